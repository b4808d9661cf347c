//! Which of the program's outputs get a checksum.

use crate::settings::{Checksums, SETTINGS};
use crate::sink::frames;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Counts the outputs of one kind since the recording began.
pub struct Outputs(AtomicU64);

pub static PRESENTED: Outputs = Outputs(AtomicU64::new(0));
pub static READ_BACK: Outputs = Outputs(AtomicU64::new(0));

impl Outputs {
    /// Whether the next gets one. The few are numbers 0, 1, 2, 4, 8 and so on, as nobody knows how long the run will be.
    pub fn is_due(&self) -> bool {
        match SETTINGS.checksums {
            Checksums::None => false,
            Checksums::Few => self.0.load(Relaxed).count_ones() <= 1 && !frames::is_waiting(),
            Checksums::All => true,
        }
    }

    /// Counts one, and says whether it gets a checksum.
    pub fn next(&self) -> bool {
        let is_due = self.is_due();
        self.0.fetch_add(u64::from(!frames::is_waiting()), Relaxed);
        is_due
    }
}
