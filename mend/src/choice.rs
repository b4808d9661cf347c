//! Which findings to mend, and how.

use tilelint_analyze::{Finding, FixKind, Group, Remedy, RuleInfo, Severity};

#[derive(Clone, Default)]
pub struct Choice {
    /// Only these rules; `None` for all.
    pub rules: Option<Vec<&'static RuleInfo>>,
    /// The user named them, so their notes count too.
    pub are_named: bool,
    pub with_what_ifs: bool,
    /// Remedies to use where a finding has them, each perhaps for one rule only.
    pub remedies: Vec<(Option<&'static str>, String)>,
}

impl Choice {
    pub(crate) fn includes(&self, rule: &str) -> bool {
        self.rules.as_ref().is_none_or(|rules| rules.iter().any(|chosen| chosen.id == rule))
    }

    pub(crate) fn wants(&self, finding: &Finding) -> bool {
        let is_core = RuleInfo::named(finding.rule).is_some_and(|rule| rule.group == Group::Core);
        let is_serious = finding.severity_without_doubt() > Severity::Note;
        let is_worth_it = match finding.fix_kind {
            None => return false,
            Some(FixKind::WhatIf) => self.with_what_ifs && is_serious,
            Some(_) => is_serious || (is_core && finding.times_needed == 0),
        };
        let can_be_mended = !finding.remedies.is_empty() && !finding.is_hidden();
        self.includes(finding.rule) && (is_worth_it || self.are_named) && can_be_mended
    }

    /// A note is changed in the source only if its rule is named.
    pub fn wants_in_source(&self, finding: &Finding) -> bool {
        let is_serious = finding.severity_without_doubt() > Severity::Note;
        self.includes(finding.rule) && !finding.is_hidden() && (is_serious || self.are_named)
    }

    /// For the warnings that a chosen fix uncovers.
    pub(crate) fn follow_ups(&self) -> Choice {
        Choice { remedies: self.remedies.clone(), ..Choice::default() }
    }

    pub(crate) fn names(&self, rule: &str, remedy: &str) -> bool {
        self.remedies.iter().any(|(only, name)| only.is_none_or(|only| only == rule) && name == remedy)
    }

    /// For a finding that it wants.
    pub(crate) fn remedy<'f>(&self, finding: &'f Finding) -> &'f Remedy {
        finding.remedies.iter().find(|remedy| self.names(finding.rule, remedy.name)).unwrap_or(&finding.remedies[0])
    }
}
