//! A first replay of the frames to time. It fills the driver's caches, and finds out what the rounds need to know.

use super::Plan;
use super::outline::Outline;
use super::pace::Schedule;
use super::runner::{Decoded, Runner};
use super::sample::{self, Span};
use crate::{Display, Error};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::time::Instant;

/// The share of a trace's frames that are left out as its warm-up, and their least and most.
const WARM_UP_SHARE: u32 = 10;
const WARM_UP: [u32; 2] = [2, 30];

/// What one timing finds out of the original, and the later ones use again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    /// The frames that the times speak for.
    pub(super) range: Range<u32>,
    pub(super) spans: Vec<Span>,
    /// The frame before which all is drawn, timed or not.
    warm_up_end: u32,
    /// For each span, the seconds of a frame in the driver.
    pub(super) frame_seconds: Vec<f64>,
    /// The program's own work.
    pub(super) work: Schedule,
    /// The frames come after a long load, and give the same pictures when they run again.
    pub(super) can_repeat: bool,
}

/// What a replay of one trace's spans has shown.
struct Seen<'a> {
    runner: Runner<'a>,
    frame_seconds: Vec<f64>,
    work: Schedule,
    can_repeat: bool,
}

/// A survey, with B's own work, and the contexts that it leaves if their frames can run again.
pub struct Surveyed<'a> {
    pub survey: Survey,
    pub work_of_b: Schedule,
    pub runners: Option<[Runner<'a>; 2]>,
}

impl Survey {
    /// With nothing replayed yet. `None` if the traces have no frame in the plan's range.
    fn of_frames(traces: [&Outline; 2], plan: &Plan) -> Option<Survey> {
        let [a, b] = traces;
        let common = a.frames.start.max(b.frames.start)..a.frames.end.min(b.frames.end);
        let warm_up = (common.end / WARM_UP_SHARE).clamp(WARM_UP[0], WARM_UP[1]).min(common.end.saturating_sub(1));
        let range = plan.frames.clone().unwrap_or(warm_up..common.end);
        let range = range.start.max(common.start)..range.end.min(common.end);
        let is_steady = |frame: u32| common.contains(&frame) && traces.iter().all(|it| !it.loading.contains(&frame));
        let mut wanted: Vec<u32> = range.clone().filter(|frame| is_steady(*frame)).collect();
        if wanted.is_empty() {
            wanted.extend(range.clone());
        }
        let cost = |frame: u32| plan.frame_seconds.get(&frame).unwrap_or(&0.0) + a.pace.recorded_work(frame);
        let allowance = plan.budget.as_secs_f64() / plan.rounds_wanted as f64;
        // A trace's first frame may hold its set-up.
        let can_lead = |frame: u32| frame > common.start && is_steady(frame);
        (!wanted.is_empty()).then(|| Survey {
            range,
            spans: sample::choose(&wanted, cost, allowance, can_lead, &mut fastrand::Rng::new()),
            warm_up_end: warm_up,
            frame_seconds: Vec::new(),
            work: Schedule::default(),
            can_repeat: false,
        })
    }

    /// Replays what the plan does not know yet. `None` if the traces have no frame in its range.
    pub(super) fn take<'a>(
        display: &'a Display,
        traces: [&'a Outline; 2],
        plan: &Plan,
        decoded: &mut Decoded,
    ) -> Result<Option<Surveyed<'a>>, Error> {
        let [a, b] = traces;
        let mut runner_of_a = None;
        let mut survey = match &plan.survey {
            Some(survey) => survey.clone(),
            None => {
                let Some(survey) = Survey::of_frames(traces, plan) else { return Ok(None) };
                let Seen { runner, frame_seconds, work, can_repeat } = survey.replay(display, a, plan, decoded)?;
                runner_of_a = can_repeat.then_some(runner);
                Survey { frame_seconds, work, can_repeat, ..survey }
            }
        };
        // A fix leaves the program's own work as it was, whatever it saves the driver.
        let mut work_of_b = survey.work.clone();
        let mut runners = None;
        if a.pace != b.pace || runner_of_a.is_some() {
            let seen = survey.replay(display, b, plan, decoded)?;
            survey.can_repeat &= seen.can_repeat;
            work_of_b = if a.pace == b.pace { work_of_b } else { seen.work };
            runners = runner_of_a.filter(|_| seen.can_repeat).map(|runner| [runner, seen.runner]);
        }
        Ok(Some(Surveyed { survey, work_of_b, runners }))
    }

    pub(super) fn first_frame(&self) -> u32 {
        self.spans[0].entry
    }

    /// Brings a runner to a frame of a span, off the clock.
    pub(super) fn go_to(&self, runner: &mut Runner, span: &Span, frame: u32) -> Result<(), Error> {
        runner.skip_to(frame, |frame| frame < self.warm_up_end || frame >= span.entry)
    }

    fn replay<'a>(
        &self,
        display: &'a Display,
        trace: &'a Outline,
        plan: &Plan,
        decoded: &mut Decoded,
    ) -> Result<Seen<'a>, Error> {
        let start = Instant::now();
        let mut runner = Runner::new(display, trace, plan.queue_depth)?;
        self.go_to(&mut runner, &self.spans[0], self.first_frame())?;
        let loading = start.elapsed().as_secs_f64();
        let played = self.first_frame()..self.range.end;
        let sampled = self.spans.iter().flat_map(|span| span.frames.clone());
        let may_repeat = trace.unrepeatable.range(played).next().is_none()
            && loading > sampled.filter_map(|frame| plan.frame_seconds.get(&frame)).sum();

        let mut play = |runner: &mut Runner, driver: &mut Schedule| -> Result<(Vec<f64>, Vec<Vec<u64>>), Error> {
            let each = |span: &Span| {
                self.go_to(runner, span, span.entry)?;
                let start = Instant::now();
                let checksums = runner.survey(span.frames.end, driver, may_repeat, decoded)?;
                Ok((start.elapsed().as_secs_f64() / f64::from(span.frames.end - span.entry), checksums))
            };
            self.spans.iter().map(each).collect()
        };
        let mut driver = Schedule::default();
        let (frame_seconds, checksums) = play(&mut runner, &mut driver)?;
        let can_repeat = may_repeat && {
            runner.rewind_to(self.first_frame())?;
            play(&mut runner, &mut Schedule::default()).is_ok_and(|(_, again)| again == checksums)
        };
        Ok(Seen { runner, frame_seconds, work: trace.pace.schedule(&driver), can_repeat })
    }

    /// The mean over all the frames that the spans stand for.
    pub(super) fn mean(&self, value: impl Fn(u32) -> f64) -> f64 {
        let part = |span: &Span| f64::from(span.stands_for) * span.mean(&value);
        self.spans.iter().map(part).sum::<f64>() / self.spans.iter().map(|span| f64::from(span.stands_for)).sum::<f64>()
    }
}
