use super::wording::{add, at_its_end, is_or_are};
use crate::FixKind;
use crate::edit::{Action, Addition};
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Event, Fate, Mark, Pass};
use std::rc::Rc;
use tilelint_state::framebuffers::Points;
use tilelint_trace::Cmd;

rule! {
    /// An attachment is invalidated after its pass has ended, when it has been stored already.
    ///
    /// ## Why
    /// An invalidate spares a store only while the pass is open. Rendering to another framebuffer, a
    /// flush and a blit all end it.
    ///
    /// ## Not when
    /// The contents were read in between, or the invalidate opens the next pass on that attachment, to
    /// spare its load. The store before it is then a `missing-invalidate`.
    ///
    /// ## Fix
    /// Proved. Move the invalidate to just after the pass's last draw.
    "late-invalidate" in Core hears Settled, PassBegin, FrameEnd;
    struct LateInvalidate {
        invalidated: LateOrEarly,
    }
}

/// A store whose contents were invalidated unread.
pub struct Invalidated {
    pub pass: Rc<Pass>,
    pub points: Points,
    by: Mark,
    pub is_late: bool,
}

/// Tells an invalidate that comes too late for one pass from one that opens the next.
#[derive(Default)]
pub struct LateOrEarly {
    waiting: Vec<Invalidated>,
}

impl LateOrEarly {
    /// The stores that this event decides.
    pub fn hear(&mut self, event: &Event) -> Vec<Invalidated> {
        match *event {
            Event::Settled(Claim::Store(pass, points), Fate::Invalidated(by)) => {
                let is_late = by.frame == pass.begun.frame && by.cmd != Cmd::glStartTilingQCOM;
                self.waiting.push(Invalidated { pass: pass.clone(), points: *points, by, is_late });
                return Vec::new();
            }
            Event::PassBegin { targets, .. } => {
                for store in &mut self.waiting {
                    store.is_late &= !store
                        .pass
                        .slots_of(store.points)
                        .any(|slot| targets.list.iter().any(|target| target.image.storage.id == slot.storage));
                }
            }
            Event::FrameEnd(_) => {}
            _ => return Vec::new(),
        }
        std::mem::take(&mut self.waiting)
    }
}

impl Rule for LateInvalidate {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        for Invalidated { pass, points, by, .. } in
            self.invalidated.hear(event).into_iter().filter(|store| store.is_late)
        {
            let text = || {
                let message = format!(
                    "{} {} invalidated after the pass has ended and stored it",
                    pass.describe(points),
                    is_or_are(points)
                );
                let addition = add(Addition::invalidate(points), &pass.opening);
                let fix = format!("take it out here; and {}, {addition}", at_its_end(&pass));
                Text::new(Level::Cost, message, fix)
                    .traffic()
                    .fixed(Some(FixKind::Proved))
                    .see("the pass ends", pass.left)
            };
            let entry =
                ledger.report(Cause::at(by).on_pass(&pass, points), text).saves(Saving::MOVE, pass.stores(points));
            entry.edit("move", pass.last.call, || Action::AddAfter(Addition::invalidate(points))).edit(
                "move",
                by.call,
                || Action::InvalidateLess(points),
            );
        }
    }
}
