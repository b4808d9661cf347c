//! The lines beside which a clear or an invalidate could be added.

use super::places::{Place, Places, shared_frames};
use super::plan::{Plan, Step};
use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::rc::Rc;
use tilelint_analyze::{Addition, Code, EGL_LOOKUP, Edit, Intent};
use tilelint_source::{Hunk, Names, Side, Text, Unsure};
use tilelint_trace::{Cmd, Flags};

/// Lines that one plan may change.
const MAX_PLACES: usize = 4;

/// The stretch between two calls that shape passes. Anywhere in it is as good for a clear or an invalidate.
#[derive(Clone, Copy)]
pub struct Gap {
    pub opening: Option<usize>,
    pub closing: usize,
}

impl Places<'_> {
    /// The gap that holds the spot just before a step.
    pub fn gap_at(&self, at: usize) -> Option<Gap> {
        let shapes_pass = |other: &usize| self.outline.steps[*other].shapes_pass;
        let closing = [at].into_iter().chain(self.outline.after(at)).find(shapes_pass)?;
        Some(Gap { opening: self.outline.before(at).find(shapes_pass), closing })
    }

    fn renders(&self, at: Option<usize>) -> bool {
        at.is_some_and(|at| self.outline.steps[at].cmd.spec().has(Flags::RENDERS))
    }

    /// The steps before any of which code beside a run may land. Most calls have no stack, so which is not known.
    pub fn spots(&self, place: &Place, nth_run: usize, side: Side) -> Option<RangeInclusive<usize>> {
        let run = &place.runs[nth_run];
        let next = |at: usize| self.outline.after(at).next();
        Some(match (side, place.extents.as_ref().map(|extents| &extents[nth_run])) {
            (Side::Before, Some(extent)) => extent.start..=extent.start,
            (Side::Before, None) => self.sited_before(run[0]).map_or(run[0], |before| before + 1)..=run[0],
            (Side::After, Some(extent)) => next(extent.end - 1).map(|at| at..=at)?,
            (Side::After, None) => next(*run.last()?)?..=self.sited_after(*run.last()?)?,
        })
    }

    /// For each frame of each end of these gaps, the innermost first: the lines that are there. The end that changes
    /// the target comes first, since code that stands by a draw is soon left behind by the next draw that is added.
    pub fn lines_beside(&self, gaps: &[Gap]) -> Vec<(Side, Vec<Rc<Place>>)> {
        let Some(first) = gaps.first() else { return Vec::new() };
        let ends_frame = first.opening.is_some_and(|at| self.outline.steps[at].ends_frame);
        let follows_blit =
            first.opening.is_some_and(|at| self.outline.steps[at].cmd.spec().canonical == Cmd::glBlitFramebuffer);
        let opens_first =
            follows_blit || (self.renders(Some(first.closing)) && !self.renders(first.opening) && !ends_frame);
        let mut ways = Vec::new();
        for side in if opens_first { [Side::After, Side::Before] } else { [Side::Before, Side::After] } {
            let ends = gaps.iter().filter_map(|gap| match side {
                Side::Before => Some((gap.closing, gap.opening)),
                Side::After => Some((gap.opening?, Some(gap.closing))),
            });
            // A statement that holds both ends has no side in the gap.
            let own_frames = |(end, other): (usize, Option<usize>)| {
                let shared = other.map_or(0, |other| shared_frames(self.stack(end), self.stack(other)));
                (end, (self.stack(end).len() - shared).max(1))
            };
            ways.extend(self.lines_by_frame(ends.map(own_frames)).into_iter().map(|places| (side, places)));
        }
        ways
    }

    /// Takes steps, each with the number of its inner frames to look at.
    pub fn lines_by_frame(&self, steps: impl Iterator<Item = (usize, usize)>) -> Vec<Vec<Rc<Place>>> {
        let mut seen = HashSet::new();
        let distinct: Vec<_> =
            steps.filter(|(at, frames)| seen.insert((self.outline.steps[*at].site, *frames))).collect();
        let lines_at = |frame: usize| {
            let mut lines: Vec<Rc<Place>> = Vec::new();
            for place in
                distinct.iter().filter(|(_, frames)| frame < *frames).filter_map(|(at, _)| self.place(*at, frame))
            {
                if !lines.iter().any(|known| Rc::ptr_eq(known, &place)) {
                    lines.push(place);
                }
                if lines.len() > MAX_PLACES {
                    return None;
                }
            }
            Some(lines).filter(|lines| !lines.is_empty())
        };
        (0..distinct.iter().map(|(_, frames)| *frames).max().unwrap_or(0)).filter_map(lines_at).collect()
    }

    /// `gaps` are where one finding wants it, and `wanted` the closing steps of all that any finding does.
    pub fn additions(&self, addition: Addition, gaps: &[Gap], wanted: &HashSet<usize>) -> Vec<Plan> {
        let plan = |(side, places): (Side, Vec<Rc<Place>>)| {
            let parts: Vec<_> = places.iter().filter_map(|place| self.add(addition, place, side, wanted)).collect();
            let reached: HashSet<_> = parts.iter().flat_map(|(_, reached)| reached).collect();
            let missed = gaps.iter().filter(|gap| !reached.contains(&gap.closing)).count();
            (!parts.is_empty() && missed <= super::STRAYS)
                .then(|| parts.iter().fold(Plan::default(), |all, (part, _)| all.and(part)))
        };
        self.lines_beside(gaps).into_iter().filter_map(plan).collect()
    }

    /// Whether the function that a line is in both picks the target of the pass at a gap, and draws to it.
    fn owns_pass(&self, place: &Place, run: usize, gap: Gap) -> bool {
        let steps = &self.outline.steps;
        let at = place.runs[run][0];
        let callers = self.callers(place, at).unwrap_or_default().len();
        let is_within = |other: usize| {
            self.stack(other).len() > callers && shared_frames(self.stack(other), self.stack(at)) >= callers
        };
        let mut earlier =
            self.outline.before(gap.closing).take_while(|other| steps[*other].frame == steps[gap.closing].frame);
        let binding = earlier.find(|other| steps[*other].cmd.spec().canonical == Cmd::glBindFramebuffer);
        let mut rendering =
            gap.opening.into_iter().chain([gap.closing]).filter(|end| self.renders(Some(*end))).peekable();
        binding.is_none_or(is_within) && (rendering.peek().is_none() || rendering.any(is_within))
    }

    /// The plan for one line, and the closing steps of the gaps that it reaches.
    fn add(
        &self,
        addition: Addition,
        place: &Rc<Place>,
        side: Side,
        wanted: &HashSet<usize>,
    ) -> Option<(Plan, Vec<usize>)> {
        let mut states = Vec::new();
        let mut edits = Vec::new();
        let mut reached = Vec::new();
        let mut is_helper = false;
        for (run, spots) in (0..place.runs.len()).filter_map(|run| Some((run, self.spots(place, run, side)?))) {
            let (first, last) = (*spots.start(), *spots.end());
            for state in spots.map(|at| self.outline.state(at)) {
                if !addition.writes_alike(state, self.outline.state(first)) {
                    return None;
                }
                if !states.contains(state) {
                    states.push(*state);
                }
            }
            match self.gap_at(last) {
                Some(gap) if wanted.contains(&gap.closing) => {
                    is_helper |= !self.owns_pass(place, run, gap);
                    reached.push(gap.closing)
                }
                // That it happens to change no pixel of this recording would be luck.
                Some(gap) if addition.is_clear() && self.renders(gap.opening) => return None,
                _ => {}
            }
            let at = if side == Side::After { first } else { last };
            edits.push(Edit::new(self.outline.steps[at].call, Intent::AddBefore(addition)));
        }
        let names = place.statement.as_ref().map(|statement| Names::at(self.root, statement)).unwrap_or_default();
        let code = Code::of(addition, &states, names.lookup.unwrap_or(EGL_LOOKUP))?;
        let (text, compiles) = names.text(&code);
        // The trace cannot show what a helper does for the scenes that it lacks.
        is_helper &= !place.statement.as_ref().is_ok_and(|own| own.has_one_caller);
        let step = adding(place, side, text, if is_helper { Err(Unsure::Helper) } else { compiles });
        let is_shared = is_helper || edits.len() > reached.len() + super::STRAYS;
        Some((Plan { steps: vec![step], edits, other_edits: None, is_shared }, reached))
    }
}

/// `compiles` says whether the text does at that place.
pub fn adding(place: &Rc<Place>, side: Side, text: Text, compiles: Result<(), Unsure>) -> Step {
    let hunks = place.statement.clone().and_then(|statement| match side {
        Side::After if !statement.can_be_followed => Err(Unsure::InExpression),
        _ => compiles.map(|()| vec![Hunk { statement, added: Some((side, text.clone())) }]),
    });
    Step { place: place.clone(), added: Some((side, text)), hunks }
}
