//! One report value for each command, and the formats that it is written in.
//!
//! Names, labels and shaders come from the recorded program. Each format escapes them in its own way.

#![forbid(unsafe_code)]

mod analysis;
mod baseline;
mod comparison;
mod counts;
mod excerpts;
mod gate;
mod headline;
pub mod html;
pub mod json;
mod judging;
mod line_hash;
mod perfetto;
mod places;
pub mod sarif;
mod sources;
pub mod text;
pub mod units;

pub use analysis::{AnalysisReport, Rate, Traffic};
pub use baseline::{Baseline, Change, Reason};
pub use comparison::{
    Comparison, Difference, Fix, Limit, Mismatch, Modelled, Pixels, Prediction, Ratio, Status, Times, Timing, Trial,
    Unfixed, Verdict,
};
pub use gate::{Budget, Gate, Measure};
pub use perfetto::Perfetto;
pub use sources::{Listing, Patch, Sources};
