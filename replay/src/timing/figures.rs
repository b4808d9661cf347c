//! Sums up the pairs of a timing.

use super::runner::Spent;
use super::sample::Span;
use super::statistics::{self, Ratio, Reading, Verdict, percentile};
use super::survey::Survey;
use serde::Serialize;
use std::collections::BTreeMap;
use std::ops::Range;

/// A's turn and B's over the same frames.
#[derive(Clone)]
pub struct Pair {
    pub span: usize,
    /// Pairs of one loading ran in the same contexts.
    pub loading: usize,
    pub frames: Range<u32>,
    pub spent: [Spent; 2],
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
    /// Each timed frame's median over the rounds.
    frame_ms: Vec<f64>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Timing {
    #[serde(flatten)]
    ratio: Ratio,
    verdict: Verdict,
    rounds: usize,
    pairs: usize,
    frames: Range<u32>,
    sample: Vec<Range<u32>>,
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
    own_paces: Option<Ratio>,
}

fn readings(pairs: &[Pair], part: impl Fn(&Spent) -> f64) -> Vec<Reading> {
    let reading = |pair: &Pair| Reading {
        span: pair.span,
        loading: pair.loading,
        frames: pair.frames.len(),
        seconds: pair.spent.each_ref().map(&part),
    };
    pairs.iter().map(reading).collect()
}

pub fn ratio(pairs: &[Pair], spans: &[Span]) -> Option<Ratio> {
    Ratio::of(&readings(pairs, Spent::total), spans)
}

/// A's and B's, in milliseconds a frame.
fn means(pairs: &[Pair], spans: &[Span], part: impl Fn(&Spent) -> f64) -> [f64; 2] {
    statistics::means(&readings(pairs, part), spans).map(|seconds| seconds * 1e3)
}

/// The part of the time for which the GPU worked. `None` if it was not timed, or claims more than there was.
fn gpu_share(pairs: &[Pair], side: usize) -> Option<f64> {
    let timed = |pair: &Pair| Some((pair.spent[side].gpu? * pair.frames.len() as f64, pair.spent[side].total()));
    let (gpu, wall) = pairs.iter().filter_map(timed).reduce(|sum, next| (sum.0 + next.0, sum.1 + next.1))?;
    Some(gpu / wall).filter(|share| *share <= 1.0)
}

fn times(pairs: &[Pair], spans: &[Span], side: usize) -> Times {
    let mut by_frame = BTreeMap::<u32, Vec<f64>>::new();
    for (frame, seconds) in pairs.iter().flat_map(|pair| pair.frames.clone().zip(&pair.spent[side].frames)) {
        by_frame.entry(frame).or_default().push(seconds * 1e3);
    }
    let all: Vec<f64> = by_frame.values().flatten().copied().collect();
    let mean_ms = means(pairs, spans, Spent::total)[side];
    Times {
        mean_ms,
        p50_ms: percentile(&all, 0.5),
        p95_ms: percentile(&all, 0.95),
        p99_ms: percentile(&all, 0.99),
        cpu_ms: means(pairs, spans, |spent| spent.process_cpu)[side],
        gpu_ms: gpu_share(pairs, side).map(|share| share * mean_ms),
        frame_ms: by_frame.values().map(|times| percentile(times, 0.5)).collect(),
    }
}

impl Timing {
    /// `None` with fewer than two pairs.
    pub fn new(pairs: &[Pair], survey: &Survey, rounds: usize) -> Option<Timing> {
        let ratio = ratio(pairs, &survey.spans)?;
        let [a, b] = [0, 1].map(|side| times(pairs, &survey.spans, side));
        let mut sample: Vec<_> = survey.spans.iter().map(|span| span.frames.clone()).collect();
        sample.dedup_by(|next, last| (last.end == next.start).then(|| last.end = next.end).is_some());
        let frames = survey.range.clone();
        Some(Timing { ratio, verdict: ratio.verdict(), rounds, pairs: pairs.len(), frames, sample, a, b })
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

/// A's and B's own work and sleep, in seconds a frame.
pub struct OwnTime {
    pub work: [f64; 2],
    pub idle: [f64; 2],
}

impl Prediction {
    pub fn new(
        paced: &[Pair],
        alone: &Timing,
        survey: &Survey,
        own: &OwnTime,
        own_paces: Option<Ratio>,
    ) -> Option<Prediction> {
        let mut timing = Timing::new(paced, survey, alone.rounds)?;
        for (own, alone) in [(&mut timing.a, &alone.a), (&mut timing.b, &alone.b)] {
            own.gpu_ms = alone.gpu_ms.filter(|gpu| *gpu <= own.mean_ms);
        }
        let [work_ms, idle_ms] = [own.work, own.idle].map(|sides| sides.map(|seconds| seconds * 1e3));
        let busy = means(paced, &survey.spans, |spent| spent.thread_cpu);
        let limit = [(0, &timing.a, &alone.a), (1, &timing.b, &alone.b)]
            .map(|(side, own, alone)| limit(own.mean_ms, alone.mean_ms, busy[side], work_ms[0]));
        Some(Prediction { timing, limit, work_ms, idle_ms, own_paces })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_time_beyond_the_wall_clock_is_left_out() {
        let spent = [0.002, 0.006].map(|gpu| Spent { frames: vec![0.004], gpu: Some(gpu), ..Spent::default() });
        let pairs = [Pair { span: 0, loading: 0, frames: 0..1, spent }];
        let spans = [Span { frames: 0..1, entry: 0, stands_for: 1 }];
        assert_eq!([0, 1].map(|side| times(&pairs, &spans, side).gpu_ms), [Some(2.0), None]);
    }

    #[test]
    fn the_limit_is_whatever_the_frame_waits_for() {
        let limits = [limit(5.1, 4.0, 5.0, 5.0), limit(9.0, 4.0, 5.0, 5.0), limit(4.1, 4.0, 3.0, 3.0)];
        assert_eq!(limits, [Limit::Cpu, Limit::Both, Limit::Gpu]);
    }
}
