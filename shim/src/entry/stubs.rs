//! Names that the table lacks. Each gets a stub, which decides where a call goes when it is made.
//!
//! In a recorded context, another name of a GLES command leads to that command's wrapper, and any other command is
//! noted as unrecorded. In all other contexts both lead straight to the driver.

use crate::capture::{passing::guarded, thread::Thread};
use crate::lock;
use std::ffi::{CStr, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use tilelint_trace::Cmd;

/// More than desktop GL has commands; some loaders ask for them all.
const STUBS: usize = 4096;
const STUB_SIZE: usize = 16;

struct Target {
    name: String,
    real: usize,
    wrapper: Option<usize>,
    was_noted: AtomicBool,
}

static TARGETS: [OnceLock<Box<Target>>; STUBS] = [const { OnceLock::new() }; STUBS];
/// How many are in use.
static COUNT: Mutex<usize> = Mutex::new(0);

/// Each puts its number in a scratch register. The shared part keeps the argument registers while `route` runs.
#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn stubs() {
    std::arch::naked_asm!(
        ".set .Lstub, 0", ".rept {count}", "2:", "mov r11d, OFFSET .Lstub", "jmp 3f",
        ".org 2b + {size}, 0xcc", ".set .Lstub, .Lstub + 1", ".endr",
        "3:", "push rdi", "push rsi", "push rdx", "push rcx", "push r8", "push r9", "sub rsp, 72",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7", "movsd [rsp + 8 * \\n], xmm\\n", ".endr",
        "mov edi, r11d", "call {route}",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7", "movsd xmm\\n, [rsp + 8 * \\n]", ".endr",
        "add rsp, 72", "pop r9", "pop r8", "pop rcx", "pop rdx", "pop rsi", "pop rdi", "jmp rax",
        count = const STUBS, size = const STUB_SIZE, route = sym route,
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn stubs() {
    std::arch::naked_asm!(
        ".set .Lstub, 0", ".rept {count}", "2:", "mov w17, #.Lstub", "b 3f",
        ".org 2b + {size}", ".set .Lstub, .Lstub + 1", ".endr",
        "3:", "stp x29, x30, [sp, #-144]!",
        "stp x0, x1, [sp, #16]", "stp x2, x3, [sp, #32]", "stp x4, x5, [sp, #48]", "stp x6, x7, [sp, #64]",
        "stp d0, d1, [sp, #80]", "stp d2, d3, [sp, #96]", "stp d4, d5, [sp, #112]", "stp d6, d7, [sp, #128]",
        "mov w0, w17", "bl {route}", "mov x16, x0",
        "ldp x0, x1, [sp, #16]", "ldp x2, x3, [sp, #32]", "ldp x4, x5, [sp, #48]", "ldp x6, x7, [sp, #64]",
        "ldp d0, d1, [sp, #80]", "ldp d2, d3, [sp, #96]", "ldp d4, d5, [sp, #112]", "ldp d6, d7, [sp, #128]",
        "ldp x29, x30, [sp], #144", "br x16",
        count = const STUBS, size = const STUB_SIZE, route = sym route,
    )
}

#[cfg(target_arch = "arm")]
#[unsafe(naked)]
unsafe extern "C" fn stubs() {
    std::arch::naked_asm!(
        ".fpu vfpv3-d16", ".set .Lstub, 0", ".rept {count}", "2:", "movw ip, #.Lstub", "b 3f",
        ".org 2b + {size}", ".set .Lstub, .Lstub + 1", ".endr",
        "3:", "push {{r0-r4, lr}}", "vpush {{d0-d7}}", "mov r0, ip", "bl {route}", "mov ip, r0",
        "vpop {{d0-d7}}", "pop {{r0-r4, lr}}", "bx ip",
        count = const STUBS, size = const STUB_SIZE, route = sym route,
    )
}

/// The function that is to take a stub's call.
extern "C" fn route(number: u32) -> usize {
    let target = TARGETS[number as usize].get().expect("a stub is handed out once it has a target");
    let choose = |thread: &mut Thread| {
        let is_recorded = thread.context.is_some();
        let is_missed = target.wrapper.is_none() && (is_recorded || target.name.starts_with("egl"));
        if is_missed && !target.was_noted.swap(true, Relaxed) {
            guarded(|| thread.log.note(Cmd::tlUnrecorded, &target.name));
        }
        target.wrapper.filter(|_| is_recorded)
    };
    Thread::with(choose).flatten().unwrap_or(target.real)
}

/// A stub for the driver's function `real`, or that itself if there is none left.
pub fn stub(name: &CStr, real: *mut c_void, wrapper: Option<*mut c_void>) -> *mut c_void {
    let mut count = lock(&COUNT);
    let name = name.to_string_lossy();
    let is_it =
        |slot: &OnceLock<Box<Target>>| slot.get().is_some_and(|own| own.real == real as usize && own.name == name);
    let at = TARGETS[..*count].iter().position(is_it).unwrap_or(*count);
    let Some(slot) = TARGETS.get(at) else { return real };
    let wrapper = wrapper.map(|wrapper| wrapper as usize);
    slot.get_or_init(|| Box::new(Target { name: name.into(), real: real as usize, wrapper, was_noted: false.into() }));
    *count = (*count).max(at + 1);
    (stubs as *mut c_void).wrapping_byte_add(at * STUB_SIZE)
}
