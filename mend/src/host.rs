//! What this crate needs from the program that uses it, and what makes it stop early.

use std::process::Command;
use std::time::{Duration, Instant};

/// Takes the share of some work that is done. Dropping it ends that work.
pub type Progress = Box<dyn Fn(f64) + Send>;

pub trait Host: Sync {
    /// A process that runs `worker::serve`, given the files as further arguments.
    fn worker(&self) -> std::io::Result<Command>;
    /// How that process begins the line on stderr that says why it crashed, and in which call.
    fn crash_prefix(&self) -> &'static str;
    fn progress(&self, doing: &str) -> Progress;
    fn warn(&self, text: &str);
    /// A line for whoever looks into a fault, such as one that a worker wrote to stderr.
    fn debug(&self, text: &str);
    /// Whether the user has asked to stop.
    fn is_interrupted(&self) -> bool;
}

#[derive(Debug)]
pub struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

/// `None` for no limit.
#[derive(Clone, Copy, Default)]
pub struct Deadline(pub Option<Instant>);

impl Deadline {
    pub fn left(self) -> Option<Duration> {
        self.0.map(|end| end.saturating_duration_since(Instant::now()))
    }

    pub fn has_passed(self) -> bool {
        self.left() == Some(Duration::ZERO)
    }
}
