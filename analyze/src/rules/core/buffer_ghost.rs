use super::cuts::Cuts;
use crate::FixKind;
use crate::edit::{Action, Renewal};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Busy, Cost, Event, Mark};
use std::ops::Range;
use tilelint_state::Context;
use tilelint_state::buffers::{Buffer, BufferWriteKind};
use tilelint_state::subject::Subject;
use tilelint_trace::{Cmd, gl};

rule! {
    /// `glBufferSubData`, a copy or an invalidating map writes to a buffer that the GPU may still be using.
    ///
    /// ## Why
    /// The GPU runs up to two frames behind. To keep the old contents for it, the driver either waits, or
    /// makes a ghost: a new allocation, and a copy of all that the write does not replace.
    ///
    /// ## Not when
    /// The program rotates buffers, or writes bytes that have held nothing since the buffer was orphaned,
    /// by `glBufferData` or by a map that invalidates all of it. The GPU copies what it wrote itself.
    /// Replacing a whole buffer with `glBufferData` is a note: it allocates, but copies nothing.
    ///
    /// ## Fix
    /// Proved. Rotate through enough buffers that each is idle when its turn comes (`rotate`), upload the
    /// whole buffer again (`orphan`), or write through an unsynchronized map to bytes that no pending draw uses
    /// (`unsynchronized`). Which is fastest differs between drivers, so `compare` times each.
    "buffer-ghost" in Core needs ShaderReads hears BufferWrite, Map, PassEnd;
    struct BufferGhost {
        cuts: Cuts,
    }
}

impl Rule for BufferGhost {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::PassEnd(pass) => self.cuts.pass_ended(pass, ledger),
            Event::BufferWrite { at, write, busy, ghost: Some(ghost), context, .. } => {
                self.report(at, (&write.buffer.borrow(), &write.range), busy, ghost, context, ledger);
            }
            Event::Map { at, buffer, map, busy, ghost: Some(ghost), context }
                if map.access & gl::MAP_UNSYNCHRONIZED_BIT == 0 =>
            {
                self.report(at, (buffer, &map.range), busy, ghost, context, ledger);
            }
            Event::BufferWrite { at, write, busy, context, .. }
                if busy.in_flight && write.kind == BufferWriteKind::Allocate && !write.range.is_empty() =>
            {
                let subject = Subject::of_buffer(&write.buffer.borrow(), &context.debug_groups);
                ledger.report(Cause::at(at).kind("whole").on(subject.clone()), || {
                    let message =
                        format!("{subject} is replaced whole while in use, so the driver allocates anew each time");
                    Text::new(
                        Level::Note,
                        message,
                        "if allocation shows in a profile, rotate through several buffers instead",
                    )
                });
            }
            _ => {}
        }
    }
}

impl BufferGhost {
    fn report(
        &mut self,
        at: Mark,
        (buffer, written): (&Buffer, &Range<u64>),
        busy: Busy,
        ghost: &Cost,
        context: &Context,
        ledger: &mut Ledger,
    ) {
        let can_renew = buffer.can_be_renewed(context) && at.cmd != Cmd::glCopyBufferSubData;
        let subject = Subject::of_buffer(buffer, &context.debug_groups);
        let text = || {
            let rest = buffer.size - (written.end - written.start);
            let cost = match (rest, ghost.bytes) {
                (0, _) => "waits or allocates another".into(),
                (_, 0) => "waits".into(),
                (_, copied) => format!("waits or copies {copied} of its {} bytes", buffer.size),
            };
            let message = format!("{subject} is written while the GPU may be using it, so the driver {cost}");
            let mut fix = match rest {
                0 => "rotate through several buffers, or give the data to glBufferData instead".into(),
                _ => format!(
                    "rotate through several buffers, and bring each up to date with the writes that it missed; or upload all {} bytes again with glBufferData, since orphaning loses the rest",
                    buffer.size
                ),
            };
            if context.asked_for_es3() {
                fix += "; or map bytes that no pending draw uses with GL_MAP_UNSYNCHRONIZED_BIT";
            }
            Text::new(Level::Cost, message, fix)
        };
        let entry =
            ledger.report(Cause::at(at).on(subject.clone()), text).saves(Saving::MOVE.applied_if(can_renew), [ghost]);
        self.cuts.note(at, entry.id(), can_renew);
        if can_renew {
            let renew = |how| move || Action::RenewBuffer { buffer: buffer.identity.id, frame: at.frame, how };
            entry.has_fix(FixKind::Proved).edit("rotate", at.call, renew(Renewal::Rotate)).edit(
                "orphan",
                at.call,
                renew(Renewal::Orphan),
            );
            if context.es3() {
                entry.edit(
                    "unsynchronized",
                    at.call,
                    renew(if busy.is_elsewhere { Renewal::InPlace } else { Renewal::FencedRing }),
                );
            }
        }
    }
}
