//! What starts a recording that waits: a time, a file, or Enter on the terminal. Each is looked at once a frame.

use crate::settings::SETTINGS;
use std::time::Duration;

/// Only a program in the foreground may read its terminal, and only one that waits for a trigger gives up its lines.
fn takes_enter() -> bool {
    // SAFETY: these take no pointer.
    (SETTINGS.after.is_some() || SETTINGS.trigger.is_some()) && unsafe { libc::tcgetpgrp(0) == libc::getpgrp() }
}

pub fn is_enter_pressed() -> bool {
    let mut input = libc::pollfd { fd: 0, events: libc::POLLIN, revents: 0 };
    let mut line = [0u8; 256];
    // SAFETY: the sizes are those of the buffers.
    takes_enter()
        && unsafe { libc::poll(&mut input, 1, 0) == 1 && libc::read(0, line.as_mut_ptr().cast(), line.len()) > 0 }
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
    [frame, time, file].into_iter().flatten().collect::<Vec<_>>().join(" or ")
}

pub fn announce() {
    if takes_enter() {
        log::info!("waiting for {}; Enter starts the recording, and stops it", awaited());
    }
}
