use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::{Precision, Stage};
use tilelint_trace::gl;

rule! {
    /// A large mesh has 32-bit floats in an attribute that its shader reads as `mediump` or `lowp`.
    ///
    /// ## Why
    /// The shader may keep only 16 bits of each, so half of what is fetched is thrown away.
    ///
    /// ## Not when
    /// The attribute is `highp`, or the draw is under the `large-mesh-vertices` threshold.
    ///
    /// ## Fix
    /// Store it as `GL_HALF_FLOAT`, or as normalized integers.
    "attribute-precision" in Geometry judges Meshes;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some(code) = work.shader(Stage::Vertex) else { return };
    for array in work.setup.arrays.iter().filter(|array| array.attribute.kind == gl::FLOAT) {
        if let Some(input) = code.input_at(array.location).filter(|input| input.precision < Precision::High) {
            verdicts.add(work.line_cause(code.parsed, input.line).variant(&input.name), || {
                let message = format!(
                    "{} is fed 32-bit floats for `{}`, which is not highp",
                    code.program.describe(),
                    input.name
                );
                let fix = match work.context.asked_for_es3() {
                    true => "store it as GL_HALF_FLOAT, or as normalized integers",
                    false => "store it as normalized integers, or as GL_HALF_FLOAT_OES where the driver has that",
                };
                Text::note(message, fix).at_line(code.parsed, input.line)
            });
        }
    }
}
