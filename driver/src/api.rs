//! The driver's entry points. One that the driver lacks does nothing and returns zero.

use std::ffi::c_void;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use tilelint_trace::Cmd;

static ADDRESSES: [AtomicPtr<c_void>; Cmd::COUNT] = [const { AtomicPtr::new(std::ptr::null_mut()) }; Cmd::COUNT];
static RESOLVER: OnceLock<fn(Cmd) -> *mut c_void> = OnceLock::new();

/// Says how to find an entry point on its first use. The first resolver stays.
///
/// # Safety
/// `resolver` must give null, or a function with the command's C signature.
pub unsafe fn set_resolver(resolver: fn(Cmd) -> *mut c_void) {
    RESOLVER.get_or_init(|| resolver);
}

/// Gives a command's entry point, unless it has one.
///
/// # Safety
/// As for a resolver.
pub unsafe fn provide(cmd: Cmd, address: *mut c_void) {
    _ = ADDRESSES[cmd as usize].compare_exchange(std::ptr::null_mut(), address, Relaxed, Relaxed);
}

/// The entry point, or null.
#[inline(always)]
pub fn address(cmd: Cmd) -> *mut c_void {
    #[cold]
    fn resolve(cmd: Cmd) -> *mut c_void {
        let address = RESOLVER.get().map_or(std::ptr::null_mut(), |resolver| resolver(cmd));
        ADDRESSES[cmd as usize].store(address, Relaxed);
        address
    }
    let known = ADDRESSES[cmd as usize].load(Relaxed);
    if known.is_null() { resolve(cmd) } else { known }
}

/// A C argument or result, as the low bits of a `u64`.
pub trait Word: Copy {
    fn to_word(self) -> u64;
    fn from_word(word: u64) -> Self;
}

macro_rules! words {
    ($($(<$generic:ident>)? [$ty:ty]: $value:ident => $to:expr, $word:ident => $from:expr;)*) => {$(
        impl$(<$generic>)? Word for $ty {
            #[inline(always)]
            fn to_word(self) -> u64 {
                let $value = self;
                $to
            }
            #[inline(always)]
            fn from_word($word: u64) -> Self {
                $from
            }
        }
    )*};
}

words! {
    [()]: _value => 0, _word => {};
    [u8]: value => value.into(), word => word as u8;
    [u32]: value => value.into(), word => word as u32;
    [i32]: value => (value as u32).into(), word => word as i32;
    [u64]: value => value, word => word;
    [i64]: value => value as u64, word => word as i64;
    [isize]: value => value as u64, word => word as isize;
    [usize]: value => value as u64, word => word as usize;
    [f32]: value => value.to_bits().into(), word => f32::from_bits(word as u32);
    [f64]: value => value.to_bits(), word => f64::from_bits(word);
    <T> [*const T]: value => value as usize as u64, word => word as Self;
    <T> [*mut T]: value => value as usize as u64, word => word as Self;
}

macro_rules! entry_points {
    ($($name:ident($($arg:ident: $ty:ty),*) -> $result:ty;)*) => {
        $(
            /// # Safety
            /// Pointers must be what the specification asks of them.
            #[allow(non_snake_case, clippy::too_many_arguments, clippy::unused_unit)]
            #[inline(always)]
            pub unsafe fn $name($($arg: $ty),*) -> $result {
                // SAFETY: an address is null or has this signature; the caller answers for the arguments.
                unsafe {
                    let address = address(Cmd::$name);
                    match std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn($($ty),*) -> $result>>(address) {
                        Some(function) => function($($arg),*),
                        None => Word::from_word(0),
                    }
                }
            }
        )*

        static THUNKS: &[unsafe fn(&[u64]) -> u64] = &[$(
            |words| {
                let &[$($arg,)* ..] = words else { return 0 };
                // SAFETY: passed on from `invoke`.
                unsafe { $name($(Word::from_word($arg)),*) }.to_word()
            }
        ),*];

        static SLOT_THUNKS: &[unsafe fn(&[u8], usize, u32)] = &[$(
            |slots, replaced, by| {
                let Some(&[$($arg,)*]) = slots.as_chunks::<4>().0.first_chunk() else { return };
                #[allow(unused)]
                let (mut at, word) = (0.., |at: Option<usize>, slot| if at == Some(replaced) { by } else { u32::from_le_bytes(slot) });
                // SAFETY: passed on from `invoke_slots`.
                unsafe { $name($(Word::from_word(word(at.next(), $arg).into())),*) };
            }
        ),*];
    };
}

#[allow(irrefutable_let_patterns)]
mod generated {
    use super::{Cmd, Word, address, c_void};
    tilelint_trace::with_signatures!(entry_points);

    /// Calls any command, with its arguments as words. A fact does nothing.
    ///
    /// # Safety
    /// As for the command itself.
    #[inline]
    pub unsafe fn invoke(cmd: Cmd, args: &[u64]) -> u64 {
        // SAFETY: the thunks are in the order of `Cmd`.
        THUNKS.get(cmd as usize).map_or(0, |thunk| unsafe { thunk(args) })
    }

    /// Calls a command whose arguments take four bytes each, straight from a record, with one of them replaced.
    ///
    /// # Safety
    /// As for the command itself.
    #[inline(always)]
    pub unsafe fn invoke_slots(cmd: Cmd, slots: &[u8], replaced: usize, by: u32) {
        // SAFETY: the thunks are in the order of `Cmd`.
        SLOT_THUNKS.get(cmd as usize).inspect(|thunk| unsafe { thunk(slots, replaced, by) });
    }
}
pub use generated::*;
