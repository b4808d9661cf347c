//! A recorded program's source: its files, the statement that makes a call, and diffs that change it.
//!
//! Paths come from a trace, which is not trusted. `Root` is the only way to a file, and nothing here writes one.

#![forbid(unsafe_code)]

mod diff;
mod directives;
mod file;
mod headers;
mod hunk;
mod macros;
mod moving;
mod root;
mod statement;
mod syntax;
mod unsure;

pub use diff::{Replacement, patched_files, replacements, unified_diff};
pub use file::SourceFile;
pub use headers::Names;
pub use hunk::{Hunk, Side, Text};
pub use root::Root;
pub use statement::{Callee, PlainCall, Statement};
pub use unsure::Unsure;
