//! What a command gives its exit status.

/// How a command that ran to its end came out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Done,
    CheckFailed,
    /// A check that the trace cannot answer.
    Undecided,
    /// As the recorded program did, or as one that a signal ends.
    Exit(u8),
}
