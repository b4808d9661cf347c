//! Tries a plan: on the model, which is quick, and then under poison.

use super::STRAYS;
use super::plan::Plan;
use crate::host::Interrupted;
use crate::prover::{Prover, Scope};
use crate::{Model, review};
use anyhow::Result;
use tilelint_analyze::{Analysis, Edit, Finding};

pub struct Trial<'a> {
    prover: &'a Prover<'a>,
    model: Model<'a>,
    /// With all rules, and no guess settled, as the edited traces are.
    before: Analysis,
}

fn occurrences(analysis: &Analysis, like: &Finding, counts: impl Fn(&Finding) -> bool) -> u64 {
    let alike = analysis.findings.iter().filter(|other| (other.rule, &other.kind) == (like.rule, &like.kind));
    alike.filter(|other| counts(other)).map(|other| other.occurrences).sum()
}

impl<'a> Trial<'a> {
    pub fn new(prover: &'a Prover<'a>, model: Model<'a>) -> Result<Trial<'a>> {
        Ok(Trial { prover, model, before: prover.original.analyze(model(), |_| Ok(()))? })
    }

    /// Why a plan fails to mend these findings, if it does.
    pub fn objection(&self, plan: &Plan, findings: &[&Finding]) -> Result<Option<String>> {
        for edits in [&plan.edits].into_iter().chain(&plan.other_edits) {
            if let Some(objection) = self.try_edits(edits.clone(), findings)? {
                return Ok(Some(objection));
            }
        }
        Ok(None)
    }

    fn try_edits(&self, edits: Vec<Edit>, findings: &[&Finding]) -> Result<Option<String>> {
        let original = self.prover.original;
        let count = edits.len();
        if original.host.is_interrupted() {
            return Err(Interrupted.into());
        }
        let (changed, crate::trace::Rewritten { applied, .. }) = original.rewrite(edits, self.before.highest_name)?;
        if applied < count {
            return Ok(Some("it would drop a call that ends a frame, or run with no context".into()));
        }
        let after = changed.analyze((self.model)(), |_| Ok(()))?;
        if let Some(objection) = self.in_model(&after, findings) {
            return Ok(Some(objection));
        }
        Ok(self.prover.check(&changed, Scope::Everything, "trying a line")?.map(|flaw| self.prover.explain(&flaw)))
    }

    fn in_model(&self, after: &Analysis, findings: &[&Finding]) -> Option<String> {
        // An edit moves the lines and the roles that findings go by, so they are counted by their kinds.
        let grows = |like: &Finding, by: u64, counts: &dyn Fn(&Finding) -> bool| {
            occurrences(after, like, counts) > occurrences(&self.before, like, counts) + by
        };
        // A poisoned picture can be the same by luck, so the model must agree that nothing needed is lost.
        if after.findings.iter().any(|new| new.reads_undefined() && grows(new, 0, &|_| true)) {
            return Some("it loses contents that are read later".into());
        }
        let is_next_step = |new: &Finding| {
            let is_about = |own: &&Finding| {
                new.objects.iter().all(|object| own.objects.iter().any(|known| known.name == object.name))
            };
            new.fix_kind.is_some()
                && !new.objects.is_empty()
                && findings.iter().any(|own| own.rule != new.rule && is_about(own))
        };
        let mut warnings = after.findings.iter().filter(|new| review::is_warning(new) && !is_next_step(new));
        if let Some(new) = warnings.find(|new| grows(new, STRAYS as u64, &review::is_warning)) {
            return Some(format!("it brings on a {}", new.rule));
        }
        let stays = |own: &&&Finding| {
            occurrences(after, own, |_| true) + own.occurrences
                > occurrences(&self.before, own, |_| true) + STRAYS as u64
        };
        let staying = findings.iter().find(stays).map(|own| format!("the {} stays", own.rule));
        staying.or_else(|| review::worsening(findings.first()?.rule, &self.before, after))
    }
}
