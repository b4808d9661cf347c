//! Runs a program with the shim that this command carries, and gathers what its processes record.

mod processes;
mod sealing;
mod shim_file;
mod traces;

use anyhow::{Context, Result};
use shim_file::ShimFile;
use std::ffi::OsString;
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use tilelint_trace::notes::Note;
use traces::Traces;

pub struct Recorded {
    pub status: ExitStatus,
    /// One for each process that made GLES calls.
    pub traces: Vec<PathBuf>,
    pub saw_desktop_gl: bool,
    /// Some process has waited for its recording to start.
    pub has_waited: bool,
}

/// `path` is absolute, and its folder can be written.
pub fn record(mut program: Command, path: &Path) -> Result<Recorded> {
    let shim = ShimFile::new().context("cannot unpack the recorder; set LD_PRELOAD to libtilelint.so yourself")?;
    let mut preload = OsString::from(&shim.path);
    // The user's own come first: a sanitizer insists on that, and their GL calls are then recorded too.
    if let Some(mut own) = std::env::var_os("LD_PRELOAD").filter(|own| !own.is_empty()) {
        own.extend([":".as_ref(), preload.as_os_str()]);
        preload = own;
    }
    let traces = Traces::new(path);
    program.env("LD_PRELOAD", preload).envs(traces.environment());
    let status = processes::run(program, || traces.progress())?;
    let saw_desktop_gl = traces.has_note(Note::DesktopGl);
    let has_failed = traces.has_note(Note::Failed);
    let has_waited = traces.has_note(Note::Waiting) && !has_failed;
    let traces = traces.gather()?;
    for trace in &traces {
        if let Err(error) = sealing::seal(trace, status, has_failed) {
            log::debug!("{} opens as it is, but could not be tidied: {error:#}", trace.display());
        }
    }
    Ok(Recorded { status, traces, saw_desktop_gl, has_waited })
}

/// Folders that a process can reach as any user, which `TMPDIR` need not be.
const PUBLIC_FOLDERS: [&str; 3] = ["/tmp", "/var/tmp", "/dev/shm"];

/// Others can write to those folders, so a name in one may be a link or a pipe.
fn open_regular(path: &Path) -> Option<File> {
    let file = File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path).ok()?;
    file.metadata().ok()?.is_file().then_some(file)
}
