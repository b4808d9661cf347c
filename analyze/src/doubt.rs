//! What the analysis cannot follow, and the findings that could depend on it.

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

/// A shader's text, a surface's settings and a wait that the call itself asks for are what they are.
fn stands_alone(rule: &RuleInfo) -> bool {
    matches!(rule.group, Group::Shaders | Group::Surfaces)
        || ["finish-stall", "readpixels-stall", "late-compile"].contains(&rule.id)
}

/// For a finding that came about after `why`.
pub fn cast(finding: &mut Finding, why: &Rc<str>) {
    if !RuleInfo::named(finding.rule).is_some_and(stands_alone) {
        finding.inner.doubt = Some(Doubt { why: why.clone(), severity: finding.severity });
        finding.severity = Severity::Note;
        finding.confidence = finding.confidence.min(Confidence::Likely);
        finding.details.push(format!("not certain, as {why}"));
    }
}
