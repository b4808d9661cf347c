//! Surfaces: their sizes, and the checksums of their pictures.
//!
//! A window's buffers take a new size when the driver sees fit, so the size that counts is measured on the buffer.
//! Two things can make Mesa take new buffers where the program would have kept the old: asking for the window's size,
//! and reading a pixel. So it is asked only just after a swap, and a buffer that has yet to grow is not read.

use super::context::{Context, EGL, KnownSurface, Platform};
use super::{checksums::PRESENTED, late, passing::Passing};
use crate::lock;
use crate::sink::{frames, thread_log::Log};
use tilelint_driver::{Caps, api::*, query, readback};
use tilelint_trace::{Cmd, Config, Flags, Surface, arg, egl, gl};

impl KnownSurface {
    fn attribute(&self, attribute: u32) -> u32 {
        let mut value = 0;
        // SAFETY: writes one value; EGL checks the handles.
        unsafe { eglQuerySurface(self.display as _, self.surface.handle as _, attribute as i32, &mut value) };
        value as u32
    }

    fn is_egl(&self) -> bool {
        matches!(self.platform, Platform::Egl)
    }

    /// As the window system has it.
    fn ask_size(&self) -> [u32; 2] {
        match self.platform {
            Platform::Egl => [egl::WIDTH, egl::HEIGHT].map(|name| self.attribute(name)),
            Platform::Glx(glx) => (glx.size)(self.display, self.surface.handle),
        }
    }

    fn ask_preserved(&self) -> bool {
        let has = |name, value| self.is_egl() && self.attribute(name) == value;
        !self.surface.window
            || has(egl::SWAP_BEHAVIOR, egl::BUFFER_PRESERVED)
            || has(egl::RENDER_BUFFER, egl::SINGLE_BUFFER)
    }

    fn has_yet_to_grow(&self) -> bool {
        self.window_size[0] > self.surface.width || self.window_size[1] > self.surface.height
    }

    /// A new window holds whatever its memory did.
    fn has_picture(&self) -> bool {
        !self.surface.window || (self.viewport.is_some() && !self.has_yet_to_grow())
    }

    /// Writes a fact if the surface is not as the trace has it.
    fn update(self, log: &mut Log, surface: Surface) {
        if let Some(known) = lock(&EGL).surfaces.get_mut(&surface.handle) {
            *known = KnownSurface { surface, ..self };
        }
        if surface != self.surface {
            log.owned_fact(&surface.to_fact());
        }
    }
}

fn known(handle: u64) -> Option<KnownSurface> {
    lock(&EGL).surfaces.get(&handle).copied()
}

fn known_window(handle: u64) -> Option<KnownSurface> {
    known(handle).filter(|known| known.surface.window)
}

pub fn created(log: &mut Log, platform: Platform, display: u64, config: Config, handle: u64, window: bool) {
    let surface = Surface { handle, window, config, ..Surface::default() };
    let mut known = KnownSurface { platform, display, surface, window_size: [0; 2], viewport: None };
    let [width, height] = known.ask_size();
    let srgb = known.is_egl() && known.attribute(egl::GL_COLORSPACE) == egl::GL_COLORSPACE_SRGB;
    known.surface = Surface { width, height, srgb, preserved: known.ask_preserved(), ..surface };
    known.window_size = [width, height];
    lock(&EGL).surfaces.insert(handle, known);
    log.owned_fact(&known.surface.to_fact());
}

pub fn refresh_behavior(log: &mut Log, handle: u64) {
    if let Some(known) = known(handle) {
        known.update(log, Surface { preserved: known.ask_preserved(), ..known.surface });
    }
}

/// For a context's first surface, which has just given it its viewport.
pub fn take_size_from_viewport(log: &mut Log, handle: u64) {
    if let Some(known) = known_window(handle)
        && let [0, 0, width @ (1..), height @ (1..)] = query::integers(gl::VIEWPORT)
    {
        let window_size @ [width, height] = [width as u32, height as u32];
        KnownSurface { window_size, ..known }.update(log, Surface { width, height, ..known.surface });
    }
}

/// Says whether it asked EGL anything.
pub fn after_swap(handle: u64) -> bool {
    let Some(known) = known_window(handle) else { return false };
    let size = known.ask_size();
    lock(&EGL).surfaces.entry(handle).and_modify(|known| known.window_size = size);
    known.is_egl()
}

