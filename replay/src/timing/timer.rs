//! Runs the rounds of a timing, and keeps their pairs.

use super::Plan;
use super::conditions::Conditions;
use super::figures::{self, OwnTime, Pair, Prediction, Timing};
use super::outline::Outline;
use super::pace::Schedule;
use super::runner::{Decoded, Runner, Spent, Turn};
use super::statistics::percentile;
use super::survey::{Survey, Surveyed};
use super::turns::{self, Known};
use crate::{Display, Error};
use serde::Serialize;
use std::path::Path;
use std::time::Instant;
use tilelint_driver::machine::Machine;

/// Less work than this share of the driver's time is not timed apart from it.
const NEGLIGIBLE_WORK: f64 = 0.03;
/// The last pairs of a span that tell how much the CPU and the GPU overlap in it.
const RECENT_PAIRS: usize = 15;
/// Frames that make objects leak them with each round.
const MAX_ROUNDS_A_LOADING: usize = 8;

/// How much of the program's own work is done between the calls.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pacing {
    /// A's, on both sides. This gives the answer, and gets most of the pairs.
    OfA,
    DriverAlone,
    /// Each recording's own.
    Own,
}

impl Pacing {
    const ALL: [Pacing; 3] = [Pacing::OfA, Pacing::DriverAlone, Pacing::Own];

