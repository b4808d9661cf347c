//! Advice that stands for as long as the state does: it is judged once, and then each draw is only counted.

use super::Rule;
use crate::Unit;
use crate::ledger::{Cause, EntryId, Ledger, Text};
use crate::share::vertices;
use crate::state::objects::ObjectId;
use crate::timeline::{Event, Work};
use rustc_hash::FxHashMap;

const MAX_PROGRAMS: usize = 4096;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Subject {
    /// The state of each draw and dispatch.
    #[default]
    Draws,
    /// The same for large draws alone, which are weighed by their vertices.
    Meshes,
    /// Only the programs of each draw and dispatch.
    Programs,
}

/// Takes what a rule finds in one state.
pub struct Verdicts<'a> {
    pub ledger: &'a mut Ledger,
    found: &'a mut Vec<EntryId>,
}

impl Verdicts<'_> {
    pub fn add(&mut self, cause: Cause, text: impl FnOnce() -> Text) {
        let id = self.ledger.describe(cause, text);
        if !self.found.contains(&id) {
            self.found.push(id);
        }
    }
}

#[derive(Default)]
pub struct Standing {
    subject: Subject,
    is_judged: bool,
    found: Vec<EntryId>,
    by_program: FxHashMap<ObjectId, Vec<EntryId>>,
}

impl Standing {
    #[inline]
    pub fn follow(&mut self, event: &Event, ledger: &mut Ledger, judge: impl FnOnce(&Work, &mut Verdicts)) {
        let (Event::Draw(work) | Event::Dispatch(work)) = *event else { return };
        self.is_judged &= work.is_same_setup;
        let (unit, amount) = match self.subject {
            Subject::Meshes if vertices(&work.draw) < ledger.thresholds.large_mesh_vertices.into() => return,
            Subject::Meshes => (Unit::Vertices, vertices(&work.draw)),
            _ => (Unit::Draws, 1),
        };
        if !ledger.frames.contains(&work.at.frame) {
            return;
        }
        if !std::mem::replace(&mut self.is_judged, true) {
            self.judge(work, ledger, judge);
        }
        for id in &self.found {
            ledger.get(*id).occurs(work.at.frame).touches(unit, amount);
        }
    }

    fn judge(&mut self, work: &Work, ledger: &mut Ledger, judge: impl FnOnce(&Work, &mut Verdicts)) {
        let program = match &work.setup.programs[..] {
            [only] if self.subject == Subject::Programs => Some(only.id),
            _ => None,
        };
        if let Some(known) = program.and_then(|program| self.by_program.get(&program)) {
            return self.found.clone_from(known);
        }
        self.found.clear();
        judge(work, &mut Verdicts { ledger, found: &mut self.found });
        if self.by_program.len() >= MAX_PROGRAMS {
            self.by_program.clear();
        }
        self.by_program.extend(program.map(|program| (program, self.found.clone())));
    }
}

/// A rule with no state of its own.
pub struct Judge<F>(Standing, F);

impl<F: Fn(&Work, &mut Verdicts)> Judge<F> {
    pub fn new(subject: Subject, judge: F) -> Self {
        Judge(Standing { subject, ..Standing::default() }, judge)
    }
}

impl<F: Fn(&Work, &mut Verdicts)> Rule for Judge<F> {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        self.0.follow(event, ledger, &self.1);
    }
}
