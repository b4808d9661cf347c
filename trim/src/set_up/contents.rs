//! What the GPU has drawn, as `tlContents` facts.

use super::SetUp;
use crate::gl::ATTACHES;
use crate::objects::{Body, Context, Id, Object};
use crate::settings::{Key, Setting};
use crate::textures::Texels;
use tilelint_trace::{Object as Kind, StoredImage, arg, gl, limits};

impl<'a> SetUp<'a> {
    pub(super) fn fill_surfaces(&mut self) {
        let keeper = self.keeper;
        for (handle, surface) in &keeper.surfaces {
            for (nth, image) in StoredImage::of_surface(&surface.described).into_iter().enumerate() {
                let Some(image) = image.filter(|_| surface.is_drawn[nth]) else { continue };
                let context = keeper.contexts.get(&surface.drawn_by).or(keeper
                    .contexts
                    .values()
                    .next()
                    .filter(|_| keeper.contexts.len() == 1));
                let read = context
                    .filter(|_| image.samples == 1)
                    .and_then(|context| Some((context, self.gpu.image(&context.made_by(), &image, *handle)?)));
                match read {
                    Some((context, data)) => {
                        self.make_current(context, context.handle, [*handle; 2]);
                        self.put(image.to_fact(&data));
                    }
                    None if !surface.is_defined[nth] => {}
                    None => {
                        _ = self.lost.insert(format!("what was drawn to a {}x{} surface", image.width, image.height))
                    }
                }
            }
        }
    }

    pub(super) fn fill_images(&mut self, context: &Context) {
        for (id, object) in [Kind::Texture, Kind::Renderbuffer].map(|kind| self.in_scope(context.group, kind)).concat()
        {
            self.fill(id, object, context);
        }
    }

    pub(super) fn fill(&mut self, id: Id, object: &Object, context: &Context) {
        let Body::Texture(texture) = &object.body else { return };
        for ((number, target), level) in
            texture.levels.iter().filter(|(_, level)| matches!(level.texels, Texels::OnGpu))
        {
            let [width, height, layers] = level.size;
            if width == 0 || height == 0 || (object.is_deleted && !self.is_within_reach(id, *number)) {
                continue;
            }
            for layer in 0..layers {
                let name = object.name;
                let format = level.format.name;
                let samples = level.samples;
                let image =
                    StoredImage { target: *target, name, level: *number, layer, width, height, format, samples };
                let data = match object.is_deleted {
                    // Each layer is read alone, and a call that the driver refused can ask for billions.
                    _ if name == 0 || layers > limits::TEXTURE_LAYERS => None,
                    true => self.read_deleted(id, &image).filter(|_| layers == 1),
                    false => self.gpu.image(&context.made_by(), &image, 0),
                };
                let Some(data) = data else {
                    let kind = if *target == gl::RENDERBUFFER { "renderbuffer" } else { "texture" };
                    self.lost.insert(format!("what the GPU wrote to {kind} {name}"));
                    return;
                };
                self.put(StoredImage { name: self.name(Some(id)), ..image }.to_fact(&data));
            }
        }
    }

    /// Whether anything can still read or write this level of a deleted image.
    fn is_within_reach(&self, id: Id, level: u32) -> bool {
        let is_bound = |context: &Context| context.held().any(|held| held == id);
        let borrows = |object: &Object| object.kind != Kind::Framebuffer && object.held().contains(&id);
        self.attachment(id, level).is_some()
            || self.keeper.contexts.values().any(|context| is_bound(context))
            || self.objects.iter().any(|(_, object)| borrows(object))
    }

    /// A framebuffer that has this level, and where.
    fn attachment(&self, id: Id, level: u32) -> Option<(&'a Object, u32)> {
        let holds_it = |(key, setting): (&Key, &Setting)| {
            let call = setting.call.as_call();
            let attached = call.spec().position(arg::level).map_or(0, |at| call.u32(at));
            (key.0 == ATTACHES && setting.uses == Some(id) && attached == level).then_some(key.1[0])
        };
        let mut framebuffers = self.objects.iter().filter(|(_, object)| object.kind == Kind::Framebuffer);
        framebuffers.find_map(|(_, object)| Some((*object, object.settings.iter().find_map(holds_it)?)))
    }

    fn read_deleted(&mut self, id: Id, image: &StoredImage) -> Option<Vec<u8>> {
        let (framebuffer, point) = self.attachment(id, image.level)?;
        let context = self.keeper.contexts.get(&framebuffer.scope)?;
        self.gpu.attached_image(&context.made_by(), image, framebuffer.name, point)
    }
}
