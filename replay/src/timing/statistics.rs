//! B's time over A's, with a 95% interval, from pairs of turns.
//!
//! Three things make the ratio uncertain, and the interval has them all:
//! - Noise from turn to turn.
//! - The luck of a *loading*: a context is a little faster or slower for as long as it lives, by where its memory lies.
//! - The choice of frames, where only a sample is timed.

use super::sample::Span;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A difference counts only if the whole interval is beyond this.
const LEAST_DIFFERENCE: f64 = 0.01;
/// There is no difference only if the whole interval is within this.
const MOST_OVERLOOKED: f64 = 0.05;
/// The standard deviation of a loading's luck, as a logarithm, besides what the loadings show: a few can agree by chance.
const LEAST_LUCK: f64 = 0.01;
/// More of that for a single loading, which shows none. It fades with each further one.
const UNSEEN_LUCK: f64 = 0.02;
/// Two pairs can agree by chance, so their standard deviation is taken to be this at least.
const LEAST_SPREAD_OF_TWO: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Faster,
    Slower,
    NoDifference,
    Inconclusive,
}

/// B's time over A's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ratio {
    pub ratio: f64,
    pub low: f64,
    pub high: f64,
}

/// What A and B took for the same frames, one just after the other.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub span: usize,
    pub loading: usize,
    pub frames: usize,
    pub seconds: [f64; 2],
}

/// The readings of one span.
struct Stratum<'a> {
    span: &'a Span,
    readings: Vec<Reading>,
    frames: f64,
    /// A's and B's mean time for a frame.
    means: [f64; 2],
}

fn strata<'a>(readings: &[Reading], spans: &'a [Span]) -> Vec<Stratum<'a>> {
    let stratum = |(at, span): (usize, &'a Span)| {
        let readings: Vec<_> = readings.iter().filter(|reading| reading.span == at).copied().collect();
        let frames = readings.iter().map(|reading| reading.frames as f64).sum();
        let means = [0, 1].map(|side| readings.iter().map(|reading| reading.seconds[side]).sum::<f64>() / frames);
        (frames > 0.0).then_some(Stratum { span, readings, frames, means })
    };
    spans.iter().enumerate().filter_map(stratum).collect()
}

/// A's and B's mean time for a frame, with each span weighed by the frames that it stands for.
pub fn means(readings: &[Reading], spans: &[Span]) -> [f64; 2] {
    let strata = strata(readings, spans);
    let weight = |stratum: &Stratum| f64::from(stratum.span.stands_for);
    let total = |side: usize| strata.iter().map(|stratum| weight(stratum) * stratum.means[side]).sum::<f64>();
    [0, 1].map(|side| total(side) / strata.iter().map(weight).sum::<f64>())
}

/// The variance of a sum of independent parts, which have been taken from their mean.
fn variance_of_sum(parts: &[f64]) -> f64 {
    let count = parts.len() as f64;
    parts.iter().map(|part| part * part).sum::<f64>() * count / (count - 1.0).max(1.0)
}

impl Ratio {
    /// The ratio of the mean times. Its interval is Student's, on the logarithm. It takes two readings at least.
    pub fn of(readings: &[Reading], spans: &[Span]) -> Option<Ratio> {
        let strata = strata(readings, spans);
        let means = means(readings, spans);
        if readings.len() < 2 || !means.iter().all(|mean| *mean > 0.0) {
            return None;
        }
        let heard: f64 = strata.iter().map(|stratum| f64::from(stratum.span.stands_for)).sum();
        let all: f64 = spans.iter().map(|span| f64::from(span.stands_for)).sum();
        // What a pair of times adds to the logarithm of the ratio.
        let pull = |[a, b]: [f64; 2]| b / means[1] - a / means[0];

        let mut variance = Variance::default();
        let mut sampling = 0.0;
        let mut by_loading = BTreeMap::<usize, f64>::new();
        for stratum in &strata {
            let weight = f64::from(stratum.span.stands_for) / heard;
            let offset = weight * pull(stratum.means);
            let residual =
                |reading: &Reading| (weight * pull(reading.seconds) - offset * reading.frames as f64) / stratum.frames;
            let residuals: Vec<f64> = stratum.readings.iter().map(residual).collect();
            for (reading, residual) in stratum.readings.iter().zip(&residuals) {
                *by_loading.entry(reading.loading).or_default() += residual;
            }
            // With one reading, noise cannot be told from a real difference between spans.
            let own = if residuals.len() == 1 { offset * offset } else { variance_of_sum(&residuals) };
            variance.add(own, residuals.len() - 1);
            let timed = stratum.span.frames.len() as f64 / f64::from(stratum.span.stands_for) * heard / all;
            sampling += (1.0 - timed) * (offset * offset - own);
        }
        if readings.len() == 2 {
            variance.add(LEAST_SPREAD_OF_TWO.powi(2) / 2.0 - variance.sum, 1);
            variance.doubt = variance.sum.powi(2);
        }
        let loadings: Vec<f64> = by_loading.into_values().collect();
        let count = loadings.len() as f64;
        variance.add(variance_of_sum(&loadings) - variance.sum, loadings.len() - 1);
        variance.add(LEAST_LUCK.powi(2) / count + (UNSEEN_LUCK / count).powi(2), usize::MAX);
        variance.add(sampling, strata.len() - 1);
        let margin = variance.margin();
        let ratio = means[1] / means[0];
        Some(Ratio { ratio, low: ratio / margin.exp(), high: ratio * margin.exp() })
    }

