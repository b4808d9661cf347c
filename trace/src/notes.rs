//! The files that the shim leaves in the folder which `tilelint record` makes for one recording.

/// A process that may not write to the output writes to this name, or a numbered one.
pub const SPARE_TRACE: &str = "trace.tlt";

/// Each is an empty file.
#[derive(Clone, Copy, Debug)]
pub enum Note {
    /// A process has made or bound a context of desktop GL.
    DesktopGl,
    /// A recording has stopped with an error, which the shim has printed.
    Failed,
    /// A process has made a GLES call, and its recording is to start later.
    Waiting,
}

impl Note {
    pub fn file_name(self) -> &'static str {
        match self {
            Note::DesktopGl => "desktop-gl",
            Note::Failed => "failed",
            Note::Waiting => "waiting",
        }
    }
}
