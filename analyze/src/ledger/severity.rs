//! Deciding how serious a cause is.

use super::Entry;
use crate::share::Seen;
use crate::{Confidence, Finding, FixKind, Severity, ShaderLine};

/// The traffic in a frame from which advice is a warning.
const HEAVY_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Level {
    Error,
    /// A warning if it recurs, and otherwise a note.
    Cost,
    /// A warning if it recurs, and otherwise not worth a word.
    Recurring,
    /// A warning if it recurs and moves `HEAVY_BYTES` a frame, and otherwise a note.
    Heavy,
    /// A note if it recurs, and otherwise not worth a word.
    Habit,
    Note,
}

/// What is said of a cause, from its first occurrence.
pub struct Text {
    pub level: Level,
    pub confidence: Confidence,
    pub message: String,
    pub fix: String,
    pub fix_kind: Option<FixKind>,
    pub shader: Option<ShaderLine>,
}

impl Text {
    pub fn new(level: Level, message: String, fix: impl Into<String>) -> Text {
        Text { level, confidence: Confidence::Certain, message, fix: fix.into(), fix_kind: None, shader: None }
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

    pub fn with(self, confidence: Confidence) -> Text {
        Text { confidence, ..self }
    }
}

impl Entry {
    pub(super) fn finding(&self, frames_in_trace: u32, seen: &Seen) -> Option<Finding> {
        let text = self.text.as_ref().filter(|_| !self.is_excused && self.superseded < self.occurrences)?;
        // A change to those lines must not break the times when the work was needed.
        let is_mostly_waste = self.needed <= self.occurrences / 8;
        let (recurs, frames) = (self.frames.recur(frames_in_trace), self.frames.count.max(1));
        let if_confirmed = match text.level {
            Level::Error => Severity::Error,
            Level::Cost | Level::Recurring if is_mostly_waste && recurs => Severity::Warning,
            Level::Heavy if recurs && self.bytes / u64::from(frames) >= HEAVY_BYTES => Severity::Warning,
            Level::Habit if !recurs => return None,
            Level::Recurring => return None,
            _ => Severity::Note,
        };
        let mut details = self.details.clone();
        if self.needed > 0 {
            details.push(format!("needed {} other times, so the fix must not apply then", self.needed));
        }
        Some(Finding {
            rule: self.rule.id,
            severity: if text.confidence == Confidence::Possible { Severity::Note } else { if_confirmed },
            confidence: text.confidence,
            message: text.message.clone(),
            fix: text.fix.clone(),
            fix_kind: text.fix_kind,
            frames_affected: self.frames.count,
            frames: self.frames.runs.clone(),
            occurrences: self.occurrences,
            times_needed: self.needed,
            bytes_per_frame: self.bytes / u64::from(frames),
            wait_ms_per_frame: self.wait.map(|wait| wait.as_secs_f64() * 1e3 / f64::from(frames)),
            share: self.touched.map(|(unit, amount)| seen.share(unit, amount)),
            shader: text.shader.clone(),
            call: self.first.call,
            command: self.first.cmd.name(),
            source: self.stack.frames.iter().find_map(|frame| frame.source()),
            stack: self.stack.frames.to_vec(),
            details,
            remedies: Vec::new(),
            probe: Vec::new(),
            if_confirmed,
            total_bytes: self.bytes,
        })
    }
}
