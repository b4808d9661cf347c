//! Commands that the table lacks. Each gets a stub that notes its use and jumps to the driver, so
//! that only those that the program really calls are reported.

use crate::lock;
use std::ffi::{CStr, c_void};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering::Relaxed};

/// More than desktop GL has commands; some loaders ask for them all.
const STUBS: usize = 4096;
const STUB_SIZE: usize = 32;

static TARGETS: [AtomicPtr<c_void>; STUBS] = [const { AtomicPtr::new(std::ptr::null_mut()) }; STUBS];
static CALLED: [AtomicBool; STUBS] = [const { AtomicBool::new(false) }; STUBS];
/// Each stub's command, and whether it has been reported.
static NAMES: Mutex<Vec<(String, bool)>> = Mutex::new(Vec::new());

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn stubs() {
    std::arch::naked_asm!(
        ".set .Lstub, 0", ".rept {count}", "2:",
        "mov byte ptr [rip + {called} + .Lstub], 1",
        "jmp qword ptr [rip + {targets} + 8 * .Lstub]",
        ".org 2b + {size}, 0xcc", ".set .Lstub, .Lstub + 1", ".endr",
        count = const STUBS, size = const STUB_SIZE, called = sym CALLED, targets = sym TARGETS,
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn stubs() {
    std::arch::naked_asm!(
        ".set .Lstub, 0", ".rept {count}", "2:",
        "adrp x16, {called} + .Lstub", "mov w17, #1", "strb w17, [x16, :lo12:{called} + .Lstub]",
        "adrp x16, {targets} + 8 * .Lstub", "ldr x16, [x16, :lo12:{targets} + 8 * .Lstub]", "br x16",
        ".org 2b + {size}", ".set .Lstub, .Lstub + 1", ".endr",
        count = const STUBS, size = const STUB_SIZE, called = sym CALLED, targets = sym TARGETS,
    )
}

/// A stub that leads to `real`.
pub fn watch(name: &CStr, real: *mut c_void) -> *mut c_void {
    let mut names = lock(&NAMES);
    let at = TARGETS[..names.len()].iter().position(|target| target.load(Relaxed) == real).unwrap_or(names.len());
    let Some(target) = TARGETS.get(at) else { return real };
    if at == names.len() {
        target.store(real, Relaxed);
        names.push((name.to_string_lossy().into_owned(), false));
    }
    (stubs as *mut c_void).wrapping_byte_add(at * STUB_SIZE)
}

/// The commands that have been called since this was last asked.
pub fn newly_called() -> Vec<String> {
    let mut names = lock(&NAMES);
    let fresh = names.iter_mut().zip(&CALLED).filter(|((_, reported), called)| !reported && called.load(Relaxed));
    fresh
        .map(|((name, reported), _)| {
            *reported = true;
            name.clone()
        })
        .collect()
}
