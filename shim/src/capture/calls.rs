//! The full path of a call: what is done before the driver has it, and after.

use super::arguments::{Returned, memory};
use super::context::Context;
use super::passing::{Passing, StandIn, guarded};
use super::thread::Thread;
use super::{checksums, draws, egl, images, maps, programs, surfaces};
use crate::sink::{frames, status, thread_log::Log};
use crate::{lock, settings::SETTINGS};
use std::time::{Duration, Instant};
use tilelint_driver::{api, readback};
use tilelint_trace::formats::Format;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{At, Boundary, Class, Cmd, Extras, Flags, MAX_PARAMS, arg, gl, unrecorded};

/// Makes a call and records it, unless this thread is within one already.
///
/// # Safety
/// `words` must be the command's arguments, fit for the driver.
#[inline(always)]
pub unsafe fn pass(cmd: Cmd, words: &[u64]) -> Option<u64> {
    let mut call = Passing { spec: cmd.spec(), words, extras: Extras::default(), error: 0 };
    // SAFETY: passed on to the caller.
    unsafe {
        let lent = Thread::with(|thread| {
            thread.paced(call.spec, |thread| {
                if call.spec.has(Flags::EGL) {
                    egl_call(thread, &mut call)
                } else {
                    gl_call(thread, &mut call)
                }
                // A draw on the quick path is not timed, so the driver's part of this one stays in too.
                if call.spec.has(Flags::PACED) { Duration::ZERO } else { call.extras.duration }
            })
        });
        lent.map(|()| call.extras.result)
    }
}

#[inline(always)]
unsafe fn run(call: &mut Passing, words: &[u64]) {
    let start = call.spec.has(Flags::BLOCKS.or(Flags::RENDERS)).then(Instant::now);
    // SAFETY: passed on to the caller.
    call.extras.result = unsafe { api::invoke(call.spec.cmd, words) };
    call.extras.duration = start.map(|start| start.elapsed()).unwrap_or_default();
}

pub fn record(log: &mut Log, context: Option<&Context>, call: &Passing, failed: bool) {
    let Passing { spec, words, extras, error } = *call;
    let mut made = Vec::new();
    // SAFETY: the driver accepted these pointers, and the program has not had control since.
    let args =
        unsafe { Returned { spec, words, failed, caps: context.map(|context| &context.caps) }.capture(&mut made) };
    let args = &args[..spec.params.len()];
    if spec.has(Flags::PUBLISHES) {
        frames::note_time(log, spec);
    }
    log.record(spec.cmd, args, extras, error);
    if spec.has(Flags::PUBLISHES.or(Flags::RENDERS)) && SETTINGS.counts_frames() {
        log.start = frames::count(spec.cmd, args, extras, error);
    }
}

unsafe fn egl_call(thread: &mut Thread, call: &mut Passing) {
    let taken_error = thread.egl_error.take();
    let is_recording = !status::has_stopped();
    let releases = call.spec.has(Flags::RELEASES);
    if is_recording {
        guarded(|| {
            if call.spec.has(Flags::SITE) && thread.log.is_open() {
                call.extras.site = thread.site(call.spec.cmd, false);
            }
            if let Some(context) = thread.context.as_deref_mut() {
                context.account_for_errors(&mut thread.log, call.spec);
            }
            surfaces::before(&mut thread.log, thread.context.as_deref_mut(), call);
            if releases {
                // Another thread may get the same handle as soon as the driver has freed it.
                call.extras.result = tilelint_trace::egl::TRUE.into();
                egl::after(thread, call);
                record(&mut thread.log, None, call, false);
            }
        });
    }
    // SAFETY: passed on to the caller.
    unsafe { run(call, call.words) };
    if let Some(error) = taken_error.filter(|_| call.op() == Cmd::eglGetError) {
        call.extras.result = error.into();
    }
    guarded(|| {
        let succeeded = call.extras.result != 0;
        if is_recording && !releases {
            if succeeded {
                egl::after(thread, call);
            }
            // A desktop GL program's swaps are no frames of ours.
            if thread.context.is_some() || !call.spec.has(Flags::SWAP) {
                record(&mut thread.log, None, call, !succeeded && call.op() != Cmd::eglGetProcAddress);
            }
        }
    });
}

