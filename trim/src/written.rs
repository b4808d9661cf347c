//! Which images and buffers hold what the GPU has written.

use crate::Keeper;
use crate::gl::ATTACHES;
use crate::objects::{Body, Context, Id};
use crate::textures::Texels;
use tilelint_trace::{Call, Cmd, Flags, StoredImage, arg, discards, gl};

/// Views and EGLImages that lie between a texture and its memory, at the most.
const MAX_LENDERS: usize = 8;
const ANCILLARY: u32 = gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT;

/// The buffer bit that a `glEnable` lets draws write, or 0.
pub fn tested_buffer(switch: u32) -> u32 {
    match switch {
        gl::DEPTH_TEST => gl::DEPTH_BUFFER_BIT,
        gl::STENCIL_TEST => gl::STENCIL_BUFFER_BIT,
        _ => 0,
    }
}

/// The buffer bit of an attachment point, or of the first argument of `glClearBuffer*`.
fn buffer_bit(point: u32) -> u32 {
    match point {
        gl::DEPTH_ATTACHMENT | gl::DEPTH => gl::DEPTH_BUFFER_BIT,
        gl::STENCIL_ATTACHMENT | gl::STENCIL => gl::STENCIL_BUFFER_BIT,
        gl::DEPTH_STENCIL => ANCILLARY,
        _ => gl::COLOR_BUFFER_BIT,
    }
}

impl Keeper {
    #[inline]
    pub(crate) fn render(&mut self, context: &mut Context, call: &Call) {
        let buffers = match call.op() {
            _ if call.spec().has(Flags::DRAW) => gl::COLOR_BUFFER_BIT | context.tests,
            Cmd::glClear => call.u32(0),
            Cmd::glClearBufferfv | Cmd::glClearBufferiv | Cmd::glClearBufferuiv => buffer_bit(call.u32(0)),
            Cmd::glBlitFramebuffer => call.u32(8),
            Cmd::glDispatchCompute | Cmd::glDispatchComputeIndirect => 0,
            _ => gl::COLOR_BUFFER_BIT | ANCILLARY,
        };
        context.is_unflushed = true;
        if context.marked != self.version || buffers & !context.marked_buffers != 0 {
            self.mark_targets(context, buffers);
        }
    }

    /// What is invalidated whole need not be kept.
    pub(crate) fn invalidate(&mut self, context: &Context, call: &Call) -> Option<()> {
        let framebuffer =
            if call.u32(0) == gl::READ_FRAMEBUFFER { context.read_framebuffer } else { context.draw_framebuffer };
        let names = |point: u32| {
            call.u32s(2).any(|name| {
                name == point || (name == gl::DEPTH_STENCIL_ATTACHMENT && discards::DEPTH_AND_STENCIL.contains(&point))
            })
        };
        let attached = self.objects.all.get(&framebuffer)?.settings.iter().filter(|(key, _)| key.0 == ATTACHES);
        let attached: Vec<_> = attached.filter_map(|(key, own)| Some((key.1[0], own.uses?))).collect();
        let size = |keeper: &mut Keeper, id: Id| Some(keeper.objects.texture(Some(id))?.levels.values().next()?.size);
        let sizes: Vec<_> = attached.iter().map(|(_, id)| size(self, *id)).collect();
        // An attachment that is larger than the others keeps its margin.
        if sizes.windows(2).any(|pair| pair[0] != pair[1]) {
            return None;
        }
        for (point, id) in attached {
            let levels = &mut self.objects.texture(Some(id))?.levels;
            let is_alone = levels.len() == 1;
            let Some(level) = levels.values_mut().next().filter(|level| is_alone && level.size[2] == 1) else {
                continue;
            };
            let is_packed = level.format.depth && level.format.stencil;
            if if is_packed { discards::DEPTH_AND_STENCIL.into_iter().all(names) } else { names(point) } {
                level.texels = Texels::Undefined;
                self.version += 1;
            }
        }
        Some(())
    }

    /// All that rendering in this context can write, of attachments only those with these buffer bits.
    fn mark_targets(&mut self, context: &mut Context, buffers: u32) {
        context.marked_buffers = buffers | if context.marked == self.version { context.marked_buffers } else { 0 };
        context.marked = self.version;
        if let Some(surface) =
            self.surfaces.get_mut(&context.surfaces[0]).filter(|_| context.draw_framebuffer == context.defaults[0])
        {
            for (nth, bits) in [gl::COLOR_BUFFER_BIT, ANCILLARY].into_iter().enumerate() {
                surface.is_drawn[nth] |= buffers & bits != 0;
                surface.is_defined[nth] |= buffers & bits != 0;
            }
            surface.drawn_by = context.id;
        }
        let containers = [context.draw_framebuffer, context.feedback].map(|id| self.objects.all.get(&id));
        let settings =
            containers.into_iter().flatten().flat_map(|own| own.settings.iter()).chain(context.settings.iter());
        let written = settings.filter_map(|(key, setting)| {
            let call = setting.call.as_call();
            let is_written = match key.0 {
                ATTACHES => buffers & buffer_bit(key.1[0]) != 0,
                Cmd::glBindImageTexture => call.u32(5) != gl::READ_ONLY,
                cmd => cmd == Cmd::glBindBufferBase && call.u32(0) != gl::UNIFORM_BUFFER,
            };
            Some((setting.uses.filter(|_| is_written)?, call.spec().position(arg::level).map_or(0, |at| call.u32(at))))
        });
        for (id, level) in written.collect::<Vec<_>>() {
            self.mark(id, Some(level));
        }
    }

    pub(crate) fn mark(&mut self, id: Id, level: Option<u32>) {
        self.mark_alone(id, level);
        self.mark_lender(id);
    }

    fn mark_alone(&mut self, id: Id, level: Option<u32>) {
        match self.objects.all.get_mut(&id).map(|object| &mut object.body) {
            Some(Body::Buffer(buffer)) => buffer.is_on_gpu = true,
            Some(Body::Texture(texture)) => texture.write_on_gpu(level),
            _ => {}
        }
    }

    /// A write to a view or to an EGLImage's target is one to the object whose memory it has.
    pub(crate) fn mark_lender(&mut self, mut id: Id) {
        for _ in 0..MAX_LENDERS {
            let Some(lender) = self.objects.texture(Some(id)).and_then(|texture| texture.origin.as_ref()?.uses) else {
                return;
            };
            self.mark_alone(lender, None);
            id = lender;
        }
    }

    /// A `tlContents` fact, in a trace that is trimmed again.
    pub(crate) fn restored(&mut self, context: &mut Context, fact: &Call) -> Option<()> {
        let image = StoredImage::of(fact);
        match image.kind() {
            Some(kind) => self.mark(self.objects.named(context, kind, image.name)?, Some(image.level)),
            None if image.format().channels > 0 => self.mark_targets(context, gl::COLOR_BUFFER_BIT),
            None => self.mark_targets(context, ANCILLARY),
        }
        Some(())
    }
}
