//! Finds the function, file and line of a call site.
//!
//! A file is used only if its build id is the recorded module's: a rebuilt program has other lines at
//! the same offsets, and a wrong line is worse than none.

#![forbid(unsafe_code)]

mod debuginfod;
mod digests;

use addr2line::Loader;
use object::{Object, ObjectSection, ReadCache};
use rustc_hash::FxHashMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;
use tilelint_analyze::{Location, Locator, Module};

const SYSTEM_DEBUG: &str = "/usr/lib/debug";
/// How much of a symbols folder is searched for a file under another name.
const MAX_SEARCHED: usize = 20_000;

pub struct Symbols {
    folders: Vec<PathBuf>,
    /// The files in those folders, listed when first needed.
    files: Option<Vec<PathBuf>>,
    loaded: FxHashMap<Module, Option<Loader>>,
    /// By `Location::module`.
    builds: FxHashMap<String, Built>,
    asks_servers: bool,
}

struct Built {
    debug_file: PathBuf,
    time: Option<SystemTime>,
    /// Read when first needed.
    digests: Option<digests::Digests>,
}

/// What tells whether a source file is still the one that was compiled.
#[derive(Default)]
pub struct Build {
    /// No file that went into the module was written after this.
    pub time: Option<SystemTime>,
    /// MD5, of each compiled file with that name.
    pub digests: Vec<[u8; 16]>,
}

/// What an ELF file says of itself.
struct Elf {
    build_id: Vec<u8>,
    has_lines: bool,
    /// With the CRC of that file.
    debug_link: Option<(PathBuf, u32)>,
    /// The file into which `dwz` has moved what several debug files share.
    supplement: Option<Module>,
}

impl Elf {
    fn read(path: &Path) -> Option<Elf> {
        // The path comes from the trace, and opening a pipe or a device could hang.
        fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        let cache = ReadCache::new(File::open(path).ok()?);
        let file = object::File::parse(&cache).ok()?;
        Some(Elf {
            build_id: file.build_id().ok().flatten().unwrap_or_default().to_vec(),
            has_lines: file.section_by_name(".debug_line").is_some_and(|section| section.size() > 0),
            debug_link: file.gnu_debuglink().ok().flatten().map(|(name, crc)| (OsStr::from_bytes(name).into(), crc)),
            supplement: file.gnu_debugaltlink().ok().flatten().and_then(|(name, build_id)| {
                let beside = path.canonicalize().ok()?.parent()?.join(OsStr::from_bytes(name));
                Some(Module { path: beside.into_os_string().into_encoded_bytes(), build_id: build_id.to_vec() })
            }),
        })
    }
}

impl Symbols {
    /// `folders` hold binaries or debug files from the recorded machine, in any layout.
    pub fn new(folders: Vec<PathBuf>) -> Symbols {
        Symbols {
            folders,
            files: None,
            loaded: FxHashMap::default(),
            builds: FxHashMap::default(),
            asks_servers: false,
        }
    }

    /// Also asks debuginfod, where the user has set that up. That starts processes, which the shim must not.
    pub fn with_servers(self) -> Symbols {
        Symbols { asks_servers: true, ..self }
    }

    /// For a source file of a module that has been located.
    pub fn build(&mut self, module: &str, source: &str) -> Build {
        let Some(built) = self.builds.get_mut(module) else { return Build::default() };
        let digests = built.digests.get_or_insert_with(|| digests::read(&built.debug_file).unwrap_or_default());
        let name = source.rsplit('/').next().unwrap_or_default();
        Build { time: built.time, digests: digests.get(name.as_bytes()).cloned().unwrap_or_default() }
    }

    fn load(&mut self, module: &Module) -> Option<Loader> {
        let debug_file = self.find(module)?;
        let binary = Path::new(OsStr::from_bytes(&module.path));
        // A debug file may have been fetched long after the build.
        let written = |path: &Path| fs::metadata(path).and_then(|metadata| metadata.modified()).ok();
        let time = written(&debug_file).into_iter().chain(written(binary)).min();
        let supplement = Elf::read(&debug_file)?.supplement.and_then(|supplement| self.find(&supplement));
        let loader = Loader::new_with_sup(&debug_file, supplement).ok();
        self.builds.insert(binary.to_string_lossy().into(), Built { debug_file, time, digests: None });
        loader
    }

