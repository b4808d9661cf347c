//! Follows a program's calls, and gives the *set-up*: the few that rebuild its objects and state from nothing.
//!
//! State is kept as the last call that set each piece of it, so an extension's state needs no code of its own. What
//! the program uploaded is kept as bytes. What the GPU made is only marked, and is asked of a `Gpu` at the end.
//! Memory follows the live objects. Nothing here calls GL.

#![forbid(unsafe_code)]

mod buffers;
mod egl;
mod gl;
mod keeper;
mod objects;
mod programs;
mod roles;
mod set_up;
mod settings;
mod textures;
mod written;

pub use keeper::Keeper;
pub use set_up::Gpu;
