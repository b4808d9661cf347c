use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_trace::formats::Numeric;
use tilelint_trace::gl;

rule! {
    /// A texture is filtered in a way that takes at least twice the cycles of a bilinear sample.
    ///
    /// ## Why
    /// Trilinear filtering, a 3D texture and 32-bit floats each double the cost, and they multiply. Anisotropic
    /// filtering multiplies it by up to its level.
    ///
    /// ## Not when
    /// The filters are `GL_NEAREST`. A trilinear filter on a texture with one level does not count.
    ///
    /// ## Fix
    /// Use `GL_LINEAR_MIPMAP_NEAREST`, with an anisotropy of 2 where it blurs too much, and 16-bit floats.
    "costly-filtering" in Textures judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for used in work.sampled() {
        let (Some(base), parameters) = (used.images.first(), &used.parameters) else { continue };
        let format = base.storage.format;
        let shrinks = parameters.get(gl::TEXTURE_MIN_FILTER);
        if !matches!(shrinks, gl::LINEAR | gl::LINEAR_MIPMAP_NEAREST | gl::LINEAR_MIPMAP_LINEAR) {
            continue;
        }
        let twice_if = |holds: bool| 1 + u32::from(holds);
        let is_fp32 = format.numeric == Numeric::Float
            && format.channels > 0
            && u32::from(format.bits) == 32 * u32::from(format.channels);
        let factors = [
            (twice_if(shrinks == gl::LINEAR_MIPMAP_LINEAR && used.images.len() > 1), "trilinear"),
            (twice_if(used.texture.borrow().target == gl::TEXTURE_3D), "3D"),
            (twice_if(is_fp32), "FP32"),
            (parameters.get(gl::TEXTURE_MAX_ANISOTROPY_EXT).clamp(1, 16), "anisotropic"),
        ];
        let cost: u32 = factors.iter().map(|(factor, _)| factor).product();
        if cost > 1 {
            verdicts.add(used.cause(work).variant(cost), || {
                let reasons: Vec<_> =
                    factors.iter().filter(|(factor, _)| *factor > 1).map(|(_, reason)| *reason).collect();
                let message =
                    format!("{} takes up to {cost} times a bilinear sample: {}", used.describe(), reasons.join(", "));
                Text::note(
                    message,
                    "where the picture allows, use GL_LINEAR_MIPMAP_NEAREST, less anisotropy or 16-bit floats",
                )
            });
        }
    }
}
