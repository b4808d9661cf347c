use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_trace::formats::Numeric;

rule! {
    /// A large uploaded colour texture has 16-bit or 32-bit floats.
    ///
    /// ## Why
    /// sRGB, RGB10_A2 and RGB9_E5 take 32 bits a texel, which is a half or a quarter of the memory and traffic.
    /// Whether the values need more is not known, so the finding is `likely`.
    ///
    /// ## Not when
    /// It is under the `large-texture-texels` threshold, has fewer than three channels, or is drawn into. It is
    /// read only by the vertex shader, or by a program that uses `texelFetch`.
    ///
    /// ## Fix
    /// Use RGB9_E5 for high dynamic range, and sRGB or RGB10_A2 for values from 0 to 1.
    "wide-texture" in Textures judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for (used, base) in work.pictures(verdicts.ledger) {
        if base.format.numeric == Numeric::Float && base.format.bits > 32 {
            verdicts.add(used.cause(work), || {
                let message = format!("{} takes {} bits a texel", used.describe(), base.format.bits);
                Text::note(message, "if it holds colours, use RGB9_E5, RGB10_A2 or sRGB").likely()
            });
        }
    }
}
