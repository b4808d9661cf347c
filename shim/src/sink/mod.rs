//! Where records go: each thread's ring, the thread that drains them, the file, and live analysis.

mod drain;
pub mod frames;
pub mod live;
pub mod notes;
mod output;
pub mod recording;
mod ring;
pub mod status;
pub mod thread_log;
mod trigger;
