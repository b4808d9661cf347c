//! The program's source, as far as a report may show it.

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;

/// Empty unless the command fills it.
#[derive(Debug, Default)]
pub struct Sources {
    pub root: PathBuf,
    /// The files under the root, by their recorded paths.
    pub files: HashMap<String, Listing>,
    /// For each finding, in the order of the files and their bytes.
    pub patches: Vec<Vec<Patch>>,
}

#[derive(Debug)]
pub struct Listing {
    /// Under the root.
    pub path: PathBuf,
    /// `None` if it has changed since the build.
    pub bytes: Option<Vec<u8>>,
}

/// What is to stand in the place of some of a file's bytes.
#[derive(Debug)]
pub struct Patch {
    pub(crate) path: PathBuf,
    pub(crate) range: Range<usize>,
    /// The line and the column of both ends, from 1 and in UTF-16 units. `None` if the file is not UTF-8.
    pub(crate) ends: Option<[[usize; 2]; 2]>,
    pub(crate) bytes: Vec<u8>,
}

impl Patch {
    pub fn new(path: PathBuf, file: &[u8], range: Range<usize>, bytes: Vec<u8>) -> Patch {
        let position = |offset: usize| {
            let before = std::str::from_utf8(file).ok()?.get(..offset)?.trim_start_matches('\u{feff}');
            Some([before.matches('\n').count() + 1, before.rsplit('\n').next()?.encode_utf16().count() + 1])
        };
        Patch { path, ends: position(range.start).zip(position(range.end)).map(Into::into), range, bytes }
    }
}

impl Listing {
    /// A line, counted from 1, without its end.
    pub(crate) fn line(&self, number: u32) -> Option<&[u8]> {
        let bytes = self.bytes.as_ref()?;
        let mut lines = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).split(|byte| *byte == b'\n');
        lines.nth(number.checked_sub(1)? as usize).map(<[u8]>::trim_ascii_end)
    }
}
