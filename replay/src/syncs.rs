//! Fences and queries. Where the program saw work to be done, the replay waits until it is: the calls
//! that follow count on it, however much sooner we get there.

use crate::Display;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use tilelint_driver::{api::*, query};
use tilelint_trace::{Call, Cmd, arg, egl, gl};

/// In nanoseconds. Long enough for any frame, and short of hanging on a broken trace.
const PATIENCE: u64 = 20_000_000_000;

/// After a GL call; `words` are the arguments that the driver got.
pub fn catch_up(call: &Call, words: &[u64], result: u64) {
    let is_done = |status: u64| matches!(status as u32, gl::ALREADY_SIGNALED | gl::CONDITION_SATISFIED);
    // SAFETY: the sync is the driver's, and `answer` has room for a result.
    unsafe {
        let wait = || glClientWaitSync(words[call.at(arg::sync)] as _, gl::SYNC_FLUSH_COMMANDS_BIT, PATIENCE);
        match call.op() {
            Cmd::glClientWaitSync if is_done(call.result()) && !is_done(result) => _ = wait(),
            Cmd::glGetSynciv
                if call.u32(arg::pname) == gl::SYNC_STATUS && call.u32s(arg::values).eq([gl::SIGNALED]) =>
            {
                _ = wait()
            }
            Cmd::glGetQueryObjectuiv | Cmd::glGetQueryObjectivEXT
                if call.u32(arg::pname) == gl::QUERY_RESULT_AVAILABLE && call.u32s(arg::params).eq([1]) =>
            {
                query::answer::<u32>(|out| {
                    _ = invoke(call.cmd(), &[words[call.at(arg::id)], gl::QUERY_RESULT.into(), out as u64])
                });
            }
            _ => {}
        }
    }
}

/// EGL's fences, by their recorded handles.
pub struct EglSyncs<'d> {
    display: &'d Display,
    syncs: FxHashMap<u64, u64>,
}

impl<'d> EglSyncs<'d> {
    pub fn new(display: &'d Display) -> Self {
        Self { display, syncs: FxHashMap::default() }
    }

    pub fn play(&mut self, call: &Call) {
        let display = self.display.handle.as_ptr();
        let sync = self.syncs.get(&call.word(arg::sync)).copied();
        let saw_done = match call.op() {
            Cmd::eglClientWaitSync => call.result() as u32 == egl::CONDITION_SATISFIED,
            Cmd::eglGetSyncAttrib => {
                call.u32(arg::attribute) == egl::SYNC_STATUS && call.u32s(arg::value).next() == Some(egl::SIGNALED)
            }
            _ => false,
        };
        // SAFETY: each sync is one that we made, and has not been destroyed.
        unsafe {
            match (call.op(), sync) {
                (Cmd::eglCreateSync, _) if call.u32(arg::r#type) != egl::SYNC_REUSABLE_KHR => {
                    let made = eglCreateSyncKHR(display, egl::SYNC_FENCE, std::ptr::null());
                    if !made.is_null() && self.syncs.len() < tilelint_trace::limits::OBJECTS {
                        self.syncs.insert(call.result(), made as u64);
                    }
                }
                (_, Some(sync)) if saw_done => {
                    _ = eglClientWaitSyncKHR(display, sync as _, egl::SYNC_FLUSH_COMMANDS_BIT as i32, PATIENCE)
                }
                (Cmd::eglClientWaitSync, Some(sync)) => {
                    _ = eglClientWaitSyncKHR(
                        display,
                        sync as _,
                        call.i32(arg::flags),
                        call.word(arg::timeout).min(PATIENCE),
                    )
                }
                (Cmd::eglWaitSync, Some(sync)) => _ = eglWaitSyncKHR(display, sync as _, 0),
                (Cmd::eglDestroySync, Some(sync)) => {
                    self.syncs.remove(&call.word(arg::sync));
                    eglDestroySyncKHR(display, sync as _);
                }
                _ => {}
            }
        }
    }
}

impl Drop for EglSyncs<'_> {
    fn drop(&mut self) {
        for sync in self.syncs.values() {
            // SAFETY: as in `play`.
            unsafe { eglDestroySyncKHR(self.display.handle.as_ptr(), *sync as _) };
        }
    }
}

/// Holds the CPU back once it is so many frames ahead, as a window's swap does and a pbuffer's does not.
pub struct FrameQueue<'d> {
    display: &'d Display,
    depth: usize,
    fences: VecDeque<u64>,
}

impl<'d> FrameQueue<'d> {
    pub fn new(display: &'d Display, depth: usize) -> Self {
        Self { display, depth, fences: VecDeque::new() }
    }

    /// Submits a frame, and waits for the one that is `depth` before it.
    pub fn end_frame(&mut self) {
        let display = self.display.handle.as_ptr();
        // SAFETY: takes no pointer but a null one. With no context current, it makes nothing.
        unsafe {
            let make = || eglCreateSyncKHR(display, egl::SYNC_FENCE, std::ptr::null());
            match self.display.has("EGL_KHR_fence_sync").then(make).filter(|fence| !fence.is_null()) {
                // Mesa flushes for a fence, and a second flush would be one more than a swap makes.
                Some(fence) => {
                    eglClientWaitSyncKHR(display, fence, egl::SYNC_FLUSH_COMMANDS_BIT as i32, 0);
                    self.fences.push_back(fence as u64);
                }
                None => glFlush(),
            }
        }
        self.wait_until(self.depth);
    }

    pub fn drain(&mut self) {
        self.wait_until(0);
    }

    /// Waits for all frames but the last `left`.
    pub fn wait_until(&mut self, left: usize) {
        let display = self.display.handle.as_ptr();
        for fence in self.fences.drain(..self.fences.len().saturating_sub(left)) {
            // SAFETY: we made it, and it is destroyed only here.
            unsafe {
                eglClientWaitSyncKHR(display, fence as _, egl::SYNC_FLUSH_COMMANDS_BIT as i32, PATIENCE);
                eglDestroySyncKHR(display, fence as _);
            }
        }
    }
}

impl Drop for FrameQueue<'_> {
    fn drop(&mut self) {
        self.drain();
    }
}
