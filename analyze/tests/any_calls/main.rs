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
