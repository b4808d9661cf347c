//! The trace file: claiming a name, growing it safely, and dropping its spools at the end.

use memmap2::{Mmap, MmapOptions, MmapRaw};
use std::ffi::CString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use tilelint_trace::spool::{self, field};
use tilelint_trace::{Header, numbered_path};

/// Room for the largest record several times over.
const SMALLEST_RING: usize = 256 << 10;
const OWN_FILES: &str = "/proc/self/fd";

pub struct Output {
    file: File,
    pub path: PathBuf,
    identity: (u64, u64),
    size: u64,
    /// Its name until it is published, where it must have one.
    hidden: Option<PathBuf>,
}

fn identity(metadata: fs::Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

impl Output {
    /// An older file gives way only once `start` has been written.
    pub fn claim(wanted: &Path, recording: u64, start: &[u8]) -> io::Result<Output> {
        with_free_name(wanted, recording, |path| replace(path, |file| Output::new(file, path, start)))
    }

    /// A file that has no name until `publish`, so that a recording which never starts leaves nothing.
    pub fn unnamed(wanted: &Path, start: &[u8]) -> io::Result<Output> {
        let path = tilelint_trace::output_path(wanted)?;
        let nameless = private_file().custom_flags(libc::O_TMPFILE).open(path.parent().unwrap_or(&path));
        if let Some(file) = nameless.ok().filter(|_| Path::new(OWN_FILES).exists()) {
            return Output::new(file, &path, start);
        }
        // Not every file system has such files.
        let hidden = path.with_file_name(format!(".tilelint-{}.waiting", std::process::id()));
        let output = replace(&hidden, |file| Output::new(file, &path, start))?;
        Ok(Output { hidden: Some(hidden), ..output })
    }

    fn new(file: File, path: &Path, start: &[u8]) -> io::Result<Output> {
        _ = flock(&file, libc::LOCK_NB);
        let mut output =
            Output { identity: identity(file.metadata()?), file, path: path.into(), size: 0, hidden: None };
        output.write_all(start).map(|()| output)
    }

    /// Gives an unnamed file its name.
    pub fn publish(&mut self, recording: u64) -> io::Result<()> {
        let own = format!("{OWN_FILES}/{}", self.descriptor());
        let hidden = self.hidden.take();
        self.path = with_free_name(&self.path, recording, |path| {
            let named = hidden.map_or_else(|| link(Path::new(&own), temporary_beside(path)), Ok)?;
            fs::rename(named, path).map(|()| path.into())
        })?;
        Ok(())
    }

    /// For a file that was never published.
    pub fn discard(&mut self) {
        if let Some(hidden) = self.hidden.take() {
            _ = fs::remove_file(hidden);
        }
    }

    pub fn descriptor(&self) -> i32 {
        self.file.as_raw_fd()
    }

    /// Checks that the file may grow by `more`.
    fn prepare(&mut self, more: usize) -> io::Result<()> {
        if !self.file.metadata().is_ok_and(|metadata| identity(metadata) == self.identity) {
            // The program closed our descriptor, and the number may now be one of its own files.
            let reopened = File::options().read(true).write(true).open(&self.path)?;
            if identity(reopened.metadata()?) != self.identity {
                return Err(io::Error::other("the file was replaced"));
            }
            std::mem::forget(std::mem::replace(&mut self.file, reopened));
        }
        // Passing the limit would raise a signal that kills the program.
        if self.size + more as u64 > size_limit() { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(()) }
    }

    fn room(&self) -> u64 {
        // SAFETY: fills a plain struct.
        let free = unsafe {
            let mut stats: libc::statvfs64 = std::mem::zeroed();
            let known = libc::fstatvfs64(self.descriptor(), &mut stats) == 0 && stats.f_blocks > 0;
            if known { stats.f_bavail.saturating_mul(stats.f_frsize as _) } else { u64::MAX }
        };
        free.min(size_limit().saturating_sub(self.size))
    }

    /// Appends a spool block and maps it. The ring is smaller than `wanted` where room is short.
    pub fn add_spool(&mut self, wanted: usize, chunks: u64) -> io::Result<MmapRaw> {
        self.prepare(0)?;
        let capacity = wanted.min(1 << (self.room() / 4).max(1).ilog2()).max(SMALLEST_RING);
        let start = spool::block_start(self.size, capacity, chunks);
        let size = field::HEADER_SIZE + capacity;
        self.prepare(start.len() + size)?;
        self.write_all(&start)?;
        // With its blocks allocated, a full disk cannot turn a store into a fault.
        // SAFETY: takes no pointer.
        match unsafe { libc::posix_fallocate64(self.descriptor(), self.size as _, size as _) } {
            0 => {}
            error => return Err(io::Error::from_raw_os_error(error)),
        }
        let map = MmapOptions::new().offset(self.size).len(size).map_raw(&self.file)?;
        self.size += size as u64;
        Ok(map)
    }

    /// Its last bytes. Unlike a descriptor, a map is nothing that the program can close.
    pub fn map_end(&self, size: usize) -> io::Result<Mmap> {
        // SAFETY: what has been written is never changed.
        unsafe { MmapOptions::new().offset(self.size - size as u64).len(size).map(&self.file) }
    }

    /// Replaces the finished file by a copy without its spools.
    pub fn compact(&mut self) -> io::Result<()> {
        let input = File::open(&self.path)?;
        if identity(input.metadata()?) != self.identity {
            return Err(io::Error::other("the file was replaced"));
        }
        replace(&self.path, |mut file| spool::copy_without_spools(input, &mut file).map_err(io::Error::other))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.prepare(bytes.len())?;
        let written = self.file.write_at(bytes, self.size)?;
        self.size += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Locks it for us alone. The standard library's locks always fail on Android.
fn flock(file: &File, flags: i32) -> io::Result<()> {
    // SAFETY: takes no pointer.
    if unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | flags) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

fn size_limit() -> u64 {
    let mut limit = libc::rlimit64 { rlim_cur: u64::MAX, rlim_max: 0 };
    // SAFETY: fills a plain struct.
    unsafe { libc::getrlimit64(libc::RLIMIT_FSIZE, &mut limit) };
    limit.rlim_cur
}

/// Gives `take` the name `wanted`, or the first numbered one beside it that no process of this recording has.
fn with_free_name<T>(wanted: &Path, recording: u64, take: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let wanted = tilelint_trace::output_path(wanted)?;
    if fs::metadata(&wanted).is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    // Processes that start together take turns. Not every file system can lock a folder.
    let _turn = File::open(wanted.parent().unwrap_or(&wanted)).inspect(|folder| _ = flock(folder, 0));
    let is_free = |number: &u32| match File::open(numbered_path(&wanted, *number)) {
        Ok(file) if flock(&file, libc::LOCK_NB).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock) => false,
        // Only the name that the user gave may replace what is no trace.
        Ok(file) => Header::read(file).map_or(*number == 0, |header| header.recording != recording),
        // Another user's process of this recording may have it.
        Err(error) => {
            error.kind() != io::ErrorKind::PermissionDenied
                || numbered_path(&wanted, *number).symlink_metadata().is_err()
        }
    };
    take(&numbered_path(&wanted, (0..u32::MAX).find(is_free).unwrap_or(0)))
}

/// A trace shows all that the program drew, and its spools are live memory.
fn private_file() -> OpenOptions {
    let mut options = File::options();
    options.read(true).write(true).mode(0o600);
    options
}

/// A name that is free.
fn temporary_beside(path: &Path) -> PathBuf {
    let temporary = path.with_file_name(format!(".tilelint-{}.tmp", std::process::id()));
    // One left by a killed process with our id.
    _ = fs::remove_file(&temporary);
    temporary
}

/// Gives a name to the file that a link points at.
fn link(from: &Path, to: PathBuf) -> io::Result<PathBuf> {
    let [old, new] = [from, &to].map(|path| CString::new(path.as_os_str().as_encoded_bytes()));
    let (old, new) = (old?, new?);
    // SAFETY: both names are terminated.
    match unsafe { libc::linkat(libc::AT_FDCWD, old.as_ptr(), libc::AT_FDCWD, new.as_ptr(), libc::AT_SYMLINK_FOLLOW) } {
        0 => Ok(to),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Fills a new file beside `path`, and then gives it that name.
fn replace<T>(path: &Path, fill: impl FnOnce(File) -> io::Result<T>) -> io::Result<T> {
    let temporary = temporary_beside(path);
    let done = fill(private_file().create_new(true).open(&temporary)?)
        .and_then(|filled| fs::rename(&temporary, path).map(|()| filled));
    done.inspect_err(|_| _ = fs::remove_file(&temporary))
}
