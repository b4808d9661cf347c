//! What the model has against a fix.

use crate::{Choice, Stage};
use std::collections::HashSet;
use tilelint_analyze::{Analysis, Finding, Identity, Severity};
use tilelint_report::Modelled;
use tilelint_report::units::{bytes, rounded};

/// Traffic counts as changed from this share on.
const LEAST_TRAFFIC: f64 = 0.01;

/// The warnings of an analysis, in whatever roles.
pub struct Warnings(HashSet<Identity>);

impl Warnings {
    pub fn of(analysis: &Analysis) -> Warnings {
        let warnings = analysis.findings.iter().filter(|finding| is_warning(finding));
        Warnings(warnings.map(|finding| finding.identity().in_any_role()).collect())
    }

    /// Whether it is a warning, and none of these.
    pub fn lack(&self, finding: &Finding) -> bool {
        is_warning(finding) && !self.0.contains(&finding.identity().in_any_role())
    }
}

pub fn is_warning(finding: &Finding) -> bool {
    finding.severity > Severity::Note && !finding.is_hidden()
}

/// A warning that the fix of `rule` brings on, and that no other fix can mend.
pub fn new_warning(rule: &str, known: [&Warnings; 2], after: &Stage, follow_ups: &Choice) -> Option<String> {
    let is_new = |finding: &&Finding| known.iter().all(|known| known.lack(finding));
    let new = after.analysis.findings.iter().filter(is_new).find(|new| new.rule == rule || !follow_ups.wants(new))?;
    Some(format!("it brings on a {} that has no fix: {}", new.rule, after.trace.origins.in_text(&new.message)))
}

/// A fix is worse if it raises one of the model's figures and lowers none, or if its own rule fires more often.
pub fn worsening(rule: &str, before: &Analysis, after: &Analysis) -> Option<String> {
    let Modelled { passes, bytes: traffic, ghosts, stalls } =
        Modelled::new([before, after].map(|own| (&own.totals, own.frames)));
    let figures = [
        ("stalls", stalls, 0.0),
        ("ghosts", ghosts, 0.0),
        ("passes", passes, 0.0),
        ("traffic", traffic, LEAST_TRAFFIC),
    ];
    let (name, [a, b], _) = figures.iter().find(|(_, [a, b], least)| *b > a * (1.0 + least))?;
    let unit = if *name == "traffic" { bytes } else { rounded };
    let lowers_any = figures.iter().any(|(_, [a, b], least)| *b < a * (1.0 - least));
    let occurrences = |analysis: &Analysis| -> u64 {
        analysis.findings.iter().filter(|finding| finding.rule == rule).map(|finding| finding.occurrences).sum()
    };
    (!lowers_any || occurrences(after) > occurrences(before))
        .then(|| format!("it is worse in the model: {name} would go from {} to {} a frame", unit(*a), unit(*b)))
}
