use crate::ledger::{Cause, Text};
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_state::framebuffers::Point;
use tilelint_state::render::Setting;
use tilelint_trace::gl;

rule! {
    /// The stencil operation is `GL_REPLACE`, with the value that a `GL_EQUAL` test has just matched.
    ///
    /// ## Why
    /// The value stays the same, but the draw counts as one that writes stencil, which keeps the GPU from some
    /// early tests and from skipping the store.
    ///
    /// ## Not when
    /// The write mask has bits that the test does not compare, or another operation of the draw changes the
    /// value.
    ///
    /// ## Fix
    /// Use `GL_KEEP`.
    "stencil-rewrite" in Fragments judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    use Setting::*;
    let render = &work.context.render;
    if !render.is_enabled(gl::STENCIL_TEST) || work.setup.targets.get(Point::STENCIL).is_none() {
        return;
    }
    let rewrites = |[func, op, mask]: [Setting; 3]| {
        let [_, func, _, compared] = render.get(func);
        let [_, fails, passes @ ..] = render.get(op);
        let [_, written, ..] = render.get(mask);
        let is_same_value = func == gl::EQUAL && written & 0xFF != 0 && written & !compared & 0xFF == 0;
        is_same_value
            && fails == gl::KEEP
            && passes.contains(&gl::REPLACE)
            && passes.iter().all(|op| matches!(*op, gl::KEEP | gl::REPLACE))
    };
    if rewrites([FrontStencilFunc, FrontStencilOp, FrontStencilMask])
        || rewrites([BackStencilFunc, BackStencilOp, BackStencilMask])
    {
        verdicts.add(Cause::at(work.at), || {
            Text::note(
                "draws replace the stencil value with the one that they have just matched".into(),
                "use GL_KEEP for GL_REPLACE",
            )
        });
    }
}
