//! What a draw or a dispatch uses, worked out from the bindings and the program in use.

use super::contents::Aspects;
use super::open_pass::Access;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::accesses::Reach;
use tilelint_state::buffers::Buffer;
use tilelint_state::framebuffers::{Point, Target, Targets};
use tilelint_state::objects::{Image, ObjectId, Ref};
use tilelint_state::programs::Linked;
use tilelint_state::render::{Render, Setting};
use tilelint_state::textures::{self, Parameters, Texture};
use tilelint_state::vertices::{Attribute, VertexBinding};
use tilelint_trace::ranges::{WHOLE, span};
use tilelint_trace::{Draw, formats, gl};

/// A texture that a shader samples, or loads and stores as an image.
pub struct TextureUse {
    pub texture: Ref<Texture>,
    /// The sampler object's, or else the texture's own.
    pub parameters: Parameters,
    /// The levels that it can reach, base level first.
    pub images: SmallVec<[Image; 1]>,
    /// `GL_READ_ONLY` and so on, for an image.
    pub image_access: Option<u32>,
    /// As `Uniform::stages`.
    pub stages: u32,
    /// False if the program's uniforms are not known, and it is merely bound.
    pub is_certain: bool,
    /// `None` if the shaders are not known.
    reach: Option<Reach>,
}

impl TextureUse {
    pub fn reads(&self) -> bool {
        self.image_access != Some(gl::WRITE_ONLY) && self.reach.is_none_or(|reach| reach.read_by != 0)
    }

    pub fn writes(&self) -> bool {
        self.image_access.is_some_and(|access| access != gl::READ_ONLY) && self.reach.is_none_or(|reach| reach.writes)
    }

    /// The stages that read its texels, as far as they are known.
    pub fn read_by(&self) -> u32 {
        self.reach.map_or(self.stages, |reach| reach.read_by)
    }

    /// Of all that advice on it can go by, but its texels.
    #[inline]
    pub fn hash_state(&self, hasher: &mut impl Hasher) {
        let texture = self.texture.borrow();
        let base = self.images.first().map(|base| (base.storage.id, base.storage.is_exposed.get()));
        (texture.identity.id, base, self.images.len(), self.parameters.digest, texture.parameters.digest).hash(hasher);
        let flags = [texture.is_opaque == Some(true), texture.is_gpu_target, self.reads(), self.writes()];
        (u32::from_le_bytes(flags.map(u8::from)), self.image_access.unwrap_or(0)).hash(hasher);
    }

    pub fn is_shown(&self) -> bool {
        self.reach.is_some_and(|reach| reach.is_shown)
    }

    pub fn aspects(&self) -> Aspects {
        let is_stencil = |image: &Image| image.storage.format.stencil && !image.storage.format.depth;
        let wants_stencil = self.texture.borrow().parameters.get(gl::DEPTH_STENCIL_TEXTURE_MODE) == gl::STENCIL_INDEX;
        let base = self.images.first();
        if base.is_some_and(|base| is_stencil(base) || (wants_stencil && base.storage.format.stencil)) {
            Aspects::Stencil
        } else {
            Aspects::First
        }
    }
}

/// A buffer other than a vertex array's.
pub struct BufferUse {
    pub buffer: Ref<Buffer>,
    pub writes: bool,
    is_feedback: bool,
    /// `None` for all of it.
    pub range: Option<Range<u64>>,
    pub stages: u32,
}

/// An enabled vertex array that the program reads.
pub struct ArrayUse {
    pub location: u32,
    pub attribute: Attribute,
    pub binding: VertexBinding,
}

#[derive(Default)]
pub struct Setup {
    /// The pass that it draws in; `None` for a dispatch.
    pub pass: Option<u64>,
    pub targets: Rc<Targets>,
    /// One program, or a pipeline's several.
    pub programs: Vec<Rc<Linked>>,
    pub textures: Vec<TextureUse>,
    pub buffers: Vec<BufferUse>,
    pub arrays: Vec<ArrayUse>,
    pub elements: Option<Ref<Buffer>>,
    /// `texelFetch` reaches any level, whatever the filter is.
    pub fetches_texels: bool,
    /// A bit for each attribute location that its programs read.
    inputs: u32,
}

impl Setup {
    /// `targets` is `None` for a dispatch.
    pub fn new(context: &Context, targets: Option<Rc<Targets>>) -> Setup {
        let mut setup = Setup::default();
        let is_draw = targets.is_some();
        setup.targets = targets.unwrap_or_default();
        setup.find_material(context, is_draw);
        if is_draw {
            setup.find_mesh(context);
        }
        setup
    }

