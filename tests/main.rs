//! End-to-end tests: real programs, the real command and a real driver.

mod advice;
mod bad_input;
mod capture;
mod fixes;
mod harness;
mod lifetimes;
mod model;
mod properties;
mod rules;
