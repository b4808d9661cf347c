//! Plays a trace's frames, on the clock or off it, as a window would let them through.

use super::outline::Outline;
use super::pace::{Schedule, work_for};
use super::sample::LEAD_IN;
use crate::contexts::SoleConfigs;
use crate::syncs::FrameQueue;
use crate::{Display, Error, Options, Player};
use std::ops::Range;
use std::time::{Duration, Instant};
use tilelint_driver::machine::{process_time, thread_time};
use tilelint_trace::{Call, CallStore, Class, Cmd, Flags, FrameCounter, Reader};

/// A few frames that one trace plays before the other has its turn.
pub struct Turn {
    pub frames: Range<u32>,
    /// Its first `LEAD_IN` frames only fill the pipeline. Without that, the clock runs from an idle GPU to an idle GPU.
    pub leads_in: bool,
    pub times_gpu: bool,
}

impl Turn {
    pub fn timed(&self) -> Range<u32> {
        self.frames.start + if self.leads_in { LEAD_IN } else { 0 }..self.frames.end
    }
}

/// What the timed frames of a turn took, in seconds.
#[derive(Clone, Default)]
pub struct Spent {
    pub frames: Vec<f64>,
    pub process_cpu: f64,
    pub thread_cpu: f64,
    /// For a frame.
    pub gpu: Option<f64>,
    /// The most that the CPU and the GPU could have overlapped between this turn and another.
    pub overlap: f64,
}

impl Spent {
    pub fn total(&self) -> f64 {
        self.frames.iter().sum()
    }
}

/// The calls of a turn, which are decoded before its clock starts.
#[derive(Default)]
pub struct Decoded {
    calls: CallStore,
    /// The calls and facts in each frame.
    counts: Vec<usize>,
}

pub struct Runner<'a> {
    player: Player<'a>,
    trace: &'a Outline,
    queue_depth: usize,
    main_thread: u32,
    reader: Reader,
    counter: FrameCounter,
}