/// Runs `read` with the context's draw surface as its read surface, and hides any GL error from the program.
fn reading<T>(context: &mut Context, known: &KnownSurface, read: impl FnOnce(&Caps) -> T) -> Option<T> {
    let display = known.display;
    let draw = context.draw_surface;
    let handle = context.handle;
    let is_apart = context.read_surface != context.draw_surface;
    // SAFETY: the handles are those that are current.
    let read_from = |surface: u64| unsafe {
        match known.platform {
            _ if !is_apart => {}
            Platform::Egl => _ = eglMakeCurrent(display as _, draw as _, surface as _, handle as _),
            Platform::Glx(glx) => _ = (glx.make_current)(display, draw, surface, handle),
        }
    };
    context.keep_error();
    read_from(draw);
    let value = read(&context.caps);
    read_from(context.read_surface);
    (query::error() == 0).then_some(value)
}

fn has_grown(context: &mut Context, known: &KnownSurface) -> Option<bool> {
    reading(context, known, |caps| readback::reaches_past(caps, [known.surface.width, known.surface.height]))
}

pub fn before_render(context: &mut Context, call: &Passing) {
    context.draws_before_resize = context.size_due
        && PRESENTED.is_due()
        && call.spec.has(Flags::DRAW)
        && known_window(context.draw_surface).is_some_and(|known| has_grown(context, &known) != Some(true));
}

/// A window's buffers take a new size when a frame's first rendering asks for them, if then.
pub fn after_render(log: &mut Log, context: &mut Context, egl_error: &mut Option<u32>) {
    if !context.size_due {
        return;
    }
    let window = known_window(context.draw_surface);
    context.size_due = window.is_some() && query::integer(gl::FRAMEBUFFER_BINDING) != 0;
    let Some(known) = window.filter(|_| !context.size_due) else { return };
    // Measuring makes the CPU wait, which a frame that gets a checksum does anyway.
    let viewport = query::integers(gl::VIEWPORT);
    let Surface { width, height, .. } = known.surface;
    let is_as_before = known.viewport.map_or(viewport == [0, 0, width as i32, height as i32], |last| last == viewport);
    let known = KnownSurface { viewport: Some(viewport), ..known };
    if is_as_before && known.window_size == [width, height] && !PRESENTED.is_due() {
        return known.update(log, known.surface);
    }
    // SAFETY: takes no pointer.
    let pending = || known.is_egl().then(|| unsafe { eglGetError() } as u32).filter(|error| *error != egl::SUCCESS);
    *egl_error = egl_error.or(pending());
    if known.has_yet_to_grow() && has_grown(context, &known) == Some(false) {
        context.size_due = true;
        known.update(log, known.surface);
    } else {
        let size @ [width, height] =
            reading(context, &known, readback::measure).flatten().unwrap_or_else(|| known.ask_size());
        // One that was destroyed while current answers no more.
        let surface = if width > 0 { Surface { width, height, ..known.surface } } else { known.surface };
        context.is_frame_garbled |= context.draws_before_resize && surface != known.surface;
        KnownSurface { window_size: size, ..known }.update(log, surface);
    }
    pending();
}

/// Takes the picture while it can still be read: for its checksum, or for a recording that starts after it.
pub fn before(log: &mut Log, context: Option<&mut Context>, call: &Passing) {
    let is_swap = call.spec.has(Flags::SWAP);
    let is_last_before_start = is_swap && frames::starts_after_this_frame();
    let gets_checksum = is_swap && context.is_some() && PRESENTED.next();
    let is_wanted = gets_checksum || is_last_before_start;
    if let Some(context) = context.filter(|context| is_wanted && context.draw_surface == call.word(arg::surface))
        && !std::mem::take(&mut context.is_frame_garbled)
        && let Some(known) = known(context.draw_surface).filter(KnownSurface::has_picture)
        && let Some(picture) = reading(context, &known, |caps| readback::picture(caps, &known.surface))
    {
        if gets_checksum {
            log.fact(Cmd::tlChecksum, &[readback::checksum(&picture).into()]);
        }
        if is_last_before_start && known.surface.window {
            late::keep_picture(&known.surface, picture);
        }
    }
}
