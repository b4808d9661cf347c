//! What a comparison comes to, in plain sentences.

use crate::units::{count, percent, rounded};
use crate::{Comparison, Limit, Prediction, Status, Timing, Verdict};

/// The half-width of an interval, as a logarithm, that is enough to tell.
const TELLING_WIDTH: f64 = 0.025;

impl Timing {
    /// Such as `faster by 26% (24% to 27%)`.
    pub(crate) fn outcome(&self) -> String {
        let [low, change, high] = [self.low, self.ratio, self.high].map(|ratio| ratio - 1.0);
        let signed = |change: f64| format!("{}{}", if change < 0.0 { "-" } else { "+" }, percent(change.abs()));
        match self.verdict {
            Verdict::Faster => format!("faster by {} ({} to {})", percent(-change), percent(-high), percent(-low)),
            Verdict::Slower => format!("slower by {} ({} to {})", percent(change), percent(low), percent(high)),
            Verdict::NoDifference => format!("no difference ({} to {})", signed(low), signed(high)),
            Verdict::Inconclusive => format!("inconclusive ({} to {})", signed(low), signed(high)),
        }
    }

    /// Such as `240 of frames 30..5000`.
    pub(crate) fn timed_frames(&self) -> String {
        let all = format!("frames {}..{}", self.frames.start, self.frames.end);
        match self.sample.iter().map(|span| span.len() as u64).sum::<u64>() {
            timed if timed == self.frames.len() as u64 => all,
            timed => format!("{} of {all}", count(timed)),
        }
    }

    /// Its spans, unless it has all the frames.
    pub(crate) fn listed_sample(&self) -> Option<String> {
        let spans: Vec<_> = self.sample.iter().map(|span| format!("{}..{}", span.start, span.end)).collect();
        (self.sample != [self.frames.clone()]).then(|| spans.join(", "))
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
    fn is_of_itself(&self) -> bool {
        self.other.is_none() && self.caveats.iter().any(|caveat| caveat == Comparison::UNCHANGED)
    }

    /// The caveat of a comparison in which B is A.
    pub const UNCHANGED: &str = "no fix was applied, so B is the trace itself";

    /// How the caveat of a driver with no tiles goes on from its name.
    pub const NO_TILES: &str = "is no tile GPU, so load and store savings will not show in its times";

    /// How the caveat begins that lists the other remedies which were not tried.
    pub const UNTRIED: &str = "the budget left no time for these alone";

    /// What a frame takes now, and what it would take.
    pub(crate) fn headline(&self) -> Option<String> {
        let timing = self.likeliest()?;
        let subject = if self.predicted.is_some() { "A frame" } else { "In the driver alone, a frame" };
        let now = |timing: &Timing| format!("{subject} takes {} ms", rounded(timing.a.mean_ms));
        let then = |timing: &Timing, with: &str| {
            format!("and {} ms {with}: {}", rounded(timing.a.mean_ms * timing.ratio), timing.outcome())
        };
        let mut what_ifs = self.fixes.iter().filter(|fix| fix.status == Status::WhatIf);
        let what_if = what_ifs.find_map(|fix| Some((fix.rule, fix.trial()?.likeliest()?)));
        let has_own_paces = self.predicted.as_ref().is_some_and(|predicted| predicted.own_paces.is_some());
        Some(match what_if {
            _ if has_own_paces => format!("{} in A, {}", now(timing), then(timing, "with B's calls")),
            _ if self.other.is_some() => format!("{} in A, {}", now(timing), then(timing, "in B")),
            _ if !self.is_of_itself() => format!("{}, {}", now(timing), then(timing, "with the fixes")),
            Some((rule, own)) => format!("{}, {}", now(own), then(own, &format!("with the what-if for {rule}"))),
            None => format!("{}, and there is no fix to change that", now(timing)),
        })
    }

    /// `None` unless two recordings' paces differ.
    pub fn on_own_paces(&self) -> Option<String> {
        let Prediction { work_ms: [a, b], own_paces: Some(own), .. } = self.predicted.as_ref()? else { return None };
        Some(format!(
            "the program's own work took {} ms a frame when A was recorded, and {} ms for B. One run can differ from \
             the next by chance, so both are timed at A's pace. If you changed that work, B at its own pace takes \
             {:.3} of A's time ({:.3} to {:.3})",
            rounded(*a),
            rounded(*b),
            own.ratio,
            own.low,
            own.high
        ))
    }

    /// What a frame waits for, and what the program does meanwhile.
    pub(crate) fn limits(&self) -> Option<String> {
        let Prediction { limit: [a, b], work_ms: [work, _], idle_ms: [idle, _], timing, .. } =
            self.predicted.as_ref()?;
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
            "the interval is too wide to tell; about {:.0} times the --budget or the --rounds would narrow it, and so \
             would an idle machine",
            factor.ceil()
        ))
    }
}
