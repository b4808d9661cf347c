//! Waits for a program, and for the processes that go on drawing when their launcher has ended.

use anyhow::{Context, Result};
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long a process that was left behind has to make its first GLES call, and to end after a signal.
const TO_BEGIN: Duration = Duration::from_secs(10);
const TO_END: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    NoTrace,
    Writing,
    Written,
}

static CHILD: AtomicI32 = AtomicI32::new(0);
static WAS_SIGNALLED: AtomicBool = AtomicBool::new(false);

extern "C" fn pass_on(signal: i32, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    WAS_SIGNALLED.store(true, Relaxed);
    // SAFETY: the kernel gives the information, and `kill` is safe in a handler.
    unsafe {
        // What the terminal sends has reached the program already.
        if (*info).si_code <= 0 && CHILD.load(Relaxed) > 0 {
            libc::kill(CHILD.load(Relaxed), signal);
        }
    }
}

/// Gives the status of the program itself. Signals meant to stop it do not stop us first.
pub fn run(mut program: Command, progress: impl Fn() -> Progress) -> Result<ExitStatus> {
    adopt_orphans(true);
    let child = program.spawn().with_context(|| {
        format!("cannot run {:?}; give the program and its arguments after --", program.get_program())
    })?;
    CHILD.store(child.id() as i32, Relaxed);
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT];
    // SAFETY: plain structs, and a handler that only sends a signal.
    unsafe {
        let action = libc::sigaction {
            sa_sigaction: pass_on as *const () as usize,
            sa_flags: libc::SA_SIGINFO | libc::SA_RESTART,
            ..std::mem::zeroed()
        };
        let before = signals.map(|signal| {
            let mut before = std::mem::zeroed();
            libc::sigaction(signal, &action, &mut before);
            before
        });
        let status = wait_for(child.id() as i32);
        CHILD.store(0, Relaxed);
        wait_for_orphans(progress);
        adopt_orphans(false);
        for (signal, before) in signals.into_iter().zip(before) {
            libc::sigaction(signal, &before, std::ptr::null_mut());
        }
        Ok(status?)
    }
}

fn adopt_orphans(is_wanted: bool) {
    // SAFETY: takes no pointer.
    unsafe { libc::prctl(libc::PR_SET_CHILD_SUBREAPER, libc::c_ulong::from(is_wanted)) };
}

/// Any child that has ended. With `WNOHANG`, the id is 0 if all are running.
fn reap(flags: i32) -> io::Result<(i32, ExitStatus)> {
    let mut status = 0;
    // SAFETY: writes one value.
    match unsafe { libc::waitpid(-1, &mut status, flags) } {
        -1 => Err(io::Error::last_os_error()),
        id => Ok((id, ExitStatus::from_raw(status))),
    }
}

fn wait_for(child: i32) -> io::Result<ExitStatus> {
    loop {
        match reap(0) {
            Ok((id, status)) if id == child => return Ok(status),
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
    }
}

/// A daemon that draws nothing must not hold us up for long.
fn wait_for_orphans(progress: impl Fn() -> Progress) {
    let start = Instant::now();
    let mut signalled = None;
    let mut has_told = false;
    while let Ok((id, _)) = reap(libc::WNOHANG) {
        if id != 0 {
            continue;
        }
        if WAS_SIGNALLED.load(Relaxed) && signalled.get_or_insert_with(Instant::now).elapsed() > TO_END {
            return;
        }
        match progress() {
            Progress::Written => return,
            Progress::NoTrace if start.elapsed() > TO_BEGIN => return,
            _ if !has_told && start.elapsed() > TO_END => {
                has_told = true;
                log::info!("the program has ended; waiting for the processes that it left running (Ctrl-C stops)");
            }
            _ => std::thread::sleep(POLL),
        }
    }
}
