//! EGL calls: which contexts are GLES, what they share, and which one each thread has.

use super::context::{Context, EGL, Entry, Platform};
use super::{images, passing::Passing, surfaces, thread::Thread};
use crate::lock;
use crate::sink::{notes, status::IS_SHARING};
use std::sync::atomic::Ordering::SeqCst;
use tilelint_driver::{api::*, query};
use tilelint_trace::{Arg, Class, Cmd, Config, Flags, arg, egl, notes::Note, unrecorded};

/// For an EGL call that succeeded.
pub fn after(thread: &mut Thread, call: &Passing) {
    let display = call.word(arg::dpy);
    let result = call.extras.result;
    match call.op() {
        _ if let class @ (Class::NewWindow | Class::NewOffscreenSurface) = call.spec.class => {
            let config = query::config(display, call.word(arg::config));
            surfaces::created(&mut thread.log, Platform::Egl, display, config, result, class == Class::NewWindow);
        }
        Cmd::eglCreateContext => create(thread, display, call.word(arg::config), call.word(arg::share_context), result),
        Cmd::eglMakeCurrent => make_current(thread, call.word(arg::draw), call.word(arg::read), call.word(arg::ctx)),
        Cmd::eglReleaseThread => make_current(thread, 0, 0, 0),
        Cmd::eglDestroyContext => drop(lock(&EGL).contexts.remove(&call.word(arg::ctx))),
        Cmd::eglDestroySurface => _ = lock(&EGL).surfaces.remove(&call.word(arg::surface)),
        Cmd::eglTerminate => {
            lock(&EGL).contexts.retain(|_, entry| entry.display != display);
            images::forget_display(display);
        }
        Cmd::eglSurfaceAttrib => surfaces::refresh_behavior(&mut thread.log, call.word(arg::surface)),
        Cmd::eglCreateImage => {
            IS_SHARING.store(true, SeqCst);
            images::created(call);
        }
        Cmd::eglDestroyImage => images::destroyed(&mut thread.log, call.word(arg::image)),
        _ => {
            let waits =
                matches!(call.op(), Cmd::eglClientWaitSync | Cmd::eglWaitClient | Cmd::eglWaitGL | Cmd::eglWaitSync);
            if let Some(context) = thread.context.as_deref_mut().filter(|_| waits || call.spec.has(Flags::SWAP)) {
                context.images_due = true;
                context.size_due |= !waits;
                lock(&context.group).maps.gpu_has_finished();
            }
            if !call.spec.has(Flags::SWAP) || !surfaces::after_swap(call.word(arg::surface)) {
                return;
            }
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
        (egl::OPENGL_ES_API, 2..) => {
            register(thread, Platform::Egl, display, share, handle, query::config(display, config))
        }
        (egl::OPENGL_ES_API, _) => thread.log.note(Cmd::tlUnrecorded, unrecorded::GLES_1),
        _ => {
            notes::leave(Note::DesktopGl);
            thread.log.note(Cmd::tlUnrecorded, unrecorded::DESKTOP_GL);
        }
    }
}

/// Takes on a new GLES 2 or 3 context.
pub fn register(thread: &mut Thread, platform: Platform, display: u64, share: u64, handle: u64, config: Config) {
    thread.log.fact(Cmd::tlContext, &[Arg::from(&config.to_bytes())]);
    IS_SHARING.fetch_or(share != 0, SeqCst);
    let mut egl = lock(&EGL);
    let group = egl.contexts.get(&share).map(|entry| entry.group.clone()).unwrap_or_default();
    egl.contexts.insert(handle, Entry { platform, display, config, group, idle: None });
}

pub fn make_current(thread: &mut Thread, draw_surface: u64, read_surface: u64, handle: u64) {
    let mut egl = lock(&EGL);
    // A context that has been destroyed lives on while it is current.
    if let Some(left) = thread.context.take_if(|context| context.handle != handle) {
        egl.put_back(left);
    }
    let entry = egl.contexts.get_mut(&handle).filter(|_| thread.context.is_none());
    let found = entry.map(|entry| (entry.idle.take(), entry.group.clone(), entry.platform, entry.display));
    drop(egl);
    if let Some((idle, group, platform, display)) = found {
        thread.context =
            Some(idle.unwrap_or_else(|| Context::first_current(&mut thread.log, platform, display, handle, group)));
    }
    let Some(context) = &mut thread.context else { return };
    // A context's first surface gives it its viewport.
    if draw_surface != 0 && !std::mem::replace(&mut context.has_had_surface, true) {
        surfaces::take_size_from_viewport(&mut thread.log, draw_surface);
    }
    context.draw_surface = draw_surface;
    context.read_surface = read_surface;
    context.size_due = true;
    context.images_due = true;
}
