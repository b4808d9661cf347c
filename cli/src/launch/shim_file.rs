//! The shim that this command carries, as a file that `LD_PRELOAD` can name.

use super::{PUBLIC_FOLDERS, open_regular};
use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

static SHIM: &[u8] = include_bytes!(env!("TILELINT_SHIM"));

pub struct ShimFile {
    pub path: PathBuf,
    _memory: Option<File>,
}

impl ShimFile {
    pub fn new() -> io::Result<ShimFile> {
        if SHIM.is_empty() {
            return Err(io::Error::other("this build carries no shim; build again with TILELINT_PREBUILT_SHIM set"));
        }
        if let Some(path) = PUBLIC_FOLDERS.iter().find_map(|folder| shim_in(folder)) {
            return Ok(ShimFile { path, _memory: None });
        }
        let memory = shim_in_memory()?;
        let path = PathBuf::from(format!("/proc/{}/fd/{}", std::process::id(), memory.as_raw_fd()));
        match path.exists() {
            true => Ok(ShimFile { path, _memory: Some(memory) }),
            false => Err(io::Error::other("no folder takes a program, and /proc is not mounted")),
        }
    }
}

/// One file serves all of a user's recordings with this release. It stays, for the processes that outlive us.
fn shim_in(folder: &str) -> Option<PathBuf> {
    // SAFETY: takes no pointer.
    let user = unsafe { libc::geteuid() };
    let about = fs::metadata(folder).ok()?;
    let guards_files = about.mode() & libc::S_ISVTX != 0 || about.mode() & 0o022 == 0;
    if !guards_files || ![0, user].contains(&about.uid()) || !runs_programs(folder) {
        return None;
    }
    let hash = xxhash_rust::xxh3::xxh3_64(SHIM);
    let path = Path::new(folder).join(format!("libtilelint-{user}-{hash:016x}.so"));
    if !is_sound(&path, user) {
        let mut file = tempfile::Builder::new().prefix("tilelint-").tempfile_in(folder).ok()?;
        file.write_all(SHIM).ok()?;
        file.as_file().set_permissions(fs::Permissions::from_mode(0o444)).ok()?;
        file.persist(&path).ok()?;
    }
    Some(path)
}

/// Whether it is the shim, and nobody else can change it. It is touched, so that no cleaner frees its name meanwhile.
fn is_sound(path: &Path, user: u32) -> bool {
    let Some(mut file) = open_regular(path) else { return false };
    let mut bytes = Vec::new();
    file.metadata()
        .is_ok_and(|about| (about.uid(), about.mode() & 0o777, about.len()) == (user, 0o444, SHIM.len() as u64))
        && file.read_to_end(&mut bytes).is_ok_and(|_| bytes == SHIM)
        && file.set_modified(SystemTime::now()).is_ok()
}

fn runs_programs(folder: &str) -> bool {
    // SAFETY: the name is terminated, and the struct is plain.
    CString::new(folder).is_ok_and(|folder| unsafe {
        let mut stats: libc::statvfs = std::mem::zeroed();
        libc::statvfs(folder.as_ptr(), &mut stats) == 0 && stats.f_flag & libc::ST_NOEXEC == 0
    })
}

/// Only a process that stays our user, in our namespaces, can load this one.
fn shim_in_memory() -> io::Result<File> {
    const MFD_EXEC: u32 = 0x10;
    // SAFETY: the name is terminated, and a new descriptor is ours to own.
    let mut file = unsafe {
        let create =
            |flags| libc::memfd_create(c"libtilelint.so".as_ptr(), libc::MFD_CLOEXEC | libc::MFD_ALLOW_SEALING | flags);
        // Kernels before 6.3 do not know the flag, and need none.
        let descriptor = Some(create(MFD_EXEC)).filter(|descriptor| *descriptor >= 0).unwrap_or_else(|| create(0));
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        File::from_raw_fd(descriptor)
    };
    file.write_all(SHIM)?;
    // SAFETY: takes no pointer.
    unsafe {
        libc::fcntl(file.as_raw_fd(), libc::F_ADD_SEALS, libc::F_SEAL_WRITE | libc::F_SEAL_GROW | libc::F_SEAL_SHRINK)
    };
    Ok(file)
}
