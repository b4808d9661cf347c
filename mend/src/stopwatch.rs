//! Times traces against the original, each with its share of the budget.

use crate::host::Deadline;
use crate::prover::Prover;
use crate::replays::ReplayRequest;
use crate::{Stage, worker};
use anyhow::Result;
use serde::Deserialize;
use std::ops::Range;
use std::time::Duration;
use tilelint_replay::timing::{Plan, Survey};
use tilelint_report::{Prediction, Timing};

/// What one timing gets where the command has no budget.
const UNHURRIED: Duration = Duration::from_secs(20);
/// The first timing's sample leaves it time for so many rounds at least.
const ROUNDS_WANTED: usize = 3;

/// How much `compare` is to find out.
#[derive(Default)]
pub struct Effort {
    pub frames: Option<Range<u32>>,
    pub rounds: Option<usize>,
    /// For all of it.
    pub budget: Option<Duration>,
    /// Time every remedy, and apply the best.
    pub all_remedies: bool,
}

#[derive(Clone, Deserialize)]
pub struct Timed {
    pub timing: Timing,
    pub predicted: Option<Prediction>,
    pub other_machine: Option<String>,
    changes: Vec<String>,
    round_seconds: f64,
    survey: Survey,
}

pub struct Stopwatch<'a> {
    pub original: &'a Stage,
    pub deadline: Deadline,
    /// For the next timing. After the first it has that one's survey, so that all time the same frames.
    plan: Plan,
    /// What a round took in the last timing.
    round: Duration,
    /// What changed in the machine during the first timing in which anything did.
    pub changes: Vec<String>,
    /// Why the first timing that failed did so.
    pub failure: Option<String>,
}

impl<'a> Stopwatch<'a> {
    pub fn new(original: &'a Stage, prover: &Prover, effort: &Effort, is_other_recording: bool) -> Stopwatch<'a> {
        let plan = Plan {
            frames: effort.frames.clone(),
            rounds: effort.rounds,
            budget: UNHURRIED,
            most: UNHURRIED,
            later_timings: 0,
            rounds_wanted: ROUNDS_WANTED,
            queue_depth: original.analysis.profile.frames_in_flight(),
            frame_seconds: prover.frame_seconds.clone(),
            survey: None,
            is_other_recording,
        };
        let deadline = Deadline::default();
        Stopwatch { original, deadline, plan, round: Duration::ZERO, changes: Vec::new(), failure: None }
    }

    /// Before the first timing, which gives the answer. It may run over, but leaves a round for each of so many more.
    pub fn expect(&mut self, timings: usize) {
        self.plan.rounds_wanted = ROUNDS_WANTED.max(timings);
        self.plan.later_timings = timings;
    }

    /// Spends `share` of the time that is left, or what one round takes. The inner error says why there are no times.
    pub fn time(&mut self, changed: &Stage, share: f64, what: &str) -> Result<Result<Timed, String>> {
        self.plan.budget = self.deadline.left().map_or(UNHURRIED, |left| left.mul_f64(share));
        let may_run_over = self.plan.survey.is_none() && !std::ptr::eq(changed, self.original);
        self.plan.most = self.deadline.left().filter(|_| may_run_over).unwrap_or(self.plan.budget);
        let original = &self.original.trace;
        let request = ReplayRequest::Time(original.boundary, Box::new(self.plan.clone()));
        let files = [&*original.path, &changed.trace.path];
        let why = match worker::ask::<Option<Timed>>(original.host, &request, &files, &format!("timing {what}"))? {
            Ok(Some(measured)) => {
                self.round = Duration::from_secs_f64(measured.round_seconds);
                self.plan.survey = Some(measured.survey.clone());
                if self.changes.is_empty() {
                    self.changes.clone_from(&measured.changes);
                }
                return Ok(Ok(measured));
            }
            Ok(None) => "the trace has no whole frame".into(),
            Err(failure) => failure.to_string(),
        };
        self.failure.get_or_insert(format!("{what} could not be timed: {why}"));
        Ok(Err(why))
    }

    pub fn has_time(&self) -> bool {
        self.deadline.left().is_none_or(|left| left > self.round / 4)
    }
}
