use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::Event;
use tilelint_trace::gl;

rule! {
    /// A triangle fan has more than 32 vertices.
    ///
    /// ## Why
    /// Its triangles are long and thin, and all meet at one point. Each is binned into many tiles, and shades
    /// many pixel quads of which it covers only a part.
    ///
    /// ## Not when
    /// It has at most the `tiny-draw-vertices` threshold, or primitive restart may cut it into small ones.
    ///
    /// ## Fix
    /// Draw a list of triangles that are as large and as even as can be: one in the middle, then smaller ones
    /// towards the edge.
    "triangle-fan" in Geometry hears Draw;
    struct TriangleFan {}
}

impl Rule for TriangleFan {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        let may_restart =
            || work.draw.indices.is_some() && work.context.render.is_enabled(gl::PRIMITIVE_RESTART_FIXED_INDEX);
        if work.draw.mode == gl::TRIANGLE_FAN
            && work.draw.count > ledger.thresholds.tiny_draw_vertices
            && !may_restart()
        {
            let text = || {
                Text::note(
                    format!("a triangle fan has {} vertices", work.draw.count),
                    "draw a list of large, even triangles",
                )
            };
            ledger.report(Cause::at(work.at), text).touches(Unit::Vertices, vertices(&work.draw));
        }
    }
}
