//! What a call is, and the trace file. docs/trace-format.md gives the bytes.

#![forbid(unsafe_code)]

mod call;
mod class;
pub mod discards;
mod draws;
mod encode;
mod error;
mod facts;
mod file;
pub mod formats;
mod frames;
mod late;
mod length;
pub mod limits;
pub mod notes;
pub mod pixels;
pub mod ranges;
mod replayed;
mod store;
mod table;
mod text;
pub mod unrecorded;

pub use call::{Call, CallIndex, OwnedCall};
pub use class::Class;
pub use draws::{Draw, Indices};
pub use encode::{Arg, Extras, Pointer, encode, join_strings, list, terminated};
pub use error::Error;
pub use facts::{Config, GlesVersion, Surface, shader_requirements};
pub use file::{Decoder, Ending, Header, Reader, Summary, Writer, numbered_path, output_path, record, spool};
pub use frames::{Boundary, FrameCounter, parse_frames, parse_recorded_frames};
pub use late::{Start, StoredImage};
pub use store::{CallStore, Calls};
pub use table::{At, Bits, Cmd, Element, Flags, Kind, Len, MAX_PARAMS, Name, Object, Param, Spec};
pub use text::{enum_name, printable, steers_terminal};

pub const FORMAT_VERSION: u16 = 1;

/// The names of parameters, as the registry has them: `call.u32(arg::target)`.
#[allow(non_upper_case_globals)]
pub mod arg {
    use crate::Name;
    include!(concat!(env!("OUT_DIR"), "/names.rs"));
}

/// GL's enums, without the `GL_` prefix.
#[allow(non_upper_case_globals)]
pub mod gl {
    include!(concat!(env!("OUT_DIR"), "/gl.rs"));
}

/// EGL's enums, without the `EGL_` prefix.
#[allow(non_upper_case_globals)]
pub mod egl {
    include!(concat!(env!("OUT_DIR"), "/egl.rs"));
}

include!(concat!(env!("OUT_DIR"), "/signatures.rs"));
