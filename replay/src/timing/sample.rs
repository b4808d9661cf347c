//! Chooses the frames to time: all that are wanted if there is time for them, and otherwise a fair sample.

use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Frames that run ahead of timed ones, so that the CPU and the GPU overlap as they do in the program.
pub const LEAD_IN: u32 = 2;
/// A sample has between so many spans.
const SPANS: Range<usize> = 4..32;
/// In frames. A shorter span would be mostly lead-in.
const SHORTEST_SPAN: usize = 4;
/// In frames. A sample has more spans only once they are this long.
const AMPLE_SPAN: f64 = 8.0;
/// Frames that cost this many times the allowance are still timed whole, as a sample would save little.
const TOLERANCE: f64 = 1.5;

/// Timed frames in a row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Span {
    pub frames: Range<u32>,
    /// The first frame that may lead in to them.
    pub entry: u32,
    /// The frames that it stands for, its own among them.
    pub stands_for: u32,
}

impl Span {
    pub fn mean(&self, value: impl Fn(u32) -> f64) -> f64 {
        self.frames.clone().map(value).sum::<f64>() / self.frames.len() as f64
    }
}

fn runs(frames: &[u32]) -> impl Iterator<Item = &[u32]> {
    frames.chunk_by(|a, b| a + 1 == *b)
}

/// `wanted` is in order. `cost` is a frame's time, and `allowance` what the sample may take.
/// `can_lead` says whether a frame may run as a lead-in.
pub fn choose(
    wanted: &[u32],
    cost: impl Fn(u32) -> f64,
    allowance: f64,
    can_lead: impl Fn(u32) -> bool,
    random: &mut fastrand::Rng,
) -> Vec<Span> {
    let total: f64 = wanted.iter().map(|frame| cost(*frame)).sum();
    let least = (SPANS.start * (SHORTEST_SPAN + LEAD_IN as usize)) as f64;
    let share = (allowance / total).max(least / wanted.len() as f64);
    let share = if share * TOLERANCE >= 1.0 { 1.0 } else { share };
    let count = ((share * wanted.len() as f64 / AMPLE_SPAN) as usize).clamp(SPANS.start, SPANS.end);
    let mut spans = Vec::<Span>::new();
    for run in runs(wanted) {
        let parts = if share == 1.0 { vec![run] } else { strata(run, &cost, total / count as f64) };
        for part in parts {
            let length = ((share * part.len() as f64) as usize).max(SHORTEST_SPAN).min(part.len());
            let start = part[random.usize(..=part.len() - length)];
            let free = spans.last().map_or(0, |last| last.frames.end).max(start.saturating_sub(LEAD_IN));
            let entry = (free..start).rev().take_while(|frame| can_lead(*frame)).last().unwrap_or(start);
            spans.push(Span { frames: start..start + length as u32, entry, stands_for: part.len() as u32 });
        }
    }
    spans
}

/// Cuts a run of frames into parts that take about `each`, so that slow scenes get the spans that they deserve.
fn strata(run: &[u32], cost: impl Fn(u32) -> f64, each: f64) -> Vec<&[u32]> {
    let total: f64 = run.iter().map(|frame| cost(*frame)).sum();
    let each = total / (total / each).round().max(1.0);
    let mut parts = Vec::new();
    let mut start = 0;
    let mut spent = 0.0;
    for (at, frame) in run.iter().enumerate() {
        spent += cost(*frame);
        let leaves_room = (at + 1 - start).min(run.len() - at - 1) >= SHORTEST_SPAN;
        if spent >= each && leaves_room {
            parts.push(&run[start..=at]);
            (start, spent) = (at + 1, 0.0);
        }
    }
    parts.push(&run[start..]);
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(wanted: impl Iterator<Item = u32>, cost: fn(u32) -> f64, allowance: f64) -> Vec<Span> {
        choose(&wanted.collect::<Vec<_>>(), cost, allowance, |frame| frame != 50, &mut fastrand::Rng::with_seed(1))
    }

    #[test]
    fn frames_that_fit_are_all_timed() {
        let spans = chosen((10..50).chain(51..90), |_| 1.0, 60.0);
        let first = Span { frames: 10..50, entry: 8, stands_for: 40 };
        assert_eq!(spans, [first, Span { frames: 51..90, entry: 51, stands_for: 39 }]);
    }

    #[test]
    fn a_sample_keeps_to_its_allowance_and_stands_for_every_frame() {
        let cost = |frame| if frame >= 4000 { 8.0 } else { 1.0 };
        let spans = chosen(100..5000, cost, 600.0);
        let taken: f64 = spans.iter().flat_map(|span| span.frames.clone()).map(cost).sum();
        assert!((400.0..1000.0).contains(&taken), "{taken}");
        assert_eq!(spans.iter().map(|span| span.stands_for).sum::<u32>(), 4900);
        let estimate: f64 = spans.iter().map(|span| f64::from(span.stands_for) * cost(span.frames.start)).sum();
        assert!((estimate / 11_900.0 - 1.0).abs() < 0.05, "{estimate}");
        assert!(spans.windows(2).all(|pair| pair[0].frames.end <= pair[1].entry));
    }
}
