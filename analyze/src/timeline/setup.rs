//! What a draw or a dispatch uses, worked out from the bindings and the program in use.

use super::contents::Aspects;
use super::open_pass::Access;
use crate::state::Context;
use crate::state::buffers::Buffer;
use crate::state::framebuffers::{Point, Target, Targets};
use crate::state::objects::{Image, Ref};
use crate::state::programs::Linked;
use crate::state::render::{Render, Setting};
use crate::state::textures::{self, Parameters, Texture};
use crate::state::vertices::{Attribute, VertexBinding};
use std::ops::Range;
use std::rc::Rc;
use tilelint_trace::{formats, gl};

/// A texture that a shader samples, or loads and stores as an image.
pub struct TextureUse {
    pub texture: Ref<Texture>,
    /// The sampler object's, or else the texture's own.
    pub parameters: Parameters,
    /// The levels that it can reach, base level first.
    pub images: Vec<Image>,
    /// `GL_READ_ONLY` and so on, for an image.
    pub image_access: Option<u32>,
    /// As `Uniform::stages`.
    pub stages: u32,
    /// False if the program's uniforms are not known, and it is merely bound.
    pub is_certain: bool,
}

impl TextureUse {
    pub fn writes(&self) -> bool {
        self.image_access.is_some_and(|access| access != gl::READ_ONLY)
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
    pub target: u32,
    /// `None` for all of it.
    pub range: Option<Range<u64>>,
    pub stages: u32,
}

impl BufferUse {
    pub fn writes(&self) -> bool {
        matches!(self.target, gl::SHADER_STORAGE_BUFFER | gl::ATOMIC_COUNTER_BUFFER | gl::TRANSFORM_FEEDBACK_BUFFER)
    }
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
}

impl Setup {
    /// `targets` is `None` for a dispatch.
    pub fn new(context: &Context, targets: Option<Rc<Targets>>) -> Setup {
        let (is_draw, programs) = (targets.is_some(), context.executables(targets.is_none()));
        let mut setup = Setup { targets: targets.unwrap_or_default(), programs: programs.clone(), ..Setup::default() };
        for program in &programs {
            if program.is_listed { setup.add_listed(context, program) } else { setup.add_all_bound(context) }
        }
        if is_draw {
            let (array, inputs) =
                (context.vertex_array.borrow(), programs.iter().fold(0, |mask, program| mask | program.input_mask));
            let read = (0..)
                .zip(&array.attributes)
                .filter(|(location, attribute)| attribute.enabled && inputs >> location & 1 != 0);
            setup.arrays.extend(read.map(|(location, attribute)| ArrayUse {
                location,
                attribute: *attribute,
                binding: array.bindings[attribute.binding].clone(),
            }));
            setup.elements = array.elements.clone();
            let feedback = context.feedback.borrow();
            for binding in feedback.bindings.iter().filter(|_| feedback.is_capturing) {
                setup.add_buffer(context, binding.target, binding.index, gl::VERTEX_SHADER_BIT);
            }
        }
        setup
    }

    fn add_listed(&mut self, context: &Context, program: &Linked) {
        for uniform in program.uniforms.borrow().opaque() {
            for unit in &uniform.values {
                match formats::sampler_target(uniform.kind) {
                    Some(target) => self.add_sampled(context, *unit, target, Some(uniform.stages)),
                    None => self.add_image(context, *unit, Some(uniform.stages)),
                }
            }
        }
        program
            .blocks
            .borrow()
            .iter()
            .for_each(|block| self.add_buffer(context, block.target, block.binding, block.stages));
    }

    fn add_all_bound(&mut self, context: &Context) {
        for unit in 0..context.units.len() as u32 {
            textures::TARGETS.into_iter().for_each(|target| self.add_sampled(context, unit, target, None));
        }
        context.image_units.iter().for_each(|(unit, _)| self.add_image(context, *unit, None));
        context.indexed_bindings.iter().for_each(|binding| self.add_buffer(context, binding.target, binding.index, 0));
    }

    fn add_buffer(&mut self, context: &Context, target: u32, index: u32, stages: u32) {
        let binding = context.indexed_binding(target, index);
        self.buffers.extend(binding.map(|binding| BufferUse {
            buffer: binding.buffer,
            target,
            range: binding.range,
            stages,
        }));
    }

