//! What goes to stderr: log lines, and on a terminal, progress bars.

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use log::{Level, LevelFilter, Log, Metadata, Record};
use std::io::Write;
use std::sync::LazyLock;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A bar that is gone once it is dropped.
pub fn bar(length: u64, message: impl Into<String>) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:<40!} [{bar:30}] {percent:>3}%")
        .expect("the template is valid")
        .progress_chars("=> ");
    BARS.add(
        ProgressBar::new(length).with_style(style).with_message(message.into()).with_finish(ProgressFinish::AndClear),
    )
}

struct Stderr;

impl Log for Stderr {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &Record) {
        let kind = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            _ => "",
        };
        // Messages quote paths and names, which may hold anything.
        let line = tilelint_trace::printable(&record.args().to_string());
        BARS.suspend(|| _ = writeln!(std::io::stderr(), "tilelint: {kind}{line}"));
    }

    fn flush(&self) {}
}

pub fn install_logger() {
    let level = std::env::var("TILELINT_LOG").ok().and_then(|level| level.parse().ok());
    if log::set_logger(&Stderr).is_ok() {
        // An error is why the command stops, and is always shown.
        log::set_max_level(level.unwrap_or(LevelFilter::Info).max(LevelFilter::Error));
    }
}
