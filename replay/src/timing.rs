//! Times one trace against another.
//!
//! Both are decoded ahead. Each run has fresh contexts, replays loading and warm-up off the clock, and
//! waits for the GPU only at the two ends of the range. Rounds alternate between A, B and B, A.

use crate::statistics::{Ratio, Verdict, percentile};
use crate::{Display, Error, Options, Player};
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::ops::Range;
use std::time::{Duration, Instant};
use tilelint_trace::{Boundary, CallStore, Cmd, FrameCounter, Reader, gl};

/// Of decoded calls, for each trace. Frames beyond it are not timed.
const MAX_PRELOAD: usize = 1 << 30;
const MIN_ROUNDS: usize = 4;
/// Fewer rounds than this may look narrow by chance.
const TRUSTED_ROUNDS: usize = 10;
const MAX_ROUNDS: usize = 400;

pub struct Preloaded {
    calls: CallStore,
    boundary: Boundary,
    frames: u32,
    /// Frames in which the program makes a context: a load between scenes.
    loading: BTreeSet<u32>,
    uses_timers: bool,
}

impl Preloaded {
    /// Decodes the frames before `end`.
    pub fn new(mut reader: Reader, boundary: Boundary, end: u32) -> Result<Preloaded, Error> {
        let (mut calls, mut counter, mut loading, mut uses_timers) =
            (CallStore::default(), FrameCounter::new(boundary), BTreeSet::new(), false);
        while counter.frames() < end
            && calls.size() < MAX_PRELOAD
            && let Some(call) = reader.next_call()?
        {
            calls.push(&call);
            if call.op() == Cmd::eglCreateContext {
                loading.insert(counter.frames());
            }
            uses_timers |= call.op() == Cmd::glBeginQuery && call.u32(0) == gl::TIME_ELAPSED_EXT;
            counter.advance(&call);
        }
        Ok(Preloaded { calls, boundary, frames: counter.frames(), loading, uses_timers })
    }

    fn run(&self, display: &Display, range: &Range<u32>, skipped: &BTreeSet<u32>, on_gpu: bool) -> Result<Run, Error> {
        let mut player = Player::new(display, self.boundary, Options::default())?;
        let mut calls = self.calls.iter();
        while player.frames() < range.start
            && let Some(call) = calls.next()
        {
            player.play(&call)?;
        }
        player.finish();
        if on_gpu {
            player.start_gpu_time();
        }
        let (mut run, mut last) =
            (Run { frames: Vec::with_capacity(range.len()), cpu: 0.0, gpu: None }, (Instant::now(), cpu_time()));
        for call in calls {
            if !player.play(&call)? {
                continue;
            }
            let is_last = player.frames() >= range.end;
            if is_last {
                player.finish();
            }
            let now = (Instant::now(), cpu_time());
            if !skipped.contains(&(player.frames() - 1)) {
                run.frames.push((now.0 - last.0).as_secs_f64());
                run.cpu += now.1 - last.1;
            }
            last = now;
            if is_last {
                break;
            }
        }
        run.gpu = player.collect_gpu_time();
        Ok(run)
    }
}

/// Of all this process's threads, the driver's among them, in seconds.
fn cpu_time() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: fills a plain struct.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
}

struct Run {
    frames: Vec<f64>,
    cpu: f64,
    gpu: Option<Duration>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// `None` for all but the warm-up.
    pub frames: Option<Range<u32>>,
    /// `None` to go on until the interval is narrow or the budget is spent.
    pub rounds: Option<usize>,
    pub budget: Duration,
}

/// One trace's times, in milliseconds a frame.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Times {
    pub mean_ms: f64,
    pub p50_ms: f64,
    pub p95_ms: f64,
    pub p99_ms: f64,
    pub cpu_ms: f64,
    pub gpu_ms: Option<f64>,
    /// Each timed frame's median over the runs.
    pub frame_ms: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Timing {
    #[serde(flatten)]
    pub ratio: Ratio,
    pub verdict: Verdict,
    pub rounds: usize,
    pub frames: Range<u32>,
    pub a: Times,
    pub b: Times,
}

