use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Wait, WaitFor};

rule! {
    /// A fence is waited or spun for in the frame that made it.
    ///
    /// ## Why
    /// That is a `glFinish` by another name: the CPU waits for the GPU, and then the GPU for the CPU. One
    /// frame later it is a note.
    ///
    /// ## Not when
    /// It is waited for two or more frames later, polled once, or comes from another context. It stands for
    /// no work of the GPU's: a reusable sync, an imported file descriptor, or a fence after uploads alone. A
    /// thread that only loads waits for it.
    ///
    /// ## Fix
    /// What-if, since the program learns later that the work is done. Wait for the fence of two frames
    /// before, and keep enough buffers for that.
    "fence-stall" in Core hears Wait;
    struct FenceStall {}
}

impl Rule for FenceStall {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Wait(&Wait { at, what: WaitFor::Fence { age, spins, protects_maps }, duration, context, .. }) =
            *event
        else {
            return;
        };
        let can_move = !protects_maps && context.es3();
        let text = || {
            let (level, when) = if age == 0 {
                (Level::Cost, "in the frame that made it")
            } else {
                (Level::Note, "one frame after it was made")
            };
            let message = format!("the CPU {} for a fence {when}", if spins { "spins" } else { "waits" });
            Text::new(level, message, "wait here for the fence of two frames before")
                .fixed(can_move.then_some(FixKind::WhatIf))
        };
        let entry =
            ledger.report(Cause::at(at).kind(if age == 0 { "same-frame" } else { "next-frame" }), text).wait(duration);
        if can_move {
            entry.edit("wait-later", at.call, || Action::WaitLater);
        }
    }
}
