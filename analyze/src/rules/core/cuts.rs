//! Charges the cut of a pass to the stall or the update that made it.

use crate::ledger::{EntryId, Ledger, Saving};
use crate::timeline::{Mark, Pass};
use std::collections::VecDeque;
use tilelint_trace::CallIndex;

/// More than there can be open passes.
const MAX_CUTS: usize = 64;

#[derive(Default)]
pub struct Cuts {
    last_closed: Option<CallIndex>,
    /// The calls of this rule that have ended a pass. What that costs shows only when the pass is taken up again.
    made: VecDeque<(CallIndex, EntryId, Saving)>,
}

impl Cuts {
    pub fn pass_ended(&mut self, pass: &Pass, ledger: &mut Ledger) {
        self.last_closed = Some(pass.closed.0.call);
        let Some(first) = &pass.resumes else { return };
        if let Some((_, entry, saving)) = self.made.iter().rev().find(|(call, ..)| first.is_cut_only_by(*call)) {
            ledger.get(*entry).saves_parts(*saving, pass.cut_costs());
        }
    }

    /// For each occurrence of the rule.
    pub fn note(&mut self, at: Mark, entry: EntryId, has_fix: bool) {
        if self.last_closed == Some(at.call) {
            self.made.drain(..self.made.len().saturating_sub(MAX_CUTS - 1));
            self.made.push_back((at.call, entry, Saving::CUT.applied_if(has_fix)));
        }
    }
}
