//! Sends `log` to the program's stderr, at the level of `TILELINT_LOG`.

use log::{LevelFilter, Log, Metadata, Record};

struct Stderr;

impl Log for Stderr {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &Record) {
        let line = format!("tilelint: {}\n", record.args());
        #[cfg(target_os = "android")]
        crate::system_android::log(line.trim_end());
        // SAFETY: the bytes are ours. One bare write keeps the line whole, and takes no lock across a fork.
        unsafe { libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len()) };
    }

    fn flush(&self) {}
}

pub fn install() {
    let level = std::env::var("TILELINT_LOG").ok().filter(|level| !level.is_empty()).map(|level| level.trim().parse());
    if log::set_logger(&Stderr).is_ok() {
        log::set_max_level(level.as_ref().and_then(|level| level.as_ref().ok().copied()).unwrap_or(LevelFilter::Info));
    }
    if let Some(Err(_)) = level {
        log::warn!("ignoring TILELINT_LOG: expected off, error, warn, info or debug");
    }
}
