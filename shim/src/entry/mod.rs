//! The ways in: exported commands, lookups by name, GLX, Android's layer interface, and the process's own events.

mod android;
mod exports;
mod glx;
// A layer is handed its functions, and stands in for no `dlsym`.
#[cfg_attr(target_os = "android", allow(dead_code))]
mod loader;
mod process;
mod stubs;
#[cfg_attr(target_os = "android", allow(dead_code))]
mod symbols;
