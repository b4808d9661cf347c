use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark, Work};
use std::collections::BTreeMap;
use tilelint_state::objects::ObjectId;
use tilelint_state::subject::Subject;

/// The fewest triangles in view for a draw to be a mesh, and for a frame's to be worth a word.
const MESH_TRIANGLES: u64 = 64;
const FRAME_TRIANGLES: u64 = 1000;

rule! {
    /// A mesh has few pixels for each triangle that is in view, or most of those hit no sample.
    ///
    /// ## Why
    /// A triangle costs its vertices, its binning and its trip through memory however small it is. Fragments are shaded
    /// in quads of 2×2, so most of the work on a small one is thrown away.
    ///
    /// ## Not when
    /// Its triangles cover the `triangle-pixels` threshold on average, hidden or not, and most hit a sample. Those with
    /// no area, as join strips, do not count. Nor does a draw with under 64 in view, or a line that draws under 1,000 in
    /// a frame.
    ///
    /// ## Fix
    /// Choose a simpler mesh by its size on the screen, and put the detail in a normal map.
    "tiny-triangles" in Measured hears Draw, FrameEnd;
    struct TinyTriangles {
        /// By line and program.
        meshes: BTreeMap<(u64, ObjectId), Mesh>,
    }
}

struct Mesh {
    first: Mark,
    program: Subject,
    in_view: u64,
    missed: u64,
    area: f64,
}

impl Rule for TinyTriangles {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match event {
            Event::Draw(work) => self.add(work, ledger),
            _ => self.finish(ledger),
        }
    }

    fn finish(&mut self, ledger: &mut Ledger) {
        let level = ledger.measured_level();
        for Mesh { first, program, in_view, missed, area } in std::mem::take(&mut self.meshes).into_values() {
            let text = || {
                let message = format!(
                    "{program} draws {in_view} triangles in view of {:.2} pixels each, and {}% of them hit no sample",
                    area / in_view as f64,
                    100 * missed / in_view
                );
                Text::new(level, message, "choose a simpler mesh by its size on the screen")
            };
            if in_view >= FRAME_TRIANGLES {
                ledger.report(Cause::at(first).on(program.clone()), text).measures(
                    "pixels a triangle",
                    area,
                    in_view as f64,
                );
            }
        }
    }
}

impl TinyTriangles {
    fn add(&mut self, work: &Work, ledger: &mut Ledger) {
        let Some((triangles, program)) = ledger.triangles(work).zip(work.setup.programs.first()) else { return };
        let is_dense = triangles.area < f64::from(ledger.thresholds.triangle_pixels) * triangles.in_view as f64;
        if triangles.in_view >= MESH_TRIANGLES && (is_dense || triangles.missed * 2 > triangles.in_view) {
            let new = || Mesh { first: work.at, program: program.subject(), in_view: 0, missed: 0, area: 0.0 };
            let mesh = self.meshes.entry((ledger.sites.stack(work.at.site).key, program.id)).or_insert_with(new);
            mesh.in_view += triangles.in_view;
            mesh.missed += triangles.missed;
            mesh.area += triangles.area;
        }
    }
}
