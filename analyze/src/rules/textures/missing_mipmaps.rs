use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::rules::standing::{Standing, Verdicts};
use crate::timeline::{Event, TextureUse, Work};
use tilelint_state::uniforms::Uniform;
use tilelint_trace::formats::Numeric;
use tilelint_trace::gl;

rule! {
    /// A depth-tested draw samples a large colour texture without mipmaps.
    ///
    /// ## Why
    /// Where the surface is far away, neighbouring pixels read texels that are far apart. Each then misses the
    /// texture cache, and the picture shimmers. How far away it is cannot be told, so the finding is `likely`.
    ///
    /// ## Not when
    /// The depth test is off, or the program's `mat4` uniforms hold no perspective, as in a user interface. The
    /// texture is under the `large-texture-texels` threshold, is no 2D texture or array, is drawn into, or holds
    /// depth or data.
    ///
    /// ## Fix
    /// Give it all its levels, and use `GL_LINEAR_MIPMAP_NEAREST`.
    "missing-mipmaps" in Textures hears Draw, Dispatch;
    struct MissingMipmaps {
        /// The last draw's, and whether it has such a texture.
        material: Option<u64>,
        lacks_mipmaps: bool,
        standing: Standing,
    }
}

impl Rule for MissingMipmaps {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let (Event::Draw(work) | Event::Dispatch(work)) = *event else { return };
        if self.material.replace(work.material) != Some(work.material) {
            self.lacks_mipmaps = work.tests_depth() && without_mipmaps(work, ledger).next().is_some();
        }
        // The matrices can change with each draw.
        if self.lacks_mipmaps && !is_orthographic(work) {
            self.standing.follow(event, ledger, judge);
        }
    }
}

fn without_mipmaps<'a>(work: &Work<'a>, ledger: &Ledger) -> impl Iterator<Item = &'a TextureUse> + use<'a> {
    work.pictures(ledger).filter_map(|(used, base)| {
        let is_flat = matches!(used.texture.borrow().target, gl::TEXTURE_2D | gl::TEXTURE_2D_ARRAY);
        (used.images.len() == 1 && is_flat && base.format.numeric == Numeric::Normalized).then_some(used)
    })
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for used in without_mipmaps(work, verdicts.ledger) {
        verdicts.add(used.cause(work), || {
            let message = format!("{} is sampled without mipmaps in depth-tested draws", used.describe());
            Text::note(message, "give it all its levels, and use GL_LINEAR_MIPMAP_NEAREST").likely()
        });
    }
}

/// Whether it has matrices, and none lets a vertex's place change its w.
fn is_orthographic(work: &Work) -> bool {
    work.setup.programs.iter().any(|program| {
        let uniforms = program.uniforms.borrow();
        let matrices = uniforms.list.iter().filter(|uniform| uniform.kind == gl::FLOAT_MAT4);
        let mut matrices = matrices.filter(|uniform| uniform.values.len() >= 16).peekable();
        matrices.peek().is_some() && matrices.all(keeps_w)
    })
}

fn keeps_w(matrix: &Uniform) -> bool {
    let last_row = if matrix.is_transposed() { [12, 13, 14] } else { [3, 7, 11] };
    last_row.iter().all(|at| f32::from_bits(matrix.values[*at]) == 0.0)
}
