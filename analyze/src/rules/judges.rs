//! Runs the rules that go by a draw's state alone. A state is judged once, and each draw in it is then only counted.

use super::standing::Verdicts;
use crate::ledger::{EntryId, Ledger};
use crate::share::vertices;
use crate::timeline::Work;
use crate::{RuleInfo, Unit};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;
use tilelint_state::objects::same;

/// States that are remembered.
const MAX_KNOWN: usize = 1 << 14;

/// What a rule looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The programs, textures, targets and fixed-function state of each draw and dispatch.
    Draws,
    /// Those and the vertex arrays, for large draws alone, which are weighed by their vertices.
    Meshes,
    /// Only the programs.
    Programs,
}

pub type Judge = fn(&Work, &mut Verdicts);
type Found = Rc<[(EntryId, Unit)]>;

#[derive(Default)]
pub struct Judges {
    rules: Vec<(&'static RuleInfo, Subject, Judge)>,
    /// A batch, and the hash of what its draws have in common.
    batch: (u64, u64),
    /// By the hashes of states, and of programs.
    by_state: FxHashMap<u64, Found>,
    by_programs: FxHashMap<u64, Found>,
    /// The last draw's.
    last: Option<(Likeness, Found)>,
}

/// Small draws that agree in this are judged alike, and so are large ones if their mesh is the same too.
#[derive(PartialEq)]
struct Likeness {
    material: u64,
    site: u32,
    is_large: bool,
}

fn remember(known: &mut FxHashMap<u64, Found>, key: u64, found: Vec<(EntryId, Unit)>) -> Found {
    if known.len() >= MAX_KNOWN {
        known.clear();
    }
    known.entry(key).or_insert(found.into()).clone()
}

impl Judges {
    pub fn add(&mut self, rule: &'static RuleInfo, subject: Subject, judge: Judge) {
        self.rules.push((rule, subject, judge));
    }

    #[inline]
    pub fn on(&mut self, work: &Work, ledger: &mut Ledger) {
        if self.rules.is_empty() || !ledger.reports_on(work.at) {
            self.last = None;
            return;
        }
        let vertices = vertices(&work.draw);
        let is_large = vertices >= ledger.thresholds.large_mesh_vertices.into();
        let likeness = Likeness { material: work.material, site: work.at.site, is_large };
        let last = self.last.take().filter(|(last, _)| *last == likeness && (work.is_same_setup || !is_large));
        let found = last.map_or_else(|| self.find(work, is_large, ledger), |(_, found)| found);
        for (id, unit) in &*found {
            ledger.get(*id).occurs(work.at.frame).touches(*unit, if *unit == Unit::Vertices { vertices } else { 1 });
        }
        self.last = Some((likeness, found));
    }

    fn find(&mut self, work: &Work, is_large: bool, ledger: &mut Ledger) -> Found {
        let key = self.state_key(work, is_large);
        match self.by_state.get(&key) {
            Some(known) => known.clone(),
            None => self.judge_state(work, is_large, key, ledger),
        }
    }

    fn state_key(&mut self, work: &Work, is_large: bool) -> u64 {
        let Work { setup, context, .. } = work;
        let hasher = &mut FxHasher::default();
        if work.batch == 0 || work.batch != self.batch.0 {
            let images: Vec<_> =
                setup.targets.list.iter().map(|own| (own.point, own.image.storage.id, own.samples)).collect();
            let is_capturing = context.feedback.borrow().is_capturing;
            let shared =
                (context.id, &context.render, images, setup.targets.draw_buffers, is_capturing, setup.pass.is_some());
            self.batch = (work.batch, FxBuildHasher.hash_one(shared));
        }
        (self.batch.1, work.at.site, is_large, context.program.is_some()).hash(hasher);
        for program in &setup.programs {
            program.id.hash(hasher);
        }
        for used in &setup.textures {
            used.hash_state(hasher);
        }
        // Meshes of one layout are judged alike, whichever buffers they are in.
        for array in setup.arrays.iter().filter(|_| is_large) {
            let first =
                setup.arrays.iter().find(|other| same(&other.binding.buffer, &array.binding.buffer)).unwrap_or(array);
            let place = (first.location, array.start().wrapping_sub(first.start()));
            (array.location, array.attribute, array.binding.stride, array.binding.divisor, place).hash(hasher);
        }
        hasher.finish()
    }

    #[inline(never)]
    fn judge_state(&mut self, work: &Work, is_large: bool, key: u64, ledger: &mut Ledger) -> Found {
        let programs: Vec<_> = work.setup.programs.iter().map(|program| program.id).collect();
        let programs = FxBuildHasher.hash_one(programs);
        let mut found = match self.by_programs.get(&programs) {
            Some(known) => known.to_vec(),
            None => {
                let found = self.judge(Subject::Programs, work, ledger);
                remember(&mut self.by_programs, programs, found).to_vec()
            }
        };
        found.extend(self.judge(Subject::Draws, work, ledger));
        if is_large {
            found.extend(self.judge(Subject::Meshes, work, ledger));
        }
        remember(&mut self.by_state, key, found)
    }

    fn judge(&self, subject: Subject, work: &Work, ledger: &mut Ledger) -> Vec<(EntryId, Unit)> {
        let mut found = Vec::new();
        for (rule, _, judge) in self.rules.iter().filter(|(_, own, _)| *own == subject) {
            ledger.rule = rule;
            judge(work, &mut Verdicts { ledger, found: &mut found });
        }
        let unit = if subject == Subject::Meshes { Unit::Vertices } else { Unit::Draws };
        found.into_iter().map(|id| (id, unit)).collect()
    }
}
