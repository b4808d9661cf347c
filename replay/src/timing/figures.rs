//! Sums up the rounds of a timing.

use super::pace::Schedule;
use super::runner::Lap;
use crate::statistics::{Ratio, Verdict, percentile};
use serde::Serialize;
use std::ops::Range;

/// With so many sittings, the interval is taken over them, as rounds that share contexts share their luck.
pub const TRUSTED_SITTINGS: usize = 4;

/// One run of each trace over the timed frames.
#[derive(Clone, Default)]
pub struct Round {
    /// Rounds of one sitting ran in the same contexts.
    pub sitting: usize,
    pub laps: [Lap; 2],
}

/// One trace's times, in milliseconds a frame.
#[derive(Clone, Debug, Serialize)]
pub struct Times {
    mean_ms: f64,
    p50_ms: f64,
    p95_ms: f64,
    p99_ms: f64,
    cpu_ms: f64,
    gpu_ms: Option<f64>,
    /// Each timed frame's median over the runs.
    frame_ms: Vec<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Timing {
    #[serde(flatten)]
    ratio: Ratio,
    verdict: Verdict,
    rounds: usize,
    frames: Range<u32>,
    a: Times,
    b: Times,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Limit {
    Cpu,
    Gpu,
    /// Each waits for the other.
    Both,
}

/// A timing at the program's pace. Each pair is [A, B].
#[derive(Clone, Debug, Serialize)]
pub struct Prediction {
    #[serde(flatten)]
    timing: Timing,
    limit: [Limit; 2],
    work_ms: [f64; 2],
    idle_ms: [f64; 2],
}

pub fn ratio(rounds: &[Round]) -> Option<Ratio> {
    let totals = |rounds: &[Round]| {
        let total = |side: usize| rounds.iter().map(|round| round.laps[side].total()).sum();
        (total(0), total(1))
    };
    let sittings: Vec<_> = rounds.chunk_by(|a, b| a.sitting == b.sitting).map(totals).collect();
    match sittings.len() >= TRUSTED_SITTINGS {
        true => Ratio::of_pairs(&sittings),
        false => Ratio::of_pairs(&rounds.chunks(1).map(totals).collect::<Vec<_>>()),
    }
}

/// In milliseconds a frame.
fn mean(rounds: &[Round], side: usize, part: impl Fn(&Lap) -> f64) -> f64 {
    let laps = || rounds.iter().map(|round| &round.laps[side]);
    1e3 * laps().map(part).sum::<f64>() / laps().map(|lap| lap.frames.len()).sum::<usize>() as f64
}

/// `gpu_share` is the part of the time for which the GPU worked.
fn times(rounds: &[Round], side: usize, gpu_share: Option<f64>) -> Times {
    let all: Vec<_> = rounds.iter().flat_map(|round| &round.laps[side].frames).map(|seconds| seconds * 1e3).collect();
    let frames = all.len() / rounds.len();
    let mean_ms = mean(rounds, side, Lap::total);
    let median = |frame: usize| percentile(&all[frame..].iter().step_by(frames).copied().collect::<Vec<_>>(), 0.5);
    Times {
        mean_ms,
        p50_ms: percentile(&all, 0.5),
        p95_ms: percentile(&all, 0.95),
        p99_ms: percentile(&all, 0.99),
        cpu_ms: mean(rounds, side, |lap| lap.process_cpu),
        gpu_ms: gpu_share.filter(|share| *share <= 1.0).map(|share| share * mean_ms),
        frame_ms: (0..frames).map(median).collect(),
    }
}

impl Timing {
    /// `None` with fewer than two rounds.
    pub fn new(rounds: &[Round], frames: Range<u32>, gpu_shares: [Option<f64>; 2]) -> Option<Timing> {
        let ratio = ratio(rounds)?;
        let [a, b] = [0, 1].map(|side| times(rounds, side, gpu_shares[side]));
        Some(Timing { ratio, verdict: ratio.verdict(), rounds: rounds.len(), frames, a, b })
    }
}

/// All are times a frame: at the program's pace, of the driver alone, of the thread on its core, and of the program.
fn limit(paced: f64, alone: f64, busy: f64, work: f64) -> Limit {
    match () {
        _ if busy >= 0.85 * paced => Limit::Cpu,
        _ if work >= 0.1 * paced && paced - alone >= 0.3 * work => Limit::Both,
        _ => Limit::Gpu,
    }
}

impl Prediction {
    pub fn new(paced: &[Round], alone: &Timing, schedules: &[Schedule; 2]) -> Option<Prediction> {
        let mut timing = Timing::new(paced, alone.frames.clone(), [None; 2])?;
        for (own, alone) in [(&mut timing.a, &alone.a), (&mut timing.b, &alone.b)] {
            own.gpu_ms = alone.gpu_ms.filter(|gpu| *gpu <= own.mean_ms);
        }
        let a_frame = |seconds: f64| 1e3 * seconds / timing.a.frame_ms.len() as f64;
        let work_ms = schedules.each_ref().map(|schedule| a_frame(schedule.work));
        let limit = [(0, &timing.a, &alone.a), (1, &timing.b, &alone.b)].map(|(side, own, alone)| {
            limit(own.mean_ms, alone.mean_ms, mean(paced, side, |lap| lap.thread_cpu), work_ms[side])
        });
        let idle_ms = schedules.each_ref().map(|schedule| a_frame(schedule.idle));
        Some(Prediction { timing, limit, work_ms, idle_ms })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round(sitting: usize, a: f64, b: f64) -> Round {
        Round { sitting, laps: [a, b].map(|seconds| Lap { frames: vec![seconds], ..Lap::default() }) }
    }

    #[test]
    fn a_gpu_time_beyond_the_wall_clock_is_left_out() {
        let timing = Timing::new(&[round(0, 0.004, 0.004), round(1, 0.004, 0.004)], 0..1, [Some(0.5), Some(1.5)]);
        assert_eq!(timing.map(|timing| [timing.a.gpu_ms, timing.b.gpu_ms]), Some([Some(2.0), None]));
    }

    #[test]
    fn rounds_of_one_sitting_are_not_independent() {
        let lucky = |sitting: usize| vec![round(sitting, 1.0, [0.8, 0.8, 0.8, 1.15][sitting]); 8];
        assert_eq!(ratio(&(0..4).flat_map(lucky).collect::<Vec<_>>()).unwrap().verdict(), Verdict::Inconclusive);
    }

    #[test]
    fn the_limit_is_whatever_the_frame_waits_for() {
        let limits = [limit(5.1, 4.0, 5.0, 5.0), limit(9.0, 4.0, 5.0, 5.0), limit(4.1, 4.0, 3.0, 3.0)];
        assert_eq!(limits, [Limit::Cpu, Limit::Both, Limit::Gpu]);
    }
}
