//! End-to-end tests: real programs, the real command and a real driver.

mod advice;
mod android;
mod bad_input;
mod capture;
mod compare;
mod engines;
mod fixes;
mod gate;
mod harness;
mod import;
mod lifetimes;
mod model;
mod properties;
mod reports;
mod rules;
