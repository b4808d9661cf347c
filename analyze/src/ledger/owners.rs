//! Gives each wasted byte one owner.
//!
//! Several fixes may save the same load or store, and which of them are warnings is known only at the end. So bytes
//! are summed for each set of causes that lay claim to them, and the best of each set gets them afterwards.

use crate::timeline::Cost;
use crate::{Finding, FixKind, Severity};
use rustc_hash::FxHashMap;

/// Past this, a cost stays with the causes that have claimed it first.
const MAX_SETS: usize = 1 << 16;

/// How much a fix takes away. The widest owns what several would save.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Extent {
    Advice,
    Move,
    Cut,
    Work,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Saving {
    extent: Extent,
    is_by_hand: bool,
    pub(super) is_at_end: bool,
}

impl Saving {
    const fn of(extent: Extent) -> Saving {
        Saving { extent, is_by_hand: false, is_at_end: false }
    }

    /// By drawing in another way.
    pub const ADVICE: Saving = Saving::of(Extent::Advice);
    /// By sparing one load, store or ghost.
    pub const MOVE: Saving = Saving::of(Extent::Move);
    /// By making two passes one.
    pub const CUT: Saving = Saving::of(Extent::Cut);
    /// By dropping the work.
    pub const WORK: Saving = Saving::of(Extent::Work);

    /// The finding's fix makes this saving only if `is_applied`; otherwise only the program can.
    pub fn applied_if(self, is_applied: bool) -> Saving {
        Saving { is_by_hand: !is_applied, ..self }
    }

    /// The trace ends before this shows to be waste. A fix saves it all the same, but it is no occurrence.
    pub fn at_end(self) -> Saving {
        Saving { is_at_end: true, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claimant {
    /// The position of an entry, and later the `Finding::number`.
    pub cause: usize,
    pub saving: Saving,
}

#[derive(Clone, Debug, Default)]
pub struct ClaimSet {
    pub claimants: Vec<Claimant>,
    bytes: u64,
    /// The loads, stores, copies and ghosts, some of which have no bytes.
    costs: u64,
}

pub struct Claims {
    /// The first is empty.
    pub sets: Vec<ClaimSet>,
    grown: FxHashMap<(u32, Claimant), u32>,
}

impl Default for Claims {
    fn default() -> Self {
        Claims { sets: vec![ClaimSet::default()], grown: FxHashMap::default() }
    }
}

impl Claims {
    /// Claims the first so many bytes of a cost.
    pub fn lay(&mut self, claimant: Claimant, cost: &Cost, mut bytes: u64) {
        if bytes == 0 && cost.bytes > 0 {
            return;
        }
        let parts = &mut *cost.parts.borrow_mut();
        if parts.is_empty() {
            parts.push((cost.bytes, 0));
        }
        let mut at = 0;
        while let Some(&(size, old)) = parts.get(at).filter(|_| at == 0 || bytes > 0) {
            if size > bytes {
                parts.insert(at + 1, (size - bytes, old));
            }
            let size = size.min(bytes);
            let new = self.with(old, claimant);
            parts[at] = (size, new);
            let counted = u64::from(at == 0);
            let from = &mut self.sets[old as usize];
            from.bytes = from.bytes.saturating_sub(size);
            from.costs = from.costs.saturating_sub(counted);
            let to = &mut self.sets[new as usize];
            to.bytes = to.bytes.saturating_add(size);
            to.costs += counted;
            bytes -= size;
            at += 1;
        }
    }

    fn with(&mut self, set: u32, claimant: Claimant) -> u32 {
        if let Some(known) = self.grown.get(&(set, claimant)) {
            return *known;
        }
        let old = &self.sets[set as usize].claimants;
        if old.contains(&claimant) || (set != 0 && self.sets.len() >= MAX_SETS) {
            return set;
        }
        self.sets.push(ClaimSet { claimants: [old, &[claimant][..]].concat(), ..ClaimSet::default() });
        *self.grown.entry((set, claimant)).or_insert(self.sets.len() as u32 - 1)
    }
}

#[derive(Clone, Copy, Default)]
struct Owned {
    claimed_costs: u64,
    costs: u64,
    bytes: u64,
    saved: u64,
    saved_by_hand: u64,
}

/// Shares the bytes out, and drops the findings whose waste is all part of another's.
pub fn share_out(findings: &mut Vec<Finding>, sets: &[ClaimSet]) {
    let positions: FxHashMap<usize, usize> =
        findings.iter().enumerate().map(|(at, finding)| (finding.inner.number, at)).collect();
    let mut owned = vec![Owned::default(); findings.len()];
    for set in sets {
        let claimants =
            set.claimants.iter().filter_map(|claimant| Some((*positions.get(&claimant.cause)?, claimant.saving)));
        let is_applied = |(at, saving): (usize, Saving)| {
            !saving.is_by_hand && matches!(findings[at].fix_kind, Some(FixKind::Proved | FixKind::Probed))
        };
        let rank = |&(at, saving): &(usize, Saving)| {
            (findings[at].severity, !saving.is_at_end, is_applied((at, saving)), saving.extent, std::cmp::Reverse(at))
        };
        for (at, _) in claimants.clone().filter(|(_, saving)| !saving.is_at_end) {
            owned[at].claimed_costs += set.costs;
        }
        let Some((at, saving)) = claimants.max_by_key(rank) else { continue };
        let owner = &mut owned[at];
        owner.saved = owner.saved.saturating_add(set.bytes);
        if !is_applied((at, saving)) {
            owner.saved_by_hand = owner.saved_by_hand.saturating_add(set.bytes);
        }
        if !saving.is_at_end {
            owner.costs += set.costs;
            owner.bytes = owner.bytes.saturating_add(set.bytes);
        }
    }
    let mut owned = owned.into_iter();
    findings.retain_mut(|finding| {
        let owned = owned.next().unwrap_or_default();
        finding.own(owned.bytes, owned.saved, owned.saved_by_hand);
        // A stall costs time, whoever has its bytes.
        let has_lost_some = owned.costs < owned.claimed_costs && finding.wait_ms_per_frame.is_none();
        if has_lost_some && owned.costs * 4 < finding.frames_affected.into() {
            finding.severity = Severity::Note;
            finding.inner.if_confirmed = Severity::Note;
        }
        !has_lost_some || owned.costs > 0 || owned.bytes > 0
    });
}
