//! What each call needs saved beside its arguments. `calls` is the way in, and `context` what all else shares.

mod arguments;
pub mod calls;
mod checksums;
pub mod context;
mod draws;
pub mod egl;
mod images;
mod late;
mod mapped;
mod maps;
pub mod modules;
mod native_buffer;
mod pace;
pub mod passing;
mod programs;
pub mod sites;
pub mod surfaces;
pub mod thread;
mod unwind;

pub use arguments::LOWEST_ADDRESS;
