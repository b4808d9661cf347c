use crate::Unit;
use crate::ledger::{Ledger, Text};
use crate::meshes::CACHE_SIZE;
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::Event;
use tilelint_trace::gl;

rule! {
    /// A large mesh's triangles are in an order that makes poor use of the vertex cache.
    ///
    /// ## Why
    /// A vertex that has left the cache when it is next needed is fetched, and perhaps shaded, again. The model
    /// is a first-in, first-out cache of 32 vertices; real ones differ, so the finding is `likely`.
    ///
    /// ## Not when
    /// Each vertex misses under 2.5 times on average. A grid in plain rows misses twice, and a well ordered mesh
    /// about 1.3 times. Blended draws may be sorted by depth, and do not count.
    ///
    /// ## Fix
    /// Reorder the triangles with a mesh optimizer when the asset is built.
    "index-locality" in Geometry hears Draw;
    struct IndexLocality {}
}

impl Rule for IndexLocality {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        if work.draw.mode != gl::TRIANGLES || !work.is_large(ledger) {
            return;
        }
        if let Some(facts) =
            ledger.meshes.indices(work).filter(|facts| facts.misses * 2 >= facts.distinct * 5 && !work.blends())
        {
            let text = || {
                let times = facts.misses as f64 / facts.distinct as f64;
                let message = format!(
                    "indices in {} miss a cache of {CACHE_SIZE} vertices {times:.1} times for each",
                    work.describe_indices()
                );
                Text::note(message, "reorder the triangles with a mesh optimizer").likely()
            };
            ledger.report(work.index_cause(), text).touches(Unit::Vertices, vertices(&work.draw));
        }
    }
}
