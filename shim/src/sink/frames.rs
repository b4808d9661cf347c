//! The ends of frames: their times, and the end of a recording of so many.

use super::recording::process;
use super::{status, thread_log::Log};
use crate::{lock, settings::SETTINGS};
use tilelint_trace::{Arg, Boundary, Cmd, Extras, Flags, OwnedCall, Spec};

/// Writes the time ahead of any call that may end a frame.
pub fn note_time(log: &mut Log, spec: &Spec) {
    if let Some(started) = process().started.get().filter(|_| Boundary::of(spec).is_some()) {
        log.fact(Cmd::tlClock, &[(started.at.elapsed().as_nanos() as u64).into()]);
    }
}

/// Stops the recording once it has the frames that were asked for.
pub fn count(cmd: Cmd, args: &[Arg], extras: Extras, error: u32) {
    let (Some(started), Some(wanted)) = (process().started.get(), SETTINGS.frames) else { return };
    if error != 0 || (!cmd.spec().has(Flags::RENDERS.or(Flags::EGL)) && Boundary::of(cmd.spec()).is_none()) {
        return;
    }
    let call = OwnedCall::with_extras(cmd, args, extras);
    let mut counters = lock(&started.frames);
    let ended = counters.iter_mut().position(|counter| counter.advance(&call.as_call()));
    let preferred = counters.iter().position(|counter| counter.frames() > 0);
    let Some(at) = ended.filter(|_| ended == preferred) else { return };
    // Any boundary but the first is a guess that no better one will come, so it takes some evidence.
    let is_settled = at == 0 || counters[at].frames() >= SETTLED_AFTER;
    if counters[at].frames() >= wanted && is_settled && status::stop() {
        log::info!("recorded {} frames; the program runs on", counters[at].frames());
    }
}

/// Frames without a swap after which a program is taken to be one that never swaps.
const SETTLED_AFTER: u32 = 3;
