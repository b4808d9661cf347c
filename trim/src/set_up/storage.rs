//! Buffers, textures, renderbuffers and samplers, with what the program uploaded to them.

use super::SetUp;
use crate::kept::Lender;
use crate::texels::{Face, Texels};
use tilelint_state::Context;
use tilelint_state::buffers::Buffer;
use tilelint_state::objects::{Identity, Image, Ref, Storage};
use tilelint_state::textures::Texture;
use tilelint_trace::ranges::INVALIDATING;
use tilelint_trace::{Class, Cmd, Object, OwnedCall, Pointer, StoredImage, arg, call, gl};

/// A texture or a renderbuffer.
pub struct Images {
    pub identity: Identity,
    pub target: u32,
    pub levels: Vec<Option<Image>>,
    buffer: Option<Ref<Buffer>>,
}

/// One level of one of those, or one face of a cube map's level.
pub struct Level<'a> {
    pub number: u32,
    /// The face's, for a cube map.
    pub target: u32,
    pub storage: &'a Storage,
    pub size: [u32; 3],
    allocation: Option<&'a OwnedCall>,
    pub texels: &'a Texels,
}

impl Images {
    pub fn of_texture(texture: &Ref<Texture>) -> Images {
        let Texture { identity, target, levels, buffer, .. } = &*texture.borrow();
        Images { identity: identity.clone(), target: *target, levels: levels.clone(), buffer: buffer.clone() }
    }

    pub fn of_group(context: &Context) -> Vec<Images> {
        let group = context.group.borrow();
        let renderbuffers = group.renderbuffers.living().into_iter().map(|own| {
            let own = own.borrow();
            Images {
                identity: own.identity.clone(),
                target: gl::RENDERBUFFER,
                levels: vec![own.image.clone()],
                buffer: None,
            }
        });
        group
            .textures
            .living()
            .iter()
            .map(Images::of_texture)
            .filter(|own| own.target != 0)
            .chain(renderbuffers)
            .collect()
    }
}

impl<'a> SetUp<'a> {
    pub(super) fn is_borrower(&self, images: &Images) -> bool {
        self.object(images.identity.id).is_some_and(|calls| calls.is_borrower())
    }

    /// All but those whose memory is another object's.
    pub(super) fn make_shared_objects(&mut self, context: &Context) {
        self.generate(&[Object::Buffer, Object::Texture, Object::Renderbuffer, Object::Sampler], context);
        for buffer in context.group.borrow().buffers.living() {
            self.make_buffer(&buffer.borrow(), context);
        }
        for images in Images::of_group(context) {
            if !self.is_borrower(&images) {
                self.make_images(&images);
            }
        }
        for sampler in context.identities(Object::Sampler) {
            self.settings(sampler.id).iter().for_each(|call| self.put(call.with(arg::sampler, self.name(&sampler))));
        }
        self.make_programs(context);
    }

    /// Once the EGLImages are there.
    pub(super) fn finish_shared_objects(&mut self, context: &Context) {
        let all = Images::of_group(context);
        for images in &all {
            if self.is_borrower(images) {
                self.make_images(images);
            } else if self.is_image_source(images.identity.id) && images.target != gl::RENDERBUFFER {
                self.put(call!(glBindTexture(images.target, self.name(&images.identity))));
                self.settings(images.identity.id).iter().for_each(|call| self.put(call.owned()));
                self.put(call!(glBindTexture(images.target, 0u32)));
            }
        }
        all.iter().for_each(|images| self.fill(images, context));
        self.put_labels(context, true);
    }

