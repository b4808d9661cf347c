//! The machine that times are taken on.

use std::io::Read;
use std::time::Duration;
use tilelint_trace::{Arg, Call, Cmd, OwnedCall, arg, terminated};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Machine {
    pub processor: String,
    /// A hash of its host name.
    pub id: u64,
}

fn start_of(path: &str) -> String {
    let mut bytes = Vec::new();
    _ = std::fs::File::open(path).and_then(|file| file.take(4096).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into()
}

impl Machine {
    pub fn this() -> Machine {
        let info = start_of("/proc/cpuinfo");
        let field = |name: &str| info.lines().find(|line| line.starts_with(name))?.split_once(':');
        let model = ["model name", "CPU part"].into_iter().find_map(field).map_or("", |(_, model)| model.trim());
        Machine {
            processor: format!("{} {model}", std::env::consts::ARCH).trim().into(),
            id: crate::readback::checksum(start_of("/proc/sys/kernel/hostname").as_bytes()),
        }
    }

    /// From a `tlMachine` fact.
    pub fn of(fact: &Call) -> Machine {
        Machine { processor: fact.text(arg::processor).into(), id: fact.word(arg::id) }
    }

    pub fn to_fact(&self) -> OwnedCall {
        OwnedCall::new(Cmd::tlMachine, &[Arg::from(&terminated(&self.processor)), self.id.into()])
    }
}

fn read_clock(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: fills a plain struct.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// The CPU time of this thread. Reading it takes a system call.
pub fn thread_time() -> Duration {
    read_clock(libc::CLOCK_THREAD_CPUTIME_ID)
}

/// The CPU time of all this process's threads, the driver's among them.
pub fn process_time() -> Duration {
    read_clock(libc::CLOCK_PROCESS_CPUTIME_ID)
}
