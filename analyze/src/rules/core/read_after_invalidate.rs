use crate::Confidence;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark, Named, Reading};
use tilelint_state::Context;
use tilelint_state::buffers::Buffer;
use tilelint_state::subject::Subject;
use tilelint_trace::ranges::INVALIDATING;
use tilelint_trace::{Cmd, Flags};

rule! {
    /// The program reads contents that it has made undefined.
    ///
    /// ## Why
    /// Desktop drivers mostly leave them intact, so the fault shows only on a tile GPU. An invalidate makes them
    /// undefined; so do orphaning, a window's swap, a tiling mask of `QCOM_tiled_rendering`, discarding the other
    /// half of a packed depth-stencil with `glDiscardFramebufferEXT`, and the end of a pass whose depth is a
    /// texture of `EXT_multisampled_render_to_texture2`.
    ///
    /// ## Not when
    /// They do not show. From the calls alone it is an error only if nothing has been written since, and they are
    /// tested, read back, presented, or drawn by a shader that has no way around them. Otherwise `--probe` finds
    /// out, by replaying with and without poison in them.
    ///
    /// ## Fix
    /// Invalidate only after the last read, or clear the image before it is used again.
    /// `replay --poison` shows the damage.
    "read-after-invalidate" in Core hears UndefinedRead, BufferWrite, Map;
    struct ReadAfterInvalidate {}
}

impl Rule for ReadAfterInvalidate {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::UndefinedRead { at, holes: holes @ &[.., last], is_whole, how, ref read } => {
                let entry = match is_whole {
                    true => ledger.report(read_cause(at, last, how, read), || wholly(last, how, read)),
                    false => ledger
                        .report(Cause::at(last).kind("in-part").on(read.subject.clone()), || in_part(at, last, read)),
                };
                if !is_whole || confidence(how) == Confidence::Possible {
                    for hole in holes {
                        entry.suspect(hole.call);
                    }
                }
            }
            Event::BufferWrite { at, write, context, .. } if write.orphans => {
                suspect_buffer(at, &write.buffer.borrow(), context, ledger)
            }
            Event::Map { at, buffer, map, context, .. } if map.access & INVALIDATING != 0 => {
                suspect_buffer(at, buffer, context, ledger)
            }
            _ => {}
        }
    }
}

fn confidence(how: Reading) -> Confidence {
    if matches!(how, Reading::Sampled | Reading::Copied) { Confidence::Possible } else { Confidence::Certain }
}

fn verb(how: Reading) -> &'static str {
    match how {
        Reading::Sampled | Reading::Shown => "sampled",
        Reading::Tested => "tested",
        Reading::Copied | Reading::ReadBack => "read",
        Reading::Presented => "presented",
    }
}

fn name(read: &Named) -> String {
    read.point.map_or(read.subject.to_string(), |point| format!("{} of {}", point.name(), read.subject))
}

fn read_cause(at: Mark, invalidated: Mark, how: Reading, read: &Named) -> Cause {
    Cause::at(at).kind(verb(how)).variant((how, invalidated.cmd)).on(read.subject.clone())
}

fn wholly(by: Mark, how: Reading, read: &Named) -> Text {
    let message = format!("{} is {} after call {} invalidated it", name(read), verb(how), by.call.0);
    let fix = match by.cmd {
        Cmd::glStartTilingQCOM | Cmd::glEndTilingQCOM => format!("name it in the mask of that {}", by.cmd.name()),
        Cmd::glDiscardFramebufferEXT if how == Reading::Tested => "discard after this call, or clear it first; discarding half of a packed depth-stencil loses both".into(),
        cmd if matches!(cmd.spec().canonical, Cmd::glInvalidateFramebuffer | Cmd::glInvalidateSubFramebuffer) => {
            format!("move that {} to after this call, or clear the image first", cmd.name())
        }
        _ => "multisampled render to texture discards depth and stencil when the pass ends; draw them without it to keep them".into(),
    };
    Text::new(Level::Error, message, fix).with(confidence(how)).see("it is invalidated", by)
}

fn in_part(at: Mark, by: Mark, read: &Named) -> Text {
    let message =
        format!("a part of {} that {} left undefined is not drawn again, and shows", name(read), by.cmd.name());
    let fix = match by.cmd.spec().has(Flags::SWAP) {
        true => "clear the window at the start of each frame, or ask for EGL_BUFFER_AGE_EXT and redraw what is missing",
        false => "invalidate only what will not be read, or clear the image after this call",
    };
    Text::new(Level::Suspect, message, fix).with(Confidence::Possible).see("it is read", at)
}

fn suspect_buffer(at: Mark, buffer: &Buffer, context: &Context, ledger: &mut Ledger) {
    let subject = Subject::of_buffer(buffer, &context.debug_groups);
    let text = || {
        let message =
            format!("bytes of {subject} that {} left undefined are not written again, and show", at.cmd.name());
        Text::new(Level::Suspect, message, "after this call, write all of it that is used").with(Confidence::Possible)
    };
    ledger.report(Cause::at(at).kind("buffer").on(subject.clone()), text).suspect(at.call);
}
