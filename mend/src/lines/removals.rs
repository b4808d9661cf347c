//! The statements that could be removed or moved, to drop or move some calls.

use super::additions::{Gap, adding};
use super::clear_values;
use super::places::{Place, Places};
use super::plan::{Plan, Step};
use std::collections::HashSet;
use std::ops::Range;
use std::rc::Rc;
use tilelint_analyze::{Code, Edit, Intent};
use tilelint_source::{Hunk, Names, Side, Statement, Text, Unsure};
use tilelint_trace::{Cmd, OwnedCall, arg};

const CLEAR_VALUES: [&str; 3] = ["glClearColor", "glClearDepthf", "glClearStencil"];

/// Whether a call is one that stands alone as a statement, and gives the program nothing.
pub fn is_removable(cmd: Cmd) -> bool {
    use Cmd::*;
    let is_clear = matches!(cmd, glClear | glClearBufferfv | glClearBufferiv | glClearBufferuiv | glClearBufferfi);
    is_clear || matches!(cmd.spec().canonical, glFlush | glFinish | eglWaitClient | eglWaitGL | glInvalidateFramebuffer)
}

/// What goes to the new place of a moved statement.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Carried {
    Steps,
    Clears,
    /// A clear, with the values that it had.
    Values,
}

/// A statement to take out, and the steps that each of its runs is.
#[derive(Clone)]
struct Removal {
    place: Rc<Place>,
    statements: Result<Vec<Statement>, Unsure>,
    runs: Vec<Range<usize>>,
}

impl Removal {
    fn step(&self) -> Step {
        let hunk = |statement: Statement| Hunk { statement, added: None };
        Step {
            place: self.place.clone(),
            added: None,
            hunks: self.statements.clone().map(|all| all.into_iter().map(hunk).collect()),
        }
    }
}

