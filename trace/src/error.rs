use std::io;

/// Why a trace cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(
        "not a tilelint trace; make one with `tilelint record`, or convert an apitrace file with `tilelint import`"
    )]
    NotATrace,
    #[error("the trace ends inside its header and holds no call; copy it again, or record again")]
    CutInHeader,
    #[error("the trace has format version {0}, newer than this tilelint reads ({max}); update tilelint", max = crate::FORMAT_VERSION)]
    NewerVersion(u16),
    #[error("the trace is damaged in the block at byte {offset}: {what}; `head -c {offset}` keeps the part before it")]
    Damaged { offset: u64, what: String },
    #[error("the trace uses {0}, which this tilelint does not know in that form; update tilelint")]
    UnknownCommand(String),
    #[error("{what} is {size}, over the limit of {limit}")]
    OverLimit { what: &'static str, size: u64, limit: u64 },
}

impl Error {
    /// Refuses a `size` above `limit`.
    pub fn check_limit(what: &'static str, size: usize, limit: usize) -> Result<(), Error> {
        if size > limit { Err(Error::OverLimit { what, size: size as u64, limit: limit as u64 }) } else { Ok(()) }
    }

    pub(crate) fn damaged(offset: u64, what: impl ToString) -> Self {
        Error::Damaged { offset, what: what.to_string() }
    }
}