    pub fn verdict(&self) -> Verdict {
        if self.high < 1.0 - LEAST_DIFFERENCE {
            Verdict::Faster
        } else if self.low > 1.0 + LEAST_DIFFERENCE {
            Verdict::Slower
        } else if self.low >= 1.0 - MOST_OVERLOOKED && self.high <= 1.0 + MOST_OVERLOOKED {
            Verdict::NoDifference
        } else {
            Verdict::Inconclusive
        }
    }

    /// Whether the interval is within `margin`, or within a tenth of the difference.
    pub fn is_within(&self, margin: f64) -> bool {
        (self.high / self.ratio).ln() <= margin.max(self.ratio.ln().abs() / 10.0)
    }
}

/// A sum of variances, each of them estimated from a few readings or from many.
#[derive(Default)]
struct Variance {
    sum: f64,
    doubt: f64,
}

impl Variance {
    /// An estimate below zero counts for nothing.
    fn add(&mut self, estimate: f64, freedom: usize) {
        self.sum += estimate.max(0.0);
        self.doubt += estimate.max(0.0).powi(2) / freedom.max(1) as f64;
    }

    /// Half of the 95% interval, with Satterthwaite's degrees of freedom.
    fn margin(&self) -> f64 {
        t_975(((self.sum.powi(2) / self.doubt).round() as usize).max(1)) * self.sum.sqrt()
    }
}

fn t_975(freedom: usize) -> f64 {
    const TABLE: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];
    let n = freedom as f64;
    TABLE.get(freedom - 1).copied().unwrap_or(1.96 + 2.372 / n + 2.823 / (n * n) + 2.556 / (n * n * n))
}

/// The value below which `share` of `values` lie.
pub fn percentile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((share * sorted.len() as f64).ceil() as usize).saturating_sub(1)).copied().unwrap_or(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_match_the_published_table() {
        for (freedom, expected) in [(11, 2.201), (20, 2.086), (60, 2.000), (1000, 1.962)] {
            assert!((t_975(freedom) - expected).abs() < 0.001, "{freedom}");
        }
    }

    fn whole(frames: u32) -> Span {
        Span { frames: 0..frames, entry: 0, stands_for: frames }
    }

    /// One frame each, over eight loadings.
    fn of_pairs(pairs: &[[f64; 2]]) -> Option<Ratio> {
        let reading =
            |(at, seconds): (usize, &[f64; 2])| Reading { span: 0, loading: at % 8, frames: 1, seconds: *seconds };
        Ratio::of(&pairs.iter().enumerate().map(reading).collect::<Vec<_>>(), &[whole(8)])
    }

    #[test]
    fn pairing_removes_drift() {
        let pairs: Vec<_> =
            (1..=8).map(|n| [1.0, if n % 2 == 0 { 0.79 } else { 0.81 }].map(|it| it * f64::from(n))).collect();
        let ratio = of_pairs(&pairs).unwrap();
        assert!(0.78 < ratio.low && ratio.high < 0.82 && ratio.is_within(0.01), "{ratio:?}");
        assert_eq!(ratio.verdict(), Verdict::Faster);
    }

    #[test]
    fn two_pairs_that_agree_show_only_a_large_difference() {
        let verdict = |b: f64| of_pairs(&[[1.0, b]; 2]).unwrap().verdict();
        assert_eq!([0.76, 1.0, 1.27].map(verdict), [Verdict::Inconclusive; 3]);
        assert_eq!([0.5, 2.0].map(verdict), [Verdict::Faster, Verdict::Slower]);
    }

    #[test]
    fn noise_is_inconclusive_and_a_tiny_gain_is_no_difference() {
        assert_eq!(of_pairs(&[[1.0, 0.7], [1.0, 1.1], [1.0, 0.9]]).unwrap().verdict(), Verdict::Inconclusive);
        assert_eq!(of_pairs(&[[1.0, 0.992]; 9]).unwrap().verdict(), Verdict::NoDifference);
        assert_eq!(of_pairs(&[[1.0, 1.5]; 4]).unwrap().verdict(), Verdict::Slower);
        assert_eq!(of_pairs(&[[1.0, 0.5]]), None);
    }

    /// How many of 200 intervals hold a true ratio of 1. Each argument is the standard deviation of one kind of error.
    fn held(loadings: usize, noise: f64, luck: f64, between_spans: f64) -> usize {
        let random = &mut fastrand::Rng::with_seed(1);
        let mut error = |deviation: f64| deviation * ((0..12).map(|_| random.f64()).sum::<f64>() - 6.0);
        let stands_for = if between_spans > 0.0 { 800 } else { 8 };
        let spans = vec![Span { stands_for, ..whole(8) }; 8];
        let mut holds = || {
            let of_spans: Vec<f64> = spans.iter().map(|_| error(between_spans)).collect();
            let mut readings = Vec::new();
            for loading in 0..loadings {
                let luck = error(luck);
                for span in (0..spans.len()).cycle().take(64) {
                    let seconds = [1.0, 1.0 + luck + of_spans[span] + error(noise)];
                    readings.push(Reading { span, loading, frames: 1, seconds });
                }
            }
            Ratio::of(&readings, &spans).is_some_and(|ratio| (ratio.low..ratio.high).contains(&1.0))
        };
        (0..200).filter(|_| holds()).count()
    }

    #[test]
    fn the_interval_has_noise_the_luck_of_loadings_and_the_choice_of_frames() {
        let counts =
            [held(8, 0.1, 0.0, 0.0), held(8, 0.01, 0.05, 0.0), held(1, 0.01, 0.01, 0.0), held(8, 0.01, 0.0, 0.1)];
        assert!(counts.iter().all(|held| *held >= 180) && counts[1] < 200, "{counts:?}");
    }
}
