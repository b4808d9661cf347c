//! This process, as the fix loop sees it: progress bars, log lines, workers and Ctrl-C.

use crate::{crash, progress};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tilelint_mend::{Host, Progress};

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub struct Terminal;

impl Host for Terminal {
    fn worker(&self) -> std::io::Result<Command> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["worker", "--"]);
        Ok(command)
    }

    fn crash_prefix(&self) -> &'static str {
        crash::PREFIX
    }

    fn progress(&self, doing: &str) -> Progress {
        const STEPS: f64 = 1000.0;
        let bar = progress::bar(STEPS as u64, doing);
        Box::new(move |done| bar.set_position((done * STEPS) as u64))
    }

    fn warn(&self, text: &str) {
        log::warn!("{text}");
    }

    fn debug(&self, text: &str) {
        log::debug!("{text}");
    }

    fn is_interrupted(&self) -> bool {
        IS_INTERRUPTED.load(Relaxed)
    }
}

/// From here on, the first Ctrl-C only asks to stop, and a second one ends the process.
pub fn catch_interrupt() {
    extern "C" fn note(_: i32) {
        IS_INTERRUPTED.store(true, Relaxed);
    }
    // SAFETY: a plain struct, and a handler that only sets a flag.
    unsafe {
        let action = libc::sigaction {
            sa_sigaction: note as *const () as usize,
            sa_flags: libc::SA_RESETHAND | libc::SA_RESTART,
            ..std::mem::zeroed()
        };
        libc::sigaction(libc::SIGINT, &action, std::ptr::null_mut());
    }
}
