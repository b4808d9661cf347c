use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use tilelint_state::framebuffers::Points;

rule! {
    /// A pass has more colour bits a pixel than a full-size tile holds.
    ///
    /// ## Why
    /// The GPU then shades smaller tiles, so that more triangles span several and each is set up more often.
    /// Every sample counts, and a format takes the next power of two of its bits.
    ///
    /// ## Not when
    /// The attachments fit in the profile's tile: 128 bits on Mali, which is four RGBA8 targets, or one with four
    /// samples.
    ///
    /// ## Fix
    /// Use fewer or narrower attachments (RGB10_A2 or R11F_G11F_B10F for RGBA16F), or fewer samples.
    "tile-budget" in Targets hears PassEnd;
    struct TileBudget {}
}

impl Rule for TileBudget {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::PassEnd(pass) = *event else { return };
        let per_sample: u32 =
            pass.slots_of(Points::COLORS).map(|slot| u32::from(slot.format.bits).next_power_of_two()).sum();
        let bits = per_sample.saturating_mul(pass.samples);
        let budget = ledger.profile.tile_bits.value;
        if bits > budget && pass.draws > 0 {
            let text = || {
                let message = format!("{} has {bits} colour bits a pixel, and a tile holds {budget}", pass.subject);
                Text::note(message, "use fewer or narrower colour attachments, or fewer samples")
            };
            ledger
                .report(Cause::anywhere(pass.begun).variant(bits).on(pass.subject.clone()), text)
                .touches(Unit::Draws, pass.draws);
        }
    }
}
