//! The process's own events: our first use, a panic, a fork, and its exit.

use super::symbols;
use crate::capture::context::{EGL, Egl};
use crate::capture::{sites, thread::Thread};
use crate::sink::recording::{self, EarlyCalls, process};
use crate::sink::{live, status};
use crate::{lock, logger, settings};
use std::cell::UnsafeCell;
use std::sync::{LazyLock, MutexGuard, Once};

/// Every way in begins with this. Another library's constructor may make a call before ours has run.
#[inline]
pub fn set_up() {
    static SET_UP: Once = Once::new();
    SET_UP.call_once(|| {
        logger::install();
        std::panic::set_hook(Box::new(|panic| match std::thread::current().name() {
            Some(live::THREAD) => log::error!("live analysis stopped: an internal error, please report it: {panic}"),
            _ => status::fail(&format!("an internal error, please report it: {panic}")),
        }));
        // SAFETY: the resolver looks commands up by name, and the handlers stay loaded.
        unsafe {
            tilelint_driver::api::set_resolver(symbols::resolve);
            libc::pthread_atfork(Some(before_fork), Some(after_fork_in_parent), Some(after_fork_in_child));
        }
    });
}

#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = {
    extern "C" fn at_load() {
        LazyLock::force(&settings::COMMAND);
    }
    at_load
};

#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = {
    extern "C" fn at_exit() {
        recording::finish();
    }
    at_exit
};

/// The locks that a child goes on using, held across a fork so that no other thread has them.
struct ForkGuard(UnsafeCell<Option<HeldLocks>>);
type HeldLocks = (MutexGuard<'static, Egl>, MutexGuard<'static, sites::Known>, MutexGuard<'static, EarlyCalls>);
// SAFETY: only the thread that holds the locks touches it.
unsafe impl Sync for ForkGuard {}
static FORK_GUARD: ForkGuard = ForkGuard(UnsafeCell::new(None));

unsafe extern "C" fn before_fork() {
    let guards = (lock(&EGL), lock(&sites::KNOWN), process().lock_early());
    // SAFETY: see `ForkGuard`.
    unsafe { *FORK_GUARD.0.get() = Some(guards) };
}

unsafe extern "C" fn after_fork_in_parent() {
    // SAFETY: see `ForkGuard`.
    drop(unsafe { (*FORK_GUARD.0.get()).take() });
}

unsafe extern "C" fn after_fork_in_child() {
    // SAFETY: see `ForkGuard`.
    let Some((mut egl, mut sites, mut early)) = (unsafe { (*FORK_GUARD.0.get()).take() }) else { return };
    if recording::begin_anew(&mut early) {
        *sites = Default::default();
        egl.forget_all();
        Thread::forget();
    }
}
