use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{EndedBy, Event};

rule! {
    /// A frame comes back to a framebuffer, or changes its attachments, so that what was one pass is
    /// stored and loaded again.
    ///
    /// ## Why
    /// Rendering to another framebuffer ends the pass. Coming back costs a store and a load of every
    /// attachment that is kept.
    ///
    /// ## Not when
    /// What came between needed the first part's result, or drew anew an image that the first part read,
    /// or the driver keeps passes open.
    ///
    /// ## Fix
    /// Proved. Do the work in between first. tilelint moves it, with the state that it needs, where both
    /// parts only draw and set state. Where attachments change, keep them attached throughout, and
    /// switch them off with masks or `glDrawBuffers`.
    "pass-split" in Core hears PassEnd;
    struct PassSplit {}
}

impl Rule for PassSplit {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::PassEnd(pass) = *event else { return };
        let Some(first) = pass.resumes.as_ref().filter(|first| !first.was_needed) else { return };
        let reloaded = pass.points(|slot| slot.loaded && first.points.has(slot.point));
        let is_switch = matches!(first.ended_by, EndedBy::FramebufferChange | EndedBy::AttachmentChange);
        // An attachment that was taken off may be what this part samples.
        let may_merge = first.has_same_attachments || (first.passes_between == 0 && !first.detached.iter().any(|image| pass.reads.contains(image)));
        if reloaded.is_empty() || !is_switch || !may_merge {
            return;
        }
        let text = || match first.has_same_attachments {
            true => {
                let message = format!("the frame leaves {} and comes back, so it is stored and loaded again", pass.subject);
                let fix = format!("do the work from call {} up to this call before call {}, where the first part begins", first.cut.call.0, first.calls.start.0);
                Text::new(Level::Cost, message, fix).fixed(Some(FixKind::Proved))
            }
            false => {
                let message = format!("a change of attachments at call {} stores and loads {}", first.cut.call.0, pass.describe(reloaded));
                Text::new(Level::Cost, message, "keep the same attachments for both parts, and switch them off with masks or glDrawBuffers")
            }
        };
        let cause = Cause::at(pass.begun).variant((first.has_same_attachments, (pass.begun.site == 0).then_some(&pass.subject)));
        let entry = ledger.report(cause, text).bytes(2 * pass.bytes_of(reloaded));
        if first.has_same_attachments {
            entry.edit("reorder", first.calls.start, || Action::Postpone { end: first.calls.end, until: pass.begun.call });
        }
    }
}
