//! Follows who has written each image and buffer: the program, whose bytes are kept, or the GPU.

use crate::kept::Kept;
use crate::texels::Texels;
use tilelint_state::Context;
use tilelint_state::egl::SurfaceState;
use tilelint_state::framebuffers::{Point, Points, Targets};
use tilelint_state::objects::{Area, Image, id_of};
use tilelint_state::uploads::{ImageWrite, Source};
use tilelint_trace::formats::Format;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::ranges::{WHOLE, span};
use tilelint_trace::{Call, Class, Cmd, Draw, OwnedCall, Pointer, arg, call, gl};

pub const ANCILLARY: u32 = gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT;

/// The buffer bits of the attachments that a rendering call may write.
#[inline]
pub fn buffers_written(context: &Context, call: &Call) -> u32 {
    let tested = |switch: u32, bit: u32| if context.render.is_enabled(switch) { bit } else { 0 };
    match (call.class(), call.find(arg::mask)) {
        (Class::Draw | Class::MultiDraw, _) => {
            gl::COLOR_BUFFER_BIT
                | tested(gl::DEPTH_TEST, gl::DEPTH_BUFFER_BIT)
                | tested(gl::STENCIL_TEST, gl::STENCIL_BUFFER_BIT)
        }
        (Class::Clear | Class::Blit, Some(mask)) => mask,
        (Class::Clear, None) if call.u32(arg::buffer) == gl::COLOR => gl::COLOR_BUFFER_BIT,
        (Class::Clear, None) if call.u32(arg::buffer) == gl::DEPTH => gl::DEPTH_BUFFER_BIT,
        (Class::Clear, None) => ANCILLARY,
        (Class::Dispatch, _) => 0,
        _ => gl::COLOR_BUFFER_BIT | ANCILLARY,
    }
}

/// The call that makes a level as `call` does, with no texels.
fn allocation(call: &Call) -> OwnedCall {
    if call.op() != Cmd::glCopyTexImage2D {
        return call.with(arg::data, Pointer::Null);
    }
    let [target, internal] = [arg::target, arg::internalformat].map(|name| call.u32(name));
    let [format, kind] = Format::upload_form(internal);
    call!(glTexImage2D(target, 0, internal, 0, 0, 0, format, kind, Pointer::Null))
}

/// For a `glReadPixels`.
pub fn pack(context: &Context, call: &Call) {
    let Some(buffer) = context.buffer(gl::PIXEL_PACK_BUFFER) else { return };
    let range = match (call.pointer(arg::data), Transfer::of(call).and_then(|transfer| transfer.layout(&context.pack)))
    {
        (Pointer::Offset(offset), Some(layout)) => span(offset, layout.end as u64),
        _ => WHOLE,
    };
    buffer.borrow_mut().write_part_on_gpu(range);
}

/// The vertices that a transform feedback takes from a draw, which has its strips cut into single primitives.
fn vertices_captured(draw: &Draw) -> Option<u64> {
    let count = u64::from(draw.count);
    let each = match draw.mode {
        _ if draw.indirect => return None,
        gl::POINTS => count,
        gl::LINES => count / 2 * 2,
        gl::LINE_STRIP => count.saturating_sub(1) * 2,
        gl::LINE_LOOP => u64::from(count > 1) * count * 2,
        gl::TRIANGLES => count / 3 * 3,
        gl::TRIANGLE_STRIP | gl::TRIANGLE_FAN => count.saturating_sub(2) * 3,
        _ => return None,
    };
    each.checked_mul(draw.instances.into())
}

impl Kept {
    /// For a draw while a transform feedback is capturing.
    pub fn capture(&mut self, context: &Context, call: &Call) {
        let restarts = context.render.is_enabled(gl::PRIMITIVE_RESTART_FIXED_INDEX);
        let captured = &mut self.of(id_of(&context.feedback)).captured;
        for draw in Draw::all(call) {
            let more = vertices_captured(&draw).filter(|_| !restarts || draw.indices.is_none());
            *captured = captured.zip(more).and_then(|(so_far, more)| so_far.checked_add(more));
        }
    }

