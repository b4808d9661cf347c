//! What a comparison comes to, in plain sentences.

use crate::units::rounded;
use crate::{Comparison, Limit, Prediction, Status, Timing, Verdict};

/// The half-width of an interval, as a logarithm, that is enough to tell.
const TELLING_WIDTH: f64 = 0.04;

/// What would become of a frame, such as `would take 4 ms`.
fn outcome(timing: &Timing) -> String {
    let after = |ratio: f64| rounded(timing.a.mean_ms * ratio);
    match timing.verdict {
        Verdict::Faster | Verdict::Slower => format!("would take {} ms", after(timing.ratio)),
        Verdict::NoDifference => "would take the same".into(),
        Verdict::Inconclusive => format!("would take anything from {} to {} ms", after(timing.low), after(timing.high)),
    }
}

fn limit(limit: Limit) -> &'static str {
    match limit {
        Limit::Cpu => "the CPU",
        Limit::Gpu => "the GPU",
        Limit::Both => "the CPU and the GPU in turn",
    }
}

impl Comparison {
    fn likeliest(&self) -> Option<&Timing> {
        self.predicted.as_ref().map(|predicted| &predicted.timing).or(self.timing.as_ref())
    }

    fn is_of_itself(&self) -> bool {
        self.other.is_none() && self.caveats.iter().any(|caveat| caveat == Comparison::UNCHANGED)
    }

    /// The caveat of a comparison in which B is A.
    pub const UNCHANGED: &str = "no fix was applied, so B is the trace itself";

    /// What a frame takes now, and what it would take.
    pub(crate) fn headline(&self) -> Option<String> {
        let timing = self.likeliest()?;
        let subject = if self.predicted.is_some() { "A frame" } else { "In the driver alone, a frame" };
        let now = |timing: &Timing| format!("{subject} takes {} ms", rounded(timing.a.mean_ms));
        if self.other.is_some() {
            return Some(format!(
                "{} in A, and {} in B.",
                now(timing),
                outcome(timing).replacen("would take", "takes", 1)
            ));
        }
        if !self.is_of_itself() {
            return Some(format!("{} now, and {} with the fixes.", now(timing), outcome(timing)));
        }
        let what_if = self.fixes.iter().filter(|fix| fix.status == Status::WhatIf).find_map(|fix| {
            Some((fix.rule, fix.predicted.as_ref().map(|predicted| &predicted.timing).or(fix.timing.as_ref())?))
        });
        Some(match what_if {
            Some((rule, own)) => format!("{} now, and {} with the what-if for {rule}.", now(own), outcome(own)),
            None => format!("{} now, and no fix changes that.", now(timing)),
        })
    }

    /// What a frame waits for, and what the program does meanwhile.
    pub(crate) fn limits(&self) -> Option<String> {
        let Prediction { limit: [a, b], work_ms: [work, _], idle_ms: [idle, _], timing } = self.predicted.as_ref()?;
        let later = if a == b || self.is_of_itself() { String::new() } else { format!(", and in B by {}", limit(*b)) };
        let sleep = match *idle >= 0.1 * timing.a.mean_ms {
            true => format!(" It also slept or waited for {} ms, which is left out.", rounded(*idle)),
            false => String::new(),
        };
        Some(format!(
            "It is limited by {}{later}. The program's own work is {} ms of it.{sleep}",
            limit(*a),
            rounded(*work)
        ))
    }

    /// `None` unless its verdict is inconclusive.
    pub fn how_to_narrow(&self) -> Option<String> {
        let timing =
            self.likeliest().filter(|timing| timing.verdict == Verdict::Inconclusive && !self.is_of_itself())?;
        // An interval from few rounds is wide for that reason too, so this errs on the long side.
        let factor = ((timing.high / timing.ratio).ln() / TELLING_WIDTH).powi(2).clamp(2.0, 100.0);
        Some(format!(
            "the interval is too wide to tell; about {} rounds would narrow it (--rounds, or a larger --budget), and so \
             would an idle machine or a trace with more frames",
            (timing.rounds as f64 * factor).ceil()
        ))
    }
}
