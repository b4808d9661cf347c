use super::wording::invalidate_call;
use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Event, Fate, Resolve};

rule! {
    /// Samples are stored to memory, and then resolved by `glBlitFramebuffer`.
    ///
    /// ## Why
    /// A tile GPU can resolve samples as each tile leaves the chip, at no cost. A blit has them all
    /// written out and read back: for 4x RGBA8 at 1080p60, 3.98 GB/s on top of the 0.5 GB/s that the
    /// picture takes.
    ///
    /// ## Not when
    /// The samples are read otherwise, or are invalidated after the blit, which lets a driver fold the
    /// resolve into the pass.
    ///
    /// ## Fix
    /// Proved. With `EXT_multisampled_render_to_texture`, attach the destination with
    /// `glFramebufferTexture2DMultisampleEXT` and drop the blit. Otherwise invalidate the samples right
    /// after the blit. The model does not count on the driver folding the resolve, so it shows a saving
    /// only for the first.
    "msaa-blit-resolve" in Core hears Settled;
    struct MsaaBlitResolve {}
}

impl Rule for MsaaBlitResolve {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Settled(Claim::Resolve(Resolve { at, pass, points, cost, on_chip }), fate) = *event else { return };
        let cause = Cause::at(*at).on_pass(pass, *points);
        let text = || {
            let message = format!("{} samples a pixel of {} are stored, and read back by this blit", pass.samples, pass.describe(*points));
            let fix = format!(
                "resolve on the chip with glFramebufferTexture2DMultisampleEXT, or after this call, {}",
                invalidate_call(pass, *points, "GL_READ_FRAMEBUFFER")
            );
            Text::new(Level::Cost, message, fix).fixed(pass.invalidator.map(|_| FixKind::Proved))
        };
        let (saving, costs) = (Saving::MOVE.applied_if(on_chip.is_some()), pass.stores(*points).chain([&**cost]));
        let entry = match fate {
            Fate::Read => return ledger.entry(cause).was_needed(),
            Fate::Invalidated(by) if by.frame == at.frame => return,
            Fate::Unknown => ledger.entry(cause).saves(saving.at_end(), costs),
            _ => ledger.report(cause, text).saves(saving, costs),
        };
        if let Some(attach) = on_chip {
            entry.edit("resolve-on-chip", pass.begun.call, || Action::ResolveOnChip { attach: attach.clone(), blit: at.call });
        }
        if pass.invalidator.is_some() {
            entry.edit("invalidate", at.call, || Action::InvalidateSourceAfter(*points));
        }
    }
}
