//! Settles guesses by replaying under poison.

use crate::Trace;
use crate::host::Deadline;
use crate::prover::{Flaw, Prover, Scope};
use anyhow::Result;
use tilelint_analyze::{Analysis, Confidence, Finding};

#[derive(Clone)]
pub enum Outcome {
    /// There was no time to find out.
    Open,
    Confirmed,
    Refuted(Flaw),
}

/// Tests guesses that some contents are not needed, by poisoning those.
pub struct Probe<'a> {
    pub trace: &'a Trace,
    pub highest_name: u32,
    pub prover: &'a Prover<'a>,
    pub guesses: &'a [&'a Finding],
    pub scope: Scope,
}

impl Probe<'_> {
    /// Mostly all hold together. Each time that they do not, those at fault are taken out.
    pub fn run(&self, deadline: Deadline) -> Result<Vec<Outcome>> {
        let mut outcomes = vec![Outcome::Open; self.guesses.len()];
        let mut hopeful: Vec<usize> = (0..self.guesses.len()).collect();
        while !hopeful.is_empty() {
            // A probe may use an invalidate that the context lacks.
            let flaw = self.prover.check(&self.poisoned(&hopeful)?, self.scope, "probing")?;
            let Some(flaw) = flaw.filter(|flaw| !matches!(flaw, Flaw::Errors(_))) else { break };
            if hopeful.len() > 1 && deadline.has_passed() {
                return Ok(outcomes);
            }
            for at in self.at_fault(&hopeful, &flaw)? {
                outcomes[at] = Outcome::Refuted(flaw.clone());
                hopeful.retain(|other| *other != at);
            }
        }
        for at in hopeful {
            outcomes[at] = Outcome::Confirmed;
        }
        Ok(outcomes)
    }

    fn poisoned(&self, positions: &[usize]) -> Result<Trace> {
        let edits = positions.iter().flat_map(|at| self.guesses[*at].probe.clone());
        Ok(self.trace.rewrite(edits.collect(), self.highest_name)?.0)
    }

    /// At least one of guesses that have this flaw together.
    fn at_fault(&self, positions: &[usize], flaw: &Flaw) -> Result<Vec<usize>> {
        let frame = self.prover.frame_of(flaw);
        let has_run = |at: &usize, last_from: u32| {
            self.guesses[*at].frames.iter().any(|[first, last]| *first <= frame && *last >= last_from)
        };
        // The frame that differs has most likely read what it poisoned itself.
        let (likely, earlier): (Vec<usize>, Vec<usize>) =
            positions.iter().filter(|at| has_run(at, 0)).partition(|at| has_run(at, frame));
        let found = match (&likely[..], &earlier[..]) {
            ([], []) => Vec::new(),
            ([], all) | (all, []) => self.narrow(all, flaw)?,
            _ if self.shows(&likely, flaw)? => self.narrow(&likely, flaw)?,
            _ => self.narrow(&earlier, flaw)?,
        };
        Ok(if found.is_empty() { positions.to_vec() } else { found })
    }

    fn shows(&self, positions: &[usize], flaw: &Flaw) -> Result<bool> {
        self.prover.has(&self.poisoned(positions)?, flaw, self.scope, "probing")
    }

    /// `positions` have the flaw.
    fn narrow(&self, positions: &[usize], flaw: &Flaw) -> Result<Vec<usize>> {
        if positions.len() == 1 {
            return Ok(positions.to_vec());
        }
        let (first, second) = positions.split_at(positions.len() / 2);
        if !self.shows(first, flaw)? {
            return self.narrow(second, flaw);
        }
        let mut found = self.narrow(first, flaw)?;
        if self.shows(second, flaw)? {
            found.extend(self.narrow(second, flaw)?);
        }
        Ok(found)
    }
}

/// Confirms the guesses that a poisoned replay bears out, and drops those that it refutes.
pub fn settle_guesses(analysis: &mut Analysis, prover: &Prover) -> Result<()> {
    if prover.usable_outputs() == 0 {
        return Ok(());
    }
    let findings = &analysis.findings;
    let guesses = (0..findings.len()).filter(|at| findings[*at].confidence == Confidence::Possible);
    let (suspects, unneeded): (Vec<_>, Vec<_>) = guesses.partition(|at| !findings[*at].suspects.is_empty());
    let unneeded: Vec<_> = unneeded.into_iter().filter(|at| !findings[*at].probe.is_empty()).collect();

    let mut is_right = vec![None; findings.len()];
    let guesses: Vec<_> = unneeded.iter().map(|at| &findings[*at]).collect();
    let trace = prover.original;
    let highest_name = analysis.highest_name;
    let probe = Probe { trace, highest_name, prover, guesses: &guesses, scope: Scope::Everything };
    for (at, outcome) in unneeded.iter().zip(probe.run(Deadline::default())?) {
        is_right[*at] = match outcome {
            Outcome::Confirmed => Some(true),
            Outcome::Refuted(flaw) if !prover.is_excused(&flaw) => Some(false),
            _ => None,
        };
    }
    let showing = showing(&suspects, findings, prover)?;
    for at in suspects {
        is_right[at] = Some(showing.contains(&at));
    }

    let mut is_right = is_right.into_iter();
    analysis.findings.retain_mut(|finding| {
        let is_right = is_right.next().flatten();
        if is_right == Some(true) {
            finding.confirm();
        }
        is_right != Some(false)
    });
    analysis.settle();
    Ok(())
}

/// Those of the suspects whose undefined contents reach an output.
fn showing(suspects: &[usize], findings: &[Finding], prover: &Prover) -> Result<Vec<usize>> {
    let calls = suspects.iter().flat_map(|at| findings[*at].suspects.iter().copied());
    if suspects.is_empty() || !prover.shows_poison_of(calls.collect())? {
        return Ok(Vec::new());
    }
    if suspects.len() == 1 {
        return Ok(suspects.to_vec());
    }
    let (first, second) = suspects.split_at(suspects.len() / 2);
    Ok([showing(first, findings, prover)?, showing(second, findings, prover)?].concat())
}
