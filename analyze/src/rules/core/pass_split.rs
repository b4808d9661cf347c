use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{EndedBy, Event, Pass, Pin, Resumed};
use crate::{FixKind, Profile};
use tilelint_trace::CallIndex;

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
    /// keeps passes open. The first part only clears what the second clears again: that is `unused-output`. If it drew anew an image that the first part read, it is a note: that takes a
    /// second image.
    ///
    /// ## Fix
    /// Proved. Move a clear that comes too early to where the drawing begins; or else do the work in between
    /// first. tilelint moves that, with the state and the uploads that it needs, unless one part writes bytes
    /// that the other uses. Where attachments change, keep them attached throughout, and switch them off with
    /// masks or `glDrawBuffers`.
    "pass-split" in Core hears PassEnd;
    struct PassSplit {}
}

impl Rule for PassSplit {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::PassEnd(pass) = *event else { return };
        let Some(first) = pass.resumes.as_ref().filter(|first| !first.was_needed()) else { return };
        let is_switch = matches!(first.ended_by, EndedBy::FramebufferChange | EndedBy::AttachmentChange);
        // An attachment that was taken off may be what this part samples.
        let may_merge = first.has_same_attachments
            || (first.passes_between == 0 && !first.detached.iter().any(|image| pass.reads.contains(image)));
        if pass.reloaded().is_empty() || !is_switch || !may_merge || pass.needless_first_part().is_some() {
            return;
        }
        let kind = match first.has_same_attachments {
            false => "attachments",
            true if first.input_was_redrawn => "shared-input",
            true => "",
        };
        let can_reorder =
            first.has_same_attachments && !first.input_was_redrawn && (first.pin.is_none() || first.only_clears);
        let stays_open = |profile: &Profile| {
            profile.keeps_passes_open.value && first.has_same_attachments && !first.input_was_redrawn
        };
        let entry = ledger.report(Cause::at(pass.begun).kind(kind).on(pass.subject.clone()), || {
            let text = describe(pass, first).not_on(stays_open).traffic();
            Text { obstacle: obstacle(first), again: Some("it is split again"), ..text }
        });
        entry.saves_parts(Saving::CUT.applied_if(can_reorder), pass.cut_costs()).tie_to(pass.slots[0].storage);
        if !can_reorder {
            return;
        }
        entry.has_fix(FixKind::Proved);
        if !first.only_clears {
            entry.edit("reorder", first.begun.call, || Action::Postpone {
                end: CallIndex(first.last.call.0 + 1),
                until: pass.begun.call,
            });
        }
        for clear in &first.clears {
            entry.edit("reorder", *clear, || Action::MoveClear(pass.begun.call));
        }
    }
}

fn obstacle(first: &Resumed) -> Option<String> {
    Some(match first.pin {
        _ if !first.has_same_attachments => {
            "the parts have other attachments, and their shaders may depend on that".into()
        }
        _ if first.only_clears => return None,
        Some(Pin::Command(cmd)) => format!("a {} lies between the parts, and cannot be moved", cmd.name()),
        Some(Pin::Thread) => "another thread makes calls between the parts".into(),
        None => return None,
    })
}

fn describe(pass: &Pass, first: &Resumed) -> Text {
    let subject = &pass.subject;
    let comes_back = format!("the frame leaves {subject} and comes back, so it is stored and loaded again");
    let between =
        first.left_for.as_ref().map_or("the work between".into(), |next| format!("the work between, from {next} on"));
    let text = if !first.has_same_attachments {
        let message = format!(
            "a change of attachments at call {} stores and loads {}",
            first.cut.call.0,
            pass.describe(pass.reloaded())
        );
        let switches = if pass.opening.asked_for_es3 { "masks or glDrawBuffers" } else { "masks" };
        Text::new(
            Level::Cost,
            message,
            format!("keep the same attachments for both parts, and switch them off with {switches}"),
        )
    } else if first.input_was_redrawn {
        Text::note(
            comes_back,
            "the work between redraws an image that the first part reads; give each use its own, and draw them all first",
        )
    } else if first.only_clears {
        let fix = format!(
            "move the clear of {subject}, with its masks and values, past {between}: to just before this first {}",
            pass.begun.cmd.name()
        );
        return Text::new(Level::Cost, comes_back, fix)
            .see("it is cleared", first.begun)
            .see("the first part is left", first.cut);
    } else {
        Text::new(
            Level::Cost,
            comes_back,
            format!("do {between}, before the first part of the pass on {subject} begins"),
        )
    };
    text.see("the first part is left", first.cut).see("the first part begins", first.begun)
}
