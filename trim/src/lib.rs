//! Follows a program's calls, and gives the *set-up*: the few that rebuild its objects and state from nothing.
//!
//! Which objects there are, and where they are bound, is `tilelint_state`'s to know. Their values are kept here as the
//! last call that set each, so an extension's state needs no code of its own. What the program uploaded is kept as bytes.
//! What the GPU made is only marked, and is asked of a `Gpu` at the end. Memory follows the live objects. Nothing here
//! calls GL.

#![forbid(unsafe_code)]

mod calls;
mod keeper;
mod kept;
mod set_up;
mod settings;
mod texels;
mod written;

pub use keeper::Keeper;
pub use set_up::Gpu;
