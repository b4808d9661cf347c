//! Phrases that several rules use.

use crate::edit::{Addition, Code, EGL_LOOKUP};
use crate::ledger::{Level, Text};
use crate::timeline::{Pass, TargetState};
use tilelint_state::framebuffers::Points;
use tilelint_state::subject::Subject;
use tilelint_trace::Cmd;

pub const NO_INVALIDATE: &str = "the context has neither GLES 3 nor GL_EXT_discard_framebuffer";
pub const NO_CLEAR: &str = "clearing just that attachment takes a GLES 3 context";

/// For a write that makes a ghost unless a poll has found the GPU done.
pub fn polled(subject: &Subject, rotated: &str) -> Text {
    let message = format!("{subject} is written just after the GPU is done with it, as only a poll has shown");
    let fix = format!(
        "if it is also written when the poll says no, that makes a ghost: then rotate through several {rotated}"
    );
    Text::new(Level::Habit, message, fix)
}

pub fn is_or_are(points: Points) -> &'static str {
    if points.iter().count() > 1 { "are" } else { "is" }
}

/// Tells the end of a pass from the other times that its line runs.
pub fn at_its_end(pass: &Pass) -> String {
    let when = if pass.left.cmd.spec().canonical == Cmd::glBindFramebuffer { "leaving" } else { "it ends the pass on" };
    format!("just before the {}, only when {when} {}", pass.left.cmd.name(), pass.subject)
}

/// Such as `add: glClear(GL_DEPTH_BUFFER_BIT);`. Where the driver has no way to do it, this says what would.
pub fn add(addition: Addition, state: &TargetState) -> String {
    let code = |state: TargetState| Code::of(addition, &[state], EGL_LOOKUP);
    match (code(*state), code(TargetState { can_discard: true, ..*state })) {
        (Some(code), _) => format!("add: {code}"),
        (None, Some(code)) => format!("on a driver with GL_EXT_discard_framebuffer, add: {code}"),
        (None, None) if addition.is_clear() => "clear just that attachment, which takes a GLES 3 context".into(),
        (None, None) => "invalidate it, which takes a GLES 3 context".into(),
    }
}
