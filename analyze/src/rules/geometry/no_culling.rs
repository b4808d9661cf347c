use crate::Unit;
use crate::ledger::{Ledger, Text};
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
    /// is `likely`.
    ///
    /// ## Not when
    /// The draw is under the `large-mesh-vertices` threshold or blends, or its fragment shader discards or reads
    /// `gl_FrontFacing`, as leaves and cloth do.
    ///
    /// ## Fix
    /// Call `glEnable(GL_CULL_FACE)` for meshes that are seen from one side.
    "no-culling" in Geometry hears Draw;
    struct NoCulling {}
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
            ledger.report(work.program_cause(), text).touches(Unit::Vertices, vertices(&work.draw));
        }
    }
}
