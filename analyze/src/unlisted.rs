//! Traces that do not say what a program reads, as one imported with no driver at hand does not.
//!
//! Such a program is taken to read all that is bound. That can only hide a wasted load or store, but it
//! can invent a conflict over a resource, so those findings are no more than notes.

use crate::{Confidence, Finding, Group, RuleInfo, Severity};

fn rests_on_reads(rule: &RuleInfo) -> bool {
    const CONFLICTS: [&str; 6] =
        ["buffer-ghost", "texture-ghost", "map-stall", "map-invalidate", "backward-dependency", "flush-in-pass"];
    match rule.group {
        Group::Core => CONFLICTS.contains(&rule.id),
        Group::Cpu | Group::Surfaces => false,
        _ => true,
    }
}

pub fn doubt(findings: &mut [Finding]) {
    for finding in findings.iter_mut().filter(|finding| RuleInfo::named(finding.rule).is_some_and(rests_on_reads)) {
        finding.severity = Severity::Note;
        finding.inner.if_confirmed = Severity::Note;
        finding.confidence = finding.confidence.min(Confidence::Likely);
        finding.details.push("the trace does not say what its shaders read; import it where there is a driver".into());
    }
}
