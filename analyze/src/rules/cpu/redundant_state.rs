use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark};
use crate::{FixKind, Unit};
use tilelint_trace::CallIndex;

rule! {
    /// Frame after frame, a tenth or more of the calls set what is set already.
    ///
    /// ## Why
    /// Each is a call into the driver, and some drivers mark the state as changed without comparing it, so the
    /// next draw checks it again.
    ///
    /// ## Not when
    /// A frame has fewer than 16 such calls. Binding a shared object again does not count, since that is how a
    /// context picks up another's changes.
    ///
    /// ## Fix
    /// Proved. Keep the last value in the program, and skip the call if it is the same.
    "redundant-state" in Cpu hears Redundant, FrameEnd;
    struct RedundantState {
        /// In this frame so far.
        calls: u64,
        /// A vote for the command that is repeated most: a call of it, and its lead. It finds any that has a majority.
        leader: Option<(Mark, u64)>,
        frame_start: CallIndex,
    }
}

const FEWEST: u64 = 16;

impl Rule for RedundantState {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Redundant(at) => {
                self.calls += 1;
                match &mut self.leader {
                    Some((leader, lead)) if leader.cmd == at.cmd => *lead += 1,
                    Some((_, lead @ 1..)) => *lead -= 1,
                    leader => *leader = Some((at, 1)),
                }
            }
            Event::FrameEnd(stats) => self.end_frame(stats.last_call, ledger),
            _ => {}
        }
    }
}

impl RedundantState {
    #[inline(never)]
    fn end_frame(&mut self, last: CallIndex, ledger: &mut Ledger) {
        let next = RedundantState { frame_start: CallIndex(last.0 + 1), ..Self::default() };
        let RedundantState { calls, leader, frame_start } = std::mem::replace(self, next);
        let all = self.frame_start.0.saturating_sub(frame_start.0);
        let Some((at, _)) = leader.filter(|_| calls >= FEWEST && calls * 10 >= all) else { return };
        let text = || {
            let message =
                format!("calls such as {} change nothing: {calls} of {all} in frame {}", at.cmd.name(), at.frame);
            Text::new(Level::Habit, message, "keep the last value, and skip the call if it is the same")
                .fixed(Some(FixKind::Proved))
        };
        let entry = ledger.report(Cause::anywhere(at), text).touches(Unit::Calls, calls);
        entry.edit("drop", frame_start, || Action::DropRedundant(last));
    }
}
