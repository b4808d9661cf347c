//! Why a line gets no hunk.

/// Each reads on from the line's place, as in "game.c:41 is outside the source root".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unsure {
    #[error("has no source line; build with -g, or give --symbols")]
    NoLine,
    #[error("is outside the source root, which --source-root sets")]
    Outside,
    #[error("is in no file that can be read under the source root, which --source-root sets")]
    Missing,
    #[error("is in a file that has changed since the build; build and record again")]
    Changed,
    #[error("is not C or C++, so make the change by hand")]
    Language,
    #[error("has no call: it is a macro, a constructor or a destructor, or the file has changed")]
    NoCall,
    #[error("makes the call through `{0}`, which is a macro, a pointer, or a function that ends in a tail call")]
    Hidden(String),
    #[error("has several such calls, and the debug information has no column to tell them by")]
    Ambiguous,
    #[error("makes the call in a part of a statement that does not run just once each time")]
    InExpression,
    #[error("is in code that does not parse without its macros")]
    Unparsed,
    #[error("is in a file that is not known to see {0}; include the header there, then build and record again")]
    Unseen(&'static str),
    #[error("does more than make GL calls")]
    Impure,
    #[error("has `{0}`, a macro that does more than make a GL call, so make the change by hand")]
    Macro(String),
    #[error("is in a function that can serve other passes too; make the change in its caller")]
    Helper,
}
