use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{EndedBy, Event};

rule! {
    /// A flush, a finish, a fence wait or a transfer cuts a pass in two.
    ///
    /// ## Why
    /// The first half is stored, and the second half loads it again.
    ///
    /// ## Not when
    /// It falls at the pass's end, or hands work to another context or process. A map, a query or an
    /// update that cuts a pass is reported by its own rule.
    ///
    /// ## Fix
    /// Proved for a flush, a finish or a wait: drop it, or defer it to the end of the pass. A transfer
    /// reads the first half, so only the program can say whether it could come later.
    "flush-in-pass" in Core hears PassEnd, Handoff;
    struct FlushInPass {}
}

impl Rule for FlushInPass {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let pass = match *event {
            Event::Handoff(at) => return ledger.entry(Cause::at(at)).excuse(),
            Event::PassEnd(pass) => pass,
            _ => return,
        };
        let Some(first) = pass.resumes.as_ref().filter(|first| first.has_same_attachments) else { return };
        let reloaded = pass.points(|slot| slot.loaded && first.points.has(slot.point));
        let is_transfer = matches!(first.ended_by, EndedBy::ReadPixels | EndedBy::Transfer);
        let is_sync = matches!(first.ended_by, EndedBy::Flush | EndedBy::Finish | EndedBy::Fence);
        // If other rendering came between, the pass would have been cut anyway.
        if reloaded.is_empty() || first.passes_between > 0 || !(is_transfer || (is_sync && !first.was_needed)) {
            return;
        }
        // A wait may be what keeps an unsynchronized map safe, and a fence's place gives it its meaning.
        let is_wait = first.ended_by == EndedBy::Finish || first.cut.cmd.name().contains("Wait");
        let can_move = first.ended_by == EndedBy::Flush || (is_wait && !pass.has_unsynchronized_maps);
        let text = || {
            let message = format!("{} cuts the pass on {} in two, so it is stored and loaded again", first.cut.cmd.name(), pass.subject);
            let fix = match is_transfer || !can_move {
                true => format!("move this call to after call {}, the pass's last, if what it needs allows that", pass.last_call.0),
                false => format!("drop this call, or move it to after call {}, the pass's last", pass.last_call.0),
            };
            Text::new(Level::Cost, message, fix).fixed(can_move.then_some(FixKind::Proved))
        };
        let entry = ledger.report(Cause::at(first.cut), text).bytes(2 * pass.bytes_of(reloaded));
        if can_move {
            entry.edit("drop", first.cut.call, || Action::Drop).edit("defer", first.cut.call, || Action::MoveAfter(pass.last_call));
        }
    }
}
