//! The ends of frames: their times, and the start and the end of a recording of only some.

use super::recording::{Started, process};
use super::{status, thread_log::Log, trigger};
use crate::{lock, settings::SETTINGS};
use std::sync::atomic::Ordering::Relaxed;
use tilelint_trace::{Arg, Boundary, Cmd, Extras, Flags, FrameCounter, OwnedCall, Spec, Start};

/// Frames without a swap after which a program is taken to be one that never swaps.
const SETTLED_AFTER: u32 = 3;

pub struct Frames {
    /// One for each boundary that may end the program's frames, the likeliest first.
    counters: Vec<FrameCounter>,
    /// The first frame that is recorded. `None` while the recording waits.
    first: Option<u32>,
    is_triggered: bool,
}

impl Default for Frames {
    fn default() -> Frames {
        let boundaries = SETTINGS.boundary.map_or(Boundary::ALL.to_vec(), |boundary| vec![boundary]);
        let counters = boundaries.into_iter().map(FrameCounter::new).collect();
        Frames { counters, first: (!SETTINGS.waits()).then_some(0), is_triggered: false }
    }
}

impl Frames {
    /// Whether the recording is to start once so many frames have ended.
    fn is_due(&mut self, ended: u32, started: &Started) -> bool {
        self.is_triggered = self.is_triggered || trigger::has_fired(started.at.elapsed());
        self.is_triggered || (SETTINGS.first_frame > 0 && ended >= SETTINGS.first_frame)
    }

    pub fn ended(&self) -> u32 {
        self.counters.iter().map(FrameCounter::frames).find(|frames| *frames > 0).unwrap_or(0)
    }
}

/// Writes the time ahead of any call that may end a frame.
pub fn note_time(log: &mut Log, spec: &Spec) {
    if let Some(started) = process().started.get().filter(|_| Boundary::of(spec).is_some()) {
        let now = (started.at.elapsed().as_nanos() as u64).saturating_sub(started.waited_ns.load(Relaxed));
        log.fact(Cmd::tlClock, &[now.into()]);
    }
}

/// Whether the recording has yet to start.
pub fn is_waiting() -> bool {
    SETTINGS.waits() && process().started.get().is_none_or(|started| lock(&started.frames).first.is_none())
}

/// Before a swap: whether the recording starts when this frame ends.
pub fn starts_after_this_frame() -> bool {
    let Some(started) = process().started.get().filter(|_| SETTINGS.waits()) else { return false };
    let mut frames = lock(&started.frames);
    let ending = frames.counters[0].frames() + 1;
    frames.first.is_none() && frames.is_due(ending, started)
}

/// Stops the recording once it has the frames that were asked for. Gives a start if this is the moment to begin it.
pub fn count(cmd: Cmd, args: &[Arg], extras: Extras, error: u32) -> Option<Start> {
    let started = process().started.get()?;
    if error != 0 || (!cmd.spec().has(Flags::RENDERS.or(Flags::EGL)) && Boundary::of(cmd.spec()).is_none()) {
        return None;
    }
    let call = OwnedCall::with_extras(cmd, args, extras);
    let mut frames = lock(&started.frames);
    let ended = frames.counters.iter_mut().position(|counter| counter.advance(&call.as_call()));
    let at = ended.filter(|_| ended == frames.counters.iter().position(|counter| counter.frames() > 0))?;
    let counter = frames.counters[at].clone();
    // Any boundary but the first is a guess that no better one will come, so it takes some evidence.
    if at > 0 && counter.frames() < SETTLED_AFTER {
        return None;
    }
    let Some(first) = frames.first else {
        // A trigger that came during the swap came too late to read the picture, and counts at the next.
        let is_swap = counter.boundary() == Boundary::Swap && SETTINGS.first_frame == 0;
        let is_due = if is_swap { frames.is_triggered } else { frames.is_due(counter.frames(), started) };
        frames.first = is_due.then_some(counter.frames());
        return is_due.then(|| counter.start());
    };
    let recorded = counter.frames().saturating_sub(first);
    if (SETTINGS.frames.is_some_and(|wanted| recorded >= wanted) || trigger::is_enter_pressed()) && status::stop() {
        log::info!("recorded {recorded} frame{}; the program runs on", if recorded == 1 { "" } else { "s" });
    }
    None
}
