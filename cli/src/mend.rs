//! The loop that tries fixes.
//!
//! One rule is applied at a time, and the result is analyzed afresh. So no two rules' edits ever meet,
//! and what one fix uncovers (a ghost that a `glFinish` was hiding) is mended in its turn.

use crate::args::ModelArgs;
use crate::input::{Trace, temporary_file};
use crate::prover::{Flaw, Prover, Scope};
use anyhow::Result;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::io::BufWriter;
use tilelint_analyze::{
    Analysis, Confidence, Edit, Finding, FixKind, Group, Identity, Remedy, Rewriter, RuleInfo, Severity,
};
use tilelint_report::{Fix, Status};
use tilelint_trace::{Call, Header, Writer};

/// Times that one finding is tried: reordering mends only every other part of a long chain.
const MAX_ATTEMPTS: u32 = 6;

fn key(finding: &Finding) -> Identity {
    finding.identity().clone()
}

fn fault(finding: &Finding) -> Identity {
    finding.identity().in_any_role()
}

/// A copy of `trace` with edits applied, and how many of them could be.
pub fn rewrite(trace: &Trace, edits: Vec<Edit>, highest_name: u32) -> Result<(Trace, usize)> {
    let file = temporary_file()?;
    // Dropping a call must not change what ends a frame.
    let header = Header { boundary: Some(trace.boundary), ..trace.header.clone() };
    let mut writer = Writer::new(BufWriter::new(file.as_file()), &header)?;
    let (mut rewriter, mut write) =
        (Rewriter::new(edits, trace.boundary, highest_name), |call: &Call| writer.write(call));
    trace.read("applying edits", |call| Ok(rewriter.feed(call, &mut write).map(|()| true)?))?;
    let applied = rewriter.finish(&mut write)?;
    writer.finish(trace.summary.complete)?;
    Ok((Trace::derived(file, trace)?, applied))
}

/// For each guess, how a poisoned replay refutes it, or `None` if it bears it out.
pub fn probe(trace: &Trace, prover: &Prover, guesses: &[&Finding], highest_name: u32) -> Result<Vec<Option<Flaw>>> {
    let run = |guesses: &[&Finding]| {
        let (probed, _) = rewrite(trace, guesses.iter().flat_map(|guess| guess.probe.clone()).collect(), highest_name)?;
        // A probe may use an invalidate that the context lacks.
        Ok::<_, anyhow::Error>(
            prover.check(&probed, Scope::Everything, "probing")?.filter(|flaw| !matches!(flaw, Flaw::Errors(_))),
        )
    };
    if guesses.len() > 1 && run(guesses)?.is_none() {
        return Ok(vec![None; guesses.len()]);
    }
    guesses.iter().map(|guess| run(&[guess])).collect()
}

/// Which findings to mend, and how.
#[derive(Clone, Default)]
pub struct Choice {
    /// Only these rules; `None` for all.
    pub rules: Option<Vec<&'static RuleInfo>>,
    /// The user named them, so their notes and what-ifs count too.
    pub are_named: bool,
    pub with_what_ifs: bool,
    /// Remedies to use where a finding has them, each perhaps for one rule only.
    pub remedies: Vec<(Option<&'static str>, String)>,
}

impl Choice {
    pub fn wants(&self, finding: &Finding) -> bool {
        let is_core = RuleInfo::named(finding.rule).is_some_and(|rule| rule.group == Group::Core);
        let is_worth_it = match finding.fix_kind {
            None => return false,
            Some(FixKind::WhatIf) => self.with_what_ifs && finding.severity > Severity::Note,
            Some(_) => finding.severity > Severity::Note || (is_core && finding.times_needed == 0),
        };
        let is_chosen = self.rules.as_ref().is_none_or(|rules| rules.iter().any(|rule| rule.id == finding.rule));
        is_chosen && (is_worth_it || self.are_named) && !finding.remedies.is_empty() && !finding.is_hidden()
    }

    fn remedy<'f>(&self, finding: &'f Finding) -> &'f Remedy {
        let is_preferred = |remedy: &&Remedy| {
            self.remedies.iter().any(|(rule, name)| rule.is_none_or(|rule| rule == finding.rule) && name == remedy.name)
        };
        finding.remedies.iter().find(is_preferred).unwrap_or(&finding.remedies[0])
    }
}

pub struct Mended {
    /// `None` if nothing was applied.
    pub trace: Option<Trace>,
    /// Of that trace, or else of the original.
    pub analysis: Analysis,
    pub fixes: Vec<Fix>,
}

pub struct Mender<'a> {
    pub original: &'a Trace,
    pub model: &'a ModelArgs,
    pub frames: std::ops::Range<u32>,
    /// `None` with no driver at hand: then only proved fixes are applied, unchecked.
    pub prover: Option<&'a Prover<'a>>,
    /// Findings and remedies that have failed, so that no later run of the loop tries them again.
    pub failed: RefCell<HashMap<(Identity, &'static str), Fix>>,
}