    /// Takes the programs, textures and buffers that are bound now, into the room that it has.
    pub fn find_material(&mut self, context: &Context, is_draw: bool) {
        let mut programs = std::mem::take(&mut self.programs);
        programs.clear();
        context.executables(!is_draw, &mut programs);
        self.textures.clear();
        self.buffers.clear();
        self.fetches_texels = programs.iter().any(|program| program.fetches_texels);
        self.inputs = 0;
        for program in &programs {
            self.inputs |= program.input_mask;
            if program.is_listed { self.add_listed(context, program) } else { self.add_all_bound(context) }
        }
        self.programs = programs;
        let feedback = context.feedback.borrow();
        for binding in feedback.bindings.iter().filter(|_| is_draw && feedback.is_capturing) {
            self.add_buffer(context, binding.target, binding.index, gl::VERTEX_SHADER_BIT, None);
        }
    }

    /// Takes the indices that are bound now, and the vertex arrays that its programs read.
    #[inline]
    pub fn find_mesh(&mut self, context: &Context) {
        self.arrays.clear();
        let array = context.vertex_array.borrow();
        for (location, attribute) in (0..).zip(&array.attributes) {
            if attribute.enabled && self.inputs >> location & 1 != 0 {
                let binding = array.bindings[attribute.binding].clone();
                self.arrays.push(ArrayUse { location, attribute: *attribute, binding });
            }
        }
        self.elements.clone_from(&array.elements);
    }

    /// Whether its shaders may read the framebuffer's own colour, and its depth and stencil.
    pub fn fetches(&self) -> [bool; 2] {
        let any = |fetches: fn(&Linked) -> bool| self.programs.iter().any(|program| fetches(program));
        [any(|program| program.fetches_color), any(|program| program.fetches_depth_stencil)]
    }

    /// The bytes of each buffer that a draw can reach.
    pub fn buffer_ranges(&self, draw: &Draw, indirect: Option<Ref<Buffer>>) -> Vec<(ObjectId, Range<u64>)> {
        let mut ranges = Vec::new();
        let mut note = |buffer: &Ref<Buffer>, range| ranges.push((buffer.borrow().identity.id, range));
        let mut vertices = (!draw.indirect && draw.indices.is_none()).then(|| draw.vertices(None));
        if let Some((indices, elements)) = draw.indices.zip(self.elements.as_ref()) {
            let range = if draw.indirect { WHOLE } else { span(indices.offset, draw.index_bytes()) };
            let bounds = elements.borrow().bytes(&range).and_then(|bytes| indices.bounds(bytes, false));
            vertices = bounds.map(|bounds| draw.vertices(Some(bounds)));
            note(elements, range);
        }
        for ArrayUse { attribute, binding, .. } in &self.arrays {
            let Some(buffer) = &binding.buffer else { continue };
            let start = binding.offset.saturating_add(attribute.relative_offset.into());
            let fetch = |vertices| draw.fetch(vertices, attribute.size(), binding.stride.into(), binding.divisor);
            let fetched = vertices.as_ref().map_or(WHOLE, fetch);
            note(buffer, start.saturating_add(fetched.start)..start.saturating_add(fetched.end));
        }
        for used in &self.buffers {
            note(&used.buffer, used.range.clone().unwrap_or(WHOLE));
        }
        if let Some(buffer) = &indirect {
            note(buffer, WHOLE);
        }
        ranges
    }

    fn add_listed(&mut self, context: &Context, program: &Linked) {
        let accesses = program.accesses(context);
        let uniforms = program.uniforms.borrow();
        for (at, uniform) in uniforms.opaque().enumerate() {
            let reach = accesses.map(|accesses| accesses.of_uniforms[at].reach(&uniforms));
            for unit in &uniform.values {
                let used = match formats::sampler_target(uniform.kind) {
                    Some(target) => self.sampled(context, *unit, target),
                    None => Self::image(context, *unit),
                };
                if let Some(used) = used {
                    self.add_texture(used, uniform.stages, reach).is_certain = true;
                }
            }
        }
        for (at, block) in program.blocks.borrow().iter().enumerate() {
            let reach = accesses.map(|accesses| accesses.of_blocks[at].reach(&uniforms));
            self.add_buffer(context, block.target, block.binding, block.stages, reach);
        }
    }

    fn add_all_bound(&mut self, context: &Context) {
        for unit in 0..context.units.len() as u32 {
            for target in textures::TARGETS {
                if let Some(used) = self.sampled(context, unit, target) {
                    self.add_texture(used, 0, None);
                }
            }
        }
        for (unit, _) in &context.image_units {
            if let Some(used) = Self::image(context, *unit) {
                self.add_texture(used, 0, None);
            }
        }
        for binding in &context.indexed_bindings {
            self.add_buffer(context, binding.target, binding.index, 0, None);
        }
    }

    fn add_buffer(&mut self, context: &Context, target: u32, index: u32, stages: u32, reach: Option<Reach>) {
        let binding = context.indexed_binding(target, index);
        self.buffers.extend(binding.map(|binding| BufferUse {
            buffer: binding.buffer,
            writes: target != gl::UNIFORM_BUFFER && reach.is_none_or(|reach| reach.writes),
            is_feedback: target == gl::TRANSFORM_FEEDBACK_BUFFER,
            range: binding.range,
            stages,
        }));
    }

