use crate::Unit;
use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::Event;
use tilelint_glsl::Stage;
use tilelint_trace::gl;

rule! {
    /// A large list of triangles repeats its vertices and has no indices, or has indices that never repeat one.
    ///
    /// ## Why
    /// Without indices, each copy of a vertex is fetched and shaded. Indices with no reuse are traffic that saves
    /// nothing.
    ///
    /// ## Not when
    /// More than half of the unindexed vertices differ in what the shader reads, they are in client memory, or
    /// the shader reads `gl_VertexID`. The indices pick out some of the vertices, or the draw blends and so may
    /// be sorted.
    ///
    /// ## Fix
    /// Merge equal vertices and draw with indices. Where there are none to merge, call `glDrawArrays`.
    "indexing-choice" in Geometry hears Draw;
    struct IndexingChoice {}
}

impl Rule for IndexingChoice {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        if work.draw.mode != gl::TRIANGLES || !work.is_large(ledger) {
            return;
        }
        let count = u64::from(work.draw.count);
        let program = || work.describe_program();
        let entry = if work.draw.indices.is_some() {
            if ledger.meshes.indices(work).is_none_or(|facts| [facts.distinct, facts.range] != [count; 2])
                || work.blends()
            {
                return;
            }
            ledger.report(work.index_cause().variant(true), || {
                let message = format!("the {count} indices in {} use each vertex once", work.describe_indices());
                Text::note(message, "merge equal vertices, or call glDrawArrays")
            })
        } else {
            // Transform feedback captures each vertex, and before GLES 3.2 takes no indices.
            let may_merge = work.shader(Stage::Vertex).is_some_and(|code| !code.facts.reads_vertex_id)
                && !work.setup.writes_memory();
            let distinct = may_merge.then(|| ledger.meshes.distinct_vertices(work)).flatten();
            let Some(distinct) = distinct.filter(|distinct| distinct * 2 <= count) else { return };
            ledger.report(work.program_cause(), || {
                let message =
                    format!("{} draws {count} vertices without indices, and only {distinct} differ", program());
                Text::note(message, "merge equal vertices, and draw with indices")
            })
        };
        entry.touches(Unit::Vertices, vertices(&work.draw));
    }
}
