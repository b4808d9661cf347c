//! Programs: what the linker made of them, and what their shaders need of another driver.

use super::arguments::{is_readable, memory, strings};
use super::context::Context;
use super::passing::{Passing, StandIn};
use crate::sink::thread_log::Log;
use crate::{lock, settings::SETTINGS};
use std::sync::{Mutex, Once};
use tilelint_driver::{readback::checksum, reflect};
use tilelint_trace::{Cmd, arg};

/// The checksums of the binaries that this process made from source.
static OWN_BINARIES: Mutex<Vec<u64>> = Mutex::new(Vec::new());

pub fn after(log: &mut Log, context: &mut Context, call: &Passing, was_refused: bool) {
    let program = match call.op() {
        Cmd::glLinkProgram => call.u32(arg::program),
        Cmd::glProgramBinary if was_refused => return log.fact(Cmd::tlLinked, &[false.into()]),
        Cmd::glProgramBinary => call.u32(arg::program),
        Cmd::glCreateShaderProgramv if call.extras.result != 0 => {
            // SAFETY: the driver has read these strings.
            unsafe { note_requirements(log, call.word(arg::strings), call.u32(arg::count), 0) };
            call.extras.result as u32
        }
        Cmd::glShaderSource => {
            // SAFETY: the driver has read these strings.
            return unsafe {
                note_requirements(log, call.word(arg::strings), call.u32(arg::count), call.word(arg::length))
            };
        }
        Cmd::glShaderBinary => return log.note(Cmd::tlUnrecorded, "the source of shaders given to glShaderBinary"),
        Cmd::glGetProgramBinary => return note_binary(log, call),
        _ => return,
    };
    context.keep_error();
    for fact in reflect::program(&context.caps, program).iter() {
        log.owned_fact(fact);
    }
    tilelint_driver::query::error();
}

unsafe fn note_requirements(log: &mut Log, array: u64, count: u32, lengths: u64) {
    // SAFETY: passed on to the caller.
    let source = unsafe { strings(array, count as i32, lengths) }.collect::<Vec<_>>().concat();
    for needed in tilelint_trace::shader_requirements(&String::from_utf8_lossy(&source)) {
        log.note(Cmd::tlRequires, &needed);
    }
}

/// The checksum lets a replay put its own driver's binary in the place of this one.
fn note_binary(log: &mut Log, call: &Passing) {
    let [program, room, binary] = [arg::program, arg::bufSize, arg::binary].map(|name| call.word(name));
    let size = tilelint_driver::query::program_parameter(program as u32, tilelint_trace::gl::PROGRAM_BINARY_LENGTH);
    if size > 0 && size <= room as u32 {
        // SAFETY: the driver has written it.
        let hash = checksum(unsafe { memory(binary, size as usize) });
        lock(&OWN_BINARIES).push(hash);
        log.fact(Cmd::tlBinary, &[hash.into()]);
    }
}

/// A binary from an earlier run has no source in the trace, and no other driver would take it. Any
/// driver may refuse any binary, so we have ours refuse, and the program compiles its shaders.
pub fn refuse_foreign_binary(call: &Passing) -> Option<StandIn> {
    let size =
        usize::try_from(call.u32(arg::length) as i32).ok().filter(|size| is_readable(call.word(arg::binary), *size))?;
    // SAFETY: just checked.
    let binary = unsafe { memory(call.word(arg::binary), size) };
    if SETTINGS.keep_binaries || lock(&OWN_BINARIES).contains(&checksum(binary)) {
        return None;
    }
    static SAID: Once = Once::new();
    SAID.call_once(|| {
        log::info!("refusing cached program binaries, so that the trace has their source; --keep-binaries allows them")
    });
    Some(StandIn { at: arg::binary, data: vec![0xFF; size] })
}
