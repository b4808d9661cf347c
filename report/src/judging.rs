//! Holds an analysis against its gate.

use crate::gate::severity_name;
use crate::units::counted;
use crate::{AnalysisReport, Baseline, Budget, Gate, Reason};
use tilelint_analyze::{Finding, Severity};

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
        if let Some(gap) = budgets.iter().find_map(|budget| budget.gap.clone()).filter(|_| !failed) {
            return Some(gap);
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
