//! What is known of the program's contexts, share groups and surfaces.

use super::mapped::Maps;
use crate::sink::thread_log::Log;
use rustc_hash::FxHashMap;
use std::sync::{Arc, LazyLock, Mutex};
use tilelint_driver::{Caps, fetch::IndexCopies, query};
use tilelint_trace::{Arg, Boundary, Cmd, Config, Flags, OwnedCall, Spec, Surface, call, gl, terminated};

pub static EGL: LazyLock<Mutex<Egl>> = LazyLock::new(Mutex::default);

#[derive(Default)]
pub struct Egl {
    /// The GLES 2 and 3 contexts.
    pub(super) contexts: FxHashMap<u64, Entry>,
    pub surfaces: FxHashMap<u64, KnownSurface>,
}

/// The window system interface that a context or a surface came from.
#[derive(Clone, Copy)]
pub enum Platform {
    Egl,
    Glx(&'static Glx),
}

/// What the recorder itself needs of GLX.
pub struct Glx {
    /// Takes a display and a drawable.
    pub size: fn(u64, u64) -> [u32; 2],
    /// Takes the display, the draw and read drawables, and the context.
    pub make_current: unsafe fn(u64, u64, u64, u64) -> bool,
    /// Takes the display, a config, and the GLES context to share with.
    pub create_context: unsafe fn(u64, u64, u64) -> u64,
    pub destroy_context: unsafe fn(u64, u64),
}

#[derive(Clone, Copy)]
pub struct KnownSurface {
    pub platform: Platform,
    pub display: u64,
    /// As the trace has it.
    pub surface: Surface,
    /// As the window system had it at the last swap. The buffers may not have followed yet.
    pub window_size: [u32; 2],
    /// At the last frame's first rendering to it.
    pub viewport: Option<[i32; 4]>,
}

pub(super) struct Entry {
    pub platform: Platform,
    pub display: u64,
    pub config: Config,
    pub group: Arc<Mutex<Group>>,
    /// `None` before it is first current, and while a thread has it.
    pub idle: Option<Box<Context>>,
}

/// What the contexts of a share group have in common.
#[derive(Default)]
pub struct Group {
    pub maps: Maps,
    pub index_copies: IndexCopies,
}

/// A context belongs to the thread where it is current, so its calls take no lock for it.
pub struct Context {
    pub platform: Platform,
    pub display: u64,
    pub handle: u64,
    pub caps: Caps,
    pub group: Arc<Mutex<Group>>,
    pub draw_surface: u64,
    pub read_surface: u64,
    pub has_had_surface: bool,
    /// A GL error that we took from the driver.
    pub error: u32,
    /// One of those that the trace has not told of yet, as we do not know which call raised it.
    stray_error: u32,
    /// It has given a vertex array in client memory at some time.
    pub has_client_arrays: bool,
    /// The (target, index) pairs that it has bound buffers to.
    pub indexed_bindings: Vec<(u32, u32)>,
    /// A window may change its size at the start of a frame.
    pub size_due: bool,
    /// The call at hand is a draw, and the window may have had its old size until then.
    pub draws_before_resize: bool,
    /// Mesa clips a draw that brings on new buffers to the old ones, which no replay does. So that frame has no checksums.
    pub is_frame_garbled: bool,
    /// Outside images may have new contents.
    pub images_due: bool,
    pub draw: OwnedCall,
}

impl Context {
    pub fn first_current(
        log: &mut Log,
        platform: Platform,
        display: u64,
        handle: u64,
        group: Arc<Mutex<Group>>,
    ) -> Box<Context> {
        let caps = Caps::query();
        let [version, renderer, extensions] =
            [&caps.version_text, &caps.renderer, &caps.extensions].map(|text| terminated(text.as_bytes()));
        log.fact(Cmd::tlDriver, &[Arg::from(&version), Arg::from(&renderer), Arg::from(&extensions)]);
        Box::new(Context {
            platform,
            display,
            handle,
            caps,
            group,
            draw_surface: 0,
            read_surface: 0,
            has_had_surface: false,
            error: 0,
            stray_error: 0,
            has_client_arrays: false,
            indexed_bindings: Vec::new(),
            size_due: true,
            draws_before_resize: false,
            is_frame_garbled: false,
            images_due: true,
            draw: call!(glFlush()),
        })
    }

    /// Takes the error of the call that has just returned, to hand it to the program later. The first one wins, as in GL.
    pub fn keep_own_error(&mut self) -> u32 {
        let error = query::error();
        if self.error == gl::NO_ERROR {
            self.error = error;
        }
        error
    }

    /// The same for whatever earlier calls have left.
    pub fn keep_error(&mut self) {
        self.stray_error = self.stray_error.max(self.keep_own_error());
    }

    /// Ahead of a call that may end a frame: says if any call has failed that the trace does not mark. A replay can then
    /// tell its own errors from the program's.
    pub fn account_for_errors(&mut self, log: &mut Log, spec: &Spec) {
        if spec.has(Flags::PUBLISHES) && Boundary::of(spec).is_some() {
            self.keep_error();
            log.fact(Cmd::tlError, &[std::mem::take(&mut self.stray_error).into()]);
        }
    }

    pub fn allows_quick_renders(&self) -> bool {
        !self.has_client_arrays && !self.size_due
    }
}

impl Egl {
    pub fn put_back(&mut self, context: Box<Context>) {
        let is_same = |entry: &&mut Entry| Arc::ptr_eq(&entry.group, &context.group);
        if let Some(entry) = self.contexts.get_mut(&context.handle).filter(is_same) {
            entry.idle = Some(context);
        }
    }

    /// `None` for a context that is not recorded.
    pub fn config_of(&self, context: u64) -> Option<Config> {
        self.contexts.get(&context).map(|entry| entry.config)
    }

    /// For a forked child, in which the parent's objects are not to be touched.
    pub fn forget_all(&mut self) {
        std::mem::forget(std::mem::take(self));
    }
}
