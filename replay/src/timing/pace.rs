//! The program's own work between its calls, as it was recorded and as it is replayed.

use crate::statistics::percentile;
use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;
use tilelint_driver::machine::{Machine, thread_time};
use tilelint_trace::{Call, Cmd};

/// A frame's work is cut to this many times the 90th percentile, as the recording also paid for first compiles.
const MOST_OVER_USUAL: f64 = 2.0;
/// A trace cannot keep a replay waiting for longer at one call, in seconds.
const LONGEST_STEP: f64 = 2.0;

/// One `tlPace` fact. Its times are in seconds.
#[derive(Clone, Copy, PartialEq)]
struct Step {
    thread: u32,
    frame: u32,
    work: f64,
    idle: f64,
}

#[derive(Default, PartialEq)]
pub struct Pace {
    steps: Vec<Step>,
    /// How many frames each thread ends.
    frame_ends: BTreeMap<u32, u32>,
    pub machine: Option<Machine>,
    pub renderer: Option<String>,
}

/// What a paced replay spends at each `tlPace` fact, and the sums over the timed frames. All are in seconds.
#[derive(Clone, Default)]
pub struct Schedule {
    pub steps: Vec<f64>,
    pub work: f64,
    pub idle: f64,
}

impl Pace {
    pub fn note(&mut self, call: &Call, frame: u32, ends_frame: bool) {
        let seconds = |at: usize| f64::from(call.u32(at)) * 1e-6;
        match call.cmd() {
            Cmd::tlPace => self.steps.push(Step { thread: call.thread, frame, work: seconds(0), idle: seconds(1) }),
            Cmd::tlMachine => self.machine = Some(Machine::of(call)),
            Cmd::tlDriver if self.renderer.is_none() => self.renderer = Some(call.text(1).into()),
            _ if ends_frame => *self.frame_ends.entry(call.thread).or_default() += 1,
            _ => {}
        }
    }

    pub fn is_recorded(&self) -> bool {
        self.machine.is_some()
    }

    /// The thread that ends most frames. The others work beside it, so their time is no part of a frame's.
    pub fn main_thread(&self) -> u32 {
        self.frame_ends.iter().max_by_key(|(_, frames)| **frames).map_or(0, |(thread, _)| *thread)
    }

    /// `driver` has, for each step, the time that a replay took for the calls that the recording did not time.
    pub fn schedule(&self, driver: &[f64], timed: &[Range<u32>]) -> Schedule {
        let mut schedule = Schedule { steps: vec![0.0; self.steps.len()], ..Schedule::default() };
        let thread = self.main_thread();
        let mut frames = BTreeMap::<u32, Vec<usize>>::new();
        for (at, step) in self.steps.iter().enumerate() {
            if step.thread == thread && timed.iter().any(|range| range.contains(&step.frame)) {
                frames.entry(step.frame).or_default().push(at);
                schedule.idle += step.idle;
            }
        }
        let own = |at: &usize| self.steps[*at].work - driver.get(*at).unwrap_or(&0.0);
        // Noise makes some steps negative, and those count against the others of their frame.
        let totals: Vec<f64> = frames.values().map(|steps| steps.iter().map(own).sum::<f64>().max(0.0)).collect();
        let most = MOST_OVER_USUAL * percentile(&totals, 0.9);
        for (steps, total) in frames.values().zip(totals) {
            let positive: f64 = steps.iter().map(|at| own(at).max(0.0)).sum();
            for at in steps.iter().filter(|at| own(at) > 0.0) {
                schedule.steps[*at] = (own(at) / positive * total.min(most)).min(LONGEST_STEP);
                schedule.work += schedule.steps[*at];
            }
        }
        schedule
    }
}

/// Keeps a core as busy as the program did, so that it takes longer when the driver's threads want that core.
pub fn work_for(seconds: f64) {
    if seconds <= 0.0 {
        return;
    }
    let end = thread_time() + Duration::from_secs_f64(seconds);
    while thread_time() < end {
        for turn in 0..2000 {
            std::hint::black_box(turn);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pace(steps: &[(u32, u32, f64)]) -> Pace {
        let steps = steps.iter().map(|&(thread, frame, work)| Step { thread, frame, work, idle: 0.25 }).collect();
        Pace { steps, frame_ends: [(0, 9), (1, 2)].into(), ..Pace::default() }
    }

    #[test]
    fn the_drivers_time_and_other_threads_are_taken_out() {
        let pace = pace(&[(0, 0, 1.0), (0, 1, 1.0), (1, 1, 1.0), (0, 1, 0.25), (0, 2, 0.5)]);
        let schedule = pace.schedule(&[0.0, 0.25, 0.0, 0.5, 0.0], &[1..2, 2..3]);
        assert_eq!((schedule.steps, schedule.work, schedule.idle), (vec![0.0, 0.5, 0.0, 0.0, 0.5], 1.0, 0.75));
    }

    #[test]
    fn a_rare_long_frame_is_cut() {
        let steps: Vec<_> = (0..20).map(|frame| (0, frame, if frame == 7 { 1.5 } else { 0.125 })).collect();
        assert_eq!(pace(&steps).schedule(&[], &[0..10, 10..20]).steps[7], 0.25);
    }
}
