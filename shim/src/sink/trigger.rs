//! What starts a recording that waits: a time, a file, or Enter on the terminal. Each is looked at once a frame.

use crate::settings::SETTINGS;
use std::fs::File;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::LazyLock;
use std::time::Duration;

/// The terminal is the program's, unless the user has given it to us.
static TERMINAL: LazyLock<Option<File>> = LazyLock::new(|| {
    let open = || File::options().read(true).custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY).open("/dev/tty");
    SETTINGS
        .on_enter
        .then(open)?
        .inspect_err(|error| log::warn!("there is no terminal to press Enter on: {error}"))
        .ok()
});

pub fn is_enter_pressed() -> bool {
    // SAFETY: these take no pointer. A program in the background is stopped if it reads its terminal.
    let is_ours = |terminal: &&File| unsafe { libc::tcgetpgrp(terminal.as_raw_fd()) == libc::getpgrp() };
    let mut line = [0; 256];
    TERMINAL.as_ref().filter(is_ours).is_some_and(|mut terminal| terminal.read(&mut line).is_ok())
        && line.iter().any(|byte| b"\r\n".contains(byte))
}

/// `elapsed` is from the first GLES call.
pub fn has_fired(elapsed: Duration) -> bool {
    SETTINGS.after.is_some_and(|after| elapsed >= after)
        || SETTINGS.trigger.as_ref().is_some_and(|file| file.exists())
        || is_enter_pressed()
}

/// Such as "frame 100".
pub fn awaited() -> String {
    let frame = (SETTINGS.first_frame > 0).then(|| format!("frame {}", SETTINGS.first_frame));
    let time = SETTINGS.after.map(|after| format!("{} s to pass", after.as_secs_f64()));
    let file = SETTINGS.trigger.as_ref().map(|file| format!("{file:?} to appear"));
    let enter = SETTINGS.on_enter.then(|| "Enter".into());
    [frame, time, file, enter].into_iter().flatten().collect::<Vec<_>>().join(" or ")
}

pub fn announce() {
    if TERMINAL.is_some() {
        log::info!("Enter starts the recording, and stops it");
    }
}
