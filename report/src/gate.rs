//! Whether a report fails a CI job, and why.

use crate::units::{bytes, count, counted};
use crate::{AnalysisReport, Baseline, Change, Reason};
use serde::Serialize;
use tilelint_analyze::{Finding, FrameStats, Severity};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    Bytes,
    Passes,
    Draws,
}

/// A limit on each frame, and how the frames so far have kept it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Budget {
    pub measure: Measure,
    pub limit: u64,
    pub frames_checked: u32,
    pub frames_over: u32,
    pub worst: u64,
    pub worst_frame: Option<u32>,
}

impl Budget {
    pub fn new(measure: Measure, limit: u64) -> Budget {
        Budget { measure, limit, frames_checked: 0, frames_over: 0, worst: 0, worst_frame: None }
    }

    pub fn check(&mut self, frame: &FrameStats) {
        let spent = match self.measure {
            Measure::Bytes => frame.bytes(),
            Measure::Passes => frame.passes,
            Measure::Draws => frame.draws,
        };
        self.frames_checked += 1;
        self.frames_over += u32::from(spent > self.limit);
        if spent > self.worst || self.worst_frame.is_none() {
            (self.worst, self.worst_frame) = (spent, Some(frame.frame));
        }
    }

    /// What went over it, if anything did.
    pub fn excess(&self) -> Option<String> {
        let amount = |value: u64| match self.measure {
            Measure::Bytes => bytes(value as f64),
            Measure::Passes => counted(value, "pass"),
            Measure::Draws => counted(value, "draw"),
        };
        let frame = self.worst_frame.filter(|_| self.frames_over > 0)?;
        Some(format!(
            "the budget of {} a frame is exceeded in {} of {}; frame {frame} has {}",
            amount(self.limit),
            count(self.frames_over),
            counted(self.frames_checked, "frame"),
            amount(self.worst)
        ))
    }
}

#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Gate {
    pub failed: bool,
    /// Why the trace cannot answer. The gate has then failed.
    pub undecided: Option<String>,
    pub fail_on: Option<Severity>,
    pub baseline: Option<Change>,
    pub budgets: Vec<Budget>,
    /// Findings that the configuration left out.
    pub ignored: usize,
}

impl Gate {
    /// `None` without a baseline.
    pub(crate) fn is_new(&self, position: usize) -> Option<bool> {
        self.baseline.as_ref().map(|change| change.new.binary_search(&position).is_ok())
    }

    /// Why a finding counts as new.
    pub(crate) fn reasons(&self, position: usize) -> impl Iterator<Item = &Reason> {
        self.baseline.iter().flat_map(|change| &change.reasons).filter(move |reason| reason.finding == position)
    }
}

impl AnalysisReport {
    pub fn judge(
        &mut self,
        fail_on: Option<Severity>,
        baseline: Option<&Baseline>,
        budgets: Vec<Budget>,
        ignored: usize,
    ) {
        let baseline = baseline.map(|baseline| baseline.compare(&self.findings));
        self.gate = Gate { failed: false, undecided: None, fail_on, baseline, budgets, ignored };
        let is_over_budget = self.gate.budgets.iter().any(|budget| budget.frames_over > 0);
        self.gate.failed = is_over_budget || self.failing().count() > 0;
        self.gate.undecided = self.why_undecided();
        self.gate.failed |= self.gate.undecided.is_some();
    }

    fn why_undecided(&self) -> Option<String> {
        let Gate { fail_on, budgets, failed, .. } = &self.gate;
        if fail_on.is_none() && budgets.is_empty() {
            return None;
        }
        if self.calls_without_context > 0 {
            return Some(format!("the trace has {} with no context", counted(self.calls_without_context, "GL call")));
        }
        if self.frames == 0 {
            return Some("the trace has no frame; --boundary says what ends one".into());
        }
        let (severity, why) = self.doubted.as_ref().filter(|_| !failed)?;
        (*severity >= (*fail_on)?).then(|| format!("a finding that would fail it is not certain, as {why}"))
    }

    fn fails(&self, position: usize) -> bool {
        let is_serious = self.gate.fail_on.is_some_and(|level| self.findings[position].severity >= level);
        is_serious && self.gate.is_new(position) != Some(false)
    }

    /// The findings that fail the gate.
    pub fn failing(&self) -> impl Iterator<Item = &Finding> {
        (0..self.findings.len()).filter(|at| self.fails(*at)).map(|at| &self.findings[at])
    }

    /// The causes that fail the gate against its baseline, each with its finding.
    pub fn regressions(&self) -> impl Iterator<Item = (&Finding, &Reason)> {
        let reasons = self.gate.baseline.iter().flat_map(|change| &change.reasons);
        reasons.filter(|reason| self.fails(reason.finding)).map(|reason| (&self.findings[reason.finding], reason))
    }

    /// A sentence for each reason why the gate fails.
    pub fn failures(&self) -> Vec<String> {
        let noun = if self.gate.baseline.is_some() { "new finding" } else { "finding" };
        let findings = self.gate.fail_on.zip(Some(self.failing().count()).filter(|count| *count > 0));
        let findings = findings.map(|(level, count)| {
            format!("{} of level {} or worse", counted(count as u64, noun), severity_name(level))
        });
        let undecided = self.gate.undecided.iter().map(|why| format!("it cannot be decided: {why}"));
        undecided.chain(findings).chain(self.gate.budgets.iter().filter_map(Budget::excess)).collect()
    }
}

pub(crate) fn severity_name(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "note",
    }
}
