//! The loop that applies fixes.
//!
//! One rule is applied at a time, and the result is analyzed afresh. So no two rules' edits ever meet,
//! and what one fix uncovers (a ghost that a `glFinish` was hiding) is mended in its turn.

use crate::blame::{Evidence, Rejection, describe};
use crate::host::Deadline;
use crate::probing::{Outcome, Probe};
use crate::prover::{Flaw, Prover, Scope};
use crate::review::{self, Warnings};
use crate::trace::Rewritten;
use crate::{Choice, Model, Stage};
use anyhow::Result;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use tilelint_analyze::{Confidence, Edit, Finding, FixKind, Identity};
use tilelint_report::{Fix, Status};

/// Times that one finding is tried: reordering mends only every other part of a long chain.
const MAX_ATTEMPTS: u32 = 6;

pub struct Mender<'a> {
    pub original: Rc<Stage>,
    model: Model<'a>,
    /// `None` with no driver at hand: then only proved fixes are applied, unchecked.
    prover: Option<&'a Prover<'a>>,
    /// For the searches that follow a failed check.
    deadline: Deadline,
    /// What has been found out, so that no later run of the loop asks again.
    confirmed: RefCell<HashSet<Identity>>,
    failed: RefCell<HashMap<(Identity, &'static str), Rejection>>,
}

pub struct Mended {
    /// The original, if nothing was applied.
    pub stage: Rc<Stage>,
    /// One for each rule.
    pub applied: Vec<Fix>,
    pub rejected: Vec<Rejection>,
    /// How often each finding has been tried.
    pub attempts: HashMap<Identity, u32>,
    /// For those that have been mended in part: why the rest was not.
    pub leftovers: HashMap<Identity, String>,
    scope: Scope,
}

impl<'a> Mender<'a> {
    pub fn new(original: Rc<Stage>, model: Model<'a>, prover: Option<&'a Prover<'a>>, deadline: Deadline) -> Self {
        Mender { original, model, prover, deadline, confirmed: Default::default(), failed: Default::default() }
    }

    /// Mostly all fixes pass together. Only if they do not is each step checked.
    pub fn mend(&self, choice: &Choice) -> Result<Mended> {
        let mended = self.mend_unchecked(choice)?;
        let Some(prover) = self.prover.filter(|_| !mended.applied.is_empty()) else { return Ok(mended) };
        match prover.check(&mended.stage.trace, mended.scope, "checking the fixes")? {
            None => Ok(mended),
            Some(_) => Run::new(self, choice, Some(prover)).finish(),
        }
    }

    /// Guesses are probed all the same.
    pub fn mend_unchecked(&self, choice: &Choice) -> Result<Mended> {
        Run::new(self, choice, None).finish()
    }
}

/// One run of the loop.
struct Run<'a> {
    mender: &'a Mender<'a>,
    choice: &'a Choice,
    follow_ups: Choice,
    /// Checks each step.
    checker: Option<&'a Prover<'a>>,
    known: Warnings,
    mended: Mended,
}

/// Why some findings could not be mended.
struct Refusal {
    reason: String,
    flaw: Option<Flaw>,
}

impl<'a> Run<'a> {
    fn new(mender: &'a Mender<'a>, choice: &'a Choice, checker: Option<&'a Prover<'a>>) -> Self {
        let mended = Mended {
            stage: mender.original.clone(),
            applied: Vec::new(),
            rejected: Vec::new(),
            attempts: HashMap::new(),
            leftovers: HashMap::new(),
            scope: Scope::Everything,
        };
        let known = Warnings::of(&mender.original.analysis);
        Run { mender, choice, follow_ups: choice.follow_ups(), checker, known, mended }
    }

    fn finish(mut self) -> Result<Mended> {
        while self.checker.is_none() || !self.mender.deadline.has_passed() {
            let stage = self.mended.stage.clone();
            let batch = self.next_batch(&stage);
            if batch.is_empty() {
                break;
            }
            let batch = self.without_hopeless(batch);
            let batch = self.without_wrong_guesses(batch)?;
            self.apply_some_of(&batch)?;
        }
        Ok(self.mended)
    }

