use crate::ledger::{Cause, Ledger, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Copied, Event, Fate};

rule! {
    /// A target is copied whole and unchanged to another, and has no other reader.
    ///
    /// ## Why
    /// It is stored only to be read back and stored again.
    ///
    /// ## Not when
    /// The copy scales, flips, converts or resolves it, anything else reads it, or later passes build on it.
    ///
    /// ## Fix
    /// Draw to the destination in the first place.
    "needless-copy" in Core hears Settled;
    struct NeedlessCopy {}
}

impl Rule for NeedlessCopy {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Settled(Claim::Copy(Copied { at, pass, points, destination, cost }), fate) = *event else { return };
        // A pass that builds on the last frame needs an image that outlasts it.
        if matches!(fate, Fate::Read | Fate::Unknown)
            || pass.slots_of(*points).any(|slot| slot.is_loaded() && !slot.may_be_covered)
        {
            return;
        }
        let text = || {
            let message =
                format!("{} is copied whole to {destination}, and nothing else reads it", pass.describe(*points));
            Text::note(message, format!("draw to {destination} in the first place")).see("it is drawn", pass.begun)
        };
        ledger
            .report(Cause::at(*at).on_pass(pass, *points), text)
            .saves(Saving::ADVICE, pass.stores(*points).chain([&**cost]));
    }
}
