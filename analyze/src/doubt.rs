//! What the analysis cannot follow, and the findings that could depend on it.

use crate::rules::Evidence;
use crate::{Confidence, Finding, Group, RuleInfo, Severity};
use std::rc::Rc;
use tilelint_trace::{Cmd, Flags};

/// Why a finding is not certain, and how serious it would be otherwise.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub why: Rc<str>,
    pub severity: Severity,
}

pub fn is_unfollowed(cmd: Cmd) -> bool {
    cmd.spec().gap_matters() || cmd.spec().has(Flags::UNMODELLED)
}

/// For a command that is not followed.
pub fn reason(cmd: Cmd) -> String {
    match cmd.spec().named_gap() {
        Some(gap) => format!("the trace lacks {gap}"),
        None => format!("the model does not follow {}", cmd.name()),
    }
}

pub fn lacking(what: &str) -> Rc<str> {
    format!("the trace lacks {what}").into()
}

fn needs(finding: &Finding) -> Option<Evidence> {
    RuleInfo::named(finding.rule).map(|rule| rule.needs)
}

/// For a finding that came about after `why`.
pub fn cast(finding: &mut Finding, why: &Rc<str>) {
    if !matches!(needs(finding), Some(Evidence::OwnCall | Evidence::Shader)) {
        finding.inner.doubt = Some(Doubt { why: why.clone(), severity: finding.severity });
        finding.severity = Severity::Note;
        finding.confidence = finding.confidence.min(Confidence::Likely);
        finding.details.push(format!("not certain, as {why}"));
    }
}

/// A replay that has read `lost` contents may have drawn anything, so what was counted in it is not certain.
pub fn cast_on_counts(finding: &mut Finding, lost: &str) {
    if finding.doubt().is_none() && RuleInfo::named(finding.rule).is_some_and(|rule| rule.group == Group::Measured) {
        cast(finding, &lacking(lost));
    }
}

/// For a trace that does not say what a program reads, as one imported with no driver at hand does not. That can only hide
/// a wasted load or store, but it can invent a conflict over a resource.
pub fn cast_for_unlisted_reads(finding: &mut Finding) {
    if matches!(needs(finding), Some(Evidence::Shader | Evidence::ShaderReads | Evidence::ShaderReadsOrCounts)) {
        finding.severity = Severity::Note;
        finding.inner.if_confirmed = Severity::Note;
        finding.confidence = finding.confidence.min(Confidence::Likely);
        finding.details.push("the trace does not say what its shaders read; import it where there is a driver".into());
    }
}
