//! Finds the traces of one recording.
//!
//! A process that has become another user may not reach the output. So each recording has a folder with a name that
//! nobody can guess, which all may write and only we may list.

use super::{PUBLIC_FOLDERS, open_regular, processes::Progress};
use crate::output;
use anyhow::{Context, Result};
use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::Seek;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempDir;
use tilelint_trace::notes::{Note, SPARE_TRACE};
use tilelint_trace::{Header, numbered_path};

pub struct Traces {
    id: u64,
    output: PathBuf,
    folder: Option<TempDir>,
}

fn numbered(first: &Path) -> impl Iterator<Item = PathBuf> {
    (0..).map(|number| numbered_path(first, number))
}

impl Traces {
    pub fn new(output: &Path) -> Traces {
        let make = |base: &&str| {
            let folder = tempfile::Builder::new().prefix("tilelint-").rand_bytes(16).tempdir_in(base).ok()?;
            fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o1733)).ok().map(|()| folder)
        };
        let id = RandomState::new().hash_one(std::process::id());
        Traces { id, output: output.into(), folder: PUBLIC_FOLDERS.iter().find_map(make) }
    }

    pub fn environment(&self) -> [(&'static str, OsString); 3] {
        [
            ("TILELINT_OUTPUT", self.output.clone().into()),
            ("TILELINT_RECORDING", self.id.to_string().into()),
            ("TILELINT_RECORDING_FOLDER", self.folder.as_ref().map(|folder| folder.path().into()).unwrap_or_default()),
        ]
    }

    pub fn has_note(&self, note: Note) -> bool {
        self.folder.as_ref().is_some_and(|folder| folder.path().join(note.file_name()).exists())
    }

    fn ours_from(&self, first: &Path) -> Vec<(PathBuf, File)> {
        let ours = |path: PathBuf| {
            let mut file = open_regular(&path)?;
            let is_ours = Header::read(&file).ok()?.recording == self.id;
            (is_ours && file.rewind().is_ok()).then_some((path, file))
        };
        numbered(first).take_while(|path| path.exists()).filter_map(ours).collect()
    }

    fn spare(&self) -> Vec<(PathBuf, File)> {
        self.folder.iter().flat_map(|folder| self.ours_from(&folder.path().join(SPARE_TRACE))).collect()
    }

    pub fn progress(&self) -> Progress {
        let all: Vec<_> = self.ours_from(&self.output).into_iter().chain(self.spare()).collect();
        let is_locked = |file: &File| matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock));
        match all.iter().any(|(_, file)| is_locked(file)) {
            true => Progress::Writing,
            false if all.is_empty() && self.has_note(Note::Waiting) => Progress::Writing,
            false if all.is_empty() => Progress::NoTrace,
            false => Progress::Written,
        }
    }

    /// Their paths, with those from the folder moved to the output.
    pub fn gather(mut self) -> Result<Vec<PathBuf>> {
        let mut paths: Vec<_> = self.ours_from(&self.output).into_iter().map(|(path, _)| path).collect();
        for (spare, mut file) in self.spare() {
            // As in the shim, only the name that the user gave may replace what is no trace.
            let is_free = |path: &PathBuf| {
                let is_trace = || open_regular(path).is_some_and(|file| Header::read(file).is_ok());
                !paths.contains(path) && (*path == self.output || !path.exists() || is_trace())
            };
            let path = numbered(&self.output).find(is_free).context("no name is free for a trace")?;
            let mut copy = || -> Result<()> {
                let (mut copy, path) = output::file_beside(&path)?;
                std::io::copy(&mut file, &mut copy)?;
                Ok(copy.persist(path).map(drop)?)
            };
            if let Err(error) = copy() {
                _ = self.folder.take().map(TempDir::keep);
                return Err(error.context(format!("the trace stays in {spare:?}, as it cannot be moved to {path:?}")));
            }
            paths.push(path);
        }
        Ok(paths)
    }
}
