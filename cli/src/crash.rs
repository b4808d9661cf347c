//! Says which call the driver crashed in. Only processes that replay install this.

use std::io::Write;

/// Starts the line that a crash leaves on stderr.
pub const MESSAGE: &str = "the driver crashed in call ";

extern "C" fn report(signal: i32) {
    // Nothing here may allocate.
    let mut line = std::io::Cursor::new([0u8; 160]);
    _ = writeln!(
        line,
        "tilelint: error: {MESSAGE}{} (signal {signal}); `tilelint dump` shows that call",
        tilelint_replay::current_call().0
    );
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
