//! Why a fix was rejected, and which of its edits is at fault.

use crate::host::Deadline;
use crate::prover::{Flaw, Prover, Scope};
use crate::{Stage, Trace};
use anyhow::Result;
use std::rc::Rc;
use tilelint_analyze::{Edit, Finding, Identity, Severity};
use tilelint_report::{Fix, Status};

#[derive(Clone)]
pub struct Rejection {
    pub identity: Identity,
    pub is_warning: bool,
    pub fix: Fix,
    /// Kept until there is time to look into it.
    pub evidence: Option<Evidence>,
}

/// Edits of a trace, and how they fail.
#[derive(Clone)]
pub struct Evidence {
    pub stage: Rc<Stage>,
    pub edits: Vec<Edit>,
    pub flaw: Flaw,
    pub scope: Scope,
}

/// A fix of one finding of `stage`, with the user's call numbers.
pub fn describe(stage: &Stage, finding: &Finding, remedy: &'static str, status: Status, reason: String) -> Fix {
    Fix {
        rule: finding.rule,
        status,
        kind: finding.fix_kind,
        reason,
        remedy,
        findings: 1,
        edits: finding.remedies.iter().find(|own| own.name == remedy).map_or(0, |remedy| remedy.edits.len()),
        message: stage.trace.origins.in_text(&finding.message),
        source: finding.source.clone(),
        guilty_call: None,
        mismatch: None,
        timing: None,
        predicted: None,
        trials: Vec::new(),
    }
}

impl Rejection {
    pub fn new(stage: &Stage, finding: &Finding, remedy: &'static str, reason: String) -> Rejection {
        Rejection {
            identity: finding.identity().clone(),
            is_warning: finding.severity > Severity::Note,
            fix: describe(stage, finding, remedy, Status::Rejected, reason),
            evidence: None,
        }
    }

    /// Adds a picture of the difference and the first guilty edit, as far as there is time.
    pub fn investigate(&mut self, prover: &Prover, deadline: Deadline) -> Result<()> {
        let Some(Evidence { stage, mut edits, flaw, scope }) = self.evidence.take_if(|_| !deadline.has_passed()) else {
            return Ok(());
        };
        edits.sort_by_key(|edit| edit.call);
        let with_first = |count: usize| -> Result<Trace> { Ok(stage.rewrite(edits[..count].to_vec())?.0) };
        self.fix.mismatch = prover.mismatch(&with_first(edits.len())?, &flaw)?;
        if prover.is_excused(&flaw) {
            return Ok(());
        }
        // The first `sound` edits pass and the first `unsound` fail. The guilty one is mostly early, so the search starts low.
        let mut sound = 0;
        let mut unsound = edits.len();
        while unsound - sound > 1 {
            if deadline.has_passed() {
                return Ok(());
            }
            let count = (2 * sound + 1).min(sound.midpoint(unsound));
            match prover.has(&with_first(count)?, &flaw, scope, "finding the guilty edit")? {
                true => unsound = count,
                false => sound = count,
            }
        }
        self.fix.guilty_call = edits.get(sound).map(|edit| stage.trace.origins.of(edit.call.0));
        if let Some(call) = self.fix.guilty_call {
            self.fix.reason += &format!("; the guilty edit is at call {call}");
        }
        Ok(())
    }
}
