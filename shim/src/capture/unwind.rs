//! Walks the program's stack: by unwind tables, and by frame pointers from where those end.

use super::modules;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::Range;

/// Strips pointer authentication, or the Thumb bit, from a return address.
const ADDRESS_BITS: usize = if cfg!(target_arch = "arm") { !1 } else { usize::MAX >> 16 };
const WORD: usize = size_of::<usize>();

/// A stack word that holds a return address.
#[derive(Clone, Copy)]
pub struct Frame {
    pub slot: usize,
    pub value: usize,
}

impl Frame {
    fn at(slot: usize) -> Frame {
        Frame { slot, value: stack_word(slot) }
    }

    pub fn address(self) -> usize {
        self.value & ADDRESS_BITS
    }
}

#[inline(always)]
pub fn stack_word(slot: usize) -> usize {
    // SAFETY: the slot is in a live frame, or was in one when the stack below it looked just as it does now.
    unsafe { (slot as *const usize).read_volatile() }
}

unsafe extern "C" {
    fn _Unwind_Backtrace(step: unsafe extern "C" fn(*mut c_void, *mut c_void) -> i32, data: *mut c_void) -> i32;
}

/// A frame's address, its stack pointer, and its frame pointer where the architecture has a chain of those.
#[cfg(not(target_arch = "arm"))]
unsafe fn registers(context: *mut c_void) -> (usize, usize, impl Fn() -> Option<usize>) {
    unsafe extern "C" {
        fn _Unwind_GetIP(context: *mut c_void) -> usize;
        fn _Unwind_GetCFA(context: *mut c_void) -> usize;
        fn _Unwind_GetGR(context: *mut c_void, register: i32) -> usize;
    }
    /// DWARF's number for `rbp` or `x29`.
    const FRAME_POINTER: i32 = if cfg!(target_arch = "x86_64") { 6 } else { 29 };
    // SAFETY: the context is the unwinder's, which knows where each callee-saved register is.
    unsafe { (_Unwind_GetIP(context), _Unwind_GetCFA(context), move || Some(_Unwind_GetGR(context, FRAME_POINTER))) }
}

#[cfg(target_arch = "arm")]
unsafe fn registers(context: *mut c_void) -> (usize, usize, impl Fn() -> Option<usize>) {
    unsafe extern "C" {
        fn _Unwind_VRS_Get(context: *mut c_void, class: u32, register: u32, form: u32, value: *mut usize) -> i32;
    }
    let [address, stack] = [15, 13].map(|register| {
        let mut value = 0;
        // SAFETY: the context is the unwinder's, and class and form 0 are a core register as 32 bits.
        unsafe { _Unwind_VRS_Get(context, 0, register, 0, &mut value) };
        value
    });
    (address & ADDRESS_BITS, stack, || None)
}

struct Walk {
    frames: Vec<Frame>,
    depth: usize,
    /// The stack pointer of the last frame.
    stack: usize,
    /// The frame pointer of the last frame, unless the stack is known to end there.
    frame_pointer: Option<usize>,
}

/// The innermost frames outside this library, `depth` at most.
pub fn frames(depth: usize) -> Vec<Frame> {
    let mut walk = Walk { frames: Vec::new(), depth, stack: usize::MAX, frame_pointer: None };
    // SAFETY: `step` expects this data, which outlives the call.
    unsafe { _Unwind_Backtrace(step, (&raw mut walk).cast()) };
    if walk.frames.len() < depth {
        walk.follow_frame_pointers();
    }
    walk.frames
}

unsafe extern "C" fn step(context: *mut c_void, walk: *mut c_void) -> i32 {
    const GO_ON: i32 = 0;
    const STOP: i32 = 4;
    // SAFETY: the unwinder gives its context, and the `Walk` of `frames`.
    let ((address, stack, frame_pointer), walk) = unsafe { (registers(context), &mut *walk.cast::<Walk>()) };
    let below = std::mem::replace(&mut walk.stack, stack);
    walk.frame_pointer = None;
    if walk.frames.is_empty() && modules::is_ours(address) {
        return GO_ON;
    }
    // The callee's frame holds the return address: at its top on x86-64, near that on Arm, near its bottom on aarch64.
    let mut slots = (below..stack).step_by(WORD);
    let holds = |slot: &usize| Frame::at(*slot).address() == address;
    let slot = match std::env::consts::ARCH {
        "x86_64" => slots.next_back().filter(holds),
        "arm" => slots.rev().take(16).find(holds),
        _ => slots.take(1024).find(holds),
    };
    let Some(slot) = slot.filter(|_| address != 0) else { return STOP };
    walk.frames.push(Frame::at(slot));
    walk.frame_pointer = frame_pointer();
    if walk.frames.len() == walk.depth { STOP } else { GO_ON }
}

impl Walk {
    /// Code without frame pointers has anything in that register, so each link is checked before it is followed.
    fn follow_frame_pointers(&mut self) {
        let Some(mut record) = self.frame_pointer else { return };
        let Some(stack) = own_stack().filter(|stack| stack.contains(&self.stack)) else { return };
        let mut lowest = self.stack;
        while self.frames.len() < self.depth && (lowest..stack.end - WORD).contains(&record) && record % WORD == 0 {
            let frame = Frame::at(record + WORD);
            if modules::containing(frame.address()).is_none() {
                return;
            }
            self.frames.push(frame);
            lowest = record + 2 * WORD;
            record = stack_word(record);
        }
    }
}

fn own_stack() -> Option<Range<usize>> {
    thread_local! {
        static BOUNDS: std::cell::OnceCell<Option<(usize, usize)>> = const { std::cell::OnceCell::new() };
    }
    let ask = || {
        let mut attributes = MaybeUninit::uninit();
        let mut start = std::ptr::null_mut();
        let mut size = 0;
        // SAFETY: the attributes are used only once they have been filled in.
        unsafe {
            if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
                return None;
            }
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
        Some((start as usize, size))
    };
    BOUNDS.with(|bounds| *bounds.get_or_init(ask)).map(|(start, size)| start..start + size)
}