    /// The first finding that is still to be tried, and the others that take the same remedy.
    fn next_batch<'f>(&self, stage: &'f Stage) -> Vec<&'f Finding> {
        let is_open = |finding: &&Finding| {
            let is_wanted = self.choice.wants(finding) || (self.known.lack(finding) && self.follow_ups.wants(finding));
            is_wanted && self.mended.attempts.get(finding.identity()).is_none_or(|attempts| *attempts < MAX_ATTEMPTS)
        };
        let kind = |finding: &Finding| {
            (finding.rule, finding.fix_kind == Some(FixKind::WhatIf), self.choice.remedy(finding).name)
        };
        let open = || stage.analysis.findings.iter().filter(is_open);
        let first = open().next().map(kind);
        open().filter(|finding| Some(kind(finding)) == first).collect()
    }

    /// Rejects what has failed before, and what cannot be checked.
    fn without_hopeless<'f>(&mut self, mut batch: Vec<&'f Finding>) -> Vec<&'f Finding> {
        batch.retain(|finding| {
            let key = (finding.identity().clone(), self.choice.remedy(finding).name);
            let earlier = self.mender.failed.borrow().get(&key).cloned();
            let rejection = earlier.or_else(|| self.uncheckable(finding));
            rejection.map(|rejection| self.reject(rejection)).is_none()
        });
        batch
    }

    fn uncheckable(&self, finding: &Finding) -> Option<Rejection> {
        let is_guess = finding.confidence == Confidence::Possible || finding.fix_kind == Some(FixKind::Probed);
        let distrust = self.mender.prover.and_then(|prover| prover.distrust.as_ref());
        let doubt = distrust.filter(|distrust| is_guess || distrust.is_unexplained).map(|distrust| &*distrust.why);
        if let Some(why) = finding.doubt().or(doubt) {
            let mut rejection = self.rejection(finding, &format!("it is not applied, as {why}"));
            rejection.fix.status = Status::Unchecked;
            return Some(rejection);
        }
        match self.mender.prover.map(Prover::usable_outputs) {
            None if is_guess => Some(self.rejection(finding, "it is a guess, and there is no driver to probe it on")),
            Some(0) if distrust.is_none() => {
                Some(self.rejection(finding, "the original gives nothing to check it against"))
            }
            _ => None,
        }
    }

    fn without_wrong_guesses<'f>(&mut self, batch: Vec<&'f Finding>) -> Result<Vec<&'f Finding>> {
        let Some(prover) = self.mender.prover else { return Ok(batch) };
        let (guesses, mut kept): (Vec<_>, Vec<_>) = batch.into_iter().partition(|finding| {
            finding.confidence == Confidence::Possible && !self.mender.confirmed.borrow().contains(finding.identity())
        });
        let stage = self.mended.stage.clone();
        let scope = self.mended.scope;
        let trace = &stage.trace;
        let highest_name = stage.analysis.highest_name;
        let outcomes = Probe { trace, highest_name, prover, guesses: &guesses, scope }.run(self.mender.deadline)?;
        for (guess, outcome) in guesses.into_iter().zip(outcomes) {
            match outcome {
                Outcome::Confirmed => {
                    self.mender.confirmed.borrow_mut().insert(guess.identity().clone());
                    kept.push(guess);
                }
                Outcome::Refuted(flaw) => {
                    let refusal = Refusal { reason: prover.explain(&flaw), flaw: Some(flaw) };
                    self.refuse(guess, guess.probe.clone(), refusal);
                }
                Outcome::Open => {
                    self.reject(self.rejection(guess, "it is a guess, and the budget left no time to probe it"))
                }
            }
        }
        Ok(kept)
    }

    /// Halves the batch until some of it passes, or one finding fails alone. The loop comes back for the rest.
    fn apply_some_of(&mut self, mut batch: &[&Finding]) -> Result<()> {
        while let [first, rest @ ..] = batch {
            let edits: Vec<_> = batch.iter().flat_map(|finding| self.choice.remedy(finding).edits.clone()).collect();
            match self.attempt(first, edits.clone())? {
                Ok((stage, applied)) => self.accept(batch, stage, applied),
                Err(refusal) if rest.is_empty() => self.refuse(first, edits, refusal),
                Err(_) => {
                    batch = &batch[..batch.len() / 2];
                    continue;
                }
            }
            break;
        }
        Ok(())
    }

    /// A what-if reads its buffers and queries at other times, and so does all that comes after it.
    fn scope_with(&self, finding: &Finding) -> Scope {
        if finding.fix_kind == Some(FixKind::WhatIf) { Scope::Pictures } else { self.mended.scope }
    }

    /// Gives the next stage, and the number of edits that could be applied.
    fn attempt(&self, first: &Finding, edits: Vec<Edit>) -> Result<Result<(Rc<Stage>, usize), Refusal>> {
        let before = &self.mended.stage;
        let (trace, Rewritten { applied, obstacle }) = before.rewrite(edits)?;
        if applied == 0 {
            let why = obstacle.as_deref().unwrap_or("the trace ends before it is complete");
            let reason = format!("only the program can make this change, as {why}");
            return Ok(Err(Refusal { reason, flaw: None }));
        }
        let after = Stage::new(trace, self.mender.model)?;
        let known = [&self.known, &Warnings::of(&before.analysis)];
        let objection = review::worsening(first.rule, &before.analysis, &after.analysis)
            .or_else(|| review::new_warning(first.rule, known, &after, &self.follow_ups));
        if let Some(reason) = objection.filter(|_| first.fix_kind != Some(FixKind::WhatIf)) {
            return Ok(Err(Refusal { reason, flaw: None }));
        }
        if let Some(checker) = self.checker
            && let Some(flaw) =
                checker.check(&after.trace, self.scope_with(first), &format!("checking {}", first.rule))?
        {
            return Ok(Err(Refusal { reason: checker.explain(&flaw), flaw: Some(flaw) }));
        }
        Ok(Ok((after, applied)))
    }

    fn accept(&mut self, batch: &[&Finding], stage: Rc<Stage>, edits: usize) {
        let (status, reason) = match (batch[0].fix_kind, self.mender.prover.filter(|prover| prover.distrust.is_none()))
        {
            (Some(FixKind::WhatIf), _) => (Status::WhatIf, "the program would get its data later"),
            (_, Some(_)) => (Status::Applied, "the same pictures and read-backs under both poisons"),
            (_, None) => (Status::Applied, "it follows from the trace, and is unchecked"),
        };
        let fix = describe(&self.mended.stage, batch[0], self.choice.remedy(batch[0]).name, status, reason.into());
        self.mended.scope = self.scope_with(batch[0]);
        self.mended.stage = stage;
        let Mended { applied, attempts, .. } = &mut self.mended;
        let at =
            applied.iter().position(|known| (known.rule, known.status) == (fix.rule, status)).unwrap_or(applied.len());
        if at == applied.len() {
            applied.push(Fix { findings: 0, edits: 0, ..fix });
        }
        applied[at].edits += edits;
        for finding in batch {
            let attempts = attempts.entry(finding.identity().clone()).or_default();
            applied[at].findings += usize::from(*attempts == 0);
            *attempts += 1;
        }
    }

    fn rejection(&self, finding: &Finding, reason: &str) -> Rejection {
        Rejection::new(&self.mended.stage, finding, self.choice.remedy(finding).name, reason.into())
    }

    fn refuse(&mut self, finding: &Finding, edits: Vec<Edit>, refusal: Refusal) {
        let mut rejection = self.rejection(finding, &refusal.reason);
        if let Some(flaw) = refusal.flaw {
            let stage = self.mended.stage.clone();
            let scope = self.scope_with(finding);
            rejection.evidence = Some(Evidence { stage, edits, flaw, scope });
            self.mender
                .failed
                .borrow_mut()
                .insert((rejection.identity.clone(), rejection.fix.remedy), rejection.clone());
        }
        self.reject(rejection);
    }

    /// What is left over after some of a finding has been mended is no rejection of it.
    fn reject(&mut self, rejection: Rejection) {
        if self.mended.attempts.insert(rejection.identity.clone(), MAX_ATTEMPTS).is_none() {
            self.mended.rejected.push(rejection);
        } else {
            self.mended.leftovers.insert(rejection.identity, rejection.fix.reason);
        }
    }
}
