//! End-to-end tests: real programs, the real command and a real driver.

mod harness;
mod rules;
