//! What the GPU has drawn, as `tlTexels` facts.

use super::SetUp;
use super::storage::Images;
use crate::kept::{EglImage, Lender, ObjectCalls};
use crate::texels::Texels;
use tilelint_state::Context;
use tilelint_state::framebuffers::{Attachment, Point, Points};
use tilelint_state::objects::{ObjectId, id_of};
use tilelint_trace::{StoredImage, gl};

fn has_named_source(image: &EglImage) -> bool {
    image.source.as_ref().is_some_and(|source| !source.object.borrow().identity().deleted)
}

impl<'a> SetUp<'a> {
    pub(super) fn fill_surfaces(&mut self) {
        for (handle, surface) in self.state.surfaces() {
            let (surface, Some(calls)) = (surface.borrow(), self.kept.surfaces.get(&handle)) else { continue };
            for (nth, image) in StoredImage::of_surface(&surface.described).into_iter().enumerate() {
                let mut targets =
                    surface.targets.iter().filter(|target| usize::from(target.point != Point::COLOR0) == nth);
                let is_drawn = targets
                    .any(|target| matches!(self.kept.storages.face(&target.image.storage, 0).texels, Texels::OnGpu));
                let Some(image) = image.filter(|_| is_drawn) else { continue };
                let context = self
                    .contexts
                    .iter()
                    .copied()
                    .find(|context| context.id == calls.drawn_by || self.contexts.len() == 1);
                let read = context
                    .filter(|_| image.samples == 1)
                    .and_then(|context| self.gpu.image(&self.made_by(context), &image, handle));
                if read.is_none() && !calls.is_defined[nth] {
                    continue;
                }
                let what = format!("what was drawn to a {}x{} surface", image.width, image.height);
                let Some(context) = context else {
                    self.lost.insert(what);
                    continue;
                };
                self.make_current(context, context.handle, [handle; 2]);
                match read {
                    Some(data) => self.put(image.to_fact(&data)),
                    None => self.lose(image, what),
                }
            }
        }
    }

    pub(super) fn fill(&mut self, images: &Images, context: &Context) {
        let (id, name) = (images.identity.id, images.identity.name);
        // Borrowed memory is filled through its owner, unless that is outside the trace, deleted, or has other memory by now.
        let is_orphan = self.lent_image(id).is_some_and(|image| self.orphans.contains(&image.number));
        if self.is_borrower(images) && !is_orphan && self.lent_image(id).is_none_or(has_named_source) {
            return;
        }
        let must_be_read = |texels: &Texels| {
            if is_orphan { !matches!(texels, Texels::Undefined) } else { matches!(texels, Texels::OnGpu) }
        };
        for level in self.levels(images).iter().filter(|level| must_be_read(level.texels)) {
            let attachment = images.identity.deleted.then(|| self.attachment(id, level.number)).flatten();
            if images.identity.deleted && attachment.is_none() && !self.is_bound_or_lent(id) {
                continue;
            }
            let ([width, height, layers], format, samples) =
                (level.size, level.storage.format.name, level.storage.samples);
            for layer in 0..layers {
                let image = StoredImage {
                    target: level.target,
                    name,
                    level: level.number,
                    layer,
                    width,
                    height,
                    format,
                    samples,
                };
                let data = match attachment {
                    Some((owner, framebuffer, point)) if layers == 1 => {
                        self.gpu.attached_image(&self.made_by(owner), &image, framebuffer, point)
                    }
                    _ if name == 0 || images.identity.deleted => None,
                    _ => self.gpu.image(&self.made_by(context), &image, 0),
                };
                let image = StoredImage { name: self.name(&images.identity), ..image };
                let kind = if images.target == gl::RENDERBUFFER { "renderbuffer" } else { "texture" };
                let what = || format!("what the GPU wrote to {kind} {name}");
                match data {
                    Some(data) => self.put(image.to_fact(&data)),
                    // No fact can name a default texture.
                    None if name == 0 => _ = self.lost.insert(what()),
                    None => self.lose(image, what()),
                }
            }
        }
    }

    /// Whether more than framebuffers hold a deleted texture or renderbuffer, and do not read it themselves.
    fn is_bound_or_lent(&self, id: ObjectId) -> bool {
        let is_bound = |context: &&Context| {
            let sampled = context.units.iter().flat_map(|unit| unit.textures.iter().flatten());
            let textures = sampled.chain(context.image_units.iter().map(|(_, unit)| &unit.texture));
            textures.map(id_of).chain(context.renderbuffer.iter().map(id_of)).any(|bound| bound == id)
        };
        let is_view_of_it =
            |calls: &ObjectCalls| matches!(&calls.lender, Some(Lender::Texture(own)) if id_of(own) == id);
        let shows_it =
            |borrower: &ObjectId| self.lent_image(*borrower).is_some_and(|image| image.source_id() == Some(id));
        let is_unshown_source = self.is_image_source(id) && !self.kept.objects.keys().any(shows_it);
        self.contexts.iter().any(is_bound) || is_unshown_source || self.kept.objects.values().any(is_view_of_it)
    }

    /// A context, its framebuffer and the point at which that has this level of an object.
    fn attachment(&self, id: ObjectId, level: u32) -> Option<(&'a Context, u32, u32)> {
        let is_it = |attached: &Attachment| {
            attached.identity().id == id && !matches!(attached, Attachment::Texture { level: own, .. } if *own != level)
        };
        self.contexts.iter().find_map(|context| {
            context.framebuffers.living().iter().find_map(|framebuffer| {
                let framebuffer = framebuffer.borrow();
                let point = Points(u16::MAX).iter().find(|point| framebuffer.attachment(*point).is_some_and(is_it))?;
                Some((*context, framebuffer.identity.name, point.gl_name(false)))
            })
        })
    }
}