    /// `stages` is `None` if it is not known that the program uses the unit.
    fn add_sampled(&mut self, context: &Context, unit: u32, target: u32, stages: Option<u32>) {
        let Some(shared) = context.texture_at(unit, target) else { return };
        let texture = shared.borrow();
        let sampler = context.units.get(unit as usize).and_then(|unit| unit.sampler.as_ref());
        let parameters =
            sampler.map_or_else(|| texture.parameters.clone(), |sampler| sampler.borrow().parameters.clone());
        // `texelFetch` reaches any level, whatever the filter is.
        let can_fetch = self.programs.iter().any(|program| program.fetches_texels);
        let levels = texture.level_range().take(if parameters.uses_mipmaps() || can_fetch { usize::MAX } else { 1 });
        let images = levels.filter_map(|level| texture.level(level)).collect();
        self.add_texture(TextureUse {
            texture: shared.clone(),
            parameters,
            images,
            image_access: None,
            stages: stages.unwrap_or(0),
            is_certain: stages.is_some(),
        });
    }

    fn add_image(&mut self, context: &Context, unit: u32, stages: Option<u32>) {
        let Some((_, bound)) = context.image_units.iter().find(|(other, _)| *other == unit) else { return };
        let level = bound.texture.borrow().level(bound.level);
        let images = level
            .and_then(|level| bound.layer.map_or(Some(level.clone()), |layer| level.slice(layer, 1)))
            .into_iter()
            .collect();
        let (texture, parameters) = (bound.texture.clone(), Parameters::default());
        self.add_texture(TextureUse {
            texture,
            parameters,
            images,
            image_access: Some(bound.access),
            stages: stages.unwrap_or(0),
            is_certain: stages.is_some(),
        });
    }

    fn add_texture(&mut self, used: TextureUse) {
        let target = if used.writes() { gl::SHADER_STORAGE_BUFFER } else { gl::TEXTURE_BUFFER };
        self.buffers.extend(used.texture.borrow().buffer.clone().map(|buffer| BufferUse {
            buffer,
            target,
            range: None,
            stages: used.stages,
        }));
        self.textures.push(used);
    }

    pub fn has_side_effects(&self) -> bool {
        self.buffers.iter().any(BufferUse::writes) || self.textures.iter().any(TextureUse::writes)
    }

    /// What a draw does to one of its attachments.
    pub fn access(&self, render: &Render, target: &Target) -> Access {
        let fetches = self.programs.iter().any(|program| match target.point.color() {
            Some(_) => program.fetches_color,
            None => program.fetches_depth_stencil,
        });
        let Targets { width, height, draw_buffers, .. } = *self.targets;
        let access = match target.point {
            Point::DEPTH if render.is_enabled(gl::DEPTH_TEST) => {
                let reads = !matches!(render.get(Setting::DepthFunc)[0], gl::ALWAYS | gl::NEVER);
                Access { uses: true, reads, writes: render.writes_depth(), may_cover: !reads }
            }
            Point::STENCIL if render.is_enabled(gl::STENCIL_TEST) => stencil_access(render),
            point => point.color().filter(|_| draw_buffers.has(point)).map_or(Access::default(), |n| {
                let (mask, channels) = (render.color_masks[n], (1 << target.image.storage.format.channels) - 1);
                let blends = render.blends(n) && render.blend_reads_target() && mask != 0;
                Access {
                    uses: mask != 0,
                    reads: blends,
                    writes: mask != 0,
                    may_cover: !blends && mask & channels == channels,
                }
            }),
        };
        let reaches_all = render.scissor_covers(width, height) && render.area(Setting::Viewport).covers(width, height);
        Access { reads: access.reads || fetches, may_cover: access.may_cover && reaches_all && !fetches, ..access }
    }
}

fn stencil_access(render: &Render) -> Access {
    use Setting::*;
    let mut access = Access { uses: true, ..Access::default() };
    for [func, op, mask] in
        [[FrontStencilFunc, FrontStencilOp, FrontStencilMask], [BackStencilFunc, BackStencilOp, BackStencilMask]]
    {
        let ([_, func, ..], [_, ops @ ..], [_, mask, ..]) = (render.get(func), render.get(op), render.get(mask));
        access.reads |= !matches!(func, gl::ALWAYS | gl::NEVER);
        access.writes |= mask & 0xFF != 0 && ops != [gl::KEEP; 3];
    }
    access
}
