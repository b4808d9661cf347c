use crate::Unit;
use crate::ledger::{EntryId, Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::Event;
use tilelint_glsl::Stage;
use tilelint_trace::gl;

rule! {
    /// A large, opaque, depth-tested mesh is drawn with face culling off.
    ///
    /// ## Why
    /// About half of a closed mesh's triangles face away. Culling drops them before they are binned, and on some
    /// GPUs before the rest of their vertices is shaded. Whether the mesh is closed is not known, so the finding
    /// is `likely`. `--measure` gives the share that does face away.
    ///
    /// ## Not when
    /// The draw is under the `large-mesh-vertices` threshold or blends, or its fragment shader discards or reads
    /// `gl_FrontFacing`, as leaves and cloth do. With `--measure`: under one in twenty of its triangles in view
    /// faces away.
    ///
    /// ## Fix
    /// Call `glEnable(GL_CULL_FACE)` for meshes that are seen from one side.
    "no-culling" in Geometry needs ShaderReadsOrCounts hears Draw;
    struct NoCulling {
        /// For each cause, the measured triangles in view that face away, and all.
        measured: Vec<(EntryId, [u64; 2])>,
    }
}

impl Rule for NoCulling {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        let has_faces = matches!(work.draw.mode, gl::TRIANGLES | gl::TRIANGLE_STRIP | gl::TRIANGLE_FAN);
        if !work.is_large(ledger)
            || !has_faces
            || work.context.render.is_enabled(gl::CULL_FACE)
            || !work.tests_depth()
            || work.blends()
        {
            return;
        }
        if work.shader(Stage::Fragment).is_some_and(|code| !code.facts.reads_facing && code.facts.discard.is_none()) {
            let text = || {
                let message =
                    format!("{} draws {} vertices with face culling off", work.describe_program(), work.draw.count);
                Text::note(message, "if the mesh is seen from one side, glEnable(GL_CULL_FACE)").likely()
            };
            let id = ledger.report(work.program_cause(), text).touches(Unit::Vertices, vertices(&work.draw)).id();
            if let Some(triangles) = ledger.triangles(work).filter(|triangles| triangles.outside < triangles.submitted)
            {
                self.add(id, [triangles.facing_away, triangles.submitted - triangles.outside]);
            }
        }
    }

    fn finish(&mut self, ledger: &mut Ledger) {
        for (id, [away, all]) in self.measured.drain(..) {
            let entry =
                ledger.get(id).measures("% of its triangles in view face away", 100.0 * away as f64, all as f64);
            if away * 20 < all {
                entry.excuse();
            }
        }
    }
}

impl NoCulling {
    fn add(&mut self, id: EntryId, [away, all]: [u64; 2]) {
        match self.measured.iter_mut().find(|(known, _)| *known == id) {
            Some((_, sums)) => *sums = [sums[0] + away, sums[1] + all],
            None => self.measured.push((id, [away, all])),
        }
    }
}
