//! Telling causes apart. A cause is a place, which is the stack, and a role.

use crate::timeline::{Mark, Pass};
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};
use tilelint_state::framebuffers::Points;
use tilelint_state::objects::ObjectId;
use tilelint_state::subject::{Role, Subject};

/// The cause of one occurrence, as a rule sees it.
#[derive(Clone)]
pub struct Cause {
    pub(super) at: Mark,
    pub(super) subject: Option<Subject>,
    kind: Kind,
    has_place: bool,
    is_told_by_subject: bool,
}

/// Which of its rule's faults a cause is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Kind {
    name: &'static str,
    points: Points,
    /// Tells causes apart within one analysis, and need not be the same in the next release.
    pub variant: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum About {
    Anything,
    Role(Role),
    Object(ObjectId),
}

/// Occurrences with the same key are counted together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key {
    pub rule: &'static str,
    pub kind: Kind,
    /// `Stack::key`, or `None` for a cause that is the same anywhere.
    pub stack: Option<u64>,
    pub about: About,
}

impl Kind {
    /// Such as `scissor color0+depth`.
    pub fn text(&self) -> String {
        format!("{} {}", self.name, self.points.names()).trim().into()
    }
}

impl Cause {
    /// The stack of this call.
    pub fn at(at: Mark) -> Cause {
        Cause { at, subject: None, kind: Kind::default(), has_place: true, is_told_by_subject: false }
    }

    /// Wherever it happens; the first occurrence is the one that is shown.
    pub fn anywhere(at: Mark) -> Cause {
        Cause { has_place: false, ..Cause::at(at) }
    }

    /// Baselines hold this name, so it must not change.
    pub fn kind(mut self, name: &'static str) -> Cause {
        self.kind.name = name;
        self
    }

    pub fn variant(mut self, variant: impl Hash) -> Cause {
        self.kind.variant = FxBuildHasher.hash_one((self.kind.variant, variant));
        self
    }

    /// One cause for each role; or with no place, for each object.
    pub fn on(self, subject: Subject) -> Cause {
        Cause { is_told_by_subject: true, ..self.about(subject) }
    }

    /// As `on`, for some attachments of a pass.
    pub fn on_pass(mut self, pass: &Pass, points: Points) -> Cause {
        self.kind.points = points;
        self.on(pass.subject_of(points))
    }

    /// Names an object, which does not tell this cause from others.
    pub fn about(self, subject: Subject) -> Cause {
        Cause { subject: Some(subject), ..self }
    }

    pub(super) fn key(&self, rule: &'static str, stack: impl FnOnce() -> u64) -> Key {
        let about = match self.subject.as_ref().filter(|_| self.is_told_by_subject) {
            None => About::Anything,
            Some(subject) if self.has_place => About::Role(subject.role()),
            Some(subject) => About::Object(subject.id),
        };
        Key { rule, kind: self.kind, stack: self.has_place.then(stack), about }
    }
}
