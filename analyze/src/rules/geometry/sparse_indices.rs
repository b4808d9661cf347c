use crate::Unit;
use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::{ArrayUse, Event};

rule! {
    /// A draw uses fewer than half of the vertices between its lowest index and its highest.
    ///
    /// ## Why
    /// Some GPUs shade every vertex in that range, and others shade them in groups of neighbours. Either way the
    /// unused ones are fetched, and memory is set aside for them.
    ///
    /// ## Not when
    /// The range is under the `large-mesh-vertices` threshold.
    ///
    /// ## Fix
    /// Keep each draw's vertices together. Give each level of detail its own.
    "sparse-indices" in Geometry hears Draw;
    struct SparseIndices {}
}

impl Rule for SparseIndices {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        // This is quicker to see than the indices are to look up.
        let is_small = |array: &ArrayUse| {
            let large =
                u64::from(ledger.thresholds.large_mesh_vertices.saturating_sub(1)) * u64::from(array.binding.stride);
            array.binding.divisor == 0
                && array.binding.buffer.as_ref().is_some_and(|buffer| buffer.borrow().size < large)
        };
        if work.setup.arrays.first().is_some_and(is_small) {
            return;
        }
        let Some(facts) = ledger.meshes.indices(work) else { return };
        if facts.range >= ledger.thresholds.large_mesh_vertices.into() && facts.distinct * 2 < facts.range {
            let text = || {
                let message = format!(
                    "indices in {} use {} of the {} vertices in their range",
                    work.describe_indices(),
                    facts.distinct,
                    facts.range
                );
                Text::note(message, "keep each draw's vertices together")
            };
            ledger.report(work.index_cause(), text).touches(Unit::Vertices, vertices(&work.draw));
        }
    }
}
