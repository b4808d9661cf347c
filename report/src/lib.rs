//! One report value for each command, and the formats that it is written in.
//!
//! Names, labels and shaders come from the recorded program. Each format escapes them in its own way.

#![forbid(unsafe_code)]

mod analysis;
mod comparison;
pub mod json;
pub mod text;
pub mod units;

pub use analysis::{AnalysisReport, Rate, Traffic};
pub use comparison::{Comparison, Difference, Fix, Mismatch, Modelled, Pixels, Status, Times, Timing, Trial, Verdict};
