//! Plays a trace's frames on the clock, as a window would let them through.

use super::pace::work_for;
use super::preloaded::Preloaded;
use crate::syncs::FrameQueue;
use crate::{Display, Error, Options, Player};
use std::ops::Range;
use std::time::Instant;
use tilelint_driver::machine::{process_time, thread_time};
use tilelint_trace::{Calls, Cmd, Flags};

/// What is done beside the calls of a lap.
pub enum Extra<'a> {
    Nothing,
    /// Spends so many seconds at each `tlPace` fact.
    Work(&'a [f64]),
    /// Notes at each `tlPace` fact the driver's time that it includes, and takes the GPU's time and a few pictures.
    Survey {
        driver: &'a mut Vec<f64>,
        on_gpu: bool,
    },
    Pictures,
}

/// The times of some frames, in seconds.
#[derive(Clone, Default)]
pub struct Lap {
    pub frames: Vec<f64>,
    pub process_cpu: f64,
    pub thread_cpu: f64,
    pub gpu: Option<f64>,
    pub checksums: Vec<u64>,
}

impl Lap {
    pub fn total(&self) -> f64 {
        self.frames.iter().sum()
    }

    pub fn append(&mut self, next: Lap) {
        self.gpu = if self.frames.is_empty() { next.gpu } else { self.gpu.zip(next.gpu).map(|(a, b)| a + b) };
        self.frames.extend(next.frames);
        self.process_cpu += next.process_cpu;
        self.thread_cpu += next.thread_cpu;
        self.checksums.extend(next.checksums);
    }
}

/// A place in a trace, between two frames.
#[derive(Clone)]
struct Position<'a> {
    calls: Calls<'a>,
    frame: u32,
    /// The `tlPace` facts that have been passed.
    steps: usize,
}

pub struct Runner<'a> {
    player: Player<'a>,
    queue_depth: usize,
    main_thread: u32,
    at: Position<'a>,
    lap_start: Position<'a>,
}

impl<'a> Runner<'a> {
    /// With fresh contexts.
    pub fn new(display: &'a Display, trace: &'a Preloaded, queue_depth: u32) -> Result<Runner<'a>, Error> {
        let at = Position { calls: trace.calls.iter(), frame: 0, steps: 0 };
        let mut player = Player::new(display, trace.boundary, Options::default())?;
        let queue_depth = queue_depth as usize;
        player.handles.sole_configs = trace.bindings.sole_configs();
        player.queue = Some(FrameQueue::new(display, queue_depth));
        Ok(Runner { player, queue_depth, main_thread: trace.pace.main_thread(), lap_start: at.clone(), at })
    }

    /// Runs up to a frame off the clock. Laps begin there.
    pub fn load(&mut self, frame: u32) -> Result<(), Error> {
        while self.at.frame < frame
            && let Some(call) = self.at.calls.next()
        {
            self.at.steps += usize::from(call.cmd() == Cmd::tlPace);
            self.player.play(&call)?;
            self.at.frame = self.player.frames();
        }
        self.player.suspend();
        self.lap_start = self.at.clone();
        Ok(())
    }

    /// Plays the frames that `load` has come to, for the first time or again. The GPU is idle at both ends.
    pub fn lap(&mut self, frames: &Range<u32>, mut extra: Extra) -> Result<Lap, Error> {
        self.at = self.lap_start.clone();
        self.player.resume();
        if let Extra::Survey { on_gpu: true, .. } = extra {
            self.player.start_gpu_time();
        }
        let mut lap = Lap { frames: Vec::with_capacity(frames.len()), ..Lap::default() };
        let process_cpu = process_time();
        let thread_cpu = thread_time();
        let mut last = Instant::now();
        for frame in frames.clone() {
            // The first two may show what the frames before them left.
            let is_sampled = frame == frames.start + 2 || frame + 1 == frames.end;
            self.player.options.observe = is_sampled && matches!(extra, Extra::Survey { .. } | Extra::Pictures);
            match &mut extra {
                Extra::Nothing | Extra::Pictures => self.frame(&[])?,
                Extra::Work(steps) => self.frame(steps)?,
                Extra::Survey { driver, .. } => self.survey_frame(driver)?,
            }
            lap.checksums.extend(self.player.take_outputs().map(|output| output.checksum));
            let now = Instant::now();
            lap.frames.push((now - last).as_secs_f64());
            last = now;
        }
        self.at.frame = frames.end;
        self.player.drain();
        // The first frames found the queue empty, and are short by what the last ones have left in it.
        let rest = last.elapsed().as_secs_f64();
        let first = self.queue_depth.clamp(1, frames.len());
        for seconds in &mut lap.frames[..first] {
            *seconds += rest / first as f64;
        }
        lap.process_cpu = (process_time() - process_cpu).as_secs_f64();
        lap.thread_cpu = (thread_time() - thread_cpu).as_secs_f64();
        lap.gpu = self.player.end_gpu_time().map(|time| time.as_secs_f64());
        self.player.options.observe = false;
        self.player.suspend();
        Ok(lap)
    }

    fn frame(&mut self, work: &[f64]) -> Result<(), Error> {
        for call in &mut self.at.calls {
            if call.cmd() == Cmd::tlPace {
                work_for(work.get(self.at.steps).copied().unwrap_or(0.0));
                self.at.steps += 1;
            } else if self.player.play(&call)? {
                break;
            }
        }
        Ok(())
    }

    fn survey_frame(&mut self, driver: &mut Vec<f64>) -> Result<(), Error> {
        let mut mark = thread_time();
        let mut counts = false;
        for call in &mut self.at.calls {
            // The recording kept the driver's time for this call, and for none that it timed.
            let is_kept = call.thread == self.main_thread && !call.spec().has(Flags::PACED.or(Flags::FACT));
            if is_kept != counts {
                let now = thread_time();
                driver.resize(driver.len().max(self.at.steps + 1), 0.0);
                driver[self.at.steps] += if counts { (now - mark).as_secs_f64() } else { 0.0 };
                mark = now;
                counts = is_kept;
            }
            self.at.steps += usize::from(call.cmd() == Cmd::tlPace);
            if self.player.play(&call)? {
                break;
            }
        }
        Ok(())
    }
}
