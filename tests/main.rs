//! End-to-end tests: real programs, the real command and a real driver.

mod advice;
mod android;
mod bad_input;
mod capture;
mod checkout;
mod compare;
mod displays;
mod doubt;
mod engines;
mod findings;
mod fixes;
mod gate;
mod harness;
mod import;
mod late;
mod launchers;
mod lifetimes;
mod measure;
mod model;
mod patch;
mod properties;
mod reports;
mod rules;
mod sources;
mod state_tables;
mod walkthrough;
