use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, EntryId, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{EndedBy, Event, Pass};
use std::collections::VecDeque;
use tilelint_trace::{CallIndex, Class, Cmd};

rule! {
    /// A flush, a finish, a fence wait, a transfer or a dispatch cuts a pass in two.
    ///
    /// ## Why
    /// The first half is stored, and the second half loads it again.
    ///
    /// ## Not when
    /// It falls at the pass's end, hands work to another context or process, or exports a native fence. The
    /// second half samples what the transfer made of the first, or draws anew in the
    /// same corner of the target. A map, a query or an update that cuts a pass is
    /// reported by its own rule.
    ///
    /// ## Fix
    /// Proved for a flush, a finish or a wait: drop it, or defer it to the end of the pass. Only the program can
    /// say whether a transfer could come later, or a dispatch before or after the pass.
    "flush-in-pass" in Core needs ShaderReads hears PassEnd, Handoff;
    struct FlushInPass {
        /// Recent calls that handed work over, and recent ones that were reported, since either may show first.
        handoffs: VecDeque<CallIndex>,
        reported: VecDeque<(CallIndex, EntryId)>,
    }
}

const REMEMBERED: usize = 256;

fn remember<T>(recent: &mut VecDeque<T>, item: T) {
    recent.drain(..recent.len().saturating_sub(REMEMBERED - 1));
    recent.push_back(item);
}

impl Rule for FlushInPass {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Handoff(at) => {
                for (_, entry) in self.reported.iter().filter(|(call, _)| *call == at.call) {
                    ledger.get(*entry).excuse();
                }
                remember(&mut self.handoffs, at.call);
            }
            Event::PassEnd(pass) => self.judge(pass, ledger),
            _ => {}
        }
    }
}

impl FlushInPass {
    fn judge(&mut self, pass: &Pass, ledger: &mut Ledger) {
        // If other rendering came between, the pass would have been cut anyway.
        let Some(first) = pass.resumes.as_ref().filter(|first| first.has_same_attachments && first.passes_between == 0)
        else {
            return;
        };
        // A scratch area is copied out before the next picture is drawn in the same place.
        let draws_over = pass.is_partial() && first.touched.overlap(&pass.touched) == first.touched.size();
        let is_needless = match first.ended_by {
            _ if matches!(first.cut.cmd, Cmd::glStartTilingQCOM | Cmd::glEndTilingQCOM) => false,
            EndedBy::Flush | EndedBy::Finish | EndedBy::Fence | EndedBy::Dispatch => !first.was_needed(),
            EndedBy::ReadPixels | EndedBy::Transfer => !first.uses_work_between && !draws_over,
            _ => false,
        };
        if !is_needless || pass.reloaded().is_empty() || self.handoffs.contains(&first.cut.call) {
            return;
        }
        // A wait may be what keeps an unsynchronized map safe, and a fence's place gives it its meaning.
        let is_wait = first.ended_by == EndedBy::Finish || first.cut.cmd.spec().class == Class::Wait;
        let can_move = first.ended_by == EndedBy::Flush || (is_wait && !pass.has_unsynchronized_maps);
        let text = || {
            let message = format!(
                "{} cuts the pass on {} in two, so it is stored and loaded again",
                first.cut.cmd.name(),
                pass.subject
            );
            let fix = match (first.ended_by, can_move) {
                (EndedBy::Dispatch, _) => {
                    format!("dispatch before the pass on {} begins, or after its last draw", pass.subject)
                }
                (_, false) => format!(
                    "move this call to after the last draw of the pass on {}, if what it needs allows that",
                    pass.subject
                ),
                (_, true) => {
                    format!("drop this call, or move it to after the last draw of the pass on {}", pass.subject)
                }
            };
            let text = Text::new(Level::Cost, message, fix)
                .fixed(can_move.then_some(FixKind::Proved))
                .unfixed_as("only the program knows whether that call can be made at another time")
                .see("the pass is loaded again", pass.begun);
            let text =
                if first.ended_by == EndedBy::Dispatch { text.see("the pass begins", first.begun) } else { text };
            if pass.last == pass.begun { text } else { text.see("the pass has its last call", pass.last) }
        };
        let entry = ledger
            .report(Cause::at(first.cut).on(pass.subject.clone()), text)
            .saves_parts(Saving::CUT.applied_if(can_move), pass.cut_costs());
        remember(&mut self.reported, (first.cut.call, entry.id()));
        if can_move {
            entry
                .edit("drop", first.cut.call, || Action::Drop)
                .edit("defer", first.cut.call, || Action::MoveAfter(pass.last.call));
        }
    }
}
