use super::wording::{NO_CLEAR, add, is_or_are};
use crate::edit::{Action, Addition};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Content, Event, Fate, Pass};
use crate::{Confidence, FixKind, Profile};
use tilelint_state::framebuffers::Points;

rule! {
    /// An attachment is loaded from memory though its old contents reach no output, or a window's buffers
    /// are not cleared at the start of a frame.
    ///
    /// ## Why
    /// Unless a pass begins by clearing or invalidating an attachment, the GPU reads all of it into tile
    /// memory first. It cannot know that the draws will cover every pixel. An opening clear is free.
    ///
    /// ## Not when
    /// The old contents show. Whether opaque draws cover them all cannot be told from the calls, so that
    /// case is `possible`, and a note, until `--probe` replays it under poison.
    ///
    /// ## Fix
    /// Proved or probed. Begin the pass with `glClear`, or with `glInvalidateFramebuffer`. Some drivers
    /// load an invalidated attachment all the same, so the clear comes first; but a pass that touches only
    /// some tiles is to invalidate, since a clear would have them all stored.
    "missing-clear" in Core hears Settled, PassEnd;
    struct MissingClear {}
}

impl Rule for MissingClear {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::Settled(Claim::Load(pass, points), fate)
                if pass.is_partial() || pass.slots_of(*points).all(|slot| slot.partial_clear.is_none()) =>
            {
                let may_be_covered = pass.resumes.is_none()
                    && pass.slots_of(*points).all(|slot| slot.may_be_covered || slot.starts_fresh);
                match fate {
                    _ if !clear_helps(pass, ledger.profile) && !can_invalidate(pass, *points, ledger) => {}
                    Fate::Lost | Fate::Invalidated(_) => report(pass, *points, Confidence::Certain, ledger),
                    Fate::Read | Fate::Unknown if may_be_covered && !pass.is_partial() => {
                        report(pass, *points, Confidence::Possible, ledger)
                    }
                    Fate::Read => ledger.entry(cause(pass, *points, Confidence::Certain)).was_needed(),
                    Fate::Unknown => {}
                }
            }
            // Each swap leaves these undefined, and a test against them decides what is drawn.
            Event::PassEnd(pass) if pass.surface == Some(true) && !pass.tested_unwritten().is_empty() => {
                let tested =
                    pass.points(|slot| pass.tested_unwritten().has(slot.point) && slot.partial_clear.is_none());
                if !tested.is_empty() {
                    report(pass, tested, Confidence::Certain, ledger);
                }
            }
            _ => {}
        }
    }
}

fn cause(pass: &Pass, points: Points, confidence: Confidence) -> Cause {
    Cause::at(pass.begun).variant((confidence, pass.is_partial())).on_pass(pass, points)
}

/// Not if it would have more tiles stored, or be a pass of its own before a blit.
fn clear_helps(pass: &Pass, profile: &Profile) -> bool {
    !pass.is_partial() && (pass.blits.is_empty() || !profile.blits_apart.value)
}

fn can_invalidate(pass: &Pass, points: Points, ledger: &Ledger) -> bool {
    ledger.profile.invalidate_spares_load.value
        && pass.can_invalidate()
        && pass.slots_of(points).all(|slot| slot.is_loaded())
}

fn report(pass: &Pass, points: Points, confidence: Confidence, ledger: &mut Ledger) {
    let can_invalidate = can_invalidate(pass, points, ledger);
    let clear = Addition::clear(points);
    let invalidate = Addition::invalidate(points);
    let can_clear = clear.main_calls(&pass.opening).is_some();
    let clears = !can_invalidate || (can_clear && clear_helps(pass, ledger.profile));
    let is_unused = pass.slots_of(points).all(|slot| !slot.is_written && !slot.is_tested);
    let is_skipped =
        |profile: &Profile| is_unused && profile.skips_unused_attachments.value && !profile.loads_unless_cleared.value;
    let text = || {
        let what = pass.describe(points);
        let verb = is_or_are(points);
        let is_after_swap =
            pass.surface == Some(true) && pass.slots_of(points).all(|slot| slot.before != Content::Defined);
        let (message, kind) = match confidence {
            Confidence::Possible => {
                (format!("{what} {verb} loaded from memory, and opaque draws seem to cover it all"), FixKind::Probed)
            }
            _ if is_after_swap => (format!("{what} {verb} not cleared at the start of the frame"), FixKind::Proved),
            _ => (format!("{what} {verb} loaded from memory, and the old contents reach no output"), FixKind::Proved),
        };
        let addition = add(if clears { clear } else { invalidate }, &pass.opening);
        let fix = format!(
            "once, only when the pass on {} begins, before its first {}, {addition}",
            pass.subject,
            pass.begun.cmd.name()
        );
        Text::new(Level::Cost, message, fix)
            .traffic()
            .fixed((can_clear || can_invalidate).then_some(kind))
            .unfixed_as(NO_CLEAR)
            .with(confidence)
            .not_on(is_skipped)
    };
    let entry = ledger.report(cause(pass, points, confidence), text).saves(Saving::MOVE, pass.loads(points));
    entry.probe(pass.begun.call, || Action::PoisonBefore(points));
    if clears && can_clear {
        entry.edit("clear", pass.begun.call, || Action::AddBefore(clear));
    }
    if can_invalidate {
        entry.edit("invalidate", pass.begun.call, || Action::AddBefore(invalidate));
    }
}