    fn make_buffer(&mut self, buffer: &Buffer, context: &Context) {
        let Identity { id, name, deleted, .. } = buffer.identity;
        let target = self.origin(id).map_or(gl::ARRAY_BUFFER, |call| call.u32(arg::target));
        self.put(call!(glBindBuffer(target, self.name(&buffer.identity))));
        if let Some(allocation) = self.origin(id) {
            let size = buffer.size as usize;
            let unknown = match &buffer.copy {
                None if !buffer.written.is_empty() => 0..buffer.size,
                _ => buffer.unknown.clone(),
            };
            let asks = !unknown.is_empty() && !deleted;
            let read = asks.then(|| self.gpu.buffer(&self.made_by(context), name, unknown.clone())).flatten();
            let is_lost = !unknown.is_empty() && read.is_none();
            let mended = read.map(|read| match &buffer.copy {
                Some(copy) => [&copy[..unknown.start as usize], &read, &copy[unknown.end as usize..]].concat(),
                None => read,
            });
            let bytes = mended.as_ref().or(buffer.copy.as_ref()).filter(|bytes| bytes.len() == size);
            // Bytes that hold nothing yet can be written with no wait, so they stay that way where they can.
            let written = buffer.written.start as usize..buffer.written.end as usize;
            let holds_more =
                |bytes: &[u8]| bytes[..written.start].iter().chain(&bytes[written.end..]).any(|byte| *byte != 0);
            match bytes {
                Some(bytes) if written.len() == size || allocation.op() != Cmd::glBufferData || holds_more(bytes) => {
                    self.put(allocation.with(arg::data, bytes));
                }
                Some(bytes) if !written.is_empty() => {
                    self.put(allocation.owned());
                    self.put(call!(glBufferSubData(
                        target,
                        written.start as u64,
                        written.len() as u64,
                        &bytes[written]
                    )));
                }
                _ => self.put(allocation.owned()),
            }
            if is_lost {
                let contents =
                    StoredImage { target: gl::BUFFER, name: self.name(&buffer.identity), ..StoredImage::default() };
                self.lose(contents, format!("what the GPU wrote to buffer {name}"));
            }
        }
        if let Some(map) = self.object(id).and_then(|calls| calls.map.as_ref()).filter(|_| buffer.map.is_some()) {
            let map = map.as_call();
            let access =
                map.u32(arg::access) & if map.op() == Cmd::glMapBufferRange { !INVALIDATING } else { u32::MAX };
            self.put(map.with_args(&[(arg::target, target.into()), (arg::access, access.into())]));
        }
        self.put(call!(glBindBuffer(target, 0u32)));
    }

    pub(super) fn make_images(&mut self, images: &Images) {
        let (id, name) = (images.identity.id, self.name(&images.identity));
        let binder = if images.target == gl::RENDERBUFFER { Cmd::glBindRenderbuffer } else { Cmd::glBindTexture };
        let bind = |name: u32| OwnedCall::new(binder, &[images.target.into(), name.into()]);
        let mut calls = vec![bind(name)];
        if let Some(origin) = self.origin(id) {
            let lender = match self.object(id).and_then(|calls| calls.lender.as_ref()) {
                Some(Lender::Texture(original)) => Some((arg::origtexture, self.name_of(Some(original)).into())),
                Some(Lender::Image(image)) => Some((arg::image, self.image_handles[&image.number].into())),
                None => (origin.class() == Class::ImageView)
                    .then(|| (arg::buffer, self.name_of(images.buffer.as_ref()).into())),
            };
            let changes: Vec<_> = lender.into_iter().chain([(arg::texture, name.into())]).collect();
            // A view is made of a name that has never been bound.
            calls.insert(usize::from(origin.op() != Cmd::glTextureViewEXT), origin.with_args(&changes));
        }
        self.put_all(&calls);
        if !self.is_borrower(images) {
            self.put_levels(images);
        }
        // No EGLImage can be made of a texture whose parameters have left it incomplete, so those wait.
        if self.is_borrower(images) || !self.is_image_source(id) {
            self.settings(id).iter().for_each(|call| self.put(call.owned()));
        }
        self.put(bind(0));
    }

