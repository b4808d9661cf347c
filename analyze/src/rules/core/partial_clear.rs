use super::wording::{NO_CLEAR, add, is_or_are};
use crate::edit::{Action, Addition};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Event, Fate, PartialBy};
use crate::{Confidence, FixKind};

rule! {
    /// A mask, a scissor, or one half of a packed depth-stencil keeps a pass's opening clear from
    /// replacing the load.
    ///
    /// ## Why
    /// Only a clear of every pixel and every channel is free. Any other is a load and then a draw.
    ///
    /// ## Not when
    /// The part that is kept is needed. Where the attachment is read later, the calls cannot show that,
    /// so the finding is `possible`, and a note, until `--probe` replays it with the clear made whole.
    /// Scissored clears that add up to a whole one keep nothing. A pass that touches only some tiles moves
    /// less than it would after a whole clear.
    ///
    /// ## Fix
    /// Probed. Begin the pass with one whole clear: the scissor off, the masks open, and depth and stencil together.
    "partial-clear" in Core hears Settled;
    struct PartialClear {}
}

impl Rule for PartialClear {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Settled(Claim::Load(pass, points), fate) = *event else { return };
        let Some(partial) = pass.slots_of(*points).find_map(|slot| slot.partial_clear.as_deref()) else { return };
        let at = partial.at;
        let partial_by = partial.partial_by;
        let whole = Addition::clear(*points);
        let can_clear = whole.main_calls(&partial.state).is_some();
        if pass.is_partial() {
            return;
        }
        let confidence =
            if matches!(fate, Fate::Read | Fate::Unknown) { Confidence::Possible } else { Confidence::Certain };
        // The half that was kept has been read, and a second part of a pass is meant to keep the first.
        if confidence == Confidence::Possible && (partial_by == PartialBy::Half || pass.resumes.is_some()) {
            return;
        }
        let text = || {
            let why = match partial_by {
                PartialBy::Mask => "a write mask limits the clear",
                PartialBy::Scissor => "the scissor limits the clear",
                PartialBy::Half => "only one half of the packed format is cleared",
            };
            let message = format!("{} {} loaded from memory because {why}", pass.describe(*points), is_or_are(*points));
            let fix = format!(
                "once in the pass on {}, only before the first of these clears, {}",
                pass.subject,
                add(whole, &partial.state)
            );
            Text::new(Level::Cost, message, fix)
                .traffic()
                .fixed(can_clear.then_some(FixKind::Probed))
                .with(confidence)
                .unfixed_as(NO_CLEAR)
        };
        let kind = match partial_by {
            PartialBy::Mask => "mask",
            PartialBy::Scissor => "scissor",
            PartialBy::Half => "half",
        };
        let entry = ledger
            .report(Cause::at(at).kind(kind).variant(confidence).on_pass(pass, *points), text)
            .saves(Saving::MOVE, pass.loads(*points));
        if can_clear {
            entry.edit("clear-whole", at.call, || Action::AddBefore(whole));
        }
    }
}
