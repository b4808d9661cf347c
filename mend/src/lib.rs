//! Tries a trace's fixes: applies them, checks the pictures, and times the result.
//!
//! It returns values and prints nothing. Its `Host` shows the progress, and starts the processes that replay.

#![forbid(unsafe_code)]

mod blame;
mod choice;
mod comparer;
mod cutting;
mod distrust;
mod host;
mod lines;
mod mender;
mod origins;
pub mod pictures;
mod probing;
mod prover;
pub mod replays;
mod review;
mod stage;
mod stopwatch;
mod trace;
mod trials;
mod trimming;
mod unfixed;
pub mod worker;

pub use choice::Choice;
pub use comparer::{compare, fix};
pub use host::{Host, Progress};
pub use lines::{LineSearch, LinesRun, has_lines_to_try};
pub use probing::settle_guesses;
pub use prover::Prover;
pub use stage::{Model, Stage};
pub use stopwatch::Effort;
pub use trace::{Trace, temporary_file};
pub use trimming::{Trimmed, rejoin, skip_ahead, trim};
