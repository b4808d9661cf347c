//! Finds the lines of the program at which a fix is to be made, by trying them.
//!
//! What is tried is what a person would paste: the change, every time that its line runs.

mod additions;
mod clear_values;
mod extents;
mod places;
mod plan;
mod removals;
mod trial;
mod wishes;

use crate::host::Deadline;
use crate::{Choice, Model, Prover, Trace};
use anyhow::{Result, ensure};
use places::Places;
use plan::Plan;
use std::collections::HashSet;
use std::time::{Duration, Instant};
use tilelint_analyze::{Analysis, Change, ChangeStep, Confidence, Edit, Finding, Intent, Location, Outline, Outliner};
use tilelint_source::{Hunk, Root, Statement};
use trial::Trial;
use wishes::{Wanted, Wish};

/// Occurrences that a fix may miss, or have to spare: the first frame and the last are often unlike the rest.
const STRAYS: usize = 2;
/// Plans that are tried for one remedy.
const MAX_TRIALS: usize = 8;

pub struct LineSearch<'a> {
    pub prover: &'a Prover<'a>,
    /// With all rules.
    pub model: Model<'a>,
    pub root: &'a Root,
    pub choice: &'a Choice,
    /// After this, no further plan is tried.
    pub budget: Option<Duration>,
}

/// A plan that passes, or why none does.
type Outcome = Result<Plan, String>;

/// Whether a finding is one whose lines would be tried. Its edits must have been planned.
pub fn has_lines_to_try(finding: &Finding, choice: &Choice) -> bool {
    let is_of_statements = |edits: &[Edit]| edits.iter().all(|edit| edit.intent().is_some());
    choice.wants_in_source(finding)
        && finding.source.is_some()
        && finding.remedies.iter().any(|remedy| is_of_statements(&remedy.edits))
}

fn outline(trace: &Trace, model: Model) -> Result<Outline> {
    let mut outliner = Outliner::new(trace.boundary, model().locator);
    trace.read("following the lines", |call| Ok(outliner.feed(call).map(|()| true)?))?;
    Ok(outliner.finish())
}

/// The frames on the stacks of a trace.
pub struct LinesRun(Vec<Location>);

impl LinesRun {
    pub fn of(trace: &Trace, model: Model) -> Result<LinesRun> {
        let outline = outline(trace, model)?;
        let sites: HashSet<_> = outline.steps.iter().map(|step| step.site).collect();
        let frames: Vec<_> = sites
            .into_iter()
            .flat_map(|site| outline.stack(site))
            .filter(|frame| frame.line.is_some())
            .cloned()
            .collect();
        ensure!(!frames.is_empty(), "{:?} has no source lines, so no hunk can be checked against it", trace.name);
        Ok(LinesRun(frames))
    }

    /// A build from another version of its file may run it on any line.
    pub fn have(&self, statement: &Statement, root: &Root) -> bool {
        let is_in_file = |frame: &&Location| {
            frame.file.as_ref().is_some_and(|file| root.find(file).is_ok_and(|path| path == statement.file.path))
        };
        let mut frames = self.0.iter().filter(is_in_file);
        frames.any(|frame| root.file(frame).is_err() || statement.makes(frame.line.unwrap_or(0), frame.column))
    }
}

