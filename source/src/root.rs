//! The folder that source may be read from.

use crate::file::is_c_or_cpp;
use crate::{Callee, Names, SourceFile, Statement, Unsure};
use md5::{Digest, Md5};
use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;
use std::{fs, io};
use tilelint_analyze::Location;
use tilelint_symbols::{Build, Symbols};

const MAX_FILE_BYTES: u64 = 16 << 20;
/// How much of the root is searched for a header.
const MAX_SEARCHED: usize = 50_000;
/// A stranger's debug information can name any file, and only source is to be shown.
const EXTENSIONS: &str =
    "c h cc cpp cxx c++ hh hpp hxx h++ inc inl ipp tcc m mm rs zig go d nim swift vala odin pas f90 pyx cu";

pub struct Root {
    folder: PathBuf,
    symbols: Rc<RefCell<Symbols>>,
    /// By their paths under the root.
    files: RefCell<HashMap<PathBuf, Option<Rc<SourceFile>>>>,
    /// By module and recorded path.
    recorded: RefCell<HashMap<(String, String), Found>>,
    listing: OnceCell<Vec<PathBuf>>,
}

type Found = Result<Rc<SourceFile>, Unsure>;

fn is_source(path: &Path) -> bool {
    let extension = path.extension().and_then(|extension| extension.to_str());
    extension.is_some_and(|extension| EXTENSIONS.split(' ').any(|known| known.eq_ignore_ascii_case(extension)))
}

impl Root {
    pub fn new(folder: &Path, symbols: Rc<RefCell<Symbols>>) -> io::Result<Root> {
        let (files, recorded, listing) = Default::default();
        Ok(Root { folder: folder.canonicalize()?, symbols, files, recorded, listing })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Where a recorded path is under the root. Links are followed first, so none leads out. A build folder that
    /// this machine lacks is taken to be the root, or a folder above it.
    pub fn find(&self, recorded: &str) -> Result<PathBuf, Unsure> {
        let recorded = Path::new(recorded);
        if recorded.is_absolute() && recorded.exists() {
            return self.under(recorded).ok_or(Unsure::Outside);
        }
        let parts: Vec<_> = recorded.components().filter(|part| matches!(part, Component::Normal(_))).collect();
        let mut ends = (0..parts.len()).map(|first| self.folder.join(PathBuf::from_iter(&parts[first..])));
        ends.find_map(|path| self.under(&path)).ok_or(Unsure::Missing)
    }

    fn under(&self, path: &Path) -> Option<PathBuf> {
        let path = path.canonicalize().ok().filter(|path| path.is_file())?;
        Some(path.strip_prefix(&self.folder).ok()?.into())
    }

    fn read(&self, path: &Path) -> Option<Rc<SourceFile>> {
        let read = || {
            let whole = self.folder.join(path);
            fs::metadata(&whole).ok().filter(|metadata| metadata.len() <= MAX_FILE_BYTES && is_source(path))?;
            Some(Rc::new(SourceFile::new(path.into(), fs::read(whole).ok()?)))
        };
        self.files.borrow_mut().entry(path.into()).or_insert_with(read).clone()
    }

    /// The file of a frame, if it is still what was built.
    pub fn file(&self, at: &Location) -> Result<Rc<SourceFile>, Unsure> {
        let recorded = at.file.as_ref().filter(|_| at.line.is_some()).ok_or(Unsure::NoLine)?;
        let open = || {
            // No other root would make it one that can be patched.
            let path = self
                .find(recorded)
                .map_err(|why| if is_c_or_cpp(recorded.as_ref()) { why } else { Unsure::Language })?;
            let file = self.read(&path).ok_or(if is_source(&path) { Unsure::Missing } else { Unsure::Language })?;
            let build = self.symbols.borrow_mut().build(&at.module, recorded);
            if self.is_as_built(&file, &build) { Ok(file) } else { Err(Unsure::Changed) }
        };
        self.recorded.borrow_mut().entry((at.module.clone(), recorded.clone())).or_insert_with(open).clone()
    }

    /// The statement that makes a frame's call, perhaps inside one of the project's checking macros.
    pub fn statement(&self, at: &Location, callee: Callee) -> Result<Statement, Unsure> {
        let (file, line) = (self.file(at)?, at.line.unwrap_or(0));
        match Statement::find(&file, line, at.column, callee) {
            Err(Unsure::Hidden(name)) => Statement::find_wrapped(&file, line, at.column, callee, &name)
                .filter(|found| Names::at(self, found).macros.wraps_call(&name, found.body_after.is_some()))
                .ok_or(Unsure::Hidden(name)),
            found => found,
        }
    }

    /// By its digest where the compiler noted that, and otherwise by its age.
    fn is_as_built(&self, file: &SourceFile, build: &Build) -> bool {
        if !build.digests.is_empty() {
            return build.digests.contains(&Md5::digest(&file.bytes).into());
        }
        let written = fs::metadata(self.folder.join(&file.path)).and_then(|metadata| metadata.modified());
        written.ok().zip(build.time).is_some_and(|(written, built)| written <= built)
    }

    /// The file of an `#include` in `from`: the one beside it, or else the only one under the root with that name.
    pub(crate) fn included(&self, from: &SourceFile, name: &str) -> Option<Rc<SourceFile>> {
        let beside = self.under(&self.folder.join(&from.path).with_file_name(name));
        let anywhere = || {
            let mut named = self.listing.get_or_init(|| self.list()).iter().filter(|path| path.ends_with(name));
            self.under(named.next().filter(|_| named.next().is_none())?)
        };
        self.read(&beside.or_else(anywhere)?)
    }

    fn list(&self) -> Vec<PathBuf> {
        let mut files = Vec::new();
        let mut pending = vec![self.folder.clone()];
        let mut seen = 0;
        while let Some(folder) = pending.pop().filter(|_| seen < MAX_SEARCHED) {
            let entries = fs::read_dir(folder).into_iter().flatten().flatten();
            for entry in entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
                seen += 1;
                match entry.path() {
                    folder if entry.file_type().is_ok_and(|kind| kind.is_dir()) => pending.push(folder),
                    file if is_source(&file) => files.push(file),
                    _ => {}
                }
            }
        }
        files
    }
}
