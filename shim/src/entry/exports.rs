//! The exported wrapper of every command, and the quick path that most calls take.

use super::{loader, process};
use crate::capture::{LOWEST_ADDRESS, calls, passing::guarded, thread::Thread};
use std::ffi::{CStr, c_void};
use tilelint_driver::api::{self, Word};
use tilelint_trace::{Cmd, Flags, Kind, Len, MAX_PARAMS, Param, Spec, record};

/// How a command's arguments go into a record, worked out when the shim is compiled.
#[derive(Clone, Copy)]
struct Shape {
    /// Nothing about it needs more than copying its arguments.
    quick: bool,
    renders: bool,
    has_site: bool,
    /// A bit for each argument that takes two words.
    wide: u16,
    offset: Option<usize>,
    /// For a uniform that is given by a pointer: the position of its location, and the words of one element.
    uniform: Option<(usize, usize)>,
    words: usize,
}

impl Shape {
    /// Whether these arguments need no closer look. Only a uniform's first element is sure to be readable.
    #[inline(always)]
    fn fits(self, args: &[u64]) -> bool {
        let is_offset = |at: usize| args[at] < LOWEST_ADDRESS;
        let is_one_uniform =
            |(at, _): (usize, usize)| args[at] as i32 != -1 && args[at + 1] == 1 && args.last() != Some(&0);
        self.offset.is_none_or(is_offset) && self.uniform.is_none_or(is_one_uniform)
    }
}

const fn uniform_by_pointer(spec: &Spec) -> Option<(usize, usize)> {
    match spec.params.last() {
        Some(Param { kind: Kind::In(element, Len::Times(count @ 1.., width)), .. })
            if element.size() == 4 && matches!(spec.params[*count as usize - 1].kind, Kind::Location) =>
        {
            Some((*count as usize - 1, *width as usize))
        }
        _ => None,
    }
}

const fn shape(cmd: Cmd) -> Shape {
    let spec = cmd.spec();
    let involved = Flags::PUBLISHES.or(Flags::RELEASES).or(Flags::PACED);
    let watched = matches!(cmd, Cmd::glBindBufferBase | Cmd::glBindBufferRange);
    let uniform = uniform_by_pointer(spec);
    let mut shape = Shape {
        quick: !spec.has(involved)
            && (!spec.has(Flags::POINTERS) || uniform.is_some())
            && spec.result.is_none()
            && !watched,
        renders: spec.has(Flags::RENDERS),
        has_site: spec.has(Flags::SITE),
        wide: 0,
        offset: None,
        uniform,
        words: 1 + spec.fixed_size() / 4,
    };
    let mut at = 0;
    while at < spec.params.len() {
        shape.wide |= (spec.params[at].kind.is_wide() as u16) << at;
        if matches!(spec.params[at].kind, Kind::Offset) {
            shape.offset = Some(at);
        }
        at += 1;
    }
    shape
}

/// Records a call that has returned. Constants fold this to a few stores.
///
/// # Safety
/// The arguments must fit the shape, and have been fit for the driver.
#[inline(always)]
unsafe fn append<const N: usize>(thread: &mut Thread, cmd: Cmd, shape: Shape, args: [u64; N]) {
    let mut words = [0; 2 * MAX_PARAMS];
    let data_words = shape.uniform.map_or(0, |(_, words)| words);
    words[0] = record::head(cmd as u16, (shape.words + data_words - 1) * 4);
    let mut next = 1;
    for (at, arg) in args.into_iter().enumerate() {
        words[next] = arg as u32;
        words[next + 1] = (arg >> 32) as u32;
        next += 1 + usize::from(shape.wide >> at & 1);
    }
    if let Some(data) = args.last().filter(|_| data_words > 0) {
        // A pointer's slot has the size of its data.
        words[next - 1] = data_words as u32 * 4;
        let room = words[shape.words..][..data_words].as_mut_ptr().cast::<u8>();
        // SAFETY: the driver has read one element there.
        unsafe { room.copy_from_nonoverlapping(*data as *const u8, data_words * 4) };
    }
    if shape.has_site {
        words[next] = thread.site(cmd, true);
    }
    if thread.is_waiting {
        thread.mark_if_refused();
    }
    thread.log.append_words(&words[..shape.words + data_words]);
}

/// The full path.
///
/// # Safety
/// `words` must be the command's arguments, fit for the driver.
#[inline(never)]
unsafe fn intercept(cmd: Cmd, words: &[u64]) -> u64 {
    process::set_up();
    // SAFETY: passed on to the caller.
    let Some(result) = (unsafe { calls::pass(cmd, words) }) else {
        // SAFETY: as above. This is the driver calling us, and it is to get its own functions.
        return unsafe { api::invoke(cmd, words) };
    };
    if cmd != Cmd::eglGetProcAddress || result == 0 {
        return result;
    }
    // SAFETY: the driver has found a function by this name.
    guarded(|| Some(loader::substitute(unsafe { CStr::from_ptr(words[0] as _) }, result as _) as u64)).unwrap_or(result)
}

macro_rules! wrappers {
    ($($name:ident($($arg:ident: $ty:ty),*) -> $result:ty;)*) => {
        $(
            #[allow(clippy::unused_unit)]
            #[unsafe(no_mangle)]
            unsafe extern "C" fn $name($($arg: $ty),*) -> $result {
                const SHAPE: Shape = shape(Cmd::$name);
                let args: [u64; _] = [$($arg.to_word()),*];
                if SHAPE.quick
                    && SHAPE.fits(&args)
                    && let Some(quick) = Thread::quick(SHAPE.renders)
                {
                    // SAFETY: the program answers for its arguments.
                    let result = unsafe { api::$name($($arg),*) };
                    // SAFETY: as above, and they fit.
                    quick.end(#[inline(always)] |thread| unsafe { append(thread, Cmd::$name, SHAPE, args) });
                    return result;
                }
                // SAFETY: the program answers for its arguments.
                Word::from_word(unsafe { intercept(Cmd::$name, &args) })
            }
        )*

        /// The address of our wrapper; null for a fact.
        pub fn wrapper(cmd: Cmd) -> *mut c_void {
            match cmd {
                $(Cmd::$name => $name as *mut c_void,)*
                _ => std::ptr::null_mut(),
            }
        }
    };
}

tilelint_trace::with_signatures!(wrappers);
