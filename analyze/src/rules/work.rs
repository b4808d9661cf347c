//! Questions about a draw that several rules ask.

use crate::ledger::{Cause, Ledger};
use crate::timeline::{ArrayUse, TextureUse, Work};
use tilelint_state::framebuffers::{Point, Target};
use tilelint_state::objects::Storage;
use tilelint_state::subject::{Subject, format_name};
use tilelint_trace::gl;

impl<'a> Work<'a> {
    /// One cause for each program.
    pub fn program_cause(&self) -> Cause {
        let cause = Cause::anywhere(self.at);
        match self.setup.programs.first() {
            Some(program) => cause.on(program.subject()),
            None => cause,
        }
    }

    pub fn describe_program(&self) -> String {
        self.setup.programs.first().map(|program| program.describe()).unwrap_or_default()
    }

    /// One cause for each index buffer, and for each line that draws without one.
    pub fn index_cause(&self) -> Cause {
        match &self.setup.elements {
            Some(buffer) => {
                Cause::anywhere(self.at).on(Subject::of_buffer(&buffer.borrow(), &self.context.debug_groups))
            }
            None => Cause::at(self.at),
        }
    }

    /// One cause for each image that is drawn to.
    pub fn target_cause(&self, target: &Target) -> Cause {
        Cause::anywhere(self.at).on(Subject { id: target.image.storage.id, ..self.setup.targets.subject() })
    }

    pub fn describe_indices(&self) -> String {
        self.setup
            .elements
            .as_ref()
            .map_or("client memory".into(), |buffer| buffer.borrow().identity.describe("buffer"))
    }

    pub fn is_large(&self, ledger: &Ledger) -> bool {
        self.draw.count >= ledger.thresholds.large_mesh_vertices
    }

    fn rasterizes(&self) -> bool {
        !self.context.render.is_enabled(gl::RASTERIZER_DISCARD)
    }

    pub fn tests_depth(&self) -> bool {
        self.context.render.is_enabled(gl::DEPTH_TEST)
            && self.setup.targets.get(Point::DEPTH).is_some()
            && self.rasterizes()
    }

    pub fn writes_depth(&self) -> bool {
        self.context.render.writes_depth() && self.tests_depth()
    }

    /// Unless its fragment shader is known not to.
    pub fn may_discard(&self) -> bool {
        self.shader(tilelint_glsl::Stage::Fragment).is_none_or(|code| code.facts.discard.is_some())
    }

    pub fn uses_alpha_coverage(&self) -> bool {
        self.context.render.is_enabled(gl::SAMPLE_ALPHA_TO_COVERAGE)
            && self.setup.targets.list.iter().any(|target| target.samples > 1)
    }

    /// The colour attachments that it writes, with their draw buffers' numbers.
    pub fn colors(&self) -> impl Iterator<Item = (usize, &'a Target)> {
        let targets = &self.setup.targets;
        let masks = &self.context.render.color_masks;
        let rasterizes = self.rasterizes();
        let drawn = targets.list.iter().filter(move |target| rasterizes && targets.draw_buffers.has(target.point));
        drawn.filter_map(|target| Some((target.point.color().filter(|n| masks[*n] != 0)?, target)))
    }

    /// Whether it mixes its colours with those that are there.
    pub fn blends(&self) -> bool {
        self.colors().any(|(n, _)| self.context.render.blends(n)) && self.context.render.blend_reads_target()
    }

    /// The textures that its shaders are known to sample.
    pub fn sampled(&self) -> impl Iterator<Item = &'a TextureUse> + use<'a> {
        self.setup.textures.iter().filter(|used| used.is_certain && used.image_access.is_none() && used.reads())
    }

    /// The large colour textures that it samples and the program has uploaded, with their base levels. None if its
    /// shaders fetch texels, which is how they read tables.
    pub fn pictures(&self, ledger: &Ledger) -> impl Iterator<Item = (&'a TextureUse, &'a Storage)> + use<'a> {
        let fetches = self.setup.fetches_texels;
        let large = ledger.thresholds.large_texture_texels;
        self.sampled().filter(move |_| !fetches).filter_map(move |used| {
            let base = &*used.images.first()?.storage;
            let is_large = u64::from(base.width) * u64::from(base.height) >= large.into();
            let is_uploaded = !used.texture.borrow().is_gpu_target && !base.is_exposed.get();
            (is_large && is_uploaded && base.format.channels >= 3 && used.stages != gl::VERTEX_SHADER_BIT)
                .then_some((used, base))
        })
    }
}

impl TextureUse {
    pub fn cause(&self, work: &Work) -> Cause {
        Cause::anywhere(work.at).on(self.texture.borrow().subject(&work.context.debug_groups))
    }

    /// Such as `texture 3 (512x512 RGBA8)`.
    pub fn describe(&self) -> String {
        let name = self.texture.borrow().identity.describe("texture");
        match self.images.first().map(|base| &base.storage) {
            Some(base) => format!("{name} ({}x{} {})", base.width, base.height, format_name(base.format)),
            None => name,
        }
    }
}

impl ArrayUse {
    /// Where its first element is, in its buffer or in the recorded process.
    pub fn start(&self) -> u64 {
        self.binding.offset.saturating_add(self.attribute.relative_offset.into())
    }
}
