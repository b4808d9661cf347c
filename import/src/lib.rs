//! Turns apitrace's EGL and GLES traces into tilelint's. docs/import.md says what carries over.
//!
//! `container` undoes the compression, `parser` reads apitrace's calls, `convert` follows enough state to
//! make our calls and facts of them, and `delay` holds those back for what the trace tells only later.
//! The input is not trusted, and is read once, from start to end.

#![forbid(unsafe_code)]

mod arguments;
mod buffers;
mod container;
mod convert;
mod delay;
mod egl;
mod inferred;
pub mod limits;
mod parser;
mod value;

use std::io::{self, Read, Write};
use tilelint_trace::{Header, Writer};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("not an apitrace file in snappy, zstd, gzip or brotli; make one with `apitrace trace --api egl PROGRAM`")]
    NotApitrace,
    #[error("the file has apitrace's format version {0}, and tilelint reads up to {max}", max = parser::NEWEST_VERSION)]
    NewerVersion(u64),
    #[error("the file is a trace of {0}; tilelint reads only OpenGL ES 2 and 3 through EGL")]
    OtherApi(&'static str),
    #[error("the file holds no OpenGL ES 2 or 3 call; record with `apitrace trace --api egl`")]
    NoCalls,
    #[error("the file is damaged at apitrace's call {call}: {what}")]
    Damaged { call: u64, what: String },
    #[error("the file expands more than {} times; if it is sound, `apitrace repack` it with snappy", limits::EXPANSION)]
    Expansion,
    #[error(transparent)]
    Trace(#[from] tilelint_trace::Error),
}

/// What an import wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Imported {
    pub calls: u64,
    /// False if the input ends in the middle of a call or a chunk.
    pub complete: bool,
}

/// Reads an apitrace file and writes a tilelint trace. After an error the output is of no use.
pub fn import(input: impl Read, output: impl Write) -> Result<Imported, Error> {
    let (mut parser, program) = parser::Parser::new(container::open(input)?)?;
    let ours = Header::default();
    let header = Header {
        producer: format!("{}, from apitrace", ours.producer),
        command: program.into_iter().collect(),
        architecture: "unknown".into(),
        ..ours
    };
    let mut writer = Writer::new(output, &header)?;
    let mut converter = convert::Converter::default();
    while let Some(call) = parser.next_call()? {
        converter.take(&call)?;
        converter.out.write_overdue(&mut writer)?;
    }
    converter.check_api()?;
    converter.out.write_all(&mut writer)?;
    writer.finish(parser.is_complete())?;
    Ok(Imported { calls: converter.out.calls, complete: parser.is_complete() })
}

fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<(), Error> {
    Ok(tilelint_trace::Error::check_limit(what, size, limit)?)
}
