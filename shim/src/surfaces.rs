//! Surfaces and frames: sizes, checksums, the clock, and the end of a recording of so many frames.

use crate::contexts::{Context, EGL};
use crate::intercept::Passing;
use crate::recording::{self, process};
use crate::thread::{Log, Thread};
use crate::{lock, settings::SETTINGS, unknown};
use tilelint_driver::{api::*, query, readback};
use tilelint_trace::{Arg, Boundary, Cmd, Extras, Flags, FrameCounter, OwnedCall, Surface, egl};

fn attribute(display: u64, surface: u64, attribute: u32) -> u32 {
    let mut value = 0;
    // SAFETY: writes one value; EGL checks the handles.
    unsafe { eglQuerySurface(display as _, surface as _, attribute as i32, &mut value) };
    value as u32
}

pub fn created(log: &mut Log, display: u64, config: u64, handle: u64, window: bool) {
    let srgb = attribute(display, handle, egl::GL_COLORSPACE) == egl::GL_COLORSPACE_SRGB;
    let surface =
        Surface { handle, window, srgb, config: query::config(display, config), width: u32::MAX, ..Surface::default() };
    lock(&EGL).surfaces.insert(handle, (display, surface));
    refresh(log, handle);
}

/// The surface as it is now, with a fact if that is news.
pub fn refresh(log: &mut Log, handle: u64) -> Option<Surface> {
    let (display, known) = *lock(&EGL).surfaces.get(&handle)?;
    let get = |name| attribute(display, handle, name);
    let preserved = !known.window
        || get(egl::SWAP_BEHAVIOR) == egl::BUFFER_PRESERVED
        || get(egl::RENDER_BUFFER) == egl::SINGLE_BUFFER;
    let now = Surface { width: get(egl::WIDTH), height: get(egl::HEIGHT), preserved, ..known };
    // One that was destroyed while current answers no more.
    if now == known || (now.width == 0 && known.width != u32::MAX) {
        return Some(known);
    }
    lock(&EGL).surfaces.insert(handle, (display, now));
    log.owned_fact(&now.to_fact());
    Some(now)
}

/// A window takes its new size when a frame's first rendering asks for a buffer.
pub fn after_render(log: &mut Log, context: &mut Context, egl_error: &mut Option<u32>) {
    if !context.size_due {
        return;
    }
    let is_window = lock(&EGL).surfaces.get(&context.draw_surface).is_some_and(|(_, surface)| surface.window);
    context.size_due = is_window && query::integer(tilelint_trace::gl::FRAMEBUFFER_BINDING) != 0;
    if is_window && !context.size_due {
        // SAFETY: takes no pointer.
        let pending = || Some(unsafe { eglGetError() } as u32).filter(|error| *error != egl::SUCCESS);
        *egl_error = egl_error.or(pending());
        refresh(log, context.draw_surface);
        pending();
    }
}

/// Takes the picture's checksum while it can still be read.
pub fn before(thread: &mut Thread, call: &Passing) {
    let is_checked = SETTINGS.checksums && call.spec.has(Flags::SWAP);
    let Some(context) =
        thread.context.as_deref_mut().filter(|context| is_checked && context.draw_surface == call.words[1])
    else {
        return;
    };
    let Some((_, surface)) = lock(&EGL).surfaces.get(&context.draw_surface).copied() else { return };
    let read_from = |read: u64| {
        if context.read_surface != context.draw_surface {
            // SAFETY: the handles are those that are current.
            unsafe { eglMakeCurrent(context.display as _, context.draw_surface as _, read as _, context.handle as _) };
        }
    };
    let pending = query::error();
    read_from(context.draw_surface);
    let picture = readback::picture(&context.caps, &surface);
    read_from(context.read_surface);
    if query::error() == 0 {
        thread.log.fact(Cmd::tlChecksum, &[readback::checksum(&picture).into()]);
    }
    if context.error == 0 {
        context.error = pending;
    }
}

/// Writes what is noted once a frame, ahead of any call that may end one.
pub fn before_boundary(log: &mut Log, call: &Passing) {
    if let Some(started) = process().started.get().filter(|_| Boundary::of(call.spec).is_some()) {
        unknown::newly_called().iter().for_each(|name| log.note(Cmd::tlUnrecorded, name));
        log.fact(Cmd::tlClock, &[(started.at.elapsed().as_nanos() as u64).into()]);
    }
}

pub fn frame_counters() -> Vec<FrameCounter> {
    SETTINGS
        .boundary
        .map_or(Boundary::ALL.to_vec(), |boundary| vec![boundary])
        .into_iter()
        .map(FrameCounter::new)
        .collect()
}

/// Stops the recording once it has the frames that were asked for.
pub fn count_frame(cmd: Cmd, args: &[Arg], extras: Extras, error: u32) {
    let (Some(started), Some(wanted)) = (process().started.get(), SETTINGS.frames) else { return };
    if error != 0 || !(cmd.spec().has(Flags::RENDERS) || Boundary::of(cmd.spec()).is_some()) {
        return;
    }
    let call = OwnedCall::with_extras(cmd, args, extras);
    let mut counters = lock(&started.frames);
    let ended = counters.iter_mut().position(|counter| counter.advance(&call.as_call()));
    let preferred = counters.iter().position(|counter| counter.frames() > 0);
    let Some(at) = ended.filter(|_| ended == preferred) else { return };
    // Any boundary but the first is a guess that no better one will come, so it takes some evidence.
    let is_settled = at == 0 || counters[at].frames() >= SETTLED_AFTER;
    if counters[at].frames() >= wanted && is_settled && recording::stop() {
        log::info!("recorded {} frames; the program runs on", counters[at].frames());
    }
}

/// Frames without a swap after which a program is taken to be one that never swaps.
const SETTLED_AFTER: u32 = 3;
