use super::cuts::Cuts;
use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Wait, WaitFor};

rule! {
    /// A query's result is waited or spun for in the frame that issued it.
    ///
    /// ## Why
    /// The result exists only when the whole pass has been shaded, so asking ends the pass and drains the
    /// pipeline. One frame later it is a note: the wait is shorter, but still likely.
    ///
    /// ## Not when
    /// It is asked for two or more frames later, or its availability is polled once.
    ///
    /// ## Fix
    /// What-if, since the program gets its result later. Keep three queries, and read each two frames
    /// after it ended.
    "query-stall" in Core hears Wait, PassEnd;
    struct QueryStall {
        cuts: Cuts,
    }
}

impl Rule for QueryStall {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        if let Event::PassEnd(pass) = *event {
            return self.cuts.pass_ended(pass, ledger);
        }
        let Event::Wait(&Wait { at, what: WaitFor::Query { age, begun, spins }, duration, .. }) = *event else {
            return;
        };
        let text = || {
            let (level, when) = if age == 0 {
                (Level::Cost, "in the frame that issued it")
            } else {
                (Level::Note, "one frame after it was issued")
            };
            let message = format!("the CPU {} for a query's result {when}", if spins { "spins" } else { "waits" });
            Text::new(level, message, "keep three queries, and read each two frames after it has ended")
                .fixed(begun.map(|_| FixKind::WhatIf))
        };
        let entry =
            ledger.report(Cause::at(at).kind(if age == 0 { "same-frame" } else { "next-frame" }), text).wait(duration);
        self.cuts.note(at, entry.id(), begun.is_some());
        if let Some(begun) = begun {
            entry.edit("read-later", begun, || Action::QueryLater);
        }
    }
}