    pub(super) fn levels<'i>(&self, images: &'i Images) -> Vec<Level<'i>>
    where
        'a: 'i,
    {
        let storages = &self.kept.storages;
        let is_cube = images.target == gl::TEXTURE_CUBE_MAP;
        let is_whole = self.origin(images.identity.id).is_some();
        let base = images.levels.first().and_then(Option::as_ref).map(|base| storages.generated_from(&base.storage));
        let mut levels = Vec::new();
        for (number, image) in (0..).zip(&images.levels).filter_map(|(number, image)| Some((number, image.as_ref()?))) {
            let storage = &*image.storage;
            for face in 0..if is_cube { 6 } else { 1 } {
                let Face { allocation, texels } = storages.face(storage, face);
                let texels = match (texels, &base) {
                    (Texels::Generated(of, then), Some(Texels::Generated(base, now))) if (of, then) == (base, now) => {
                        texels
                    }
                    (Texels::Generated(..), _) => &Texels::OnGpu,
                    _ => texels,
                };
                let target = if is_cube { gl::TEXTURE_CUBE_MAP_POSITIVE_X + face as u32 } else { images.target };
                let size = [storage.width, storage.height, if is_cube { 1 } else { storage.layers }];
                let allocation = allocation.as_ref().filter(|_| !is_whole);
                levels.extend((is_whole || allocation.is_some()).then_some(Level {
                    number,
                    target,
                    storage,
                    size,
                    allocation,
                    texels,
                }));
            }
        }
        levels
    }

    fn put_levels(&mut self, images: &Images) {
        let levels = self.levels(images);
        let has_rows = levels.iter().any(|level| matches!(level.texels, Texels::Known(..)));
        let align = |bytes: u32| has_rows.then(|| call!(glPixelStorei(gl::UNPACK_ALIGNMENT, bytes)));
        // This filter has Mesa allocate all levels at once. Gathering them later leaves framebuffers with the old ones.
        let has_chain = levels.iter().any(|level| level.number > 0 && level.allocation.is_some());
        let filter =
            |filter: u32| has_chain.then(|| call!(glTexParameteri(images.target, gl::TEXTURE_MIN_FILTER, filter)));
        self.put_all(align(1).iter().chain(&filter(gl::LINEAR_MIPMAP_LINEAR)));
        let mut has_mipmaps_to_make = levels.iter().any(|level| matches!(level.texels, Texels::Generated(..)));
        for level in &levels {
            if level.number > 0 && std::mem::take(&mut has_mipmaps_to_make) {
                self.put(call!(glGenerateMipmap(images.target)));
            }
            self.put_level(level);
        }
        self.put_all(align(4).iter().chain(&filter(gl::NEAREST_MIPMAP_LINEAR)));
    }

    fn put_level(&mut self, level: &Level) {
        let Level { number, target, size: [width, height, depth], .. } = *level;
        let place = [
            (arg::target, target),
            (arg::level, number),
            (arg::width, width),
            (arg::height, height),
            (arg::depth, depth),
        ];
        let allocation =
            level.allocation.map(|call| call.as_call().with_args(&place.map(|(name, value)| (name, value.into()))));
        match (level.texels, allocation.as_ref().map(OwnedCall::as_call)) {
            (Texels::Generated(..), _) => {}
            (Texels::Known(form, bytes), Some(own)) if *form == [own.u32(arg::format), own.u32(arg::r#type)] => {
                self.put(own.with(arg::data, bytes));
            }
            (Texels::Known([format, kind], bytes), _) => {
                self.put_all(&allocation);
                let data = Pointer::Data(bytes);
                self.put(match target {
                    gl::TEXTURE_3D | gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP_ARRAY => {
                        call!(glTexSubImage3D(target, number, 0, 0, 0, width, height, depth, *format, *kind, data))
                    }
                    _ => call!(glTexSubImage2D(target, number, 0, 0, width, height, *format, *kind, data)),
                });
            }
            (Texels::Blocks(uploads), _) => {
                let allocates = uploads.first().is_some_and(|first| first.as_call().class() == Class::ImageLevel);
                self.put_all(allocation.iter().filter(|_| !allocates).chain(uploads));
            }
            (Texels::Undefined | Texels::OnGpu, _) => self.put_all(&allocation),
        }
    }
}
