//! Telling causes apart.

use crate::state::objects::ObjectId;
use crate::timeline::Mark;
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

/// Occurrences have the same cause if they agree in `variant`, and in either their source lines or their object.
#[derive(Clone, Copy)]
pub struct Cause {
    pub(super) at: Mark,
    pub(super) variant: u64,
    pub(super) object: Option<ObjectId>,
    pub(super) by_site: bool,
}

impl Cause {
    /// The lines that made this call.
    pub fn at(at: Mark) -> Cause {
        Cause { at, variant: 0, object: None, by_site: true }
    }

    /// Wherever it happens; the first occurrence is the one that is shown.
    pub fn anywhere(at: Mark) -> Cause {
        Cause { by_site: false, ..Cause::at(at) }
    }

    pub fn variant(self, variant: impl Hash) -> Cause {
        Cause { variant: FxBuildHasher.hash_one((self.variant, variant)), ..self }
    }

    pub fn on(self, object: ObjectId) -> Cause {
        Cause { object: Some(object), ..self }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Key {
    Lines(u64),
    Object(ObjectId),
}