fn describe(findings: &[&Finding], remedy: &'static str, edits: usize, status: Status, reason: String) -> Fix {
    let Finding { rule, message, source, fix_kind: kind, .. } = findings[0].clone();
    Fix {
        rule,
        status,
        kind,
        reason,
        remedy,
        findings: findings.len(),
        edits,
        message,
        source,
        guilty_call: None,
        mismatch: None,
        timing: None,
        trials: Vec::new(),
    }
}

impl Mender<'_> {
    pub fn analyze(&self, trace: &Trace) -> Result<Analysis> {
        let mut options = trace.options(self.model);
        (options.plan, options.frames) = (true, self.frames.clone());
        trace.analyze(options, |_| Ok(()))
    }

    pub fn mend(&self, choice: &Choice) -> Result<Mended> {
        let mut mended = Mended { trace: None, analysis: self.analyze(self.original)?, fixes: Vec::new() };
        let known: HashSet<_> =
            mended.analysis.findings.iter().filter(|finding| finding.severity > Severity::Note).map(fault).collect();
        let follow_ups = Choice { rules: None, are_named: false, with_what_ifs: false, ..choice.clone() };
        let is_new_warning = |finding: &Finding| finding.severity > Severity::Note && !known.contains(&fault(finding));
        let (mut attempts, mut scope) = (HashMap::<Identity, u32>::new(), Scope::Everything);
        loop {
            let is_open = |finding: &&Finding| {
                let is_wanted = choice.wants(finding) || (is_new_warning(finding) && follow_ups.wants(finding));
                is_wanted && attempts.get(&key(finding)).is_none_or(|attempts| *attempts < MAX_ATTEMPTS)
            };
            let open: Vec<_> = mended.analysis.findings.iter().filter(is_open).collect();
            let Some(first) = open.first() else { return Ok(mended) };
            let remedy = choice.remedy(first).name;
            let is_alike = |finding: &&Finding| {
                (finding.rule, finding.fix_kind, choice.remedy(finding).name) == (first.rule, first.fix_kind, remedy)
            };
            let batch: Vec<_> = open.iter().copied().filter(is_alike).collect();
            let is_what_if = first.fix_kind == Some(FixKind::WhatIf);
            if is_what_if {
                scope = Scope::Pictures;
            }
            let step = Step {
                mender: self,
                trace: mended.trace.as_ref().unwrap_or(self.original),
                highest_name: mended.analysis.highest_name,
                choice,
                scope,
            };
            let (kept, rejected) = step.sift(&batch)?;
            let mut give_up = |finding: &Finding, fix: Fix| {
                // What is left over after some of a finding has been mended is no rejection of it.
                let is_first_attempt = attempts.insert(key(finding), MAX_ATTEMPTS).is_none();
                mended.fixes.extend(is_first_attempt.then_some(fix));
            };
            rejected.into_iter().for_each(|(finding, fix)| give_up(finding, fix));
            let Some((findings, trace, edits)) = kept else { continue };

            let analysis = self.analyze(&trace)?;
            let was_there = |new: &Finding| {
                mended.analysis.findings.iter().any(|old| old.severity > Severity::Note && fault(old) == fault(new))
            };
            let can_be_mended = |new: &Finding| new.rule != first.rule && follow_ups.wants(new);
            if let Some(new) = analysis
                .findings
                .iter()
                .find(|new| is_new_warning(new) && !was_there(new) && !can_be_mended(new) && !is_what_if)
            {
                let reason = format!("it brings on a {} that has no fix: {}", new.rule, new.message);
                findings.iter().for_each(|finding| {
                    give_up(finding, describe(&[finding], remedy, edits, Status::Rejected, reason.clone()))
                });
                continue;
            }
            let is_fresh = |finding: &&&Finding| !attempts.contains_key(&key(finding));
            let (status, reason) = match (is_what_if, self.prover) {
                (true, _) => (Status::WhatIf, "the program would get its data later"),
                (false, Some(_)) => (Status::Applied, "the same pictures and read-backs under both poisons"),
                (false, None) => (Status::Applied, "it follows from the trace, and is unchecked"),
            };
            let fix = Fix {
                findings: findings.iter().filter(is_fresh).count(),
                ..describe(&findings, remedy, edits, status, reason.into())
            };
            match mended.fixes.iter_mut().find(|known| (known.rule, known.status) == (fix.rule, status)) {
                Some(known) => (known.findings, known.edits) = (known.findings + fix.findings, known.edits + edits),
                None => mended.fixes.push(fix),
            }
            findings.iter().for_each(|finding| *attempts.entry(key(finding)).or_default() += 1);
            (mended.trace, mended.analysis) = (Some(trace), analysis);
        }
    }
}

/// One rule's findings, tried on one trace.
struct Step<'a> {
    mender: &'a Mender<'a>,
    trace: &'a Trace,
    highest_name: u32,
    choice: &'a Choice,
    scope: Scope,
}

/// The findings that passed together, the trace with them mended, and its number of edits.
type Kept<'f> = (Vec<&'f Finding>, Trace, usize);
type Rejected<'f> = Vec<(&'f Finding, Fix)>;

