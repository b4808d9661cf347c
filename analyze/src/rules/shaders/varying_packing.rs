use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::{Base, Precision, Stage};

rule! {
    /// A fragment shader reads two or more `mediump` varyings that each leave half of a 32-bit word empty.
    ///
    /// ## Why
    /// Varyings are stored and interpolated in whole words, so a `vec3` and a `float` take three where one `vec4`
    /// takes two. Some linkers pack them, so the finding is `likely`.
    ///
    /// ## Not when
    /// At most one has an odd number of components. Varyings that are `flat`, `centroid` or `sample` do not
    /// count.
    ///
    /// ## Fix
    /// Pack them into `vec2`s and `vec4`s.
    "varying-packing" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some(code) = work.shader(Stage::Fragment) else { return };
    let smooth = code
        .facts
        .inputs
        .iter()
        .filter(|input| input.is_read && input.base == Base::Float && !input.has_own_interpolation);
    let mut odd = smooth.filter(|input| input.precision < Precision::High && input.components % 2 == 1);
    if let Some((first, second)) = odd.next().zip(odd.next()) {
        verdicts.add(work.line_cause(code.parsed, first.line), || {
            let message = format!(
                "{} has `{}` and `{}`, which each waste half a word",
                code.program.describe(),
                first.name,
                second.name
            );
            Text::note(message, "pack mediump varyings into vec2s and vec4s").at_line(code.parsed, first.line).likely()
        });
    }
}
