use crate::edit::Action;
use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::{Event, Work};
use crate::{FixKind, Unit};

rule! {
    /// Indices have 32 bits where 16 would do.
    ///
    /// ## Why
    /// They take twice the memory and traffic that they need.
    ///
    /// ## Not when
    /// Any draw from the same buffer has an index of 65,535 or more, or has indices that the trace does not show.
    ///
    /// ## Fix
    /// Proved, for indices in a buffer. Store them as `GL_UNSIGNED_SHORT`. In a trace, each draw binds a 16-bit
    /// copy and then the original again, so it has two calls more than the program would.
    "wide-indices" in Geometry hears Draw;
    struct WideIndices {}
}

impl Rule for WideIndices {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        if work.draw.indices.is_none_or(|indices| indices.size != 4) {
            return;
        }
        match ledger.meshes.indices(work) {
            Some(facts) if facts.highest < u16::MAX.into() => report(work, ledger),
            _ => ledger.entry(work.index_cause()).excuse(),
        }
    }
}

fn report(work: &Work, ledger: &mut Ledger) {
    let is_in_buffer = work.setup.elements.is_some();
    let text = || {
        let message = format!("the indices in {} have 32 bits, and 16 would do", work.describe_indices());
        Text::note(message, "store them as GL_UNSIGNED_SHORT").fixed(is_in_buffer.then_some(FixKind::Proved))
    };
    let entry = ledger.report(work.index_cause(), text).touches(Unit::Vertices, vertices(&work.draw));
    if is_in_buffer && work.nth == 0 {
        entry.edit("narrow", work.at.call, || Action::NarrowIndices);
    }
}
