use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Claim, Event, Fate, Pass, scaled};
use crate::{Confidence, FixKind};
use tilelint_state::framebuffers::Points;
use tilelint_state::objects::Area;
use tilelint_state::subject::Subject;

rule! {
    /// A pass clears all of a target, and draws in only a small part of it.
    ///
    /// ## Why
    /// A clear is free, but every tile that it touches is stored. A scratch target that is sized for the largest
    /// picture then costs that much for each small one.
    ///
    /// ## Not when
    /// The cleared margin is read. The calls cannot show that, so the finding is `possible`, and a note, until
    /// `--probe` replays it with the margin poisoned. The target is a window, or the viewports and scissors of the
    /// pass reach more than an eighth of it.
    ///
    /// ## Fix
    /// Probed. Scissor the clear to what is drawn, and one texel more for filtering; or use a smaller target.
    "oversized-clear" in Core hears Settled;
    struct OversizedClear {}
}

/// It takes a target so many times larger than what is drawn.
const OVERSIZE: u64 = 8;

impl Rule for OversizedClear {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        // Stores that nothing reads are another rule's.
        let Event::Settled(Claim::Store(pass, points), Fate::Read) = *event else { return };
        let Some((first, _)) = pass.opening_clears.first().filter(|_| pass.surface.is_none()) else { return };
        let cleared: Points = pass.opening_clears.iter().flat_map(|(_, points)| points.iter()).collect();
        if !points.iter().all(|point| cleared.has(point)) {
            return;
        }
        // The uses of one scratch target stand or fall together, as the last may be the one whose margin is read.
        let cause = Cause::at(*first).on(Subject { nth: None, ..pass.subject.clone() });
        let whole = Area::whole(pass.width, pass.height);
        let Some(drawn) = pass.drawn.filter(|drawn| drawn.size() * OVERSIZE <= whole.size()) else {
            return ledger.entry(cause).was_needed();
        };
        let [left, bottom, right, top] = drawn.edges();
        let kept = Area::between([left - 1, bottom - 1, right + 1, top + 1]).intersect(whole);
        let saved =
            pass.stores(*points).map(|store| (store, scaled(store.bytes, whole.size() - kept.size(), whole.size())));
        let entry = ledger.report(cause, || describe(pass, drawn, kept)).saves_parts(Saving::MOVE, saved);
        entry.probe(first.call, || Action::PoisonBefore(cleared));
        for (clear, _) in &pass.opening_clears {
            entry
                .probe(clear.call, || Action::ScissorClear(kept))
                .edit("scissor", clear.call, || Action::ScissorClear(kept));
        }
    }
}

fn describe(pass: &Pass, Area([_, _, width, height]): Area, Area(kept): Area) -> Text {
    let Pass { subject, .. } = pass;
    let message = format!(
        "all {}x{} of {subject} is cleared and stored, but only {width}x{height} is drawn",
        pass.width, pass.height
    );
    let [x, y, width, height] = kept;
    let fix = format!(
        "if nothing reads the rest, enable GL_SCISSOR_TEST for the clear, with what is drawn and one texel more: here glScissor({x}, {y}, {width}, {height}); or use a smaller target"
    );
    Text::new(Level::Cost, message, fix).traffic().fixed(Some(FixKind::Probed)).with(Confidence::Possible)
}
