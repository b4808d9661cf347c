use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Entry, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Content, Event, Fate, Pass, Slot};
use tilelint_state::framebuffers::Points;
use tilelint_trace::{Kind, arg};

rule! {
    /// What a pass draws, or what a transfer writes, is overwritten or deleted before anything reads it.
    /// So is a pass that only feeds such work.
    ///
    /// ## Why
    /// The GPU does all of the work, and moves all of its bytes, for nothing.
    ///
    /// ## Not when
    /// The pass feeds a query, a buffer or an image, or its target can be seen from outside the trace. An
    /// upload that goes unread only once is not reported: programs load more than they show. The result is
    /// read after an invalidate: then the invalidate is the fault. It is the last pass of a frame in a trace that
    /// presents and reads back nothing, such as that of a compositor with no screen.
    ///
    /// ## Fix
    /// Proved. Drop the work.
    "unused-output" in Core hears Settled, PassEnd;
    struct UnusedOutput {}
}

impl Rule for UnusedOutput {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        if let Event::PassEnd(pass) = *event
            && let Some(first) = pass.needless_first_part()
        {
            // It loads what that clear has stored. Whether it would load without is for the next analysis to say.
            let was_empty = |kept: &Slot| matches!(kept.before, Content::Unwritten | Content::Invalidated(_));
            let is_unread_half = |kept: &Slot| {
                let mut halves = pass.slots.iter().filter(|slot| slot.storage == kept.storage);
                halves.clone().any(|slot| slot.old_is_gone) && halves.all(|slot| !slot.old_is_read)
            };
            let loaded = first.kept.iter().filter(|kept| was_empty(kept) || is_unread_half(kept));
            let loads = pass.loads(loaded.map(|kept| kept.point).collect());
            ledger.entry(Cause::at(first.begun).kind("pass").on(first.subject.clone())).saves(Saving::WORK, loads);
        }
        let Event::Settled(claim, fate) = *event else { return };
        let cause = match claim {
            Claim::Pass(pass) => Cause::at(pass.begun).kind("pass").on(pass.subject.clone()),
            Claim::Transfer { at, subject, .. } => Cause::at(*at).kind("transfer").variant(at.cmd).on(subject.clone()),
            _ => return,
        };
        match (claim, fate) {
            (_, Fate::Read) => ledger.entry(cause).was_needed(),
            (Claim::Pass(pass), Fate::Unknown) => drop_pass(pass, Saving::WORK.at_end(), ledger.entry(cause)),
            // A clear that moves no byte costs nothing.
            (Claim::Pass(pass), _)
                if pass.only_clears() && pass.points(|slot| slot.is_loaded() || slot.is_stored()).is_empty() =>
            {
                drop_pass(pass, Saving::WORK, ledger.entry(cause))
            }
            (Claim::Pass(pass), _) => drop_pass(pass, Saving::WORK, ledger.report(cause, || describe(pass))),
            (Claim::Transfer { at, subject, bytes, costs, allocates }, Fate::Lost | Fate::Invalidated(_)) => {
                // Mipmap generation also allocates, and without its levels a texture may be incomplete.
                let can_drop = !*allocates || at.cmd.spec().kind(arg::data) == Some(Kind::Pixels);
                let text = || {
                    let message = format!("nothing reads what this call writes to {subject}");
                    let fix = if *allocates { "pass NULL for the data" } else { "drop this call" };
                    Text::new(Level::Recurring, message, fix)
                        .traffic()
                        .fixed(can_drop.then_some(FixKind::Proved))
                        .unfixed_as("the call also allocates the image")
                };
                let entry = ledger.report(cause, text).saves(Saving::WORK, costs.iter().map(|cost| &**cost));
                // An upload is no part of the modelled traffic.
                if at.cmd.spec().params.iter().any(|param| param.kind.is_pointer()) {
                    entry.bytes(*bytes);
                    if !costs.is_empty() {
                        entry.costs_time();
                    }
                }
                if can_drop {
                    entry.edit("drop", at.call, || if *allocates { Action::DropData } else { Action::Drop });
                }
            }
            _ => {}
        }
    }
}

fn describe(pass: &Pass) -> Text {
    let only_clears = pass.only_clears();
    let work = if only_clears { "the clear of" } else { "what this pass draws to" };
    let message = match pass.was_read.get() {
        true => format!("only work that nothing needs reads {work} {}", pass.subject),
        false => format!("nothing reads {work} {}", pass.subject),
    };
    // A clear of a new target is good manners, however many targets there are.
    let level = if only_clears && pass.slots.iter().all(|slot| slot.before != Content::Defined) {
        Level::Recurring
    } else {
        Level::Cost
    };
    let fix = format!(
        "drop the {} {}",
        if only_clears { "clear, only when it is of" } else { "clears and draws of this pass on" },
        pass.subject
    );
    let text = Text { is_traffic: only_clears, ..Text::new(level, message, fix).fixed(Some(FixKind::Proved)) };
    if pass.last == pass.begun { text } else { text.see("the pass has its last call", pass.last) }
}

fn drop_pass(pass: &Pass, saving: Saving, entry: &mut Entry) {
    let all = Points(u16::MAX);
    entry.saves(saving, pass.loads(all).chain(pass.stores(all)).chain(pass.blits.iter().map(|cost| &**cost)));
    for call in &pass.calls {
        entry.edit("drop", *call, || Action::Drop);
    }
}
