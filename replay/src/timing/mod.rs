//! Times one trace against another: at the program's pace, and the driver alone.
//!
//! A machine's speed drifts over seconds, so the traces take short *turns* at the same frames, in random order. A's turn
//! and B's are a *pair*. A *round* goes once through the frames to time. Each round loads both traces into fresh
//! contexts, unless loading is slow and the frames can run again as they are.

mod bindings;
mod conditions;
mod figures;
mod outline;
mod pace;
mod runner;
mod sample;
mod statistics;
mod survey;
mod timer;
mod turns;

pub use outline::Outline;
pub use survey::Survey;

use crate::{Display, Error};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};
use timer::{Timed, Timer};

/// More rounds would tell little once the interval is within this.
const NARROW: f64 = 0.01;
/// The budget is overrun only until the interval is within this.
const TELLING: f64 = 0.02;
/// An interval from fewer loadings may look narrow by chance.
const TRUSTED_LOADINGS: usize = 8;
/// Frames too short for the clock would never give an interval.
const MAX_ROUNDS: usize = 10_000;
/// In seconds. Summing up takes time, so it is done no more often than this.
const REPORT_EVERY: f64 = 0.5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// `None` for all but the warm-up.
    pub frames: Option<Range<u32>>,
    /// `None` to go on until the interval is narrow or the budget is spent.
    pub rounds: Option<usize>,
    pub budget: Duration,
    /// While the interval is too wide to tell, it may take this much, less a round for each of the later timings.
    pub most: Duration,
    pub later_timings: usize,
    /// The sample of frames is small enough for so many rounds in the budget.
    pub rounds_wanted: usize,
    /// Frames that may be issued while an earlier one runs.
    pub queue_depth: u32,
    /// Roughly what A's frames take to replay, by their numbers.
    pub frame_seconds: BTreeMap<u32, f64>,
    /// From an earlier timing of A.
    pub survey: Option<Survey>,
    /// B is a recording of its own, so its pace is not A's.
    pub is_other_recording: bool,
}

/// `None` if the traces have no frame in the range. `progress` gets the share that is done, and the figures so far.
pub fn compare(
    display: &Display,
    traces: [&Outline; 2],
    plan: &Plan,
    mut progress: impl FnMut(f64, Option<&Timed>),
) -> Result<Option<Timed>, Error> {
    let start = Instant::now();
    let Some(mut timer) = Timer::new(display, traces, plan)? else { return Ok(None) };
    let mut reported = f64::NEG_INFINITY;
    loop {
        timer.run_round()?;
        let spent = start.elapsed().as_secs_f64();
        let budget = plan.budget.as_secs_f64();
        let is_over = match plan.rounds {
            Some(rounds) => timer.rounds() >= rounds,
            None => {
                let next_end = spent + timer.round_seconds() / 2.0;
                let kept_back = (plan.later_timings as f64 + 0.5) * timer.round_seconds();
                next_end > budget && (spent + kept_back > plan.most.as_secs_f64() || timer.is_within(TELLING))
            }
        };
        if !is_over && spent < reported + REPORT_EVERY {
            continue;
        }
        reported = spent;
        let measured = timer.measured()?;
        let is_settled = plan.rounds.is_none() && timer.loadings() >= TRUSTED_LOADINGS && timer.is_within(NARROW);
        let has_answer = measured.is_some() && (is_over || is_settled);
        if has_answer || timer.rounds() >= MAX_ROUNDS {
            return Ok(measured);
        }
        let done = plan.rounds.map_or(spent / budget, |all| timer.rounds() as f64 / all as f64);
        progress(done.min(1.0), measured.as_ref());
    }
}
