//! Times one trace against another: the driver alone, and at the program's pace.
//!
//! A *sitting* gives each trace fresh contexts and replays its loading off the clock. A *round* runs the timed frames
//! of both, in turn as A, B and B, A. Where the frames can run again as they are, a sitting has several rounds.
//! A first sitting, the *survey*, fills the driver's caches and finds out what the others need to know.

mod figures;
mod pace;
mod preloaded;
mod runner;

pub use preloaded::Preloaded;

use crate::{Display, Error};
use figures::{Prediction, Round, TRUSTED_SITTINGS, Timing};
use pace::Schedule;
use runner::{Extra, Lap, Runner};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::time::{Duration, Instant};
use tilelint_driver::machine::Machine;

/// The fewest that give an interval. They run whatever the budget is.
const MIN_ROUNDS: usize = 2;
/// Fewer rounds than this may look narrow by chance.
const TRUSTED_ROUNDS: usize = 8;
const MAX_ROUNDS: usize = 400;
/// Frames that make objects leak them with each round.
const MAX_ROUNDS_A_SITTING: usize = 8;
/// Less work than this share of the driver's time gets no rounds of its own.
const NEGLIGIBLE_WORK: f64 = 0.03;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// `None` for all but the warm-up.
    pub frames: Option<Range<u32>>,
    /// `None` to go on until the interval is narrow or the budget is spent.
    pub rounds: Option<usize>,
    pub budget: Duration,
    /// Frames that may be issued while an earlier one runs.
    pub queue_depth: u32,
}

#[derive(Clone, Debug, Serialize)]
pub struct Measured {
    timing: Timing,
    /// `None` if a trace has no pace.
    predicted: Option<Prediction>,
    /// Where the pace was recorded, if that was not here.
    other_machine: Option<String>,
    /// What the shortest timing of these traces that is worth having takes.
    least_seconds: f64,
}

/// What the survey has found. Times are in seconds, for both traces together.
#[derive(Default)]
struct Survey {
    loading: f64,
    lap: f64,
    can_repeat: bool,
    gpu_shares: [Option<f64>; 2],
    /// `None` if a trace has no pace.
    schedules: Option<[Schedule; 2]>,
}

impl Survey {
    /// `None` if the pace would change nothing.
    fn work(&self) -> Option<f64> {
        let work = self.schedules.iter().flatten().map(|schedule| schedule.work).sum();
        Some(work).filter(|work| *work >= NEGLIGIBLE_WORK * self.lap)
    }

    /// What a sitting of so many rounds takes, with its paced ones.
    fn cost(&self, rounds: usize) -> f64 {
        let reloading = if self.can_repeat { 0.0 } else { self.loading };
        self.loading + rounds as f64 * (self.lap + self.work().map_or(0.0, |work| reloading + self.lap + work))
    }

    /// Enough rounds to make the loading worth it, and few enough for several sittings if the time allows any.
    fn rounds_a_sitting(&self, seconds: f64) -> usize {
        let round = self.cost(1) - self.loading;
        let fitting = |sittings: usize| ((seconds / sittings as f64 - self.loading) / round) as usize;
        let rounds = match fitting(TRUSTED_SITTINGS) {
            0 => fitting(1).max(MIN_ROUNDS),
            fitting => fitting.min((2.0 * self.loading / round).ceil() as usize),
        };
        if self.can_repeat { rounds.clamp(1, MAX_ROUNDS_A_SITTING) } else { 1 }
    }
}

struct Timer<'a> {
    display: &'a Display,
    traces: [&'a Preloaded; 2],
    queue_depth: u32,
    /// The timed frames: the runs of them between loads.
    stretches: Vec<Range<u32>>,
}

fn stretches(range: Range<u32>, traces: [&Preloaded; 2]) -> Vec<Range<u32>> {
    let is_loading = |frame: &u32| traces.iter().any(|trace| trace.loading.contains(frame));
    let frames: Vec<u32> = range.clone().filter(|frame| !is_loading(frame)).collect();
    let runs = frames.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u32);
    if frames.is_empty() { vec![range] } else { runs.collect() }
}

/// Gives each side its turn to go first.
fn order(turn: usize) -> [usize; 2] {
    [turn % 2, 1 - turn % 2]
}

