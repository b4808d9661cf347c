//! Measures what a thread does between its calls.
//!
//! The wall clock is read around each call with `Flags::PACED`, and around the recorder's own work on a draw. The
//! thread's CPU clock, which costs a system call, tells work from sleep; it is read only once enough time has passed.
//! The driver's time in the other calls stays in, and a replay takes it out.

use std::time::{Duration, Instant};
use tilelint_driver::machine::thread_time;

/// Less than this waits for a later call, or for the swap.
const LEAST_WRITTEN: Duration = Duration::from_micros(200);
/// A call that takes less is taken not to have slept.
const LONG_CALL: Duration = Duration::from_micros(50);

#[derive(Default)]
pub struct Pace {
    /// The last reading of the wall clock and the CPU clock.
    mark: Option<(Instant, Duration)>,
    /// The time since then that was not the program's.
    left_out: Duration,
    /// Work from before the mark that has not been written.
    carried: Duration,
}

/// What the program did since the last of these.
pub struct Spent {
    pub work: Duration,
    pub idle: Duration,
}

impl Pace {
    pub fn enter(&mut self, now: Instant, is_swap: bool) -> Option<Spent> {
        let (wall, cpu) = *self.mark.get_or_insert_with(|| (now, thread_time()));
        let own = (now - wall).saturating_sub(self.left_out);
        if own + self.carried < LEAST_WRITTEN && !is_swap {
            return None;
        }
        let cpu_now = thread_time();
        let work = cpu_now.saturating_sub(cpu + self.left_out).min(own);
        let spent = Spent { work: work + self.carried, idle: own - work };
        *self = Pace { mark: Some((now, cpu_now)), ..Pace::default() };
        Some(spent)
    }

    /// `kept` is the part of the call that stays in the program's time.
    pub fn leave(&mut self, entered: Instant, kept: Duration) {
        let (Some((wall, cpu)), now) = (self.mark, Instant::now()) else { return };
        if now - entered < LONG_CALL {
            self.left_out += (now - entered).saturating_sub(kept);
        } else {
            let cpu_now = thread_time();
            // A draw may have waited for the GPU, and that is no work.
            self.carried += ((entered - wall).saturating_sub(self.left_out) + kept).min(cpu_now.saturating_sub(cpu));
            self.left_out = Duration::ZERO;
            self.mark = Some((now, cpu_now));
        }
    }
}
