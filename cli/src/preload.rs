//! Runs a program with the shim that this command carries.

use anyhow::{Context, Result, bail};
use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

static SHIM: &[u8] = include_bytes!(env!("TILELINT_SHIM"));

/// The shim as a file in memory. It has no name in any shared folder, nobody else can change it, its path
/// has no character that `LD_PRELOAD` would split at, and it goes away with us however we end.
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

static CHILD: AtomicI32 = AtomicI32::new(0);

extern "C" fn pass_on(signal: i32, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: the kernel gives the information, and `kill` is safe in a handler.
    unsafe {
        // What the terminal sends has reached the program already.
        if (*info).si_code <= 0 && CHILD.load(Relaxed) > 0 {
            libc::kill(CHILD.load(Relaxed), signal);
        }
    }
}

/// Runs it to its end. Signals meant to stop it do not stop us first.
pub fn run(mut program: Command) -> Result<ExitStatus> {
    let advice = "set LD_PRELOAD to libtilelint.so yourself";
    let shim = shim_in_memory().with_context(|| format!("cannot unpack the recorder; {advice}"))?;
    let mut preload = OsString::from(format!("/proc/{}/fd/{}", std::process::id(), shim.as_raw_fd()));
    if !std::path::Path::new(&preload).exists() {
        bail!("cannot unpack the recorder, as /proc is not mounted; {advice}");
    }
    // The user's own come first: a sanitizer insists on that, and their GL calls are then recorded too.
    if let Some(mut own) = std::env::var_os("LD_PRELOAD").filter(|own| !own.is_empty()) {
        own.extend([":".as_ref(), preload.as_os_str()]);
        preload = own;
    }
    let spawned = program.env("LD_PRELOAD", preload).spawn();
    let mut child = spawned.with_context(|| {
        format!("cannot run {:?}; give the program and its arguments after --", program.get_program())
    })?;
    CHILD.store(child.id() as i32, Relaxed);
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT];
    // SAFETY: plain structs, and a handler that only sends a signal.
    unsafe {
        let action = libc::sigaction {
            sa_sigaction: pass_on as *const () as usize,
            sa_flags: libc::SA_SIGINFO | libc::SA_RESTART,
            ..std::mem::zeroed()
        };
        let before = signals.map(|signal| {
            let mut before = std::mem::zeroed();
            libc::sigaction(signal, &action, &mut before);
            before
        });
        let status = child.wait();
        CHILD.store(0, Relaxed);
        signals
            .into_iter()
            .zip(before)
            .for_each(|(signal, before)| _ = libc::sigaction(signal, &before, std::ptr::null_mut()));
        Ok(status?)
    }
}
