use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Entry, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Event, Fate, Pass};

rule! {
    /// What a pass draws, or what a transfer writes, is overwritten or deleted before anything reads it.
    ///
    /// ## Why
    /// The GPU does all of the work, and moves all of its bytes, for nothing.
    ///
    /// ## Not when
    /// The pass feeds a query, a buffer or an image, or its target can be seen from outside the trace. An
    /// upload that goes unread only once is not reported: programs load more than they show.
    ///
    /// ## Fix
    /// Proved. Drop the work.
    "unused-output" in Core hears Settled;
    struct UnusedOutput {}
}

impl Rule for UnusedOutput {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Settled(claim, fate) = *event else { return };
        let cause = match claim {
            Claim::Pass(pass) => Cause::at(pass.begun).variant((ledger.sites.stack(pass.left.site).key, pass.surface, (pass.begun.site == 0).then_some(&pass.subject))),
            Claim::Transfer { at, subject, .. } => Cause::at(*at).variant((at.cmd, (at.site == 0).then_some(subject))),
            _ => return,
        };
        match (claim, fate) {
            (_, Fate::Read) => ledger.entry(cause).was_needed(),
            (Claim::Pass(pass), Fate::Unknown) => drop_pass(pass, ledger.entry(cause)),
            (Claim::Pass(pass), _) => {
                let work = if pass.draws + pass.blits == 0 { "the clear of" } else { "what this pass draws to" };
                let message = || format!("nothing reads {work} {}", pass.subject);
                // A clear of a new target is good manners, however many targets there are.
                let level = if pass.draws + pass.blits == 0 && pass.slots.iter().all(|slot| slot.before != crate::timeline::Content::Defined) { Level::Recurring } else { Level::Cost };
                let fix = || format!("drop the pass, from this call to call {}", pass.last_call.0);
                let entry = ledger.report(cause, || Text::new(level, message(), fix()).fixed(Some(FixKind::Proved)));
                drop_pass(pass, entry.bytes(pass.bytes_of(pass.points(|slot| slot.loaded)) + pass.bytes_of(pass.points(|slot| slot.stored))));
            }
            (Claim::Transfer { at, subject, bytes, allocates }, Fate::Lost | Fate::Invalidated(_)) => {
                // Mipmap generation also allocates, and without its levels a texture may be incomplete.
                let can_drop = !*allocates || at.cmd.name().starts_with("glTexImage");
                let text = || {
                    let message = format!("nothing reads what this call writes to {subject}");
                    let fix = if *allocates { "pass NULL for the data" } else { "drop this call" };
                    Text::new(Level::Recurring, message, fix).fixed(can_drop.then_some(FixKind::Proved))
                };
                let entry = ledger.report(cause, text).bytes(*bytes);
                if can_drop {
                    entry.edit("drop", at.call, || if *allocates { Action::DropData } else { Action::Drop });
                }
            }
            _ => {}
        }
    }
}

fn drop_pass(pass: &Pass, entry: &mut Entry) {
    for call in &pass.calls {
        entry.edit("drop", *call, || Action::Drop);
    }
}
