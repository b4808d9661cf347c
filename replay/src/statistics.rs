//! The ratio of two times, with a 95% interval over paired runs.

use serde::{Deserialize, Serialize};

/// A difference counts only if the whole interval is beyond this: runs of one trace differ by about as
/// much for reasons that no pairing removes, such as where their memory lies.
const LEAST_DIFFERENCE: f64 = 0.02;
/// There is no difference only if the whole interval is within this.
const MOST_OVERLOOKED: f64 = 0.05;
/// Two rounds can agree by chance, so their standard deviation is taken to be this at least.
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

impl Ratio {
    /// Student's interval on the logarithms of the ratios. It takes two pairs of (A, B) at least.
    pub fn of_pairs(pairs: &[(f64, f64)]) -> Option<Ratio> {
        let logs: Vec<_> = pairs.iter().map(|(a, b)| (b / a).ln()).filter(|log| log.is_finite()).collect();
        let freedom = logs.len().checked_sub(1).filter(|freedom| *freedom > 0)?;
        let mean = logs.iter().sum::<f64>() / logs.len() as f64;
        let variance = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / freedom as f64;
        let spread = variance.sqrt().max(if logs.len() == 2 { LEAST_SPREAD_OF_TWO } else { 0.0 });
        let margin = t_975(freedom) * spread / (logs.len() as f64).sqrt();
        Some(Ratio { ratio: mean.exp(), low: (mean - margin).exp(), high: (mean + margin).exp() })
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

    /// More rounds would tell little more: it is within 2%, or within a fifth of the difference.
    pub fn is_narrow(&self) -> bool {
        (self.high / self.ratio).ln() <= LEAST_DIFFERENCE.max(self.ratio.ln().abs() / 5.0)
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

    #[test]
    fn pairing_removes_drift() {
        let pairs: Vec<_> =
            (1..=8).map(|n| (f64::from(n), f64::from(n) * if n % 2 == 0 { 0.79 } else { 0.81 })).collect();
        let ratio = Ratio::of_pairs(&pairs).unwrap();
        assert!(0.79 < ratio.low && ratio.high < 0.81 && ratio.is_narrow());
        assert_eq!(ratio.verdict(), Verdict::Faster);
    }

    #[test]
    fn two_rounds_that_agree_show_only_a_large_difference() {
        let verdict = |b: f64| Ratio::of_pairs(&[(1.0, b); 2]).unwrap().verdict();
        assert_eq!([0.76, 1.0, 1.27].map(verdict), [Verdict::Inconclusive; 3]);
        assert_eq!([0.5, 2.0].map(verdict), [Verdict::Faster, Verdict::Slower]);
    }

    #[test]
    fn noise_is_inconclusive_and_a_tiny_gain_is_no_difference() {
        assert_eq!(Ratio::of_pairs(&[(1.0, 0.7), (1.0, 1.1), (1.0, 0.9)]).unwrap().verdict(), Verdict::Inconclusive);
        assert_eq!(Ratio::of_pairs(&[(1.0, 0.99); 9]).unwrap().verdict(), Verdict::NoDifference);
        assert_eq!(Ratio::of_pairs(&[(1.0, 1.5); 4]).unwrap().verdict(), Verdict::Slower);
        assert_eq!(Ratio::of_pairs(&[(1.0, 0.5)]), None);
    }
}
