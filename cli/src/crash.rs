//! Says which call the driver crashed in. Only processes that replay install this.

use std::io::Write;

/// Starts the line that a crash leaves on stderr.
pub const PREFIX: &str = "tilelint: error: ";

extern "C" fn report(signal: i32) {
    // Nothing here may allocate.
    let is_out_of_memory = std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM);
    let what = if is_out_of_memory { "memory ran out" } else { "the driver crashed" };
    let call = tilelint_replay::current_call().0;
    let mut line = std::io::Cursor::new([0u8; 160]);
    _ = writeln!(line, "{PREFIX}{what} in call {call} (signal {signal}); `tilelint dump` shows that call");
    // SAFETY: both are safe in a signal handler, and the bytes are ours.
    unsafe {
        libc::write(libc::STDERR_FILENO, line.get_ref().as_ptr().cast(), line.position() as usize);
        libc::_exit(2);
    }
}

pub fn watch() {
    for signal in [libc::SIGSEGV, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGABRT, libc::SIGTRAP] {
        // SAFETY: a plain struct, and a handler that never returns. The runtime has set up the other stack.
        unsafe {
            let action = libc::sigaction {
                sa_sigaction: report as *const () as usize,
                sa_flags: libc::SA_ONSTACK,
                ..std::mem::zeroed()
            };
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
    }
}
