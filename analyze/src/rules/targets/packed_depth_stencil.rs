use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use tilelint_state::subject::{Subject, format_name};

rule! {
    /// Only one half of a packed depth-stencil image is attached.
    ///
    /// ## Why
    /// The halves share their memory. To keep the half that is not attached, the GPU may have to load and store
    /// the image even when the pass clears and invalidates the other.
    ///
    /// ## Not when
    /// Both halves are attached, or the format has only one.
    ///
    /// ## Fix
    /// Attach it at `GL_DEPTH_STENCIL_ATTACHMENT` and clear both halves, or use a format with only the half that
    /// is needed.
    "packed-depth-stencil" in Targets hears PassEnd;
    struct PackedDepthStencil {}
}

impl Rule for PackedDepthStencil {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::PassEnd(pass) = *event else { return };
        for slot in pass.slots.iter().filter(|slot| slot.format.depth && slot.format.stencil && pass.draws > 0) {
            if pass.slots.iter().filter(|other| other.storage == slot.storage).count() == 1 {
                let text = || {
                    let message = format!(
                        "{} has only the {} half of a {} image attached",
                        pass.subject,
                        slot.point.name(),
                        format_name(slot.format)
                    );
                    Text::note(message, "attach it as both depth and stencil, or use a format with only that half")
                };
                ledger
                    .report(Cause::anywhere(pass.begun).on(Subject { id: slot.storage, ..pass.subject.clone() }), text)
                    .touches(Unit::Draws, pass.draws);
            }
        }
    }
}
