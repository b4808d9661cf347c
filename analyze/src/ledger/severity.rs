//! Deciding how serious a cause is.

use super::frames::Run;
use super::tally::Tally;
use crate::timeline::Mark;
use crate::{Confidence, FixKind, Profile, Severity, ShaderLine};

/// The traffic in a frame from which advice is a warning.
const HEAVY_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Level {
    Error,
    /// An error if a probe bears it out, and otherwise not worth a word.
    Suspect,
    /// A warning if it recurs, and otherwise a note.
    Cost,
    /// A warning if it recurs, and otherwise not worth a word.
    Recurring,
    /// A warning if it recurs and moves `HEAVY_BYTES` a frame, and otherwise a note.
    Heavy,
    /// A note if it recurs, and otherwise not worth a word.
    Habit,
    /// A warning if it shows in a quarter of so many measured frames, and otherwise a note.
    Measured(u32),
    Note,
}

/// What is said of a cause, from its first occurrence or from the one that shows most.
#[derive(Clone)]
pub struct Text {
    pub level: Level,
    pub confidence: Confidence,
    pub message: String,
    pub fix: String,
    pub fix_kind: Option<FixKind>,
    pub shader: Option<ShaderLine>,
    /// The other calls that it speaks of, each with what happens there.
    pub related: Vec<(&'static str, Mark)>,
    pub not_on: Vec<&'static str>,
    /// Why tilelint cannot make the change, if it turns out to have no fix.
    pub obstacle: Option<String>,
    /// The remedy that `fix` speaks of, where that is not the first.
    pub remedy: Option<&'static str>,
    /// Its cost is its bytes and no more, so a few of them make only a note.
    pub is_traffic: bool,
    /// How to list it under another cause that it is shown with.
    pub again: Option<&'static str>,
    /// A text with more of this replaces it; see `Entry::revise`.
    pub firmness: u8,
}

impl Text {
    pub fn new(level: Level, message: String, fix: impl Into<String>) -> Text {
        Text {
            level,
            confidence: Confidence::Certain,
            message,
            fix: fix.into(),
            fix_kind: None,
            shader: None,
            related: Vec::new(),
            not_on: Vec::new(),
            obstacle: None,
            remedy: None,
            is_traffic: false,
            again: None,
            firmness: 0,
        }
    }

    pub fn note(message: String, fix: impl Into<String>) -> Text {
        Text::new(Level::Note, message, fix)
    }

    pub fn likely(self) -> Text {
        self.with(Confidence::Likely)
    }

    pub fn fixed(self, fix_kind: Option<FixKind>) -> Text {
        Text { fix_kind, ..self }
    }

    pub fn unfixed_as(self, obstacle: impl Into<String>) -> Text {
        Text { obstacle: Some(obstacle.into()), ..self }
    }

    pub fn traffic(self) -> Text {
        Text { is_traffic: true, ..self }
    }

    pub fn see(mut self, what: &'static str, at: Mark) -> Text {
        self.related.push((what, at));
        self
    }

    /// Names the profiles on which its fix saves nothing.
    pub fn not_on(self, is_spared: impl Fn(&Profile) -> bool) -> Text {
        Text { not_on: Profile::names_where(is_spared), ..self }
    }

    pub fn with(self, confidence: Confidence) -> Text {
        Text { confidence, ..self }
    }
}

impl Level {
    /// `None` if it is not worth a word.
    pub(super) fn severity(self, tally: &Tally, run: Run) -> Option<Severity> {
        let recurs = tally.frames.recur(run);
        match self {
            Level::Error | Level::Suspect => Some(Severity::Error),
            Level::Cost | Level::Recurring if recurs && tally.is_mostly_waste() => Some(Severity::Warning),
            Level::Heavy if recurs && tally.bytes_per_frame() >= HEAVY_BYTES => Some(Severity::Warning),
            Level::Measured(frames) if tally.frames.count * 4 >= frames => Some(Severity::Warning),
            Level::Habit if !recurs => None,
            Level::Recurring => None,
            _ => Some(Severity::Note),
        }
    }
}
