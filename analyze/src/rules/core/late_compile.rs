use crate::FixKind;
use crate::edit::{Action, Recipe};
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use std::time::Duration;
use tilelint_trace::Cmd;

rule! {
    /// Shaders are compiled or linked once frames are flowing.
    ///
    /// ## Why
    /// A compile or a link takes from milliseconds to a second, and the frame waits for it.
    ///
    /// ## Not when
    /// The context is in its first three frames, or only loads, on a thread of its own. Unless it keeps
    /// happening, it is a note.
    ///
    /// ## Fix
    /// Proved. Compile and link at start-up.
    "late-compile" in Core needs OwnCall hears Compile, Link;
    struct LateCompile {
        /// The time of the compiles since the last link, which is charged to the next.
        compiling: Duration,
    }
}

impl Rule for LateCompile {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Compile { duration, start_up: Some(_), .. } => self.compiling += duration,
            Event::Link { at, linked, duration, start_up: Some(start_up) } => {
                let can_move = at.cmd == Cmd::glLinkProgram && !linked.is_relink && linked.is_listed;
                let text = || {
                    let message =
                        format!("{} is built in frame {}, after loading", linked.program.describe("program"), at.frame);
                    Text::new(Level::Cost, message, "compile and link it at start-up")
                        .fixed(can_move.then_some(FixKind::Proved))
                };
                let entry = ledger
                    .report(Cause::at(at).about(linked.subject()), text)
                    .wait(duration + std::mem::take(&mut self.compiling));
                if can_move {
                    entry.edit("at-start-up", at.call, || {
                        Action::LinkEarly(Box::new(Recipe::of(linked, start_up.call)))
                    });
                }
            }
            _ => {}
        }
    }
}
