//! The analyzer and the rewriter never panic, whatever the calls are.

mod calls;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::cell::Cell;

#[test]
fn no_sequence_of_calls_panics() {
    let mut runner = TestRunner::new(Config {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    });
    let findings = Cell::new(0);
    runner
        .run(&prop::collection::vec(any::<u8>(), 0..1500), |bytes| {
            findings.set(findings.get() + calls::analyze_and_fix(&bytes));
            Ok(())
        })
        .unwrap();
    assert!(findings.get() > 1000, "the sequences must reach the rules, and gave only {} findings", findings.get());
}

/// Each line is an input, in hexadecimal, that once made it panic.
#[test]
fn what_the_fuzzer_found_stays_mended() {
    for line in include_str!("found.txt").lines() {
        calls::analyze_and_fix(
            &(0..line.len())
                .step_by(2)
                .map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap())
                .collect::<Vec<_>>(),
        );
    }
}
