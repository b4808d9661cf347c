//! Reading a texture as a shader sees it.

use super::read::strips;
use super::{Aspect, Copier, Form, aspects, attach, parameters};
use crate::{api::*, readback};
use tilelint_trace::formats::Format;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{StoredImage, gl};

/// For each face of a cube map, the direction of the point (s, t), where both are from -1 to 1.
const DIRECTIONS: [&str; 6] = [
    "1.0, -st.t, -st.s",
    "-1.0, -st.t, st.s",
    "st.s, 1.0, st.t",
    "st.s, -1.0, -st.t",
    "st.s, -st.t, 1.0",
    "-st.s, -st.t, -1.0",
];

impl Copier {
    /// On GLES 3, where the bits of each value are drawn to an integer target.
    pub(super) fn sample(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        let format = image.format();
        let rows = strips(image).next()?.len() as u32;
        let carrier = self.texture(&StoredImage { format: gl::RGBA32UI, height: rows, ..*image }, 1, None);
        attach(gl::FRAMEBUFFER, self.framebuffers[1], &carrier).then_some(())?;
        let lod = self.parameters.reach_level(image);
        for (swizzle, channel) in (gl::TEXTURE_SWIZZLE_R..).zip([gl::RED, gl::GREEN, gl::BLUE, gl::ALPHA]) {
            self.parameters.set(image, swizzle, channel);
        }
        let _sampler = Sampler::bind(if lod > 0 { gl::NEAREST_MIPMAP_NEAREST } else { gl::NEAREST });
        let mut data = Vec::new();
        for (sample, aspect) in
            (0..image.samples.max(1)).flat_map(|sample| aspects(format).map(move |aspect| (sample, aspect)))
        {
            if format.depth && format.stencil {
                let mode = if aspect == Aspect::Depth { gl::DEPTH_COMPONENT } else { gl::STENCIL_INDEX };
                self.parameters.set(image, gl::DEPTH_STENCIL_TEXTURE_MODE, mode);
            }
            let form = Form::of(format, aspect);
            let from = if form.prefix.is_empty() { gl::FLOAT } else { gl::UNSIGNED_INT };
            let fragment = shader(image, form.prefix)?;
            let layer = if image.target == gl::TEXTURE_CUBE_MAP_ARRAY { image.layer / 6 } else { image.layer };
            for rows in strips(image) {
                self.draw(&carrier, fragment.clone(), [rows.start, layer, lod + sample]);
                let (width, height) = (image.width, rows.len() as u32);
                let transfer =
                    Transfer { width, height, depth: None, format: gl::RGBA_INTEGER, kind: gl::UNSIGNED_INT };
                form.append(from, &readback::pixels(&self.caps, 0, 0, &transfer), &mut data);
            }
        }
        Some(data)
    }

