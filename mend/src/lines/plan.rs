//! One way to make a fix in the source: its steps, and the edits that they come to in the trace.

use super::places::Place;
use std::rc::Rc;
use tilelint_analyze::{ChangeAction, Edit};
use tilelint_source::{Hunk, Root, Side, Text, Unsure};

#[derive(Clone)]
pub struct Step {
    pub place: Rc<Place>,
    /// `None` removes the statement.
    pub added: Option<(Side, Text)>,
    /// Or why there can be none.
    pub hunks: Result<Vec<Hunk>, Unsure>,
}

#[derive(Clone, Default)]
pub struct Plan {
    pub steps: Vec<Step>,
    pub edits: Vec<Edit>,
    /// Where a step's place among the calls that have no stack could matter: the edits for its other extreme.
    pub other_edits: Option<Vec<Edit>>,
    /// Its lines also run for other work.
    pub is_shared: bool,
}

impl Step {
    pub fn action(&self) -> ChangeAction {
        match self.added {
            None => ChangeAction::Remove,
            Some((Side::Before, _)) => ChangeAction::AddBefore,
            Some((Side::After, _)) => ChangeAction::AddAfter,
        }
    }

    pub fn code(&self) -> Option<String> {
        self.added.as_ref().map(|(_, text)| String::from_utf8_lossy(&text.on_one_line()).into())
    }

    pub fn is_same_as(&self, other: &Step) -> bool {
        Rc::ptr_eq(&self.place, &other.place) && self.added == other.added
    }

    fn words(&self, root: &Root) -> String {
        let call = format!("the call of {}() at {}", self.place.callee, self.place.name(root));
        let code = self.code().unwrap_or_default();
        match (self.action(), self.hunks.as_ref().map_or(1, Vec::len)) {
            (ChangeAction::Remove, ..=1) => format!("remove {call}"),
            (ChangeAction::Remove, _) => format!("remove {call}, with the clear values that are set right before it"),
            (ChangeAction::AddBefore, _) => format!("before {call}, add: {code}"),
            (ChangeAction::AddAfter, _) => format!("after {call}, add: {code}"),
        }
    }
}

impl Plan {
    pub fn and(mut self, other: &Plan) -> Plan {
        if self.other_edits.is_some() || other.other_edits.is_some() {
            let [own, more] = [&self, other].map(|plan| plan.other_edits.as_ref().unwrap_or(&plan.edits));
            self.other_edits = Some([&own[..], more].concat());
        }
        self.steps.extend(other.steps.iter().cloned());
        self.edits.extend(other.edits.iter().cloned());
        self.is_shared |= other.is_shared;
        self
    }

    /// Why it cannot be a patch.
    pub fn obstacle(&self, root: &Root) -> Option<String> {
        self.steps.iter().find_map(|step| Some(format!("{} {}", step.place.name(root), step.hunks.as_ref().err()?)))
    }

    pub fn words(&self, root: &Root) -> String {
        self.steps.iter().map(|step| step.words(root)).collect::<Vec<_>>().join("; and ")
    }
}