    fn files(&mut self) -> &[PathBuf] {
        self.files.get_or_insert_with(|| {
            let mut files = Vec::new();
            let mut pending = self.folders.clone();
            while let Some(folder) = pending.pop().filter(|_| files.len() < MAX_SEARCHED) {
                for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                    if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                        pending.push(entry.path())
                    } else {
                        files.push(entry.path())
                    }
                }
            }
            files.sort();
            files
        })
    }

    /// The best file for a module: one with line tables, or else one with symbols.
    fn find(&mut self, module: &Module) -> Option<PathBuf> {
        let path = Path::new(OsStr::from_bytes(&module.path));
        let hex: String = module.build_id.iter().map(|byte| format!("{byte:02x}")).collect();
        let roots = self.folders.iter().map(PathBuf::as_path).chain([Path::new(SYSTEM_DEBUG)]);
        let by_id = roots.filter_map(|root| {
            hex.split_at_checked(2).map(|(head, rest)| root.join(format!(".build-id/{head}/{rest}.debug")))
        });
        let mut candidates: Vec<_> = std::iter::once(path.to_owned()).chain(by_id).collect();
        let own = Elf::read(path);
        if let Some(((link, crc), folder)) = own.as_ref().and_then(|own| own.debug_link.as_ref()).zip(path.parent()) {
            let under = |root: &Path| root.join(folder.strip_prefix("/").unwrap_or(folder)).join(link);
            let mut linked = vec![folder.join(link), folder.join(".debug").join(link), under(Path::new(SYSTEM_DEBUG))];
            linked.extend(self.files().iter().filter(|file| file.file_name() == link.file_name()).cloned());
            let has_crc =
                |file: &PathBuf| file.is_file() && fs::read(file).is_ok_and(|bytes| crc32fast::hash(&bytes) == *crc);
            candidates.extend(linked.into_iter().filter(|file| !module.build_id.is_empty() || has_crc(file)));
        }
        // Without a build id, only the name can tell.
        candidates.extend(
            self.files()
                .iter()
                .filter(|file| !module.build_id.is_empty() || file.file_name() == path.file_name())
                .cloned(),
        );
        let matching =
            |path: PathBuf| Some((Elf::read(&path).filter(|elf| elf.build_id == module.build_id)?.has_lines, path));
        let is_it = |file: &Path| Elf::read(file).is_some_and(|elf| elf.build_id == module.build_id);
        let fetch = || (self.asks_servers && !hex.is_empty()).then(|| debuginfod::fetch(path, &hex, is_it)).flatten();
        let fetched = std::iter::once_with(fetch);
        let mut found = candidates.into_iter().chain(fetched.flatten()).filter_map(matching);
        let first = found.next();
        if first.is_none() && own.is_some() {
            log::warn!(
                "{path:?} has changed since the recording; give the recorded build with --symbols DIR for source lines"
            );
        }
        first.clone().into_iter().chain(found).find(|(has_lines, _)| *has_lines).or(first).map(|(_, path)| path)
    }
}

/// Without the `..` of an `#include "../x.h"`, which no pattern or review tool would match.
fn tidy(path: &str) -> String {
    let mut tidy = PathBuf::new();
    for part in Path::new(path).components() {
        match part {
            Component::ParentDir if tidy.file_name().is_some() => _ = tidy.pop(),
            _ => tidy.push(part),
        }
    }
    tidy.to_string_lossy().into()
}

impl Locator for Symbols {
    fn locate(&mut self, module: &Module, offset: u64) -> Vec<Location> {
        let unknown = Location::unknown(module, offset);
        // What calls `main` or starts a thread is never the program's own source, and its debug files are large.
        if unknown
            .module
            .rsplit('/')
            .next()
            .is_some_and(|name| name.starts_with("libc.so") || name.starts_with("libc-"))
        {
            return vec![unknown];
        }
        if !self.loaded.contains_key(module) {
            let loader = self.load(module);
            self.loaded.insert(module.clone(), loader);
        }
        let Some(Some(loader)) = self.loaded.get(module) else { return vec![unknown] };
        // A return address is just past the call, perhaps on the next line.
        let address = offset.saturating_sub(1);
        let symbol = || {
            loader
                .find_symbol_info(address)
                .map(|symbol| addr2line::demangle_auto(symbol.name().into(), None).into_owned())
        };
        let mut found = Vec::new();
        if let Ok(mut frames) = loader.find_frames(address) {
            while let Ok(Some(frame)) = frames.next() {
                let function = frame.function.and_then(|name| Some(name.demangle().ok()?.into_owned())).or_else(symbol);
                let (file, line, column) =
                    frame.location.map_or((None, None, None), |at| (at.file.map(tidy), at.line, at.column));
                found.push(Location {
                    function,
                    file,
                    line,
                    column: column.filter(|column| *column > 0),
                    ..unknown.clone()
                });
            }
        }
        if found.is_empty() { vec![Location { function: symbol(), ..unknown }] } else { found }
    }
}