    /// GLES 2 can draw only bytes, and picks a level only by how small it is drawn.
    pub(super) fn sample_on_gles2(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        let format = image.format();
        let form = Form::of(format, aspects(format).next()?);
        (!format.stencil && (format.depth || (form.kind == gl::UNSIGNED_BYTE && !form.is_srgb))).then_some(())?;
        let carrier = self.texture(image, 1, Some((Form::of(Format::of(gl::RGBA8), Aspect::Color), &[])));
        attach(gl::FRAMEBUFFER, self.framebuffers[1], &carrier).then_some(())?;
        let filter = if image.level > 0 { gl::NEAREST_MIPMAP_NEAREST } else { gl::NEAREST };
        let filters = [(gl::TEXTURE_MIN_FILTER, filter), (gl::TEXTURE_MAG_FILTER, gl::NEAREST)];
        let wraps = [gl::TEXTURE_WRAP_S, gl::TEXTURE_WRAP_T].map(|pname| (pname, gl::CLAMP_TO_EDGE));
        let comparison = self.caps.has("GL_EXT_shadow_samplers").then_some((gl::TEXTURE_COMPARE_MODE, gl::NONE));
        for (pname, value) in filters.into_iter().chain(wraps).chain(comparison) {
            self.parameters.set(image, pname, value);
        }
        let (sampler, texel) = match parameters::face(image) {
            Some(face) => ("samplerCube", format!("textureCube(image, vec3({}))", DIRECTIONS[face as usize])),
            None => ("sampler2D", "texture2D(image, uv)".into()),
        };
        // Depth is drawn as four digits in base 256, which only a GPU with high precision can do.
        let (precision, color) = match format.depth {
            true => (
                "highp",
                "texel.r < 1.0 ? floor(fract(texel.r * vec4(1, 256, 65536, 16777216)) * 256.0) / 255.0 : vec4(1)",
            ),
            false => ("mediump", "texel"),
        };
        let main = format!("vec2 st = uv * 2.0 - 1.0; vec4 texel = {texel}; gl_FragColor = {color};");
        let head = format!("precision {precision} float; uniform {precision} {sampler} image; varying vec2 uv;");
        self.draw(image, format!("{head} void main() {{ {main} }}"), [0; 3]);
        let StoredImage { width, height, .. } = *image;
        let transfer = Transfer { width, height, depth: None, format: gl::RGBA, kind: gl::UNSIGNED_BYTE };
        let (rgba, mut data) = (readback::pixels(&self.caps, 0, 0, &transfer), Vec::new());
        if format.depth {
            let depth = |digits: &[u8; 4]| (f64::from(u32::from_be_bytes(*digits)) / 2f64.powi(32)) as f32;
            data.extend(rgba.as_chunks().0.iter().map(depth).flat_map(f32::to_le_bytes));
        } else {
            form.append(gl::UNSIGNED_BYTE, &rgba, &mut data);
        }
        Some(data)
    }
}

/// Stands in for the texture's own filters, comparison and range of detail.
struct Sampler(u32);

impl Sampler {
    fn bind(filter: u32) -> Sampler {
        let mut name = 0;
        // SAFETY: there is room for one name.
        unsafe {
            glGenSamplers(1, &mut name);
            glSamplerParameteri(name, gl::TEXTURE_MIN_FILTER, filter as i32);
            glSamplerParameteri(name, gl::TEXTURE_MAG_FILTER, gl::NEAREST as i32);
            glBindSampler(0, name);
        }
        Sampler(name)
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        // SAFETY: reads one name.
        unsafe { glDeleteSamplers(1, &self.0) };
    }
}

/// It is given the first row, the layer, and the level or the sample.
fn shader(image: &StoredImage, prefix: &str) -> Option<String> {
    let direction = |face: u32| DIRECTIONS[face as usize % 6];
    let (version, sampler, texel) = match image.target {
        gl::TEXTURE_2D => (300, "2D", "texelFetch(image, at, given.z)".into()),
        gl::TEXTURE_2D_MULTISAMPLE => (310, "2DMS", "texelFetch(image, at, given.z)".into()),
        gl::TEXTURE_2D_ARRAY => (300, "2DArray", "texelFetch(image, ivec3(at, given.y), given.z)".into()),
        gl::TEXTURE_3D => (300, "3D", "texelFetch(image, ivec3(at, given.y), given.z)".into()),
        gl::TEXTURE_CUBE_MAP_ARRAY => {
            (320, "CubeArray", format!("textureLod(image, vec4({}, given.y), float(given.z))", direction(image.layer)))
        }
        _ => (300, "Cube", format!("textureLod(image, vec3({}), float(given.z))", direction(parameters::face(image)?))),
    };
    let point = match sampler.starts_with("Cube") {
        true => "vec2 st = (vec2(at) + 0.5) / vec2(textureSize(image, given.z).xy) * 2.0 - 1.0;",
        false => "",
    };
    let to_bits = if prefix.is_empty() { "floatBitsToUint" } else { "uvec4" };
    Some(format!(
        "#version {version} es\nprecision highp float; precision highp int;\n\
         uniform highp {prefix}sampler{sampler} image; uniform ivec3 given; out uvec4 bits;\n\
         void main() {{ ivec2 at = ivec2(gl_FragCoord.xy) + ivec2(0, given.x); {point} bits = {to_bits}({texel}); }}"
    ))
}