    /// Marks all that rendering in this context can write, of attachments only those with these buffer bits.
    /// `batch` is the state's version of that.
    #[inline]
    pub fn render(&mut self, context: &Context, batch: u64, buffers: u32) {
        match self.marked {
            (marked, bits) if marked == batch && buffers & !bits == 0 => return,
            (marked, bits) => self.marked = (batch, buffers | if marked == batch { bits } else { 0 }),
        }
        self.contexts.entry(context.id).and_modify(|calls| calls.is_unflushed = true);
        let points = Points::of_mask(buffers, Points::COLORS);
        if let Some(framebuffer) = context.draw_framebuffer.as_ref().map(|framebuffer| framebuffer.borrow()) {
            for target in points.iter().filter_map(|point| framebuffer.attachment(point)?.target(point)) {
                self.storages.write_on_gpu(&target.image.storage);
            }
        } else if let Some(surface) = context.draw_surface.as_ref().map(|surface| surface.borrow()) {
            let calls = self.surfaces.entry(surface.described.handle).or_default();
            calls.drawn_by = context.id;
            for target in surface.targets.iter().filter(|target| points.has(target.point)) {
                calls.is_defined[usize::from(target.point != Point::COLOR0)] = true;
                self.storages.write_on_gpu(&target.image.storage);
            }
        }
        for (_, unit) in context.image_units.iter().filter(|(_, unit)| unit.access != gl::READ_ONLY) {
            let texture = unit.texture.borrow();
            texture.level(unit.level).inspect(|image| self.storages.write_on_gpu(&image.storage));
            texture.buffer.iter().for_each(|buffer| buffer.borrow_mut().write_on_gpu());
        }
        let feedback = context.feedback.borrow();
        let captured = feedback.bindings.iter().filter(|_| feedback.is_capturing);
        for binding in
            context.indexed_bindings.iter().filter(|binding| binding.target != gl::UNIFORM_BUFFER).chain(captured)
        {
            binding.buffer.borrow_mut().write_on_gpu();
        }
    }

    pub fn swap(&mut self, surface: &SurfaceState) {
        if let Some(calls) = self.surfaces.get_mut(&surface.described.handle).filter(|_| surface.described.window) {
            calls.is_defined = [calls.is_defined[0] && surface.keeps_color(), false];
        }
    }

    /// What is invalidated whole need not be kept.
    pub fn invalidate(&mut self, targets: &Targets, points: Points, area: Area) {
        for target in targets.list.iter().filter(|target| targets.surface.is_none() && points.has(target.point)) {
            let storage = &target.image.storage;
            let keeps_a_half = storage.format.depth
                && storage.format.stencil
                && !(points.has(Point::DEPTH) && points.has(Point::STENCIL));
            if storage.layers == 1 && area.covers(storage.width, storage.height) && !keeps_a_half {
                self.storages.change(storage)[0].texels = Texels::Undefined;
            }
        }
    }

    pub fn write_image(&mut self, context: &Context, call: &Call, write: &ImageWrite) {
        let texture = write.texture.as_ref();
        let is_cube = texture.is_some_and(|texture| texture.borrow().target == gl::TEXTURE_CUBE_MAP);
        let is_borrower =
            texture.and_then(|texture| self.objects.get(&id_of(texture))).is_some_and(|calls| calls.is_borrower());
        let image = &write.images[0];
        let face = if is_cube { image.layers.start as usize % 6 } else { 0 };
        if call.class() == Class::ImageLevel {
            let made = &mut self.storages.change(&image.storage)[face];
            (made.allocation, made.texels) = (Some(allocation(call)), Texels::Undefined);
        }
        let buffer = if let Source::Buffer(buffer) = &write.source { Some(buffer.borrow()) } else { None };
        let data = match (&write.source, call.pointer(arg::data)) {
            (Source::Nothing, _) => return,
            (Source::Mipmap(base), _) => {
                let is_first_level = texture.is_some_and(|texture| texture.borrow().level(0).as_ref() == Some(base));
                return self.generate_mipmaps(
                    base,
                    &write.images,
                    if is_cube { 6 } else { 1 },
                    is_first_level && !is_borrower,
                );
            }
            (_, Pointer::Data(data)) => Some(data),
            (_, Pointer::Offset(offset)) => buffer.as_ref().and_then(|buffer| buffer.bytes(&(offset..buffer.size))),
            _ => None,
        };
        // A view or an EGLImage may see the storage in another shape, and a copy or a clear may reach several faces.
        let Some(data) = data.filter(|_| !is_borrower && call.find(arg::target).is_some()) else {
            return self.storages.write_on_gpu(&image.storage);
        };
        let size = [image.storage.width, image.storage.height, if is_cube { 1 } else { image.storage.layers }];
        let texels = &mut self.storages.change(&image.storage)[face].texels;
        *texels = std::mem::take(texels).uploaded(size, call, data, &context.unpack).unwrap_or(Texels::OnGpu);
    }

    /// A set-up can make them again if `base` is the texture's own first level, and is known.
    fn generate_mipmaps(&mut self, base: &Image, levels: &[Image], faces: usize, is_own_first: bool) {
        let is_known =
            (0..faces).all(|face| matches!(self.storages.face(&base.storage, face).texels, Texels::Known(..)));
        for (level, face) in levels.iter().flat_map(|level| (0..faces).map(move |face| (level, face))) {
            let allocation = self.storages.face(&base.storage, face).allocation.clone();
            let texels =
                if is_known && is_own_first { self.storages.generated_from(&base.storage) } else { Texels::OnGpu };
            let made = &mut self.storages.change(&level.storage)[face];
            (made.allocation, made.texels) = (allocation, texels);
        }
    }
}
