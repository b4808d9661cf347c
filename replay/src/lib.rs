//! Runs calls on a driver, reads what they draw, and times two traces against each other.
//!
//! It knows no rule: a fixed trace is replayed like any other. A trace is not trusted: every length
//! is checked against its data before the driver sees a pointer, and no recorded address is passed on.
//! All the recorded threads are replayed on one, in the order of the trace.

mod alignment;
mod arguments;
mod buffers;
mod contexts;
mod discards;
mod display;
mod gpu_timer;
mod images;
mod maps;
mod messages;
mod names;
mod needs;
mod options;
mod outputs;
mod player;
mod poison;
mod programs;
mod syncs;
pub mod timing;
mod vertices;

pub use display::{Display, Platform};
pub use messages::take_messages;
pub use needs::Driver;
pub use options::Options;
pub use outputs::{Output, OutputKind, Picture};
pub use player::{Errors, Fault, Player, current_call};
pub use poison::Poison;

use tilelint_trace::CallIndex;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(
        "no EGL driver with GLES is at hand ({0}); on Debian or Ubuntu install libegl1, libgles2 and libgl1-mesa-dri, \
         elsewhere Mesa or the GPU vendor's EGL and GLES libraries"
    )]
    NoDriver(String),
    #[error("cannot open a window ({0}); set DISPLAY to an X server, or leave out --window")]
    NoWindow(String),
    #[error("cannot replay call {} ({command}): {why}", call.0)]
    Call { call: CallIndex, command: &'static str, why: String },
    #[error("the driver ran out of memory by frame {0}")]
    OutOfMemory(u32),
    #[error(transparent)]
    Trace(#[from] tilelint_trace::Error),
}

/// What is wrong with the call at hand.
type Refusal = String;

fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<(), Refusal> {
    tilelint_trace::Error::check_limit(what, size, limit).map_err(|error| error.to_string())
}