impl Places<'_> {
    /// `calls` are those that one finding wants gone. A line may go only if all its calls are at `sites`: a picture
    /// cannot show that some other flush or finish was needed.
    pub fn removals(&self, calls: &[usize], sites: &HashSet<u32>) -> Vec<Plan> {
        let plan = |removals: Vec<Removal>| {
            let removed = removals.iter().flat_map(|removal| removal.runs.iter().cloned().flatten());
            let edits = removed.map(|at| Edit::new(self.outline.steps[at].call, Intent::Remove)).collect();
            Plan { steps: removals.iter().map(Removal::step).collect(), edits, ..Plan::default() }
        };
        self.ways_to_remove(calls, sites).into_iter().map(plan).collect()
    }

    fn ways_to_remove(&self, calls: &[usize], sites: &HashSet<u32>) -> Vec<Vec<Removal>> {
        let way = |places: Vec<Rc<Place>>| {
            let removals: Vec<_> = places.iter().filter_map(|place| self.removal(place, sites)).collect();
            let is_left = |at: &&usize| {
                removals.iter().all(|removal| removal.place.frame_of(self.outline.steps[**at].site).is_none())
            };
            (!removals.is_empty() && calls.iter().filter(is_left).count() <= super::STRAYS).then_some(removals)
        };
        let lines = self.lines_by_frame(calls.iter().map(|at| (*at, self.stack(*at).len())));
        let mut ways: Vec<Vec<Removal>> = lines.into_iter().filter_map(way).collect();
        // Better to take out the call of a wrapper than to leave the wrapper empty.
        let is_all_there_is = |own: &Statement| own.function_calls.as_ref().is_some_and(|calls| calls.len() == 1);
        ways.sort_by_key(|way| way.iter().any(|removal| removal.place.statement.as_ref().is_ok_and(is_all_there_is)));
        ways
    }

    fn removal(&self, place: &Rc<Place>, sites: &HashSet<u32>) -> Option<Removal> {
        let mut sited = place.runs.iter().flatten().map(|at| &self.outline.steps[*at]);
        if !sited.all(|step| sites.contains(&step.site) || step.cmd == Cmd::glBindFramebuffer) {
            return None;
        }
        let statement = place.statement.clone().and_then(|own| {
            Names::at(self.root, &own).allow_taking(&own)?;
            if own.is_plain { Ok(own) } else { Err(Unsure::Impure) }
        });
        let runs = place.extents.clone()?;
        Some(Removal { place: place.clone(), statements: statement.map(|own| vec![own]), runs })
    }

    /// The same, with the statements before it that set its clear values.
    fn with_clear_values(&self, removal: &Removal) -> Option<Removal> {
        let own = removal.statements.as_ref().ok()?.first()?;
        let count = own.earlier.iter().take_while(|call| CLEAR_VALUES.contains(&&*call.name)).count();
        let widened = |run: &Range<usize>| {
            let before = self.outline.before(run.start).map(|at| self.outline.steps[at].cmd.name());
            before
                .take(count)
                .eq(own.earlier[..count].iter().map(|call| &*call.name))
                .then(|| run.start - count..run.end)
        };
        let runs = removal.runs.iter().map(widened).collect::<Option<_>>().filter(|_| count > 0)?;
        let (statements, names) = (own.with_earlier(count), Names::at(self.root, own));
        statements.iter().all(|own| names.allow_taking(own).is_ok()).then(|| Removal {
            place: removal.place.clone(),
            statements: Ok(statements),
            runs,
        })
    }

    /// Plans that move `clears` into `gaps`: first those that move the statements' own text.
    pub fn moves(&self, clears: &[usize], sites: &HashSet<u32>, gaps: &[Gap]) -> Vec<Plan> {
        let mut as_text = Vec::new();
        let mut as_calls = Vec::new();
        let mut with_values = Vec::new();
        let targets = self.lines_beside(gaps);
        for mut removals in self.ways_to_remove(clears, sites) {
            removals.sort_by_key(|removal| removal.runs.first().map(|run| run.start));
            let valued: Vec<_> =
                removals.iter().map(|own| self.with_clear_values(own).unwrap_or_else(|| own.clone())).collect();
            let has_values = valued.iter().zip(&removals).any(|(a, b)| a.runs != b.runs);
            for (side, target) in
                targets.iter().flat_map(|(side, places)| places.iter().map(move |place| (*side, place)))
            {
                as_text.extend(has_values.then(|| self.move_text(&valued, target, side)).flatten());
                as_text.extend(self.move_text(&removals, target, side));
                as_calls.extend(self.move_calls(&removals, target, side));
                with_values.extend(self.move_with_values(&removals, target, side));
            }
        }
        as_text.into_iter().chain(as_calls).chain(with_values).collect()
    }

    fn move_text(&self, removals: &[Removal], target: &Rc<Place>, side: Side) -> Option<Plan> {
        let statements =
            removals.iter().map(|removal| removal.statements.clone().ok()).collect::<Option<Vec<_>>>()?.concat();
        let later = target.statement.as_ref().ok()?;
        let names = Names::at(self.root, later);
        let text = Text::of_statements(&statements)
            .filter(|_| statements.iter().all(|own| own.can_move_to(later) && names.allow_moving(own, later)))?;
        self.moving(removals, adding(target, side, text, Ok(())), side, Carried::Steps)
    }

    /// Their clears as they were recorded, which must be the same each time.
    fn recorded_clears(&self, removals: &[Removal]) -> Option<Vec<OwnedCall>> {
        let mut calls = Vec::new();
        for removal in removals {
            let clears =
                |run: &Range<usize>| run.clone().filter_map(|at| self.outline.clear(at).cloned()).collect::<Vec<_>>();
            let first = Some(clears(removal.runs.first()?)).filter(|first| !first.is_empty())?;
            calls.extend(removal.runs.iter().all(|run| clears(run) == first).then_some(first)?);
        }
        Some(calls)
    }

    /// Asks GL for the clear's values where it stood, and makes it with those, whatever has happened since.
    fn move_with_values(&self, removals: &[Removal], target: &Rc<Place>, side: Side) -> Option<Plan> {
        let ([removal], later) = (removals, target.statement.as_ref().ok()?) else { return None };
        let own = removal.place.statement.as_ref().ok().filter(|own| removal.place.is_direct && own.leads_to(later))?;
        let clears = self.recorded_clears(removals)?;
        let code = Code::of_calls(&clears)?;
        let [keeping, clearing] = clear_values::kept(clears.first()?.as_call().u32(arg::mask), own, &code)?;
        let keeping = adding(&removal.place, Side::Before, keeping, Names::at(self.root, own).allow(&code));
        let clearing = adding(target, side, clearing, Names::at(self.root, later).allow(&code));
        let mut plan = self.moving(removals, clearing, side, Carried::Values)?;
        plan.steps.insert(0, keeping);
        Some(plan)
    }

    fn move_calls(&self, removals: &[Removal], target: &Rc<Place>, side: Side) -> Option<Plan> {
        let code = Code::of_calls(&self.recorded_clears(removals)?)?;
        let compiles =
            target.statement.as_ref().map_or(Ok(()), |statement| Names::at(self.root, statement).allow(&code));
        self.moving(removals, adding(target, side, Text::of_code(&code), compiles), side, Carried::Clears)
    }

    /// `None` unless the two lines run in turn.
    fn moving(&self, removals: &[Removal], added: Step, side: Side, carried: Carried) -> Option<Plan> {
        let steps = &self.outline.steps;
        let target = &added.place;
        let spots = (0..target.runs.len()).map(|run| self.spots(target, run, side)).collect::<Option<Vec<_>>>()?;
        let mut earliest = Vec::new();
        let mut latest = Vec::new();
        for removal in removals.iter().map(|removal| Some(removal).filter(|removal| removal.runs.len() == spots.len()))
        {
            let runs = &removal?.runs;
            for (nth, (run, spots)) in runs.iter().zip(&spots).enumerate() {
                let is_in_turn =
                    run.end <= *spots.start() && runs.get(nth + 1).is_none_or(|next| *spots.end() < next.start);
                if !is_in_turn || steps[run.start].thread != steps[*spots.end()].thread {
                    return None;
                }
                // That a value which is set between is the same in this recording would be luck.
                let is_moved = |cmd: Cmd| carried == Carried::Steps && run.clone().any(|at| steps[at].cmd == cmd);
                let is_lost = |at: usize| CLEAR_VALUES.contains(&steps[at].cmd.name()) && !is_moved(steps[at].cmd);
                let is_masked_alike =
                    spots.clone().all(|spot| self.outline.state(spot).masks_alike(self.outline.state(run.start)));
                let keeps_values =
                    if carried == Carried::Values { is_masked_alike } else { !(run.end..*spots.end()).any(is_lost) };
                if !keeps_values {
                    return None;
                }
                for (edits, spot) in [(&mut earliest, spots.start()), (&mut latest, spots.end())] {
                    let edit = |at: usize| match carried {
                        Carried::Values => Edit::moving_clear(steps[at].call, steps[*spot].call),
                        Carried::Clears if self.outline.clear(at).is_none() => {
                            Edit::new(steps[at].call, Intent::Remove)
                        }
                        _ => Edit::new(steps[at].call, Intent::MoveBefore(steps[*spot].call)),
                    };
                    edits.extend(run.clone().map(edit));
                }
            }
        }
        let other_edits = spots.iter().any(|spots| spots.start() != spots.end()).then_some(latest);
        let steps = removals.iter().map(Removal::step).chain([added]).collect();
        Some(Plan { steps, edits: earliest, other_edits, is_shared: false })
    }
}