unsafe fn gl_call(thread: &mut Thread, call: &mut Passing) {
    if thread.context.is_some() && !thread.log.is_open() {
        guarded(|| thread.log.open());
    }
    let is_recording = thread.context.is_some() && !status::has_stopped();
    if is_recording && call.spec.has(Flags::SITE) {
        call.extras.site = thread.site(call.spec.cmd, false);
    }
    let Thread { log, context, egl_error, reported_other_api, is_waiting, .. } = thread;
    let Some(context) = context.as_deref_mut().filter(|_| is_recording) else {
        // SAFETY: passed on to the caller.
        unsafe { run(call, call.words) };
        match context {
            Some(context) => hand_back_error(context, call),
            None if !std::mem::replace(reported_other_api, true) => {
                guarded(|| log.note(Cmd::tlUnrecorded, unrecorded::OTHER_CALLS));
            }
            None => {}
        }
        return;
    };

    let checks = call.spec.has(Flags::CHECKED.or(Flags::DRAW)) || *is_waiting;
    let mut stand_in = None;
    guarded(|| {
        if checks {
            context.keep_error();
        }
        context.account_for_errors(log, call.spec);
        stand_in = before(log, context, call);
    });
    let mut words = [0; MAX_PARAMS];
    if let Some(stand_in) = &stand_in {
        words[..call.words.len()].copy_from_slice(call.words);
        words[stand_in.at.position_in(call.spec)] = stand_in.data.as_ptr() as u64;
    }
    // SAFETY: passed on to the caller; a stand-in has the size of what it replaces.
    unsafe { run(call, if stand_in.is_some() { &words } else { call.words }) };
    hand_back_error(context, call);
    if call.spec.has(Flags::RELEASES) {
        return;
    }
    guarded(|| {
        if checks {
            call.error = context.keep_own_error();
        }
        if call.error == 0 && call.spec.has(Flags::PUBLISHES.or(Flags::RENDERS)) {
            if call.spec.has(Flags::RENDERS) {
                surfaces::after_render(log, context, egl_error);
            }
            after(log, context, call, stand_in.is_some());
        }
        draws::watch_bindings(context, call);
        // Frames are counted on the full path, which must then see the next rendering.
        context.size_due |= SETTINGS.counts_frames() && Boundary::of(call.spec).is_some();
        record(log, Some(context), call, call.error != 0);
    });
}

fn before(log: &mut Log, context: &mut Context, call: &Passing) -> Option<StandIn> {
    surfaces::before_render(context, call);
    draws::before(log, context, call);
    if !call.spec.has(Flags::PUBLISHES.or(Flags::RELEASES)) {
        return None;
    }
    maps::before(log, context, call);
    images::before(log, context, call);
    if call.spec.has(Flags::RELEASES) {
        // Another thread may get the same name as soon as the driver has freed it.
        record(log, Some(context), call, false);
    }
    match call.op() {
        Cmd::glProgramBinary => programs::refuse_foreign_binary(call),
        // Checksums of read-back buffers must not depend on what fresh memory held.
        Cmd::glBufferData | Cmd::glBufferStorageEXT if SETTINGS.has_all_checksums() && call.word(arg::data) == 0 => {
            let size = call.word(arg::size) as usize;
            (size <= tilelint_trace::limits::PAYLOAD).then(|| StandIn { at: arg::data, data: vec![0; size] })
        }
        _ => None,
    }
}

/// For a call that did not fail. Its facts go ahead of its record.
fn after(log: &mut Log, context: &mut Context, call: &Passing, had_stand_in: bool) {
    if call.spec.has(Flags::RENDERS) {
        images::before_use(log, context);
        return draws::after(log, context, call);
    }
    maps::after(log, context, call);
    if let Some(at) = call.spec.position(arg::internalformat)
        && let Some(extension) = Format::of(call.u32(at)).extension()
    {
        log.note(Cmd::tlRequires, extension);
    }
    match call.op() {
        Cmd::glBufferData | Cmd::glBufferSubData if !context.caps.es3() => {
            let [offset, size, data] = [arg::offset, arg::size, arg::data].map(|name| call.word(name));
            let new_size = (call.op() == Cmd::glBufferData).then_some(size as usize);
            // SAFETY: the driver has read it.
            let data = unsafe { memory(data, size as usize) };
            lock(&context.group).index_copies.write(
                &context.caps,
                call.u32(arg::target),
                new_size,
                offset as usize,
                data,
            );
        }
        Cmd::glReadPixels | Cmd::glReadnPixels if checksums::READ_BACK.next() && !context.is_frame_garbled => {
            if let Some(transfer) = Transfer::of_words(call.spec, call.words) {
                let pixels =
                    readback::pixels(&context.caps, call.u32(arg::x) as i32, call.u32(arg::y) as i32, &transfer);
                log.fact(Cmd::tlChecksum, &[readback::checksum(&pixels).into()]);
            }
            context.images_due = true;
        }
        _ if call.spec.class == Class::EglImageTarget => images::attached(log, context, call),
        Cmd::glFinish | Cmd::glFlush | Cmd::glClientWaitSync | Cmd::glWaitSync | Cmd::glReadPixels => {
            context.images_due = true
        }
        _ => programs::after(log, context, call, had_stand_in),
    }
}

fn hand_back_error(context: &mut Context, call: &mut Passing) {
    if call.op() == Cmd::glGetError && context.error != gl::NO_ERROR {
        call.extras.result = std::mem::take(&mut context.error).into();
    }
}
