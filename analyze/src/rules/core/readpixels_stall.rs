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
    "readpixels-stall" in Core hears Wait;
    struct ReadPixelsStall {}
}

impl Rule for ReadPixelsStall {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Wait(&Wait { at, what: WaitFor::Pixels { bytes, has_buffers }, duration, .. }) = *event else { return };
        let text = || {
            let message = format!("reading {bytes} bytes of pixels into client memory makes the CPU wait until the GPU is idle");
            let fix = "bind a GL_PIXEL_PACK_BUFFER for this call, and glMapBufferRange it after two more frames";
            Text::new(Level::Cost, message, fix).fixed(has_buffers.then_some(FixKind::WhatIf))
        };
        let entry = ledger.report(Cause::at(at), text).wait(duration);
        if has_buffers {
            entry.edit("pack-buffers", at.call, || Action::ReadLater);
        }
    }
}
