//! What a remedy asks of the source, and the plans that could do it.

use super::additions::Gap;
use super::places::Places;
use super::plan::Plan;
use super::removals::is_removable;
use std::collections::{HashMap, HashSet};
use tilelint_analyze::{Addition, Intent, Remedy};

/// A remedy's edits, by their positions in the outline.
#[derive(Default)]
pub struct Wish {
    added: Option<Addition>,
    /// Where that, or the moved calls, should be.
    gaps: Vec<Gap>,
    /// The calls to drop or move.
    calls: Vec<usize>,
    moves: bool,
}

/// What all the findings ask for together. A line is not shared if it only serves another of them too.
#[derive(Default)]
pub struct Wanted {
    gaps: HashMap<Addition, HashSet<usize>>,
    /// Of the calls that are dropped, and of those that are moved.
    sites: [HashSet<u32>; 2],
}

impl Wanted {
    pub fn add(&mut self, wish: &Wish, places: &Places) {
        if let Some(addition) = wish.added {
            self.gaps.entry(addition).or_default().extend(wish.gaps.iter().map(|gap| gap.closing));
        }
        self.sites[usize::from(wish.moves)].extend(wish.calls.iter().map(|at| places.outline.steps[*at].site));
    }
}

impl Wish {
    /// `None` unless whole statements can do it all.
    pub fn of(remedy: &Remedy, places: &Places) -> Option<Wish> {
        let mut wish = Wish::default();
        let outline = places.outline;
        for edit in &remedy.edits {
            let at = outline.position(edit.call)?;
            let intent = edit.intent()?;
            let spot = match intent {
                Intent::AddBefore(_) => Some(at),
                Intent::AddAfter(_) => outline.after(at).next(),
                Intent::MoveBefore(call) => outline.position(call),
                Intent::Remove | Intent::Tidy => None,
            };
            wish.gaps.extend(spot.and_then(|spot| places.gap_at(spot)));
            wish.moves |= matches!(intent, Intent::MoveBefore(_));
            match intent {
                Intent::AddBefore(addition) | Intent::AddAfter(addition) => wish.added = Some(addition),
                _ if is_removable(outline.steps[at].cmd) => wish.calls.push(at),
                _ => return None,
            }
        }
        Some(wish)
    }

    /// The best first: those that can be a patch, and of these the ones whose lines serve nothing else.
    pub fn plans(&self, places: &Places, wanted: &Wanted) -> Vec<Plan> {
        let sites = &wanted.sites[usize::from(self.moves)];
        let mut plans = match self.added {
            None if self.moves => places.moves(&self.calls, sites, &self.gaps),
            None => places.removals(&self.calls, sites),
            Some(addition) => {
                // What the addition makes needless may stay, if it cannot go.
                let tidying =
                    places.removals(&self.calls, sites).into_iter().find(|plan| plan.obstacle(places.root).is_none());
                let with_tidying =
                    |plan: Plan| tidying.clone().map(|tidying| tidying.and(&plan)).into_iter().chain([plan]);
                places
                    .additions(addition, &self.gaps, &wanted.gaps[&addition])
                    .into_iter()
                    .flat_map(with_tidying)
                    .collect()
            }
        };
        // Words do better to give the condition than to name a line that other work shares.
        plans.retain(|plan| !plan.is_shared || plan.obstacle(places.root).is_none());
        plans.sort_by_cached_key(|plan| (plan.obstacle(places.root).is_some(), plan.is_shared));
        plans
    }
}
