//! Surfaces and frames: sizes, checksums, the clock, and the end of a recording of so many frames.

use crate::contexts::{Context, EGL};
use crate::intercept::Passing;
use crate::recording::{self, process};
use crate::thread::{Log, Thread};
use crate::{glx, lock, settings::SETTINGS, unknown};
use tilelint_driver::{Caps, api::*, query, readback};
use tilelint_trace::{Arg, Boundary, Cmd, Config, Extras, Flags, FrameCounter, OwnedCall, Surface, egl};

/// The window system interface that a context or a surface came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Platform {
    Egl,
    Glx,
}

#[derive(Clone, Copy)]
pub struct Known {
    platform: Platform,
    display: u64,
    /// As the trace has it.
    surface: Surface,
}

impl Known {
    fn attribute(&self, attribute: u32) -> u32 {
        let mut value = 0;
        // SAFETY: writes one value; EGL checks the handles.
        unsafe { eglQuerySurface(self.display as _, self.surface.handle as _, attribute as i32, &mut value) };
        value as u32
    }

    /// The surface as the window system has it now.
    fn query(&self) -> Surface {
        let is_egl = self.platform == Platform::Egl;
        let [width, height] = match is_egl {
            true => [egl::WIDTH, egl::HEIGHT].map(|name| self.attribute(name)),
            false => glx::size(self.display, self.surface.handle),
        };
        let has = |name, value| is_egl && self.attribute(name) == value;
        let preserved = !self.surface.window
            || has(egl::SWAP_BEHAVIOR, egl::BUFFER_PRESERVED)
            || has(egl::RENDER_BUFFER, egl::SINGLE_BUFFER);
        Surface { width, height, preserved, ..self.surface }
    }

    fn update(self, log: &mut Log, surface: Surface) {
        lock(&EGL).surfaces.insert(surface.handle, Known { surface, ..self });
        log.owned_fact(&surface.to_fact());
    }
}

fn known(handle: u64) -> Option<Known> {
    lock(&EGL).surfaces.get(&handle).copied()
}

pub fn created(log: &mut Log, platform: Platform, display: u64, config: Config, handle: u64, window: bool) {
    let known = Known { platform, display, surface: Surface { handle, window, config, ..Surface::default() } };
    let srgb = platform == Platform::Egl && known.attribute(egl::GL_COLORSPACE) == egl::GL_COLORSPACE_SRGB;
    known.update(log, Surface { srgb, ..known.query() });
}

/// Writes a fact if the surface has changed. Its size counts only with `is_fresh`, before it has buffers.
pub fn refresh(log: &mut Log, handle: u64, is_fresh: bool) {
    let Some(known) = known(handle) else { return };
    let now = known.query();
    let now = if is_fresh { now } else { Surface { preserved: now.preserved, ..known.surface } };
    if now != known.surface {
        known.update(log, now);
    }
}

/// Runs `read` with the context's draw surface as its read surface, and hides any GL error from the program.
fn reading<T>(context: &mut Context, known: &Known, read: impl FnOnce(&Caps) -> T) -> Option<T> {
    let (display, draw, handle, is_apart) =
        (known.display, context.draw_surface, context.handle, context.read_surface != context.draw_surface);
    // SAFETY: the handles are those that are current.
    let read_from = |surface: u64| unsafe {
        match known.platform {
            _ if !is_apart => {}
            Platform::Egl => _ = eglMakeCurrent(display as _, draw as _, surface as _, handle as _),
            Platform::Glx => glx::read_from(display, draw, surface, handle),
        }
    };
    context.keep_error();
    read_from(draw);
    let value = read(&context.caps);
    read_from(context.read_surface);
    (query::error() == 0).then_some(value)
}

/// A window's buffers take a new size when a frame's first rendering asks for them, if then.
pub fn after_render(log: &mut Log, context: &mut Context, egl_error: &mut Option<u32>) {
    if !context.size_due {
        return;
    }
    let window = known(context.draw_surface).filter(|known| known.surface.window);
    context.size_due = window.is_some() && query::integer(tilelint_trace::gl::FRAMEBUFFER_BINDING) != 0;
    let Some(known) = window.filter(|_| !context.size_due) else { return };
    // SAFETY: takes no pointer.
    let error = || unsafe { eglGetError() } as u32;
    let pending = || (known.platform == Platform::Egl).then(error).filter(|error| *error != egl::SUCCESS);
    *egl_error = egl_error.or(pending());
    let (old, new) = (known.surface, known.query());
    // One that was destroyed while current answers no more.
    if new.width > 0 && (new.width, new.height) != (old.width, old.height) {
        // The window system may be ahead of the driver, so the buffer itself is measured.
        let most = [old.width.max(new.width), old.height.max(new.height)];
        let [width, height] =
            reading(context, &known, |caps| readback::measure(caps, most)).flatten().unwrap_or([new.width, new.height]);
        if (width, height) != (old.width, old.height) {
            known.update(log, Surface { width, height, ..new });
        }
    }
    pending();
}

/// Takes the picture's checksum while it can still be read.
pub fn before(thread: &mut Thread, call: &Passing) {
    let is_checked = SETTINGS.checksums && call.spec.has(Flags::SWAP);
    if let Some(context) =
        thread.context.as_deref_mut().filter(|context| is_checked && context.draw_surface == call.words[1])
        && let Some(known) = known(context.draw_surface)
        && let Some(picture) = reading(context, &known, |caps| readback::picture(caps, &known.surface))
    {
        thread.log.fact(Cmd::tlChecksum, &[readback::checksum(&picture).into()]);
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
    if counters[at].frames() >= wanted && is_settled && recording::stop() {
        log::info!("recorded {} frames; the program runs on", counters[at].frames());
    }
}

/// Frames without a swap after which a program is taken to be one that never swaps.
const SETTLED_AFTER: u32 = 3;