    #[inline(always)]
    fn sampled(&self, context: &Context, unit: u32, target: u32) -> Option<TextureUse> {
        let shared = context.texture_at(unit, target)?;
        let texture = shared.borrow();
        let sampler = context.units.get(unit as usize).and_then(|unit| unit.sampler.as_ref());
        let parameters =
            sampler.map_or_else(|| texture.parameters.clone(), |sampler| sampler.borrow().parameters.clone());
        let mut images = SmallVec::new();
        for level in texture.level_range() {
            if let Some(image) = texture.level(level) {
                images.push(image);
            }
            if !parameters.uses_mipmaps() && !self.fetches_texels {
                break;
            }
        }
        drop(texture);
        Some(TextureUse {
            texture: shared,
            parameters,
            images,
            image_access: None,
            stages: 0,
            is_certain: false,
            reach: None,
        })
    }

    fn image(context: &Context, unit: u32) -> Option<TextureUse> {
        let (_, bound) = context.image_units.iter().find(|(other, _)| *other == unit)?;
        let level = bound.texture.borrow().level(bound.level);
        let images = level
            .and_then(|level| bound.layer.map_or(Some(level.clone()), |layer| level.slice(layer, 1)))
            .into_iter()
            .collect();
        let texture = bound.texture.clone();
        let parameters = Parameters::default();
        Some(TextureUse {
            texture,
            parameters,
            images,
            image_access: Some(bound.access),
            stages: 0,
            is_certain: false,
            reach: None,
        })
    }

    #[inline(always)]
    fn add_texture(&mut self, used: TextureUse, stages: u32, reach: Option<Reach>) -> &mut TextureUse {
        let used = self.textures.push_mut(used);
        used.stages = stages;
        used.reach = reach;
        if let Some(buffer) = used.texture.borrow().buffer.clone() {
            self.buffers.push(BufferUse { buffer, writes: used.writes(), is_feedback: false, range: None, stages });
        }
        used
    }

    pub fn writes_memory(&self) -> bool {
        self.buffers.iter().any(|used| used.writes) || self.textures.iter().any(TextureUse::writes)
    }

    /// Whether it feeds a buffer, an image or a query.
    pub fn has_side_effects(&self, context: &Context) -> bool {
        self.writes_memory() || context.active_queries.iter().any(|(target, _)| *target != gl::TIME_ELAPSED_EXT)
    }

    /// Whether a shader may write to a buffer or an image, transform feedback aside.
    pub fn stores(&self) -> bool {
        self.buffers.iter().any(|used| used.writes && !used.is_feedback) || self.textures.iter().any(TextureUse::writes)
    }

    /// What a draw does to one of its attachments.
    pub fn access(&self, render: &Render, target: &Target) -> Access {
        let fetches = self.fetches()[usize::from(target.point.color().is_none())];
        let Targets { width, height, draw_buffers, .. } = *self.targets;
        let access = match target.point {
            Point::DEPTH if render.is_enabled(gl::DEPTH_TEST) => {
                let reads = !matches!(render.get(Setting::DepthFunc)[0], gl::ALWAYS | gl::NEVER);
                let writes = render.writes_depth();
                Access { uses: true, reads, writes, is_unmasked: writes, may_cover: !reads }
            }
            Point::STENCIL if render.is_enabled(gl::STENCIL_TEST) => stencil_access(render),
            point => point.color().filter(|_| draw_buffers.has(point)).map_or(Access::default(), |n| {
                let mask = render.color_masks[n];
                let channels = (1 << target.image.storage.format.channels) - 1;
                let blends = render.blends(n) && render.blend_reads_target() && mask != 0;
                Access {
                    uses: mask != 0,
                    reads: blends,
                    writes: mask != 0,
                    is_unmasked: mask != 0,
                    may_cover: !blends && mask & channels == channels,
                }
            }),
        };
        let reaches_all = render.draw_clip(width, height).covers(width, height);
        Access { reads: access.reads || fetches, may_cover: access.may_cover && reaches_all && !fetches, ..access }
    }
}

fn stencil_access(render: &Render) -> Access {
    use Setting::*;
    let mut access = Access { uses: true, ..Access::default() };
    for [func, op, mask] in
        [[FrontStencilFunc, FrontStencilOp, FrontStencilMask], [BackStencilFunc, BackStencilOp, BackStencilMask]]
    {
        let [_, func, ..] = render.get(func);
        let [_, ops @ ..] = render.get(op);
        let [_, mask, ..] = render.get(mask);
        access.reads |= !matches!(func, gl::ALWAYS | gl::NEVER);
        access.is_unmasked |= mask & 0xFF != 0;
        access.writes |= mask & 0xFF != 0 && ops != [gl::KEEP; 3];
    }
    access
}
