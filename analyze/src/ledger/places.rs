//! Which causes are shown as one finding, and which frame of a stack is shown first.

use crate::sites::{Stack, Trunk};
use rustc_hash::{FxHashMap, FxHashSet};
use std::hash::Hash;
use tilelint_state::objects::ObjectId;

/// More findings than this on one line are shown as one.
const MAX_APART: usize = 8;

/// What grouping needs to know of a cause.
pub(super) struct Placed<'a, K> {
    /// Only causes that agree in this can be shown together.
    pub likeness: K,
    /// `Stack::line`, or `None` for a cause that is the same anywhere.
    pub line: Option<u64>,
    pub stacks: Vec<&'a Stack>,
    /// The buffers and textures that it is about, or is tied to.
    pub resources: Vec<ObjectId>,
}

/// Disjoint sets of positions. Each position has an earlier one of its set, or itself.
struct Sets(Vec<usize>);

impl Sets {
    fn first(&mut self, mut at: usize) -> usize {
        while self.0[at] != at {
            self.0[at] = self.0[self.0[at]];
            at = self.0[at];
        }
        at
    }

    fn join_alike<K: Hash + Eq>(&mut self, keys: impl Iterator<Item = (usize, K)>) {
        let mut firsts = FxHashMap::default();
        for (at, key) in keys {
            let (a, b) = (self.first(at), self.first(*firsts.entry(key).or_insert(at)));
            self.0[a.max(b)] = a.min(b);
        }
    }
}

/// For each cause, the first of those that it is shown with: those with a stack or a resource in common, and those on
/// one line whose callers are too many to show, or have no names.
pub(super) fn groups<K: Hash + Eq + Copy>(causes: &[Placed<K>]) -> Vec<usize> {
    let mut sets = Sets((0..causes.len()).collect());
    let placed = || causes.iter().enumerate().filter(|(_, cause)| cause.line.is_some());
    sets.join_alike(
        placed().flat_map(|(at, cause)| cause.stacks.iter().map(move |stack| (at, (cause.likeness, stack.key)))),
    );
    sets.join_alike(placed().flat_map(|(at, cause)| cause.resources.iter().map(move |id| (at, (cause.likeness, *id)))));
    let mut on_line = FxHashMap::<_, FxHashSet<usize>>::default();
    for (at, cause) in causes.iter().enumerate() {
        on_line.entry((cause.likeness, cause.line)).or_default().insert(sets.first(at));
    }
    let is_nameless = |cause: &Placed<K>| {
        cause.line.is_some()
            && cause.stacks.iter().flat_map(|stack| stack.frames.iter()).all(|frame| frame.function.is_none())
    };
    let crowded = causes
        .iter()
        .enumerate()
        .filter(|(_, cause)| is_nameless(cause) || on_line[&(cause.likeness, cause.line)].len() > MAX_APART);
    sets.join_alike(crowded.map(|(at, cause)| (at, (cause.likeness, cause.line))));
    (0..causes.len()).map(|at| sets.first(at)).collect()
}

/// The position of the innermost frame that tells a stack from all the others, among those that can be shown.
pub(super) fn telling_frame<'a>(stack: &Stack, others: impl Iterator<Item = &'a Stack>, trunk: &Trunk) -> usize {
    let with_source = || {
        stack.frames.iter().zip(stack.lines.iter()).filter(|(frame, _)| frame.file.is_some() && frame.line.is_some())
    };
    let is_named = stack.frames.iter().take_while(|frame| frame.line.is_none()).any(|frame| frame.function.is_some());
    // The line that starts an engine's main loop says less than the names of the engine's functions.
    let is_hosted = is_named && with_source().next().is_some_and(|(_, line)| trunk.lines.contains(line));
    let has_source = with_source().next().is_some() && !is_hosted;
    let can_show = |at: &usize| {
        stack
            .frames
            .get(*at)
            .is_some_and(|frame| if has_source { frame.source().is_some() } else { frame.function.is_some() })
    };
    let parting = |other: &Stack| stack.lines.iter().zip(other.lines.iter()).position(|(own, other)| own != other);
    let partings: FxHashSet<usize> = others.filter_map(parting).collect();
    let innermost = || (0..stack.frames.len()).find(|at| has_source && can_show(at));
    let branch = trunk.first_in(stack).and_then(|at| at.checked_sub(1)).filter(|at| is_hosted && can_show(at));
    partings.into_iter().filter(can_show).chain(branch).max().or_else(innermost).unwrap_or(0)
}
