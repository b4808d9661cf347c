//! A fix as a change of the program's source, after it has been tried.

use crate::{Location, Source};
use serde::Serialize;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Change {
    /// Proved under poison, each made every time that its line runs. Empty if no line passed.
    pub steps: Vec<ChangeStep>,
    /// Why `patch` has no hunk for it, or for a part of it.
    pub no_patch: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ChangeAction {
    AddBefore,
    AddAfter,
    Remove,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ChangeStep {
    pub action: ChangeAction,
    pub source: Source,
    /// What is added, on one line.
    pub code: Option<String>,
    #[serde(skip)]
    pub location: Location,
    /// Its positions among the hunks of the patch.
    #[serde(skip)]
    pub hunks: Vec<usize>,
}

impl Change {
    pub(crate) fn absorb(&mut self, other: Change) {
        for step in other.steps {
            if !self.steps.contains(&step) {
                self.steps.push(step);
            }
        }
        self.no_patch = self.no_patch.take().or(other.no_patch);
    }
}