impl Step<'_> {
    fn sift<'f>(&self, batch: &[&'f Finding]) -> Result<(Option<Kept<'f>>, Rejected<'f>)> {
        let (mut hopeful, mut rejected) = (Vec::new(), Vec::new());
        for finding in batch {
            match self.screen(finding)? {
                Some(fix) => rejected.push((*finding, fix)),
                None => hopeful.push(*finding),
            }
        }
        // Mostly all pass together. If not, the first that passes alone is kept, and the loop comes back for the rest.
        let together = (hopeful.len() > 1).then_some(&hopeful[..]);
        for findings in together.into_iter().chain(hopeful.chunks(1)) {
            match self.attempt(findings)? {
                Ok((trace, edits)) => return Ok((Some((findings.to_vec(), trace, edits)), rejected)),
                Err(fix) if findings.len() == 1 => rejected.push((findings[0], self.remember(findings[0], fix))),
                Err(_) => {}
            }
        }
        Ok((None, rejected))
    }

    fn remember(&self, finding: &Finding, fix: Fix) -> Fix {
        self.mender.failed.borrow_mut().insert((key(finding), fix.remedy), fix.clone());
        fix
    }

    fn rejection(&self, finding: &Finding, reason: impl Into<String>) -> Fix {
        let remedy = self.choice.remedy(finding);
        describe(&[finding], remedy.name, remedy.edits.len(), Status::Rejected, reason.into())
    }

    /// Rejects what has failed before, what cannot be checked, and guesses that are wrong.
    fn screen(&self, finding: &Finding) -> Result<Option<Fix>> {
        if let Some(fix) = self.mender.failed.borrow().get(&(key(finding), self.choice.remedy(finding).name)) {
            return Ok(Some(fix.clone()));
        }
        let is_guess = finding.confidence == Confidence::Possible;
        let prover = match self.mender.prover {
            None if is_guess || finding.fix_kind == Some(FixKind::Probed) => {
                return Ok(Some(self.rejection(finding, "it is a guess, and there is no driver to probe it on")));
            }
            Some(prover) if prover.usable_outputs() == 0 => {
                return Ok(Some(self.rejection(finding, "the original gives nothing to check it against")));
            }
            Some(prover) if is_guess => prover,
            _ => return Ok(None),
        };
        let Some(flaw) = probe(self.trace, prover, &[finding], self.highest_name)?.pop().flatten() else {
            return Ok(None);
        };
        Ok(Some(self.remember(finding, self.blame(finding, &finding.probe, prover, &flaw)?)))
    }

    fn attempt(&self, findings: &[&Finding]) -> Result<Result<(Trace, usize), Fix>> {
        let edits: Vec<_> = findings.iter().flat_map(|finding| self.choice.remedy(finding).edits.clone()).collect();
        let (trace, applied) = rewrite(self.trace, edits.clone(), self.highest_name)?;
        if applied == 0 {
            return Ok(Err(
                self.rejection(findings[0], "tilelint cannot make this change to these calls; only the program can")
            ));
        }
        let Some(prover) = self.mender.prover else { return Ok(Ok((trace, applied))) };
        Ok(match prover.check(&trace, self.scope, &format!("checking {}", findings[0].rule))? {
            None => Ok((trace, applied)),
            Some(flaw) if findings.len() == 1 => Err(self.blame(findings[0], &edits, prover, &flaw)?),
            Some(flaw) => Err(self.rejection(findings[0], prover.explain(&flaw))),
        })
    }

    /// Narrows a failure down to the first edit that brings it on.
    fn blame(&self, finding: &Finding, edits: &[Edit], prover: &Prover, flaw: &Flaw) -> Result<Fix> {
        let mut edits = edits.to_vec();
        edits.sort_by_key(|edit| edit.call);
        let with_first =
            |count: usize| Ok::<_, anyhow::Error>(rewrite(self.trace, edits[..count].to_vec(), self.highest_name)?.0);
        let mut fix = self.rejection(finding, prover.explain(flaw));
        fix.mismatch = prover.mismatch(&with_first(edits.len())?, flaw)?;
        if prover.is_excused(flaw) {
            return Ok(fix);
        }
        let poison = if let Flaw::Differs(_, poison) = flaw { *poison } else { tilelint_replay::Poison::Magenta };
        // The first `sound` edits pass and the first `unsound` fail. A replay that fails stops early, so the search starts low.
        let (mut sound, mut unsound) = (0, edits.len());
        while unsound - sound > 1 {
            let count = (2 * sound + 1).min(sound.midpoint(unsound));
            match prover.check_under(&with_first(count)?, poison, self.scope, "finding the guilty edit")? {
                None => sound = count,
                Some(_) => unsound = count,
            }
        }
        fix.guilty_call = edits.get(sound).map(|edit| edit.call.0);
        fix.reason += &fix.guilty_call.map_or(String::new(), |call| format!("; the guilty edit is at call {call}"));
        Ok(fix)
    }
}
