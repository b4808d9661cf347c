//! Advice that stands for as long as the material does: it is judged once, and then each draw is only counted.

use crate::Unit;
use crate::ledger::{Cause, EntryId, Ledger, Text};
use crate::timeline::{Event, Work};

/// Takes what a rule finds in one state.
pub struct Verdicts<'a> {
    pub ledger: &'a mut Ledger,
    pub(super) found: &'a mut Vec<EntryId>,
}

impl Verdicts<'_> {
    pub fn add(&mut self, cause: Cause, text: impl FnOnce() -> Text) {
        let id = self.ledger.describe(cause, text);
        if !self.found.contains(&id) {
            self.found.push(id);
        }
    }
}

/// For a rule that goes by more than the state, and so is no judge.
#[derive(Default)]
pub struct Standing {
    /// The last that was judged.
    material: Option<u64>,
    found: Vec<EntryId>,
}

impl Standing {
    #[inline]
    pub fn follow(&mut self, event: &Event, ledger: &mut Ledger, judge: impl FnOnce(&Work, &mut Verdicts)) {
        let (Event::Draw(work) | Event::Dispatch(work)) = *event else { return };
        if !ledger.frames.contains(&work.at.frame) {
            return;
        }
        if self.material.replace(work.material) != Some(work.material) {
            self.found.clear();
            judge(work, &mut Verdicts { ledger, found: &mut self.found });
        }
        for id in &self.found {
            ledger.get(*id).occurs(work.at.frame).touches(Unit::Draws, 1);
        }
    }
}
