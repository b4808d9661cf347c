//! Cuts a span into turns. The machine's speed differs as much between two long turns as between two short ones, so the
//! shortest turns tell the most. Their lengths are random, so that no frame is always a lead-in.

use super::runner::Turn;
use super::sample::{LEAD_IN, Span};

/// In seconds. A shorter turn would be much disturbed by the caches that the other trace has left.
const SHORTEST_TURN: f64 = 0.01;
/// A turn needs no lead-in if that loses less than this share of it in overlap between the CPU and the GPU.
const NEGLIGIBLE_OVERLAP: f64 = 0.01;
/// Bytes of decoded calls that a turn holds, unless its fewest frames have more.
const MOST_DECODED: usize = 32 << 20;

/// What is known of a span's frames, in seconds.
pub struct Known {
    pub frame: f64,
    /// What a turn with no lead-in may lose.
    pub overlap: f64,
}

/// The turn that starts at frame `from`, or the span's first. `size` gives the bytes of a frame's calls.
pub fn next(
    span: &Span,
    from: Option<u32>,
    known: &Known,
    size: impl Fn(u32) -> usize,
    random: &mut fastrand::Rng,
) -> Turn {
    let end = span.frames.end;
    let frames_in = |seconds: f64| (seconds / known.frame).ceil().min(f64::from(u16::MAX)).max(1.0) as u32;
    let shortest = frames_in(SHORTEST_TURN);
    let hiding_overlap = frames_in(known.overlap / NEGLIGIBLE_OVERLAP);
    let entry = from.unwrap_or(span.entry);
    let leads_in = hiding_overlap > shortest + LEAD_IN && end - entry > LEAD_IN;
    let (start, lead_in, timed) = match leads_in {
        true => (entry, LEAD_IN, shortest.max(LEAD_IN) + random.u32(..=LEAD_IN.max(shortest / 2))),
        false => (entry.max(span.frames.start), 0, shortest.max(hiding_overlap)),
    };
    let mut bytes = 0;
    let fits = |frame: &u32| {
        bytes += size(*frame);
        bytes <= MOST_DECODED
    };
    let length = ((start..end).take((lead_in + timed) as usize).take_while(fits).count() as u32).max(lead_in + 1);
    let is_last = end - start < length + (2 * lead_in).max(1);
    Turn { frames: start..if is_last { end } else { start + length }, leads_in, times_gpu: false }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_play_every_frame_once_and_hold_little() {
        let random = &mut fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let span = Span { frames: 10..10 + random.u32(1..200), entry: random.u32(8..=10), stands_for: 1 };
            let (frame, size) = (0.1f64.powi(random.i32(0..6)), 1 << random.usize(..26));
            let mut from = None;
            while from != Some(span.frames.end) {
                let known = Known { frame, overlap: [0.0, frame / 50.0, f64::INFINITY][random.usize(..3)] };
                let turn = next(&span, from, &known, |_| size, random);
                let first = if turn.leads_in { span.entry } else { span.frames.start };
                assert_eq!(turn.frames.start, from.unwrap_or(first));
                assert!(!turn.timed().is_empty() && turn.timed().start >= span.frames.start);
                assert!(turn.frames.len() * size <= (MOST_DECODED + 3 * size).max(6 * size));
                from = Some(turn.frames.end);
            }
        }
    }

    #[test]
    fn only_an_overlap_that_matters_gets_a_lead_in() {
        let span = Span { frames: 10..90, entry: 8, stands_for: 80 };
        let turn =
            |overlap| next(&span, None, &Known { frame: 0.02, overlap }, |_| 1, &mut fastrand::Rng::with_seed(1));
        assert_eq!([0.0001, 0.0005].map(|overlap| turn(overlap).frames), [10..11, 10..13]);
        assert!(turn(0.005).leads_in);
    }
}
