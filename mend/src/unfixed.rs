//! The warnings that are left when the fixes have been applied, and why.

use crate::mender::Mended;
use crate::review::is_warning;
use crate::{Choice, Stage};
use std::collections::HashMap;
use tilelint_analyze::{Finding, FixKind};
use tilelint_report::{Status, Unfixed};

fn reason(finding: &Finding, mended: Option<&Mended>, choice: &Choice) -> String {
    let mut rejected = mended.iter().flat_map(|mended| &mended.rejected);
    if let Some(rejection) = rejected.find(|rejection| rejection.identity == *finding.identity()) {
        let verdict = if rejection.fix.status == Status::Unchecked { "is unchecked" } else { "was rejected" };
        return format!("its fix {verdict}: {}", rejection.fix.reason);
    }
    if let Some(why) = mended.and_then(|mended| mended.leftovers.get(finding.identity())) {
        return format!("its fix mends only a part of it; for the rest, {why}");
    }
    let fix_kind = finding.fix_kind.filter(|_| !finding.remedies.is_empty());
    if let Some(why) = finding.obstacle().filter(|_| fix_kind.is_none()) {
        return format!("only the program can make the change, as {why}");
    }
    match fix_kind {
        None => "it has no automatic fix; only the program can make the change",
        Some(_) if !choice.includes(finding.rule) => "--rule leaves it out",
        Some(FixKind::WhatIf) if !choice.with_what_ifs => {
            "its fix is a what-if, which is applied only if --rule names it"
        }
        Some(_) if mended.is_some_and(|mended| mended.attempts.contains_key(finding.identity())) => {
            "its fix mends only a part of it"
        }
        Some(_) => "there was no time to try its fix",
    }
    .into()
}

/// Those on one line that are left for one reason are one entry. `mended` is `None` before anything has been tried.
pub fn list(original: &Stage, mended: Option<&Mended>, choice: &Choice) -> Vec<Unfixed> {
    let stage = mended.map_or(original, |mended| &mended.stage);
    let mut list = Vec::<Unfixed>::new();
    let mut positions = HashMap::new();
    for finding in stage.analysis.findings.iter().filter(|finding| is_warning(finding)) {
        let reason = reason(finding, mended, choice);
        let at = *positions.entry((finding.identity().in_any_role(), reason.clone())).or_insert(list.len());
        match list.get_mut(at) {
            Some(known) => known.findings += 1,
            None => list.push(Unfixed {
                rule: finding.rule,
                message: stage.trace.origins.in_text(&finding.message),
                source: finding.source.clone(),
                call: stage.trace.origins.of(finding.call.0),
                findings: 1,
                reason,
            }),
        }
    }
    list
}
