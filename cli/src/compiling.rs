//! Compiles patched copies of source files, by the commands of a compilation database that the user has named.

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tilelint_source::{Hunk, patched_files};

/// Of the files that include a patched header, so many are compiled.
const MAX_INCLUDERS: usize = 8;
/// Options whose next word names something that the compiler would write.
const OUTPUTS: [&str; 5] = ["-o", "-MF", "-MT", "-MQ", "-MJ"];
const PATH_OPTIONS: [&str; 4] = ["-I", "-iquote", "-isystem", ""];

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    #[serde(default)]
    arguments: Vec<String>,
    command: Option<String>,
}

pub struct Database(Vec<Entry>);

/// The whole file system, as links, but for the folders that lead to some files.
struct Mirror(tempfile::TempDir);

impl Mirror {
    fn path(&self, real: &Path) -> PathBuf {
        self.0.path().join("root").join(real.strip_prefix("/").unwrap_or(real))
    }

    /// Makes the folders above a file its own, so that what is included from there is looked for in the mirror.
    fn open_to(&self, file: &Path) -> Result<()> {
        let folders: Vec<_> = file.ancestors().skip(1).collect();
        for folder in folders.into_iter().rev() {
            let own = self.path(folder);
            if own.symlink_metadata().is_ok_and(|metadata| metadata.is_dir()) {
                continue;
            }
            _ = fs::remove_file(&own);
            fs::create_dir(&own)?;
            for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
                std::os::unix::fs::symlink(entry.path(), own.join(entry.file_name()))?;
            }
        }
        Ok(())
    }

    fn replace(&self, file: &Path, bytes: &[u8]) -> Result<()> {
        self.open_to(file)?;
        // Writing to the link would write to the user's file.
        _ = fs::remove_file(self.path(file));
        Ok(std::io::Write::write_all(&mut fs::File::create_new(self.path(file))?, bytes)?)
    }
}

impl Entry {
    /// The compiler's first error, if it has any.
    fn compile(&self, mirror: &Mirror) -> Result<Option<String>> {
        mirror.open_to(&self.file)?;
        let mirrored = |word: &String| {
            let with = |option: &&str| {
                let path = word.strip_prefix(option).filter(|path| !path.is_empty())?;
                let real =
                    self.directory.join(path).canonicalize().ok().filter(|real| real.is_dir() || *real == self.file)?;
                Some(OsString::from_iter([option.as_ref(), mirror.path(&real).as_os_str()]))
            };
            PATH_OPTIONS.iter().find_map(with).unwrap_or_else(|| word.into())
        };
        let mut command = Command::new(&self.arguments[0]);
        let mut words = self.arguments[1..].iter();
        while let Some(word) = words.next() {
            match word.as_str() {
                word if OUTPUTS.contains(&word) => _ = words.next(),
                word if word.starts_with("-M") || word.starts_with("-Wp,-M") || word.starts_with("-o") => {}
                _ => _ = command.arg(mirrored(word)),
            }
        }
        command.args(["-c", "-o"]).arg(mirror.0.path().join("out.o")).current_dir(&self.directory).stdin(Stdio::null());
        let ran =
            command.output().with_context(|| format!("cannot run {:?} in {:?}", self.arguments[0], self.directory))?;
        let said = String::from_utf8_lossy(&ran.stderr).replace(&*mirror.path(Path::new("/")).to_string_lossy(), "/");
        let first = said.lines().find(|line| line.contains("error")).or(said.lines().next());
        Ok((!ran.status.success()).then(|| first.map_or(ran.status.to_string(), Into::into)))
    }
}

impl Database {
    pub fn read(path: &Path) -> Result<Database> {
        let read = || {
            let bytes = fs::read(path)?;
            let mut entries: Vec<Entry> =
                serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes))?;
            for entry in &mut entries {
                entry.directory = path.with_file_name("").join(&entry.directory);
                entry.file = entry.directory.join(&entry.file).canonicalize().unwrap_or_default();
                if let Some(command) = entry.command.as_ref().filter(|_| entry.arguments.is_empty()) {
                    entry.arguments =
                        shlex::split(command).with_context(|| format!("{command:?} has an open quote"))?;
                }
                ensure!(!entry.arguments.is_empty(), "an entry has neither `arguments` nor `command`");
            }
            Ok(Database(entries))
        };
        read().with_context(|| format!("cannot read the compile commands {path:?}"))
    }

    /// Its own commands, or for a header those of the files that name it.
    fn commands_for(&self, file: &Path) -> Vec<&Entry> {
        let own: Vec<_> = self.0.iter().filter(|entry| entry.file == file).collect();
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let includes =
            |entry: &&Entry| fs::read(&entry.file).is_ok_and(|bytes| String::from_utf8_lossy(&bytes).contains(&*name));
        if own.is_empty() { self.0.iter().filter(includes).take(MAX_INCLUDERS).collect() } else { own }
    }

    /// The first patched file that fails, under the root, and why.
    pub fn objection(&self, root: &Path, hunks: &[&Hunk]) -> Result<Option<(PathBuf, String)>> {
        let mirror =
            Mirror(tempfile::tempdir().context("cannot make a temporary folder; set TMPDIR to a writable one")?);
        let files = patched_files(hunks);
        for (file, bytes) in &files {
            mirror.replace(&root.join(&file.path), bytes)?;
        }
        for (file, _) in files {
            let (commands, name) = (self.commands_for(&root.join(&file.path)), file.path.display());
            if commands.is_empty() {
                return Ok(Some((
                    file.path.clone(),
                    format!("no compile command is for {name}, or for a file that includes it"),
                )));
            }
            for entry in commands {
                if let Some(error) = entry.compile(&mirror)? {
                    return Ok(Some((file.path.clone(), format!("{name} does not compile with its hunks: {error}"))));
                }
            }
        }
        Ok(None)
    }
}
