//! An image as something to look at.

use super::{Copier, Form, aspects};
use crate::{api::*, query};
use tilelint_trace::{StoredImage, gl};

/// The image at a point of the draw framebuffer, under the driver's name. `like` has its size and format.
pub fn attached(point: u32, like: &StoredImage) -> Option<StoredImage> {
    let get = |pname| {
        // SAFETY: `answer` has room for a parameter.
        query::answer(|out| unsafe { glGetFramebufferAttachmentParameteriv(gl::FRAMEBUFFER, point, pname, out) })[0]
            as u32
    };
    let name = get(gl::FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);
    let samples = query::integer(gl::SAMPLES).max(1);
    let image = StoredImage { name, samples, target: gl::RENDERBUFFER, ..*like };
    let image = match get(gl::FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) {
        gl::TEXTURE => {
            let flat = if samples > 1 { gl::TEXTURE_2D_MULTISAMPLE } else { gl::TEXTURE_2D };
            let face = get(gl::FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE);
            StoredImage {
                target: if face == 0 { flat } else { face },
                level: get(gl::FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL),
                layer: get(gl::FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER),
                ..image
            }
        }
        _ => image,
    };
    (query::error() == 0 && name != 0).then_some(image)
}

fn floats(bytes: &[u8]) -> impl Iterator<Item = f32> + Clone {
    bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes))
}

/// The nearest depth is white, the farthest that is drawn is dark, and the far plane is black.
fn shades(depths: &[u8]) -> Vec<u8> {
    let drawn = floats(depths).filter(|depth| *depth < 1.0);
    let (nearest, farthest) = (drawn.clone().fold(1.0, f32::min), drawn.fold(0.0, f32::max));
    let shade = |depth: f32| 255.0 - 192.0 * (depth - nearest) / (farthest - nearest).max(f32::EPSILON);
    floats(depths)
        .map(|depth| if depth < 1.0 { shade(depth) as u8 } else { 0 })
        .flat_map(|grey| [grey, grey, grey, 255])
        .collect()
}

impl Copier {
    /// The colour or the depth of an image's first sample as RGBA8, bottom row first.
    pub fn picture(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        // GL does not say what kind of texture is attached, and a layer of any kind is attached alike.
        let data = self.read(image).or_else(|| self.read(&StoredImage { target: gl::TEXTURE_2D_ARRAY, ..*image }))?;
        let format = image.format();
        let form = Form::of(format, aspects(format).next()?);
        let plane = data.get(..image.width as usize * image.height as usize * form.bytes())?;
        if format.channels == 0 {
            return format.depth.then(|| shades(plane));
        }
        Some(plane.chunks(form.bytes()).map(|texel| form.to_rgba8(texel)).collect::<Option<Vec<_>>>()?.into_flattened())
    }
}
