use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Wait, WaitFor};

rule! {
    /// `glFinish`, `eglWaitClient` or `eglWaitGL` is called in the frame loop.
    ///
    /// ## Why
    /// The CPU waits until the GPU is idle, and then the GPU waits for the CPU. On a tile GPU, one frame's
    /// vertex work also overlaps the last one's fragment work, and that is lost too.
    ///
    /// ## Not when
    /// It orders work for another context or process, or no rendering is pending.
    ///
    /// ## Fix
    /// Proved. Drop it (`drop`), or to keep the CPU from running ahead, wait for a fence from two frames
    /// before (`fence`). tilelint leaves it alone if the context writes unsynchronized or persistent maps,
    /// which the finish may be guarding, or if it is what ends the frames.
    "finish-stall" in Core needs OwnCall hears Wait, Handoff;
    struct FinishStall {}
}

impl Rule for FinishStall {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Handoff(at) => ledger.entry(Cause::at(at)).excuse(),
            Event::Wait(&Wait {
                at,
                what: WaitFor::Finish { is_rendering: true, protects_maps },
                duration,
                ends_frame,
                context,
            }) => {
                let can_drop = !protects_maps && !ends_frame;
                let text = || {
                    let message = format!("{} makes the CPU wait until the GPU is idle", at.cmd.name());
                    let fence = if context.asked_for_es3() { "glFenceSync" } else { "fence with eglCreateSyncKHR" };
                    let fix = match can_drop {
                        true => format!("drop this call, or make a {fence} here and wait for it two frames later"),
                        false if protects_maps => format!(
                            "make a {fence} here instead, and wait for it before the mapped bytes are written again"
                        ),
                        false => format!("make a {fence} here instead, flush, and wait for it two frames later"),
                    };
                    Text::new(Level::Cost, message, fix).fixed(can_drop.then_some(FixKind::Proved))
                };
                let entry = ledger.report(Cause::at(at), text).wait(duration);
                if can_drop {
                    entry.edit("drop", at.call, || Action::Drop);
                }
                if can_drop && context.es3() {
                    entry.edit("fence", at.call, || Action::WaitLater);
                }
            }
            _ => {}
        }
    }
}