impl Timer<'_> {
    fn runner(&self, side: usize) -> Result<Runner<'_>, Error> {
        Runner::new(self.display, self.traces[side], self.queue_depth)
    }

    /// With `tries_repeats`, frames that come after a long load run twice, and may be repeated if they look the same.
    fn survey(&self, tries_repeats: bool) -> Result<Survey, Error> {
        let is_fixed = |trace: &&Preloaded| {
            self.stretches.iter().all(|frames| trace.unrepeatable.range(frames.clone()).next().is_none())
        };
        let mut survey = Survey { can_repeat: tries_repeats && self.traces.iter().all(is_fixed), ..Survey::default() };
        let on_gpu = self.traces.iter().all(|trace| !trace.uses_timers);
        let mut schedules = Vec::new();
        for (side, trace) in self.traces.into_iter().enumerate() {
            let mut loading_since = Instant::now();
            let mut runner = self.runner(side)?;
            let mut whole = Lap::default();
            let mut driver = Vec::new();
            for frames in &self.stretches {
                runner.load(frames.start)?;
                survey.loading += loading_since.elapsed().as_secs_f64();
                let lap = runner.lap(frames, Extra::Survey { driver: &mut driver, on_gpu })?;
                survey.can_repeat &= self.stretches.len() > 1 || survey.loading > lap.total() / 4.0;
                if survey.can_repeat {
                    survey.can_repeat = runner.lap(frames, Extra::Pictures)?.checksums == lap.checksums;
                }
                whole.append(lap);
                loading_since = Instant::now();
            }
            survey.lap += whole.total();
            survey.gpu_shares[side] = whole.gpu.map(|gpu| gpu / whole.total());
            schedules.push(trace.pace.schedule(&driver, &self.stretches));
        }
        // A fix leaves the program's own work as it was, whatever it saves the driver.
        if self.traces[0].pace == self.traces[1].pace {
            schedules[1] = schedules[0].clone();
        }
        let has_pace = self.traces.iter().all(|trace| trace.pace.is_recorded());
        survey.schedules = schedules.try_into().ok().filter(|_| has_pace);
        Ok(survey)
    }

    /// Runs a round for each of `turns`: its number among its like, and its pace.
    fn sit(&self, sitting: usize, turns: &[(usize, Option<&[Schedule; 2]>)]) -> Result<Vec<Round>, Error> {
        let mut runners = [self.runner(0)?, self.runner(1)?];
        let mut rounds = vec![Round { sitting, ..Round::default() }; turns.len()];
        for frames in &self.stretches {
            for side in order(sitting) {
                runners[side].load(frames.start)?;
            }
            for (round, (turn, schedules)) in rounds.iter_mut().zip(turns) {
                for side in order(*turn) {
                    let extra = schedules.map_or(Extra::Nothing, |schedules| Extra::Work(&schedules[side].steps));
                    round.laps[side].append(runners[side].lap(frames, extra)?);
                }
            }
        }
        Ok(rounds)
    }

    /// So many more rounds of the driver alone, and as many at the program's pace if that matters.
    fn add_rounds(&self, survey: &Survey, count: usize, [alone, paced]: &mut [Vec<Round>; 2]) -> Result<(), Error> {
        let sitting = alone.last().map_or(0, |round| round.sitting + 1);
        let numbers = alone.len()..alone.len() + count;
        let pace = survey.work().and(survey.schedules.as_ref());
        let kinds = [Some(None), pace.map(Some)];
        let turns: Vec<_> =
            numbers.flat_map(|turn| kinds.into_iter().flatten().map(move |pace| (turn, pace))).collect();
        for turns in turns.chunks(if survey.can_repeat { turns.len() } else { 1 }) {
            for (round, (_, pace)) in self.sit(sitting, turns)?.into_iter().zip(turns) {
                if pace.is_some() { &mut *paced } else { &mut *alone }.push(round);
            }
        }
        Ok(())
    }

    fn other_machine(&self) -> Result<Option<String>, Error> {
        let here = Machine::this();
        let renderer = &self.display.caps()?.renderer;
        let describe = |trace: &&Preloaded| {
            let (machine, driver) = trace.pace.machine.as_ref().zip(trace.pace.renderer.as_ref())?;
            (*machine != here || driver != renderer).then(|| format!("{}, with {driver}", machine.processor))
        };
        Ok(self.traces.iter().find_map(describe))
    }
}

/// `None` if the traces have no frame in the range. `progress` gets the share that is done, and the figures so far.
pub fn compare(
    display: &Display,
    traces: [&Preloaded; 2],
    plan: &Plan,
    mut progress: impl FnMut(f64, Option<&Measured>),
) -> Result<Option<Measured>, Error> {
    let start = Instant::now();
    let frames = traces[0].frames.min(traces[1].frames);
    let warm_up = (frames / 10).clamp(2, 30).min(frames.saturating_sub(1));
    let range = plan.frames.as_ref().map_or(warm_up..frames, |range| range.start..range.end.min(frames));
    let range = range.start.max(traces[0].first_frame).max(traces[1].first_frame)..range.end;
    if range.is_empty() {
        return Ok(None);
    }
    let timer = Timer { display, traces, queue_depth: plan.queue_depth, stretches: stretches(range.clone(), traces) };
    let survey = timer.survey(true).or_else(|_| timer.survey(false))?;
    let least_seconds = start.elapsed().as_secs_f64() + TRUSTED_SITTINGS as f64 * survey.cost(1);
    let left = || plan.budget.saturating_sub(start.elapsed()).as_secs_f64();
    let mut count = survey.rounds_a_sitting(left());
    if let Some(wanted) = plan.rounds {
        count = count.min(wanted.div_ceil(TRUSTED_SITTINGS));
    }
    let mut rounds = [Vec::new(), Vec::new()];
    let other_machine = timer.other_machine()?;
    loop {
        let began = Instant::now();
        let room = plan.rounds.unwrap_or(MAX_ROUNDS) - rounds[0].len();
        timer.add_rounds(&survey, count.min(room), &mut rounds)?;
        let alone = &rounds[0];
        let paced = if survey.work().is_some() { &rounds[1] } else { &rounds[0] };
        let measured = Timing::new(alone, range.clone(), survey.gpu_shares).map(|timing| Measured {
            predicted: survey.schedules.as_ref().and_then(|schedules| Prediction::new(paced, &timing, schedules)),
            timing,
            other_machine: other_machine.clone(),
            least_seconds,
        });
        let is_narrow = |rounds: &Vec<Round>| figures::ratio(rounds).is_some_and(|ratio| ratio.is_narrow());
        let is_settled =
            alone.len() >= TRUSTED_ROUNDS.max(TRUSTED_SITTINGS * count) && is_narrow(alone) && is_narrow(paced);
        let is_spent = alone.len() >= MIN_ROUNDS && began.elapsed().as_secs_f64() > left();
        if count >= room || (plan.rounds.is_none() && (is_settled || is_spent)) {
            return Ok(measured);
        }
        let done =
            plan.rounds.map_or(start.elapsed().div_duration_f64(plan.budget), |all| alone.len() as f64 / all as f64);
        progress(done.min(1.0), measured.as_ref());
    }
}
