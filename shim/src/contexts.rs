//! EGL's objects: which contexts are GLES, what they share, and which one each thread has.

use crate::intercept::Passing;
use crate::surfaces::Platform;
use crate::thread::{Log, Thread, terminated};
use crate::{images, lock, maps::Maps, surfaces};
use rustc_hash::FxHashMap;
use std::sync::{Arc, LazyLock, Mutex};
use tilelint_driver::{Caps, api::*, fetch::IndexCopies, query};
use tilelint_trace::{Arg, Cmd, Config, Flags, OwnedCall, call, egl};

pub static EGL: LazyLock<Mutex<Egl>> = LazyLock::new(Mutex::default);

#[derive(Default)]
pub struct Egl {
    /// The GLES 2 and 3 contexts.
    contexts: FxHashMap<u64, Entry>,
    pub surfaces: FxHashMap<u64, surfaces::Known>,
}

struct Entry {
    display: u64,
    config: Config,
    group: Arc<Mutex<Group>>,
    /// `None` before it is first current, and while a thread has it.
    idle: Option<Box<Context>>,
}

/// What the contexts of a share group have in common.
#[derive(Default)]
pub struct Group {
    pub maps: Maps,
    pub index_copies: IndexCopies,
}

/// A context belongs to the thread where it is current, so its calls take no lock for it.
pub struct Context {
    pub handle: u64,
    pub caps: Caps,
    pub group: Arc<Mutex<Group>>,
    pub draw_surface: u64,
    pub read_surface: u64,
    has_had_surface: bool,
    /// A GL error that we took from the driver.
    pub error: u32,
    /// It has given a vertex array in client memory at some time.
    pub has_client_arrays: bool,
    /// The (target, index) pairs that it has bound buffers to.
    pub indexed_bindings: Vec<(u32, u32)>,
    /// A window may change its size at the start of a frame.
    pub size_due: bool,
    /// Outside images may have new contents.
    pub images_due: bool,
    pub draw: OwnedCall,
}

impl Context {
    fn first_current(log: &mut Log, handle: u64, group: Arc<Mutex<Group>>) -> Box<Context> {
        let caps = Caps::query();
        let [version, renderer, extensions] =
            [&caps.version_text, &caps.renderer, &caps.extensions].map(|text| terminated(text.as_bytes()));
        log.fact(Cmd::tlDriver, &[Arg::from(&version), Arg::from(&renderer), Arg::from(&extensions)]);
        Box::new(Context {
            handle,
            caps,
            group,
            draw_surface: 0,
            read_surface: 0,
            has_had_surface: false,
            error: 0,
            has_client_arrays: false,
            indexed_bindings: Vec::new(),
            size_due: true,
            images_due: true,
            draw: call!(glFlush()),
        })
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

/// For an EGL call that succeeded.
pub fn after(thread: &mut Thread, call: &Passing) {
    let (display, result) = (call.words.first().copied().unwrap_or(0), call.extras.result);
    let mut surface = |config: usize, window: bool| {
        surfaces::created(
            &mut thread.log,
            Platform::Egl,
            display,
            query::config(display, call.words[config]),
            result,
            window,
        );
    };
    match call.op() {
        Cmd::eglCreateWindowSurface | Cmd::eglCreatePlatformWindowSurface | Cmd::eglCreateStreamProducerSurfaceKHR => {
            surface(1, true)
        }
        Cmd::eglCreatePbufferSurface | Cmd::eglCreatePixmapSurface | Cmd::eglCreatePlatformPixmapSurface => {
            surface(1, false)
        }
        Cmd::eglCreatePbufferFromClientBuffer => surface(3, false),
        Cmd::eglCreateContext => create(thread, display, call.words[1], call.words[2], result),
        Cmd::eglMakeCurrent => make_current(thread, call.words[1], call.words[2], call.words[3]),
        Cmd::eglReleaseThread => make_current(thread, 0, 0, 0),
        Cmd::eglDestroyContext => drop(lock(&EGL).contexts.remove(&call.words[1])),
        Cmd::eglDestroySurface => _ = lock(&EGL).surfaces.remove(&call.words[1]),
        Cmd::eglTerminate => {
            lock(&EGL).contexts.retain(|_, entry| entry.display != display);
            images::forget(|_, image_display| image_display == display);
        }
        Cmd::eglSurfaceAttrib => surfaces::refresh(&mut thread.log, call.words[1], false),
        Cmd::eglCreateImage => images::created(call),
        Cmd::eglDestroyImage => images::forget(|image, _| image == call.words[1]),
        _ => {
            let waits =
                matches!(call.op(), Cmd::eglClientWaitSync | Cmd::eglWaitClient | Cmd::eglWaitGL | Cmd::eglWaitSync);
            if let Some(context) = thread.context.as_deref_mut().filter(|_| waits || call.spec.has(Flags::SWAP)) {
                context.images_due = true;
                context.size_due |= !waits;
                lock(&context.group).maps.gpu_has_finished();
            }
            return;
        }
    }
    if !call.spec.has(Flags::RELEASES) {
        // SAFETY: takes no pointer. The program's call succeeded, whatever became of our queries.
        unsafe { eglGetError() };
    }
}

fn create(thread: &mut Thread, display: u64, config: u64, share: u64, handle: u64) {
    let get = |attribute: u32| {
        let mut value = 0;
        // SAFETY: writes one value.
        unsafe { eglQueryContext(display as _, handle as _, attribute as i32, &mut value) };
        value as u32
    };
    match (get(egl::CONTEXT_CLIENT_TYPE), get(egl::CONTEXT_CLIENT_VERSION)) {
        (egl::OPENGL_ES_API, 2..) => register(thread, display, share, handle, query::config(display, config)),
        (egl::OPENGL_ES_API, _) => thread.log.note(Cmd::tlUnrecorded, "a GLES 1 context"),
        _ => thread.log.note(Cmd::tlUnrecorded, "a desktop OpenGL or OpenVG context"),
    }
}

/// Takes on a new GLES 2 or 3 context.
pub fn register(thread: &mut Thread, display: u64, share: u64, handle: u64, config: Config) {
    thread.log.fact(Cmd::tlContext, &[Arg::from(&config.to_bytes())]);
    let mut egl = lock(&EGL);
    let group = egl.contexts.get(&share).map(|entry| entry.group.clone()).unwrap_or_default();
    egl.contexts.insert(handle, Entry { display, config, group, idle: None });
}

pub fn make_current(thread: &mut Thread, draw_surface: u64, read_surface: u64, handle: u64) {
    let mut egl = lock(&EGL);
    // A context that has been destroyed lives on while it is current.
    if let Some(left) = thread.context.take_if(|context| context.handle != handle) {
        egl.put_back(left);
    }
    let entry = egl.contexts.get_mut(&handle).filter(|_| thread.context.is_none());
    let found = entry.map(|entry| (entry.idle.take(), entry.group.clone()));
    drop(egl);
    if let Some((idle, group)) = found {
        thread.context = Some(idle.unwrap_or_else(|| Context::first_current(&mut thread.log, handle, group)));
    }
    let Some(context) = &mut thread.context else { return };
    // A context's first surface gives it its viewport.
    if draw_surface != 0 && !std::mem::replace(&mut context.has_had_surface, true) {
        surfaces::refresh(&mut thread.log, draw_surface, true);
    }
    (context.draw_surface, context.read_surface) = (draw_surface, read_surface);
    (context.size_due, context.images_due) = (true, true);
}