    /// It gets one pair for so many at A's pace.
    fn rarity(self) -> usize {
        if self == Pacing::Own { 3 } else { 7 }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Timed {
    timing: Timing,
    /// `None` if a trace has no pace.
    predicted: Option<Prediction>,
    /// Where the pace was recorded, if that was not here.
    other_machine: Option<String>,
    /// What changed in the machine meanwhile.
    changes: Vec<String>,
    round_seconds: f64,
    survey: Survey,
}

/// Both traces in their contexts.
struct Loading<'a> {
    runners: [Runner<'a>; 2],
    rounds: usize,
}

pub struct Timer<'a> {
    display: &'a Display,
    traces: [&'a Outline; 2],
    plan: &'a Plan,
    survey: Survey,
    /// A's and B's work under each pacing.
    work: [[Schedule; 2]; 3],
    /// Those that differ enough to be timed apart.
    pacings: Vec<Pacing>,
    /// Under each pacing.
    pairs: [Vec<Pair>; 3],
    loading: Option<Loading<'a>>,
    loadings: usize,
    /// Times through the frames. With a fixed number of rounds, a round has one for each pacing.
    passes: usize,
    /// The seconds of all those, and of the last loading.
    seconds: f64,
    loading_seconds: f64,
    decoded: Decoded,
    conditions: Conditions,
    random: fastrand::Rng,
}

impl<'a> Timer<'a> {
    /// `None` if the traces have no frame in the plan's range.
    pub fn new(display: &'a Display, traces: [&'a Outline; 2], plan: &'a Plan) -> Result<Option<Timer<'a>>, Error> {
        let mut decoded = Decoded::default();
        let Some(Surveyed { survey, work_of_b, runners }) = Survey::take(display, traces, plan, &mut decoded)? else {
            return Ok(None);
        };
        keep_freed_memory();
        let own = if have_paces(traces) { [survey.work.clone(), work_of_b] } else { Default::default() };
        let mut timer = Timer {
            display,
            traces,
            plan,
            work: [[own[0].clone(), own[1].scaled_to(&own[0])], Default::default(), own],
            pacings: vec![Pacing::OfA],
            pairs: Default::default(),
            survey,
            loadings: runners.iter().len(),
            loading: runners.map(|runners| Loading { runners, rounds: 0 }),
            passes: 0,
            seconds: 0.0,
            loading_seconds: f64::INFINITY,
            decoded,
            conditions: Conditions::new(Path::new("/sys")),
            random: fastrand::Rng::new(),
        };
        let others = [Some(Pacing::DriverAlone), plan.is_other_recording.then_some(Pacing::Own)];
        let matters = |pacing: &Pacing| (0..timer.survey.spans.len()).any(|span| timer.differs(*pacing, span));
        let others: Vec<_> = others.into_iter().flatten().filter(matters).collect();
        timer.pacings.extend(others);
        Ok(Some(timer))
    }

    /// The seconds of work in a frame of a span, on one side.
    fn work_in(&self, span: usize, pacing: Pacing, side: usize) -> f64 {
        self.survey.spans[span].mean(|frame| self.work[pacing as usize][side].seconds(frame))
    }

    fn frame_seconds(&self, span: usize) -> f64 {
        self.survey.frame_seconds[span].max(self.work_in(span, Pacing::OfA, 0))
    }

    /// Whether a pacing would give a span other times than A's pace does.
    fn differs(&self, pacing: Pacing, span: usize) -> bool {
        let difference = self.work_in(span, pacing, 1) - self.work_in(span, Pacing::OfA, 1);
        difference.abs() >= NEGLIGIBLE_WORK * self.frame_seconds(span)
    }

    pub fn rounds(&self) -> usize {
        self.passes / if self.plan.rounds.is_some() { self.pacings.len() } else { 1 }
    }

    pub fn loadings(&self) -> usize {
        self.loadings
    }

    pub fn round_seconds(&self) -> f64 {
        self.seconds / self.rounds() as f64
    }

    pub fn run_round(&mut self) -> Result<(), Error> {
        match self.plan.rounds {
            Some(_) => self.pacings.clone().into_iter().try_for_each(|pacing| self.pass(Some(pacing))),
            None => self.pass(None),
        }
    }

    fn order(&mut self) -> [usize; 2] {
        if self.random.bool() { [0, 1] } else { [1, 0] }
    }

    /// Both traces at the first frame to play.
    fn load(&mut self) -> Result<Loading<'a>, Error> {
        let first = self.survey.first_frame();
        if let Some(mut loading) = self.loading.take() {
            loading.runners.iter_mut().try_for_each(|runner| runner.rewind_to(first))?;
            return Ok(loading);
        }
        let start = Instant::now();
        let [a, b] = self.traces.map(|trace| Runner::new(self.display, trace, self.plan.queue_depth));
        let mut runners = [a?, b?];
        for side in self.order() {
            self.survey.go_to(&mut runners[side], &self.survey.spans[0], first)?;
        }
        self.loadings += 1;
        self.loading_seconds = start.elapsed().as_secs_f64();
        Ok(Loading { runners, rounds: 0 })
    }

    /// Goes through the frames once. All pairs take the `only` pacing, or else each takes the one that is due.
    fn pass(&mut self, only: Option<Pacing>) -> Result<(), Error> {
        let start = Instant::now();
        let mut loading = self.load()?;
        let loaded = Instant::now();
        for (at, span) in self.survey.spans.clone().iter().enumerate() {
            // Where the work is slight, a pair at A's pace serves the other pacings too.
            let is_apart = |pacing: &Pacing| {
                let is_other = *pacing != Pacing::OfA && self.pacings.contains(pacing);
                is_other && (self.plan.rounds.is_some() || self.differs(*pacing, at))
            };
            let (apart, alike): (Vec<_>, Vec<_>) = Pacing::ALL.into_iter().partition(is_apart);
            let mut from = None;
            while from != Some(span.frames.end) {
                let due = only.or_else(|| apart.iter().copied().find(|pacing| self.is_due(*pacing, at)));
                let own = due.filter(|due| apart.contains(due));
                let serves = if own.is_some() { own.as_slice() } else { &alike };
                let size = |frame: u32| self.traces[0].size_of(frame).max(self.traces[1].size_of(frame));
                let turn = turns::next(span, from, &self.known(at, serves[0]), size, &mut self.random);
                if from.replace(turn.frames.end).is_none() {
                    for side in self.order() {
                        self.survey.go_to(&mut loading.runners[side], span, turn.frames.start)?;
                    }
                }
                self.pair(&mut loading.runners, at, turn, serves)?;
            }
        }
        self.passes += 1;
        self.seconds += start.elapsed().as_secs_f64();
        loading.rounds += 1;
        let is_paid_for = loading.rounds as f64 * loaded.elapsed().as_secs_f64() > self.loading_seconds;
        if self.survey.can_repeat && loading.rounds < MAX_ROUNDS_A_LOADING && !is_paid_for {
            self.loading = Some(loading);
        }
        Ok(())
    }

    /// Each span begins at A's pace, and an interval takes two pairs.
    fn is_due(&self, pacing: Pacing, span: usize) -> bool {
        let in_span = |pacing: Pacing| self.pairs[pacing as usize].iter().filter(|pair| pair.span == span).count();
        let rarity = if self.pairs[pacing as usize].len() < 2 { 1 } else { pacing.rarity() };
        in_span(pacing) * rarity < in_span(Pacing::OfA)
    }

    /// Runs a pair under the first of the pacings that it `serves`.
    fn pair(&mut self, runners: &mut [Runner; 2], span: usize, turn: Turn, serves: &[Pacing]) -> Result<(), Error> {
        let has_gpu_time = |pair: &Pair| pair.span == span;
        let times_gpu = serves.contains(&Pacing::DriverAlone)
            && self.traces.iter().all(|trace| !trace.uses_timers)
            && !self.pairs[Pacing::DriverAlone as usize].iter().any(has_gpu_time);
        let turn = Turn { times_gpu, ..turn };
        let mut spent = [Spent::default(), Spent::default()];
        for side in self.order() {
            spent[side] = runners[side].play(&turn, &self.work[serves[0] as usize][side], &mut self.decoded)?;
        }
        self.conditions.watch();
        for pacing in serves {
            let pair = Pair { span, loading: self.loadings, frames: turn.timed(), spent: spent.clone() };
            self.pairs[*pacing as usize].push(pair);
        }
        Ok(())
    }

    fn known(&self, span: usize, pacing: Pacing) -> Known {
        let recent = self.pairs[pacing as usize].iter().rev().filter(|pair| pair.span == span).take(RECENT_PAIRS);
        let overlaps: Vec<f64> = recent.map(|pair| pair.spent[0].overlap.max(pair.spent[1].overlap)).collect();
        let overlap = if overlaps.is_empty() { f64::INFINITY } else { percentile(&overlaps, 0.5) };
        Known { frame: self.survey.frame_seconds[span].max(self.work_in(span, pacing, 0)), overlap }
    }

    pub fn is_within(&self, margin: f64) -> bool {
        figures::ratio(&self.pairs[Pacing::OfA as usize], &self.survey.spans)
            .is_some_and(|ratio| ratio.is_within(margin))
    }

    /// `None` until every figure has enough pairs for an interval.
    pub fn measured(&self) -> Result<Option<Timed>, Error> {
        let [paced, alone, own] = &self.pairs;
        let survey = &self.survey;
        let timing = Timing::new(alone, survey, self.rounds());
        let Some(timing) = timing.filter(|_| self.pairs.iter().all(|pairs| pairs.len() >= 2)) else { return Ok(None) };
        let own_time = OwnTime {
            work: self.work[Pacing::Own as usize].each_ref().map(|work| survey.mean(|frame| work.seconds(frame))),
            idle: self.traces.map(|trace| survey.mean(|frame| trace.pace.idle(frame))),
        };
        let own_paces = figures::ratio(own, &survey.spans).filter(|_| self.pacings.contains(&Pacing::Own));
        let predicted = Prediction::new(paced, &timing, survey, &own_time, own_paces);
        Ok(Some(Timed {
            predicted: predicted.filter(|_| have_paces(self.traces)),
            timing,
            other_machine: self.other_machine()?,
            changes: self.conditions.changes(),
            round_seconds: self.round_seconds(),
            survey: survey.clone(),
        }))
    }

    fn other_machine(&self) -> Result<Option<String>, Error> {
        let here = Machine::this();
        let renderer = &self.display.caps()?.renderer;
        let describe = |trace: &&Outline| {
            let (machine, driver) = trace.pace.machine.as_ref().zip(trace.pace.renderer.as_ref())?;
            (*machine != here || driver != renderer).then(|| format!("{}, with {driver}", machine.processor))
        };
        Ok(self.traces.iter().find_map(describe))
    }
}

fn have_paces(traces: [&Outline; 2]) -> bool {
    traces.iter().all(|trace| trace.pace.is_recorded())
}

/// glibc gives freed memory back to the kernel only from the top of the heap. The trace whose driver memory happened to
/// lie there would fault it in again in each frame, and so be slower for as long as it is loaded.
fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: these take no pointer. The second is the most that glibc would raise that threshold to by itself.
    unsafe {
        libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX);
        libc::mallopt(libc::M_MMAP_THRESHOLD, (4 << 20) * size_of::<libc::c_long>() as i32);
    }
}
