//! The program's own work between its calls, as it was recorded and as it is replayed.

use super::statistics::percentile;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::time::Duration;
use tilelint_driver::machine::{Machine, thread_time};
use tilelint_trace::{Call, Cmd, Name, arg};

/// A frame's work is cut to this many times the 90th percentile, as the recording also paid for first compiles.
const MOST_OVER_USUAL: f64 = 2.0;
/// A trace cannot keep a replay waiting for longer at one call, in seconds.
const LONGEST_STEP: f64 = 2.0;

/// One `tlPace` fact. Its times are in seconds.
#[derive(Clone, Copy, PartialEq)]
struct Step {
    thread: u32,
    work: f64,
    idle: f64,
}

#[derive(Default, PartialEq)]
pub struct Pace {
    /// By frame.
    steps: BTreeMap<u32, Vec<Step>>,
    /// How many frames each thread ends.
    frame_ends: BTreeMap<u32, u32>,
    pub machine: Option<Machine>,
    pub renderer: Option<String>,
}

/// For each of some frames, the seconds that belong to each of the main thread's `tlPace` facts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schedule(pub BTreeMap<u32, Vec<f64>>);

impl Schedule {
    pub fn steps(&self, frame: u32) -> &[f64] {
        self.0.get(&frame).map_or(&[], Vec::as_slice)
    }

    pub fn seconds(&self, frame: u32) -> f64 {
        self.steps(frame).iter().sum()
    }

    /// As much work in each frame as `other` has, at the places where this has its own.
    pub fn scaled_to(&self, other: &Schedule) -> Schedule {
        let scaled = |(frame, steps): (&u32, &Vec<f64>)| {
            let own = self.seconds(*frame);
            let share = |step: &f64| if own > 0.0 { step / own } else { 1.0 / steps.len() as f64 };
            (*frame, steps.iter().map(|step| share(step) * other.seconds(*frame)).collect())
        };
        Schedule(self.0.iter().map(scaled).collect())
    }
}

impl Pace {
    pub fn note(&mut self, call: &Call, frame: u32, ends_frame: bool) {
        let seconds = |name: Name| f64::from(call.u32(name)) * 1e-6;
        match call.cmd() {
            Cmd::tlPace => {
                let step = Step { thread: call.thread, work: seconds(arg::work), idle: seconds(arg::idle) };
                self.steps.entry(frame).or_default().push(step);
            }
            Cmd::tlMachine => self.machine = Some(Machine::of(call)),
            Cmd::tlDriver if self.renderer.is_none() => self.renderer = Some(call.text(arg::renderer).into()),
            _ if ends_frame => *self.frame_ends.entry(call.thread).or_default() += 1,
            _ => {}
        }
    }

    /// After the last call. The other threads work beside the main one, so their time is no part of a frame's.
    pub fn keep_main_thread(&mut self) {
        let thread = self.main_thread();
        self.steps.values_mut().for_each(|steps| steps.retain(|step| step.thread == thread));
    }

    pub fn is_recorded(&self) -> bool {
        self.machine.is_some()
    }

    /// The thread that ends most frames.
    pub fn main_thread(&self) -> u32 {
        self.frame_ends.iter().max_by_key(|(_, frames)| **frames).map_or(0, |(thread, _)| *thread)
    }

    fn steps(&self, frame: u32) -> impl Iterator<Item = &Step> {
        self.steps.get(&frame).into_iter().flatten()
    }

    /// With the driver's time in the calls that the recording did not time.
    pub fn recorded_work(&self, frame: u32) -> f64 {
        self.steps(frame).map(|step| step.work.min(LONGEST_STEP)).sum()
    }

    pub fn idle(&self, frame: u32) -> f64 {
        self.steps(frame).map(|step| step.idle).sum()
    }

    /// The program's own work in the frames of `driver`, which has what a replay took for the calls that the recording
    /// did not time.
    pub fn schedule(&self, driver: &Schedule) -> Schedule {
        let own = |(frame, calls): (&u32, &Vec<f64>)| -> (u32, Vec<f64>) {
            (*frame, self.steps(*frame).zip(calls).map(|(step, calls)| step.work - calls).collect())
        };
        let mut schedule = Schedule(driver.0.iter().map(own).collect());
        // Noise makes some steps negative, and those count against the others of their frame.
        let totals: Vec<f64> = schedule.0.values().map(|steps| steps.iter().sum::<f64>().max(0.0)).collect();
        let most = MOST_OVER_USUAL * percentile(&totals, 0.9);
        for (steps, total) in schedule.0.values_mut().zip(totals) {
            let positive: f64 = steps.iter().map(|step| step.max(0.0)).sum();
            for step in steps {
                *step = if *step > 0.0 { (*step / positive * total.min(most)).min(LONGEST_STEP) } else { 0.0 };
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

    /// Each step is its thread, its frame and its work.
    fn pace(steps: &[(u32, u32, f64)]) -> Pace {
        let mut pace = Pace { frame_ends: [(0, 9), (1, 2)].into(), ..Pace::default() };
        for &(thread, frame, work) in steps {
            pace.steps.entry(frame).or_default().push(Step { thread, work, idle: 0.25 });
        }
        pace.keep_main_thread();
        pace
    }

    fn schedule<const N: usize>(frames: [(u32, &[f64]); N]) -> Schedule {
        Schedule(frames.map(|(frame, steps)| (frame, steps.to_vec())).into())
    }

    #[test]
    fn the_drivers_time_and_other_threads_are_taken_out() {
        let pace = pace(&[(0, 0, 1.0), (0, 1, 1.0), (1, 1, 1.0), (0, 1, 0.25), (0, 2, 0.5)]);
        let own = pace.schedule(&schedule([(1, &[0.25, 0.5]), (2, &[0.0])]));
        assert_eq!((own, pace.idle(1)), (schedule([(1, &[0.5, 0.0]), (2, &[0.5])]), 0.5));
    }

    #[test]
    fn a_rare_long_frame_is_cut() {
        let steps: Vec<_> = (0..20).map(|frame| (0, frame, if frame == 7 { 1.5 } else { 0.125 })).collect();
        let driver = Schedule((0..20).map(|frame| (frame, vec![0.0])).collect());
        assert_eq!(pace(&steps).schedule(&driver).seconds(7), 0.25);
    }

    #[test]
    fn another_recording_keeps_the_places_of_its_work_and_not_the_amount() {
        let scaled = schedule([(1, &[3.0, 1.0]), (2, &[0.0])]).scaled_to(&schedule([(1, &[2.0]), (2, &[0.5, 0.5])]));
        assert_eq!(scaled, schedule([(1, &[1.5, 0.5]), (2, &[1.0])]));
    }
}
