use crate::edit::Action;
use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Work};
use crate::{FixKind, Unit};
use tilelint_glsl::Stage;
use tilelint_state::render::MAX_COLORS;
use tilelint_state::render::Setting;
use tilelint_trace::gl;

rule! {
    /// Blending is on, and cannot change the result.
    ///
    /// ## Why
    /// The GPU takes a blended draw to be transparent, so the draw hides nothing: all that lies behind it is
    /// shaded too.
    ///
    /// ## Not when
    /// The factors use what is there, and alpha may be other than 1. Alpha is known to be 1 if the shader
    /// multiplies only ones, uniforms that are 1 at that draw, and textures with no alpha or whose every uploaded
    /// texel is opaque.
    ///
    /// ## Fix
    /// Probed. Call `glDisable(GL_BLEND)` for opaque draws.
    "needless-blend" in Fragments hears Draw;
    struct NeedlessBlend {
        /// The last draw's.
        material: Option<u64>,
        /// For the state at hand: the uniforms that must end in 1, if blending is needless then.
        scales: Option<Vec<usize>>,
    }
}

impl Rule for NeedlessBlend {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Draw(work) = *event else { return };
        if self.material.replace(work.material) != Some(work.material) {
            self.scales = needless_if(work);
        }
        let Some(scales) = &self.scales else { return };
        let ends_in_one = |at: &usize| {
            let code = work.shader(Stage::Fragment);
            code.is_some_and(|code| code.program.uniforms.borrow().list[*at].values.last() == Some(&1f32.to_bits()))
        };
        if !scales.iter().all(ends_in_one) {
            return;
        }
        let text = || {
            let why = if work.context.render.blend_reads_target() {
                "its alpha is 1"
            } else {
                "the factors are one and zero"
            };
            let message = format!("{} draws with blending on, and {why}", work.describe_program());
            Text::note(message, "glDisable(GL_BLEND) for these draws").fixed(Some(FixKind::Probed))
        };
        let entry = ledger.report(work.program_cause(), text).touches(Unit::Draws, 1);
        // The edit turns blending on again for every draw buffer.
        if work.nth == 0 && (0..MAX_COLORS).all(|n| work.context.render.blends(n)) {
            entry.edit("disable", work.at.call, || Action::DrawUnblended);
        }
    }
}

fn needless_if(work: &Work) -> Option<Vec<usize>> {
    let render = &work.context.render;
    let adds = render.get(Setting::BlendEquation)[..2] == [gl::FUNC_ADD; 2];
    if !work.colors().any(|(n, _)| render.blends(n)) || !adds || render.is_inexact {
        return None;
    }
    match render.get(Setting::BlendFunc) {
        [gl::ONE, gl::ZERO, gl::ONE, gl::ZERO] => Some(Vec::new()),
        [
            gl::ONE | gl::SRC_ALPHA,
            gl::ZERO | gl::ONE_MINUS_SRC_ALPHA,
            gl::ONE | gl::SRC_ALPHA,
            gl::ZERO | gl::ONE_MINUS_SRC_ALPHA,
        ] => Some(work.opaque_if()?.1),
        _ => None,
    }
}
