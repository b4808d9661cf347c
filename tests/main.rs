//! End-to-end tests: real programs, the real command and a real driver.

mod bad_input;
mod capture;
mod fixes;
mod advice;
mod harness;
mod lifetimes;
mod model;
mod properties;
mod rules;
