use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Wait, WaitFor};

rule! {
    /// `glReadPixels` reads into client memory while rendering is pending.
    ///
    /// ## Why
    /// The call returns only when the GPU has done all that came before it.
    ///
    /// ## Not when
    /// It reads into a pack buffer. A screenshot now and then is a note.
    ///
    /// ## Fix
    /// What-if, since the program gets its pixels later. Read into pack buffers in turn, and map each once
    /// two more frames have been issued.
    "readpixels-stall" in Core needs OwnCall hears Wait;
    struct ReadPixelsStall {}
}

impl Rule for ReadPixelsStall {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Wait(&Wait { at, what: WaitFor::Pixels { bytes }, duration, context, .. }) = *event else { return };
        let has_buffers = context.es3();
        let text = || {
            let message =
                format!("reading {bytes} bytes of pixels into client memory makes the CPU wait until the GPU is idle");
            let fix = match context.asked_for_es3() {
                true => "bind a GL_PIXEL_PACK_BUFFER for this call, and glMapBufferRange it after two more frames",
                false => {
                    "ask for a GLES 3 context, read into a pack buffer, and map that after two more frames; GLES 2 always waits"
                }
            };
            Text::new(Level::Cost, message, fix).fixed(has_buffers.then_some(FixKind::WhatIf))
        };
        let entry = ledger.report(Cause::at(at), text).wait(duration);
        if has_buffers {
            entry.edit("pack-buffers", at.call, || Action::ReadLater);
        }
    }
}