impl LineSearch<'_> {
    /// Gives findings their `change`, and words that name the lines. Returns the hunks that hold together.
    pub fn run(&self, analysis: &mut Analysis) -> Result<Vec<Hunk>> {
        let findings = &mut analysis.findings;
        let chosen: Vec<_> = (0..findings.len()).filter(|at| has_lines_to_try(&findings[*at], self.choice)).collect();
        if chosen.is_empty() {
            return Ok(Vec::new());
        }
        let deadline = Deadline(self.budget.map(|budget| Instant::now() + budget));
        let outline = outline(self.prover.original, self.model)?;
        let trial = Trial::new(self.prover, self.model)?;
        let places = Places::new(&outline, self.root);
        let mut wanted = Wanted::default();
        let wishes: Vec<_> = chosen.iter().map(|at| (*at, self.wishes(&findings[*at], &places))).collect();
        for wish in wishes.iter().flat_map(|(_, wishes)| wishes) {
            wanted.add(wish, &places);
        }
        let mut outcomes = Vec::new();
        for (at, wishes) in wishes.iter().filter(|(_, wishes)| !wishes.is_empty()) {
            let plans = wishes.iter().flat_map(|wish| wish.plans(&places, &wanted).into_iter().take(MAX_TRIALS));
            outcomes.push((*at, self.first_to_pass(plans, &findings[*at], &places, &trial, deadline)?));
        }
        let clashes = self.clashes(&outcomes, findings, &trial)?;
        let mut hunks = Vec::new();
        for (at, outcome) in outcomes {
            let clash = clashes.iter().find(|(other, _)| *other == at).map(|(_, why)| why.clone());
            self.record(&mut findings[at], outcome, clash, &mut hunks);
        }
        Ok(hunks)
    }

    /// The chosen remedy's first.
    fn wishes(&self, finding: &Finding, places: &Places) -> Vec<Wish> {
        let chosen = self.choice.remedy(finding);
        let others = finding.remedies.iter().filter(|remedy| remedy.name != chosen.name);
        [chosen].into_iter().chain(others).filter_map(|remedy| Wish::of(remedy, places)).collect()
    }

    fn first_to_pass(
        &self,
        plans: impl Iterator<Item = Plan>,
        finding: &Finding,
        places: &Places,
        trial: &Trial,
        deadline: Deadline,
    ) -> Result<Outcome> {
        let distrust = self.prover.distrust.as_ref().map(|distrust| &*distrust.why);
        if let Some(why) = finding.doubt().or(distrust) {
            return Ok(Err(format!("no change can be proved, as {why}")));
        }
        if finding.confidence == Confidence::Possible || self.prover.usable_outputs() == 0 {
            return Ok(Err("the trace gives nothing to check a change against".into()));
        }
        let mut first_objection = None;
        for plan in plans {
            if deadline.has_passed() {
                return Ok(Err("there was no time to try its lines; `tilelint patch` takes what it needs".into()));
            }
            match trial.objection(&plan, &[finding])? {
                None => return Ok(Ok(plan)),
                Some(why) => {
                    first_objection.get_or_insert(format!("at {}, {why}", plan.steps[0].place.name(self.root)))
                }
            };
        }
        let obstacle = places.outline.position(finding.call).and_then(|at| places.obstacle(at, finding.shown_frame));
        Ok(Err(match (obstacle, first_objection) {
            (Some(obstacle), _) => obstacle,
            (None, Some(objection)) => {
                format!("no line passes when it is changed every time that it runs: {objection}")
            }
            (None, None) => {
                "each of its lines is shared with work that is needed, or may run unseen, as in a loop or a tail call"
                    .into()
            }
        }))
    }

    /// The findings whose plans pass alone and not with those before them, and why.
    fn clashes(
        &self,
        outcomes: &[(usize, Outcome)],
        findings: &[Finding],
        trial: &Trial,
    ) -> Result<Vec<(usize, String)>> {
        let passed = outcomes.iter().filter_map(|(at, outcome)| Some((*at, outcome.as_ref().ok()?)));
        let patches: Vec<_> = passed.filter(|(_, plan)| plan.obstacle(self.root).is_none()).collect();
        let objection = |set: &[(usize, &Plan)]| match together(set.iter().map(|(_, plan)| *plan)) {
            _ if set.len() < 2 => Ok(None),
            Some(plan) => trial.objection(&plan, &set.iter().map(|(at, _)| &findings[*at]).collect::<Vec<_>>()),
            None => Ok(Some("they change the same calls".into())),
        };
        if objection(&patches)?.is_none() {
            return Ok(Vec::new());
        }
        let mut kept = Vec::new();
        let mut clashes = Vec::new();
        for patch in patches {
            kept.push(patch);
            if let Some(why) = objection(&kept)? {
                kept.pop();
                clashes.push((
                    patch.0,
                    format!("it fails together with the other hunks, so apply those and record again: {why}"),
                ));
            }
        }
        Ok(clashes)
    }

    fn record(&self, finding: &mut Finding, outcome: Outcome, clash: Option<String>, hunks: &mut Vec<Hunk>) {
        let plan = match outcome {
            Ok(plan) => plan,
            Err(why) => return finding.change = Some(Change { steps: Vec::new(), no_patch: Some(why) }),
        };
        let mut change = Change { steps: Vec::new(), no_patch: plan.obstacle(self.root).or(clash) };
        for step in &plan.steps {
            let own = step.hunks.iter().flatten().filter(|_| change.no_patch.is_none());
            let position = |hunk: &Hunk| {
                hunks.iter().position(|known| known == hunk).unwrap_or_else(|| {
                    hunks.push(hunk.clone());
                    hunks.len() - 1
                })
            };
            let positions = own.map(position).collect();
            let location = step.place.location.clone();
            let step = |source| ChangeStep {
                action: step.action(),
                source,
                code: step.code(),
                location: location.clone(),
                hunks: positions,
            };
            change.steps.extend(location.source().map(step));
        }
        finding.fix = plan.words(self.root);
        finding.change = Some(change);
    }
}

/// Several plans as one, with a step that they share made once. `None` if they cannot be told apart in the trace:
/// one changes calls that another takes away, or they share only some of their steps.
fn together<'p>(plans: impl Iterator<Item = &'p Plan>) -> Option<Plan> {
    let takes_away = |edit: &&Edit| !matches!(edit.intent(), Some(Intent::AddBefore(_)));
    let meets = |a: &Plan, b: &Plan| {
        let gone: HashSet<_> = a.edits.iter().filter(takes_away).map(|edit| edit.call).collect();
        let is_within =
            |step: &plan::Step| a.steps.iter().any(|own| own.added.is_none() && own.place.holds(&step.place));
        b.edits.iter().filter(takes_away).any(|edit| gone.contains(&edit.call)) || b.steps.iter().any(is_within)
    };
    let mut all = Plan::default();
    for plan in plans {
        match plan.steps.iter().filter(|step| all.steps.iter().any(|known| known.is_same_as(step))).count() {
            shared if shared == plan.steps.len() => {}
            0 if !meets(&all, plan) && !meets(plan, &all) => all = all.and(plan),
            _ => return None,
        }
    }
    Some(all)
}
