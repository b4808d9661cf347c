use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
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
    /// What came between needed the first part's result, the parts touch different tiles, or the driver
    /// keeps passes open. If it drew anew an image that the first part read, it is a note: that takes a
    /// second image.
    ///
    /// ## Fix
    /// Proved. Move a clear that comes too early to where the drawing begins; or else do the work in between
    /// first. tilelint moves that, with the state that it needs, where both parts only draw and set state.
    /// Where attachments change, keep them attached throughout, and
    /// switch them off with masks or `glDrawBuffers`.
    "pass-split" in Core hears PassEnd;
    struct PassSplit {}
}

impl Rule for PassSplit {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::PassEnd(pass) = *event else { return };
        let Some(first) = pass.resumes.as_ref().filter(|first| !first.was_needed()) else { return };
        let is_switch = matches!(first.ended_by, EndedBy::FramebufferChange | EndedBy::AttachmentChange);
        // An attachment that was taken off may be what this part samples.
        let may_merge = first.has_same_attachments || (first.passes_between == 0 && !first.detached.iter().any(|image| pass.reads.contains(image)));
        if pass.reloaded().is_empty() || !is_switch || !may_merge {
            return;
        }
        let kind = match first.has_same_attachments {
            false => "attachments",
            true if first.input_was_redrawn => "shared-input",
            true => "",
        };
        let text = || {
            let comes_back = format!("the frame leaves {} and comes back, so it is stored and loaded again", pass.subject);
            let text = if !first.has_same_attachments {
                let message = format!("a change of attachments at call {} stores and loads {}", first.cut.call.0, pass.describe(pass.reloaded()));
                Text::new(Level::Cost, message, "keep the same attachments for both parts, and switch them off with masks or glDrawBuffers")
            } else if first.input_was_redrawn {
                Text::note(comes_back, "the work between redraws an image that the first part reads; give each use its own, and draw them all first")
            } else if let Some(clear) = first.only_clears {
                Text::new(Level::Cost, comes_back, "move the clear, with its masks and values, to just before this call").see("it is cleared", clear)
            } else {
                let fix = format!("do the work from call {} up to this call before call {}, where the first part begins", first.cut.call.0, first.calls.start.0);
                Text::new(Level::Cost, comes_back, fix)
            };
            text.see("the first part is left", first.cut)
        };
        let can_reorder = first.has_same_attachments && !first.input_was_redrawn && (first.can_reorder || first.only_clears.is_some());
        let entry = ledger.report(Cause::at(pass.begun).kind(kind).on(pass.subject.clone()), text);
        entry.saves_parts(Saving::CUT.applied_if(can_reorder), pass.cut_costs());
        if !can_reorder {
            return;
        }
        entry.has_fix(FixKind::Proved);
        if first.only_clears.is_none() {
            entry.edit("reorder", first.calls.start, || Action::Postpone { end: first.calls.end, until: pass.begun.call });
        }
        for clear in &first.clears {
            entry.edit("reorder", *clear, || Action::MoveClear(pass.begun.call));
        }
    }
}
