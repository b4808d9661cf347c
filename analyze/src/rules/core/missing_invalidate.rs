use super::late_invalidate::LateOrEarly;
use super::wording::{NO_INVALIDATE, add, at_its_end, is_or_are};
use crate::edit::{Action, Addition};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, EndedBy, Event, Fate, Pass};
use crate::{FixKind, Profile};
use tilelint_state::framebuffers::Points;

rule! {
    /// An attachment is stored to memory, and then overwritten or deleted unread.
    ///
    /// ## Why
    /// A tile GPU writes every attachment out when a pass ends, unless it is told that the contents are
    /// not wanted. Depth and stencil rarely are.
    ///
    /// ## Not when
    /// The contents are sampled, tested, blended on, blitted, copied, read or presented later, in any
    /// frame or context, or the trace ends first; but what is loaded and stored in many frames and never read
    /// counts all the same. A surface's depth at its swap is only a note, since EGL
    /// lets the driver drop it. If the same pass often stores contents that are read, it is a note too. An
    /// extension discards them: multisampled render to texture, or `glEndTilingQCOM`.
    ///
    /// ## Fix
    /// Proved. Call `glInvalidateFramebuffer` (on GLES 2, `glDiscardFramebufferEXT`) after the pass's last
    /// draw, while its framebuffer is still bound.
    "missing-invalidate" in Core hears Settled, PassBegin, FrameEnd;
    struct MissingInvalidate {
        invalidated: LateOrEarly,
    }
}

impl Rule for MissingInvalidate {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        for store in self.invalidated.hear(event).into_iter().filter(|store| !store.is_late) {
            report(&store.pass, store.points, ledger);
        }
        match *event {
            Event::Settled(Claim::Store(pass, points), Fate::Lost) => report(pass, *points, ledger),
            Event::Settled(Claim::Store(pass, points), Fate::Read) => ledger.entry(cause(pass, *points)).was_needed(),
            // Nothing in the trace reads these either, so a fix covers the last frame too.
            Event::Settled(Claim::Store(pass, points), Fate::Unknown) if pass.can_invalidate() => {
                let entry = ledger.entry(cause(pass, *points)).saves(Saving::MOVE.at_end(), pass.stores(*points));
                entry.edit("invalidate", pass.last.call, || Action::AddAfter(Addition::invalidate(*points)));
            }
            _ => {}
        }
    }
}

fn cause(pass: &Pass, points: Points) -> Cause {
    Cause::at(pass.left).kind(if pass.ended_by == EndedBy::Swap { "at-swap" } else { "" }).on_pass(pass, points)
}

fn report(pass: &Pass, points: Points, ledger: &mut Ledger) {
    let is_heeded = |profile: &Profile| {
        pass.slots_of(points).all(|slot| profile.heeds_invalidate(slot.point.color().is_some(), slot.is_plain))
    };
    let is_unused = pass.slots_of(points).all(|slot| !slot.is_written && !slot.is_tested);
    let is_in_vain = |profile: &Profile| !is_heeded(profile) || (is_unused && profile.skips_unused_attachments.value);
    let is_ignored = !is_heeded(ledger.profile);
    let text = || {
        let what = pass.describe(points);
        let verb = is_or_are(points);
        let (level, message) = match pass.surface.is_some() && pass.ended_by == EndedBy::Swap {
            true => (Level::Note, format!("{what} {verb} left for the driver to drop at the swap")),
            false if is_ignored => (
                Level::Note,
                format!("{what} {verb} written to memory and never read, but this driver would ignore an invalidate"),
            ),
            false => (Level::Cost, format!("{what} {verb} written to memory and never read")),
        };
        let fix = format!("{}, {}", at_its_end(pass), add(Addition::invalidate(points), &pass.opening));
        Text::new(level, message, fix)
            .traffic()
            .fixed(pass.can_invalidate().then_some(FixKind::Proved))
            .not_on(is_in_vain)
            .unfixed_as(NO_INVALIDATE)
    };
    let entry = ledger.report(cause(pass, points), text).saves(Saving::MOVE, pass.stores(points));
    if pass.can_invalidate() {
        entry.edit("invalidate", pass.last.call, || Action::AddAfter(Addition::invalidate(points)));
    }
}
