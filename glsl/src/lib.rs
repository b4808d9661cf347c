//! GLSL ES 1.00 to 3.20: source in, facts with line numbers out.
//!
//! `glsl-lang` has the grammar. The preprocessor is ours, because that crate's cannot be given a budget,
//! and a few lines of macros can expand without end. Nothing here checks types: the driver has accepted
//! the shader already.

#![forbid(unsafe_code)]

mod condition;
mod facts;
mod flow;
mod preprocess;
mod syntax;
mod tokens;
mod types;
mod walk;

pub use facts::{Access, Base, Branch, Line, Mention, Precision, Shader, Stage, Test, Variable};

use std::fmt;

const MAX_SOURCE_BYTES: usize = 1 << 20;
/// After preprocessing.
const MAX_TOKENS: usize = 1 << 17;
/// Of brackets, of macros in macros' arguments, and of the parts of an `#if`.
const MAX_NESTING: usize = 256;
/// Of the syntax tree, through calls. Each term of a sum and each `else if` is one level.
const MAX_DEPTH: usize = 2048;
/// Enough to walk `MAX_DEPTH` levels, and to drop a tree that is `MAX_TOKENS` deep. Untouched pages cost nothing.
const STACK_BYTES: usize = 64 << 20;

/// Why a shader was not parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub line: Line,
    pub reason: &'static str,
}

impl Error {
    fn at<T>(line: Line, reason: &'static str) -> Result<T, Error> {
        Err(Error { line, reason })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.reason)
    }
}

impl std::error::Error for Error {}

/// `extensions` is the driver's list, with spaces between; each is a macro.
///
/// The work is done on a thread of its own, so it needs nothing of the caller's stack.
pub fn parse(source: &str, stage: Stage, extensions: &str) -> Result<Shader, Error> {
    if source.len() > MAX_SOURCE_BYTES {
        return Error::at(1, "it is larger than the parser's limit");
    }
    let work = || {
        let (tokens, version) = preprocess::run(source, extensions)?;
        walk::facts(&syntax::parse(&tokens, version)?, stage)
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().name("tilelint-glsl".into()).stack_size(STACK_BYTES);
        match thread.spawn_scoped(scope, work) {
            Ok(thread) => thread.join().unwrap_or(Error::at(1, "the parser failed")),
            Err(_) => Error::at(1, "the parser's thread could not be started"),
        }
    })
}
