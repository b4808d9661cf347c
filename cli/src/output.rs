//! Results: to stdout, or to a file that gets its name only once it is whole.

use anyhow::{Context, Result, bail};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;
use tilelint_report::text::Style;

const PUBLIC: u32 = 0o666;

pub struct Output {
    writer: BufWriter<Box<dyn Write>>,
    /// The file being written, and the name that it is to get.
    pending: Option<(NamedTempFile, PathBuf)>,
    name: String,
    pub color: bool,
    /// Before the umask.
    mode: u32,
}

/// Refuses an output that is one of the inputs, under whatever name.
pub fn check_distinct(output: &Path, inputs: &[&Path]) -> Result<()> {
    let identity = |path: &Path| {
        fs::metadata(path).ok().filter(fs::Metadata::is_file).map(|metadata| (metadata.dev(), metadata.ino()))
    };
    if identity(output).is_some() && inputs.iter().any(|input| identity(input) == identity(output)) {
        bail!("{output:?} is also an input, and would be overwritten; give -o another name");
    }
    Ok(())
}

/// A new file in the folder where `path` will be. Only its owner can read it.
pub fn file_beside(path: &Path) -> Result<(NamedTempFile, PathBuf)> {
    let target = tilelint_trace::output_path(path).with_context(|| format!("cannot write {path:?}"))?;
    if target.is_dir() {
        bail!("cannot write {path:?}: it is a folder; give -o a file's name");
    }
    let made = tempfile::Builder::new().prefix(".tilelint-").tempfile_in(target.parent().unwrap_or(Path::new("/")));
    let file = made.map_err(|error| {
        anyhow::anyhow!(
            "cannot write {path:?}: {}; give -o a file in a folder that exists and can be written",
            error.kind()
        )
    })?;
    Ok((file, target))
}

impl Output {
    /// `None` and `-` are stdout.
    pub fn open(path: Option<&Path>, inputs: &[&Path]) -> Result<Output> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            let color = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
            return Ok(Output {
                writer: BufWriter::new(Box::new(io::stdout())),
                pending: None,
                name: "stdout".into(),
                color,
                mode: PUBLIC,
            });
        };
        check_distinct(path, inputs)?;
        let name = format!("{path:?}");
        if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
            let device = File::options().write(true).open(path).with_context(|| format!("cannot write {name}"))?;
            return Ok(Output {
                writer: BufWriter::new(Box::new(device)),
                pending: None,
                name,
                color: false,
                mode: PUBLIC,
            });
        }
        let (file, target) = file_beside(path)?;
        Ok(Output {
            writer: BufWriter::new(Box::new(file.as_file().try_clone()?)),
            pending: Some((file, target)),
            name,
            color: false,
            mode: PUBLIC,
        })
    }

    /// As a recording is: for its owner alone.
    pub fn private(self) -> Output {
        Output { mode: 0o600, ..self }
    }

    pub fn style(&self, details: bool) -> Style {
        Style { color: self.color, details }
    }

    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        if let Some((file, target)) = self.pending {
            file.as_file().set_permissions(fs::Permissions::from_mode(self.mode & !umask()))?;
            file.persist(target).with_context(|| format!("cannot write {}", self.name))?;
        }
        Ok(())
    }

    fn named(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes).map_err(|error| self.named(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| self.named(error))
    }
}

/// Asking the system would mean changing it.
fn umask() -> u32 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    status.lines().find_map(|line| u32::from_str_radix(line.strip_prefix("Umask:")?.trim(), 8).ok()).unwrap_or(0o077)
}

pub fn write_file(path: &Path, bytes: &[u8], inputs: &[&Path]) -> Result<()> {
    let mut output = Output::open(Some(path), inputs)?;
    output.write_all(bytes)?;
    output.commit()
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// A reader that has gone away must not hide that a check failed.
pub fn unless_closed(written: Result<()>) -> Result<()> {
    written.or_else(|error| if is_closed_pipe(&error) { Ok(()) } else { Err(error) })
}
