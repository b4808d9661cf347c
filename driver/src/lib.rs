//! Calls into a real driver, and the questions that the shim and the replayer must answer alike:
//! which bytes a call reads, and what a picture's checksum is.
//!
//! Every function here leaves GL state as it found it, and asks only what the context offers.

pub mod api;
mod caps;
pub mod contents;
pub mod fetch;
pub mod image_reader;
pub mod machine;
pub mod query;
pub mod readback;
pub mod reflect;

pub use caps::Caps;