/// `None` if the traces have no frame in the range. `progress` gets the share of the work that is done.
pub fn compare(
    display: &Display,
    traces: [&Preloaded; 2],
    plan: &Plan,
    mut progress: impl FnMut(f64),
) -> Result<Option<Timing>, Error> {
    let frames = traces[0].frames.min(traces[1].frames);
    let warm_up = (frames / 10).clamp(2, 30).min(frames.saturating_sub(1));
    let range = plan.frames.as_ref().map_or(warm_up..frames, |range| range.start..range.end.min(frames));
    let mut skipped = &traces[0].loading | &traces[1].loading;
    if range.clone().all(|frame| skipped.contains(&frame)) {
        skipped.clear();
    }
    if range.is_empty() {
        return Ok(None);
    }
    // These first runs fill the driver's caches, and take the GPU's time, whose queries would slow the others.
    let on_gpu = traces.iter().all(|trace| !trace.uses_timers);
    let gpu =
        [traces[0].run(display, &range, &skipped, on_gpu)?.gpu, traces[1].run(display, &range, &skipped, on_gpu)?.gpu];
    let (start, mut runs, mut pairs) = (Instant::now(), [Vec::new(), Vec::new()], Vec::new());
    let ratio = loop {
        for side in if pairs.len() % 2 == 0 { [0, 1] } else { [1, 0] } {
            runs[side].push(traces[side].run(display, &range, &skipped, false)?);
        }
        let total = |side: usize| runs[side][pairs.len()].frames.iter().sum();
        pairs.push((total(0), total(1)));
        let (rounds, ratio) = (pairs.len(), Ratio::of_pairs(&pairs));
        let spent = start.elapsed().div_duration_f64(plan.budget);
        let done =
            plan.rounds.map_or(spent.min(rounds as f64 / MIN_ROUNDS as f64), |wanted| rounds as f64 / wanted as f64);
        progress(done.min(1.0));
        let is_enough = |ratio: &Ratio| match plan.rounds {
            Some(wanted) => rounds >= wanted,
            None => {
                rounds % 2 == 0
                    && rounds >= MIN_ROUNDS
                    && (spent >= 1.0 || rounds >= MAX_ROUNDS || (rounds >= TRUSTED_ROUNDS && ratio.is_narrow()))
            }
        };
        match ratio {
            Some(ratio) if is_enough(&ratio) => break ratio,
            None if rounds >= MAX_ROUNDS => return Ok(None),
            _ => {}
        }
    };
    let [a, b] = [0, 1].map(|side| times(&runs[side], gpu[side].map(|gpu| gpu.as_secs_f64() / range.len() as f64)));
    Ok(Some(Timing { ratio, verdict: ratio.verdict(), rounds: pairs.len(), frames: range, a, b }))
}

fn times(runs: &[Run], gpu: Option<f64>) -> Times {
    let all: Vec<_> = runs.iter().flat_map(|run| &run.frames).map(|seconds| seconds * 1e3).collect();
    let frames = all.len() / runs.len();
    let median = |frame: usize| percentile(&all[frame..].iter().step_by(frames).copied().collect::<Vec<_>>(), 0.5);
    Times {
        mean_ms: all.iter().sum::<f64>() / all.len() as f64,
        p50_ms: percentile(&all, 0.5),
        p95_ms: percentile(&all, 0.95),
        p99_ms: percentile(&all, 0.99),
        cpu_ms: runs.iter().map(|run| run.cpu * 1e3).sum::<f64>() / all.len() as f64,
        gpu_ms: gpu.map(|seconds| seconds * 1e3),
        frame_ms: (0..frames).map(median).collect(),
    }
}