impl<'a> Runner<'a> {
    /// With fresh contexts.
    pub fn new(display: &'a Display, trace: &'a Outline, queue_depth: u32) -> Result<Runner<'a>, Error> {
        let mut player = Player::new(display, trace.boundary, Options::default())?;
        let queue_depth = queue_depth as usize;
        player.handles.sole_configs = SoleConfigs::OfEach(trace.bindings.sole_configs());
        player.queue = Some(FrameQueue::new(display, queue_depth));
        let counter = FrameCounter::new(trace.boundary);
        Ok(Runner { player, trace, queue_depth, main_thread: trace.pace.main_thread(), reader: trace.open()?, counter })
    }

    /// Goes on to a frame off the clock. It draws the frames for which `is_drawn` holds, and those that later ones build
    /// on; of the others it makes only the calls that draw nothing.
    pub fn skip_to(&mut self, end: u32, is_drawn: impl Fn(u32) -> bool) -> Result<(), Error> {
        let mut feeds_back = false;
        let first_drawn = self.trace.fresh_starts.range(..end).next_back().copied().unwrap_or(0);
        while let frame = self.counter.frames()
            && frame < end
        {
            let is_drawn = frame >= first_drawn && (is_drawn(frame) || self.trace.lasting.contains(&frame));
            while self.counter.frames() == frame {
                let Some(call) = self.reader.next_call()? else { return Ok(()) };
                self.counter.advance(&call);
                feeds_back |= call.op() == Cmd::glBeginTransformFeedback;
                feeds_back &= call.op() != Cmd::glEndTransformFeedback;
                if is_drawn || feeds_back || !only_moves_pixels(&call) {
                    self.player.play(&call)?;
                } else {
                    self.player.pass_over(&call);
                }
            }
        }
        self.player.suspend();
        Ok(())
    }

    /// Goes back to a frame, in the same contexts.
    pub fn rewind_to(&mut self, frame: u32) -> Result<(), Error> {
        self.reader = self.trace.open()?;
        self.counter = FrameCounter::new(self.trace.boundary);
        while self.counter.frames() < frame
            && let Some(call) = self.reader.next_call()?
        {
            self.counter.advance(&call);
        }
        Ok(())
    }

    fn decode(&mut self, end: u32, decoded: &mut Decoded) -> Result<(), Error> {
        decoded.calls.clear();
        decoded.counts.clear();
        let mut count = 0;
        while self.counter.frames() < end
            && let Some(call) = self.reader.next_call()?
        {
            decoded.calls.push(&call);
            count += 1;
            if self.counter.advance(&call) {
                decoded.counts.push(std::mem::take(&mut count));
            }
        }
        Ok(())
    }

    /// Plays the frames that come next, with the program's own `work` between the calls.
    ///
    /// After a lead-in, the clock starts and stops at like moments: a frame has been issued, and the GPU has finished the
    /// one before it. The time between two such moments is that of a steady run, whether the CPU or the GPU limits it.
    pub fn play(&mut self, turn: &Turn, work: &Schedule, decoded: &mut Decoded) -> Result<Spent, Error> {
        self.decode(turn.frames.end, decoded)?;
        self.player.resume();
        if turn.times_gpu {
            self.player.start_gpu_time();
        }
        let timed = turn.timed();
        let mut calls = decoded.calls.iter();
        let mut spent = Spent { frames: Vec::with_capacity(timed.len()), ..Spent::default() };
        let mut cpu = [process_time(), thread_time()];
        let mut last = Instant::now();
        let mut first_issue = None;
        for (frame, count) in turn.frames.clone().zip(&decoded.counts) {
            let mut steps = work.steps(frame).iter();
            for call in calls.by_ref().take(*count) {
                if call.cmd() != Cmd::tlPace {
                    self.player.play(&call)?;
                } else if call.thread == self.main_thread {
                    work_for(steps.next().copied().unwrap_or(0.0));
                }
            }
            if frame + 1 == timed.start {
                self.wait_for_all_but_the_last_frame();
                cpu = [process_time(), thread_time()];
            }
            let seconds = lap(&mut last);
            first_issue.get_or_insert(seconds);
            spent.frames.extend(timed.contains(&frame).then_some(seconds));
        }
        if turn.leads_in {
            self.wait_for_all_but_the_last_frame();
        } else {
            self.player.drain();
        }
        // The first frames found room in the queue, and are short by what the last ones have left in it.
        let rest = lap(&mut last);
        let first = self.queue_depth.saturating_sub(turn.leads_in.into()).max(1).min(spent.frames.len());
        spent.frames[..first].iter_mut().for_each(|seconds| *seconds += rest / first as f64);
        spent.process_cpu = (process_time() - cpu[0]).as_secs_f64();
        spent.thread_cpu = (thread_time() - cpu[1]).as_secs_f64();

        self.player.drain();
        spent.overlap = first_issue.unwrap_or(0.0).min(rest + lap(&mut last));
        spent.gpu = self.player.end_gpu_time().map(|time| time.as_secs_f64() / turn.frames.len() as f64);
        if self.player.has_run_out_of_memory() {
            return Err(Error::OutOfMemory(turn.frames.end - 1));
        }
        self.player.suspend();
        Ok(spent)
    }

    fn wait_for_all_but_the_last_frame(&mut self) {
        if let Some(queue) = &mut self.player.queue {
            queue.wait_until(1);
        }
    }

    /// Plays the frames that come next, and notes in `driver` the driver's time that each `tlPace` fact includes.
    /// With `observes`, it gives the checksums of the last frame.
    pub fn survey(
        &mut self,
        end: u32,
        driver: &mut Schedule,
        observes: bool,
        decoded: &mut Decoded,
    ) -> Result<Vec<u64>, Error> {
        let mut included = Duration::ZERO;
        while let frame = self.counter.frames()
            && frame < end
        {
            self.decode(frame + 1, decoded)?;
            if decoded.counts.is_empty() {
                break;
            }
            self.player.options.observe = observes && frame + 1 == end;
            let steps = driver.0.entry(frame).or_default();
            let mut since = None;
            for call in decoded.calls.iter() {
                // The recording kept the driver's time for this call, and for none that it timed.
                let is_main = call.thread == self.main_thread;
                let is_included = is_main && !call.spec().has(Flags::PACED.or(Flags::FACT));
                if is_included {
                    since.get_or_insert_with(thread_time);
                } else if let Some(since) = since.take() {
                    included += thread_time() - since;
                }
                if is_main && call.cmd() == Cmd::tlPace {
                    steps.push(std::mem::take(&mut included).as_secs_f64());
                }
                self.player.play(&call)?;
            }
            included += since.map_or(Duration::ZERO, |since| thread_time() - since);
        }
        self.player.options.observe = false;
        self.player.suspend();
        Ok(self.player.take_outputs().map(|output| output.checksum).collect())
    }
}

/// The seconds since `last`, which becomes now.
fn lap(last: &mut Instant) -> f64 {
    let now = Instant::now();
    (now - std::mem::replace(last, now)).as_secs_f64()
}

/// Compute work may decide what later frames draw, so it does not count.
fn only_moves_pixels(call: &Call) -> bool {
    call.class() == Class::ReadBack || (call.spec().has(Flags::RENDERS) && call.class() != Class::Dispatch)
}
