//! What goes wrong in a replay and did not in the program: a GL error, or a name that stands for nothing here.
//!
//! A trace marks only some of the calls that failed. So a fault is the replay's own only once the trace says that the
//! program had no error meanwhile: by a `tlError` fact, or by what its `glGetError` returned.

use super::Player;
use serde::{Deserialize, Serialize};
use std::fmt;
use tilelint_trace::{Call, CallIndex, Class, enum_name};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault {
    call: CallIndex,
    frame: u32,
    what: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "in replay, call {} in frame {} {}", self.call.0, self.frame, self.what)
    }
}

impl Player<'_> {
    /// `error` is 0 for a call with a name that cannot be placed.
    pub(super) fn suspect(&mut self, call: &Call, error: u32) {
        let is_harmless =
            matches!(call.class(), Class::Question | Class::Annotation | Class::Profiling | Class::Tuning);
        let frame = self.frames();
        let Some(active) = self.active.as_mut().filter(|_| !is_harmless) else { return };
        active.local.suspected.get_or_insert_with(|| {
            let name = call.cmd().name();
            let what = match enum_name(error).filter(|_| error != 0) {
                Some(error) => format!("({name}) raises {error}, which the program did not get"),
                None => format!("({name}) names an object that cannot be placed"),
            };
            Fault { call: call.index, frame, what }
        });
    }

    /// `recorded` is the program's error since this was last known.
    pub(super) fn settle_suspicion(&mut self, recorded: u32) {
        let suspected = self.active.as_mut().and_then(|active| active.local.suspected.take());
        self.fault = self.fault.take().or(suspected.filter(|_| recorded == 0));
    }

    /// The first, with `Options::count_errors`.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.as_ref()
    }
}
