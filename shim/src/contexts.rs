//! EGL's objects: which contexts are GLES, what they share, and which one each thread has.

use crate::intercept::Passing;
use crate::thread::{Thread, terminated};
use crate::{images, lock, maps::Maps, surfaces};
use rustc_hash::FxHashMap;
use std::sync::{Arc, LazyLock, Mutex};
use tilelint_driver::{Caps, api::*, fetch::IndexCopies, query};
use tilelint_trace::{Arg, Cmd, Flags, OwnedCall, Surface, call, egl};

pub static EGL: LazyLock<Mutex<Egl>> = LazyLock::new(Mutex::default);

#[derive(Default)]
pub struct Egl {
    /// The GLES 2 and 3 contexts.
    contexts: FxHashMap<u64, Entry>,
    /// With their displays.
    pub surfaces: FxHashMap<u64, (u64, Surface)>,
}

struct Entry {
    display: u64,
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
    pub display: u64,
    pub caps: Box<Caps>,
    pub group: Arc<Mutex<Group>>,
    pub draw_surface: u64,
    pub read_surface: u64,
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

    pub fn records(&self, context: u64) -> bool {
        self.contexts.contains_key(&context)
    }

    /// For a forked child, in which the parent's objects are not to be touched.
    pub fn forget_all(&mut self) {
        std::mem::forget(std::mem::take(self));
    }
}

/// For an EGL call that succeeded.
pub fn after(thread: &mut Thread, call: &Passing) {
    let (display, result) = (call.words.first().copied().unwrap_or(0), call.extras.result);
    match call.op() {
        Cmd::eglCreateContext => create(thread, display, call.words[1], call.words[2], result),
        Cmd::eglMakeCurrent => make_current(thread, display, call.words[1], call.words[2], call.words[3]),
        Cmd::eglReleaseThread => make_current(thread, 0, 0, 0, 0),
        Cmd::eglDestroyContext => drop(lock(&EGL).contexts.remove(&call.words[1])),
        Cmd::eglDestroySurface
            if thread.context.as_ref().is_none_or(|context| context.draw_surface != call.words[1]) =>
        {
            lock(&EGL).surfaces.remove(&call.words[1]);
        }
        Cmd::eglTerminate => {
            lock(&EGL).contexts.retain(|_, entry| entry.display != display);
            images::forget(|_, image_display| image_display == display);
        }
        Cmd::eglCreateWindowSurface | Cmd::eglCreatePlatformWindowSurface | Cmd::eglCreateStreamProducerSurfaceKHR => {
            surfaces::created(&mut thread.log, display, call.words[1], result, true);
        }
        Cmd::eglCreatePbufferSurface | Cmd::eglCreatePixmapSurface | Cmd::eglCreatePlatformPixmapSurface => {
            surfaces::created(&mut thread.log, display, call.words[1], result, false);
        }
        Cmd::eglCreatePbufferFromClientBuffer => {
            surfaces::created(&mut thread.log, display, call.words[3], result, false)
        }
        Cmd::eglSurfaceAttrib => drop(surfaces::refresh(&mut thread.log, call.words[1])),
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

fn create(thread: &mut Thread, display: u64, config_handle: u64, share: u64, handle: u64) {
    let get = |attribute: u32| {
        let mut value = 0;
        // SAFETY: writes one value.
        unsafe { eglQueryContext(display as _, handle as _, attribute as i32, &mut value) };
        value as u32
    };
    if get(egl::CONTEXT_CLIENT_TYPE) != egl::OPENGL_ES_API {
        return thread.log.note(Cmd::tlUnrecorded, "a desktop OpenGL or OpenVG context");
    }
    if get(egl::CONTEXT_CLIENT_VERSION) < 2 {
        return thread.log.note(Cmd::tlUnrecorded, "a GLES 1 context");
    }
    thread.log.fact(Cmd::tlContext, &[Arg::from(&query::config(display, config_handle).to_bytes())]);
    let mut egl = lock(&EGL);
    let group = egl.contexts.get(&share).map(|entry| entry.group.clone()).unwrap_or_default();
    egl.contexts.insert(handle, Entry { display, group, idle: None });
}

fn make_current(thread: &mut Thread, display: u64, draw_surface: u64, read_surface: u64, handle: u64) {
    let mut egl = lock(&EGL);
    match thread.context.take() {
        // It may have been destroyed, and lives on while it is current.
        Some(context) if context.handle == handle => thread.context = Some(context),
        Some(context) => egl.put_back(context),
        None => {}
    }
    let entry = egl.contexts.get_mut(&handle).filter(|_| thread.context.is_none());
    let found = entry.map(|entry| (entry.idle.take(), entry.group.clone()));
    drop(egl);
    if let Some((idle, group)) = found {
        thread.context = Some(idle.unwrap_or_else(|| {
            let caps = Box::new(Caps::query());
            let [version, renderer, extensions] =
                [&caps.version_text, &caps.renderer, &caps.extensions].map(|text| terminated(text.as_bytes()));
            thread.log.fact(Cmd::tlDriver, &[Arg::from(&version), Arg::from(&renderer), Arg::from(&extensions)]);
            Box::new(Context {
                handle,
                display,
                caps,
                group,
                draw_surface,
                read_surface,
                error: 0,
                has_client_arrays: false,
                indexed_bindings: Vec::new(),
                size_due: true,
                images_due: true,
                draw: call!(glFlush()),
            })
        }));
    }
    if let Some(context) = &mut thread.context {
        (context.draw_surface, context.read_surface) = (draw_surface, read_surface);
        (context.size_due, context.images_due) = (true, true);
        surfaces::refresh(&mut thread.log, draw_surface);
    }
}
