//! Finishes the trace of a process that ended without running its exit handlers.

use crate::output;
use anyhow::Result;
use std::fs::File;
use std::io::BufWriter;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use tilelint_trace::{Arg, Cmd, OwnedCall, Reader, Summary, Writer, terminated};

/// What `timeout` exits with when the time is up.
const TIMED_OUT: i32 = 124;

/// In words, and whether it is an ordinary end. The status may be a launcher's, which reports a signal as a shell does.
fn ending(status: ExitStatus) -> (String, bool) {
    let signal = status.signal().or(status.code().map(|code| code - 128).filter(|signal| (1..32).contains(signal)));
    let named = |name: &str, is_ordinary| (format!("by {name}"), is_ordinary);
    match (signal, status.code().unwrap_or(0)) {
        (Some(libc::SIGINT), _) => named("SIGINT", true),
        (Some(libc::SIGTERM), _) => named("SIGTERM", true),
        (Some(libc::SIGHUP), _) => named("SIGHUP", true),
        (Some(libc::SIGKILL), _) => named("SIGKILL", false),
        (Some(libc::SIGSEGV), _) => named("SIGSEGV", false),
        (Some(libc::SIGABRT), _) => named("SIGABRT", false),
        (Some(signal), _) => named(&format!("signal {signal}"), false),
        (None, TIMED_OUT) => (format!("by a signal or `_exit`, with the status of a timeout ({TIMED_OUT})"), true),
        (None, code) => (format!("without its exit handlers, as by `_exit`, with status {code}"), true),
    }
}

/// Moves what is left in the spools into checksummed chunks, and says how the program ended.
pub fn seal(path: &Path, status: ExitStatus, has_failed: bool) -> Result<()> {
    let file = File::open(path)?;
    // A process that we have stopped waiting for is still writing.
    if file.try_lock().is_err() || Summary::stored(&file)?.is_some() {
        return Ok(());
    }
    let (sealed, path) = output::file_beside(path)?;
    let mut reader = Reader::new(File::open(&path)?)?;
    let mut writer = Writer::new(BufWriter::new(sealed.as_file()), reader.header())?;
    while let Some(call) = reader.next_call()? {
        writer.write(&call)?;
    }
    let (how, is_ordinary) = ending(status);
    if !has_failed {
        writer.write(&OwnedCall::new(Cmd::tlEnded, &[Arg::from(&terminated(how))]).as_call())?;
    }
    writer.finish(is_ordinary && !has_failed)?;
    sealed.persist(path)?;
    Ok(())
}
