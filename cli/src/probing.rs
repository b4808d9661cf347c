//! Settles guesses by replaying under poison.

use crate::input::Trace;
use crate::mend;
use crate::prover::Prover;
use anyhow::Result;
use tilelint_analyze::{Analysis, Confidence, Finding};

#[derive(Clone, Copy, PartialEq)]
enum Outcome {
    Open,
    Confirmed,
    Refuted,
}

/// Confirms the guesses that a poisoned replay bears out, and drops those that it refutes.
pub fn settle_guesses(trace: &Trace, analysis: &mut Analysis, prover: &Prover) -> Result<()> {
    if prover.usable_outputs() == 0 {
        return Ok(());
    }
    let findings = &analysis.findings;
    let guesses = (0..findings.len()).filter(|at| findings[*at].confidence == Confidence::Possible);
    let (suspects, unneeded): (Vec<_>, Vec<_>) = guesses.partition(|at| !findings[*at].suspects.is_empty());
    let unneeded: Vec<_> = unneeded.into_iter().filter(|at| !findings[*at].probe.is_empty()).collect();

    let mut outcomes = vec![Outcome::Open; findings.len()];
    let probed: Vec<_> = unneeded.iter().map(|at| &findings[*at]).collect();
    for (at, flaw) in unneeded.iter().zip(mend::probe(trace, prover, &probed, analysis.highest_name)?) {
        outcomes[*at] = match flaw {
            None => Outcome::Confirmed,
            Some(flaw) if prover.is_excused(&flaw) => Outcome::Open,
            Some(_) => Outcome::Refuted,
        };
    }
    let showing = showing(&suspects, findings, prover)?;
    for at in suspects {
        outcomes[at] = if showing.contains(&at) { Outcome::Confirmed } else { Outcome::Refuted };
    }

    let mut outcomes = outcomes.into_iter();
    analysis.findings.retain_mut(|finding| {
        let outcome = outcomes.next();
        if outcome == Some(Outcome::Confirmed) {
            finding.confirm();
        }
        outcome != Some(Outcome::Refuted)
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
