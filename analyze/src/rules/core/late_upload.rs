use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark};
use tilelint_state::buffers::BufferWriteKind;
use tilelint_state::subject::Subject;

rule! {
    /// An allocation or an upload of a megabyte or more falls amid steady frames.
    ///
    /// ## Why
    /// It takes long enough to make its frame late.
    ///
    /// ## Not when
    /// It is part of loading or of streaming: another one falls within three frames of it, or its frame
    /// sets up a new context. It orphans a buffer. A thread that only loads makes it. Unless it keeps
    /// happening, it is a note.
    ///
    /// ## Fix
    /// Do it while loading, spread it over several frames, or do it on a shared context in another thread.
    "late-upload" in Core hears ImageWrite, BufferWrite, Link, FrameEnd;
    struct LateUpload {
        /// The last frame that had a large upload, or was loading.
        last_busy: u32,
        /// The uploads of that frame, if steady frames came before it.
        suspects: Vec<(Mark, Subject, u64)>,
    }
}

const LARGE: u64 = 1 << 20;
const STEADY_FRAMES: u32 = 3;
const MAX_SUSPECTS: usize = 64;

impl Rule for LateUpload {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let (at, bytes, subject): (Mark, u64, &dyn Fn() -> Subject) = match *event {
            Event::ImageWrite { at, write, is_background: false, context, .. } if !write.is_on_gpu() => {
                (at, write.bytes(), &|| write.subject(&context.debug_groups))
            }
            Event::BufferWrite { at, write, is_background: false, context, .. } if !write.orphans => {
                let bytes = if write.kind == BufferWriteKind::Allocate {
                    write.buffer.borrow().size
                } else {
                    write.range.end - write.range.start
                };
                (at, bytes, &|| Subject::of_buffer(&write.buffer.borrow(), &context.debug_groups))
            }
            Event::Link { at, start_up: None, .. } => {
                self.suspects.clear();
                return self.last_busy = at.frame;
            }
            Event::FrameEnd(stats) if stats.frame >= self.last_busy + STEADY_FRAMES => return self.report(ledger),
            _ => return,
        };
        if bytes < LARGE {
            return;
        }
        let is_steady = at.frame > self.last_busy + STEADY_FRAMES;
        if is_steady || (at.frame == self.last_busy && (1..MAX_SUSPECTS).contains(&self.suspects.len())) {
            self.suspects.push((at, subject(), bytes));
        } else if at.frame != self.last_busy {
            self.suspects.clear();
        }
        self.last_busy = at.frame;
    }
}

impl LateUpload {
    fn report(&mut self, ledger: &mut Ledger) {
        for (at, subject, bytes) in self.suspects.drain(..) {
            ledger.report(Cause::at(at).about(subject.clone()), || {
                let message = format!(
                    "{bytes} bytes of {subject} are allocated or uploaded in frame {}, amid steady frames",
                    at.frame
                );
                Text::new(
                    Level::Cost,
                    message,
                    "do this while loading, spread it over frames, or do it on a shared context in another thread",
                )
            });
        }
    }
}
