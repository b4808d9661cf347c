//! Calls that allocate or write a texture's images.

use crate::buffers::Buffer;
use crate::framebuffers::Renderbuffer;
use crate::objects::{Area, Identity, Image, Ref, Storage};
use crate::subject::{Groups, Shape, Subject};
use crate::textures::{Texture, cube_face};
use crate::{Action, Context};
use tilelint_trace::formats::Format;
use tilelint_trace::limits::TEXTURE_LEVELS;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::ranges::span;
use tilelint_trace::{Call, Class, Cmd, Kind, Name, Pointer, arg, gl};
use xxhash_rust::xxh3::xxh3_64_with_seed;

#[derive(Clone)]
pub enum Source {
    /// An allocation, which leaves its images undefined.
    Nothing,
    Client,
    Buffer(Ref<Buffer>),
    /// The read framebuffer.
    Framebuffer,
    Image(Image),
    /// The level before the first that is written.
    Mipmap(Image),
}

pub struct ImageWrite {
    /// `None` for a renderbuffer.
    pub texture: Option<Ref<Texture>>,
    /// Only for its allocation.
    pub renderbuffer: Option<Ref<Renderbuffer>>,
    pub images: Vec<Image>,
    /// `None` where the images are written whole.
    pub area: Option<Area>,
    pub source: Source,
    pub allocates: bool,
    /// The object had no memory before.
    pub is_first: bool,
    /// For an upload of known bytes: the same for uploads that write the same texels to the same place.
    pub digest: Option<u64>,
}

impl ImageWrite {
    pub fn new(
        texture: Option<Ref<Texture>>,
        images: Vec<Image>,
        area: Option<Area>,
        source: Source,
        allocates: bool,
    ) -> ImageWrite {
        ImageWrite { texture, renderbuffer: None, images, area, source, allocates, is_first: false, digest: None }
    }

    pub fn subject(&self, groups: &Groups) -> Subject {
        let shape = Shape::of(&self.images[0].storage);
        match (&self.texture, &self.renderbuffer) {
            (Some(texture), _) => texture.borrow().subject(groups),
            (_, Some(renderbuffer)) => Subject::new("renderbuffer", &renderbuffer.borrow().identity, shape, groups),
            _ => {
                let identity = Identity { id: self.images[0].storage.id, ..Identity::default() };
                Subject { number: None, ..Subject::new("a renderbuffer", &identity, shape, groups) }
            }
        }
    }

    /// The texels that it writes in each layer of its first image.
    pub fn extent(&self) -> Area {
        let whole = Area::whole(self.images[0].storage.width, self.images[0].storage.height);
        self.area.map_or(whole, |area| area.intersect(whole))
    }

    pub fn is_on_gpu(&self) -> bool {
        matches!(self.source, Source::Framebuffer | Source::Image(_) | Source::Mipmap(_))
    }

    pub fn bytes(&self) -> u64 {
        let bytes = |image: &Image| match self.area {
            Some(area) => {
                image.storage.bytes_of(area.texels(image.storage.width, image.storage.height))
                    * image.layers.len() as u64
            }
            None => image.bytes(),
        };
        self.images.iter().map(bytes).sum()
    }
}

fn set_level(texture: &mut Texture, level: u32, image: Option<Image>) {
    texture.levels.resize(texture.levels.len().max(level as usize + 1), None);
    texture.levels[level as usize] = image;
}

fn halved([width, height, layers]: [u32; 3], target: u32, times: u32) -> [u32; 3] {
    let half = |side: u32| (side >> times).max(1);
    [half(width), half(height), if target == gl::TEXTURE_3D { half(layers) } else { layers }]
}

pub fn size_of(call: &Call) -> [u32; 3] {
    [arg::width, arg::height, arg::depth].map(|name| call.find(name).unwrap_or(1))
}

fn area_of(call: &Call) -> Area {
    Area([arg::xoffset, arg::yoffset, arg::width, arg::height].map(|name| call.i32(name)))
}

fn uploads_opaque_texels(call: &Call) -> bool {
    matches!(call.op(), Cmd::glTexImage2D | Cmd::glTexSubImage2D)
        && matches!((call.u32(arg::format), call.u32(arg::r#type)), (gl::RGBA | gl::BGRA_EXT, gl::UNSIGNED_BYTE))
        && matches!(call.pointer(arg::data), Pointer::Data(texels) if texels.iter().skip(3).step_by(4).all(|alpha| *alpha == 0xFF))
}

impl Context {
    fn data_source(&self, call: &Call) -> Source {
        match call.pointer(arg::data) {
            _ if call.spec().position(arg::data).is_none() => Source::Framebuffer,
            Pointer::Null => Source::Nothing,
            Pointer::Offset(_) => self.buffer(gl::PIXEL_UNPACK_BUFFER).map_or(Source::Client, Source::Buffer),
            _ => Source::Client,
        }
    }

    fn written(
        texture: Ref<Texture>,
        images: Vec<Image>,
        area: Option<Area>,
        source: Source,
        allocates: bool,
    ) -> Option<Action> {
        texture.borrow_mut().version += 1;
        let first = &images.first()?.storage;
        let area = area.filter(|area| !area.covers(first.width, first.height));
        let is_empty = area.is_some_and(|area| area.texels(first.width, first.height) == 0);
        (!is_empty).then(|| Action::WriteImage(ImageWrite::new(Some(texture), images, area, source, allocates)))
    }

    /// `glTexImage*`, `glCompressedTexImage*` and `glCopyTexImage2D`. A level that keeps its shape keeps its storage.
    fn specify(&mut self, call: &Call) -> Option<Action> {
        let [width, height, depth] = size_of(call);
        let internal = call.u32(arg::internalformat);
        let format = call.find(arg::r#type).map_or(Format::of(internal), |kind| Format::of_upload(internal, kind));
        let texture = self.edited_texture(call.u32(arg::target))?;
        let level = call.u32(arg::level);
        let face = cube_face(call.u32(arg::target));
        if level >= TEXTURE_LEVELS || texture.borrow().is_immutable {
            return None;
        }
        let size = [width, height, if face.is_some() { 6 } else { depth }];
        let is_same = |image: &Image| {
            let Storage { width, height, layers, is_exposed, has_siblings, .. } = &*image.storage;
            [*width, *height, *layers] == size
                && image.storage.format == format
                && !is_exposed.get()
                && !has_siblings.get()
        };
        let kept = texture.borrow().level(level).filter(is_same);
        let image = kept.or_else(|| Storage::new(&self.world, size, 1, format).map(Image::whole));
        set_level(&mut texture.borrow_mut(), level, image.clone());
        let image = face.map_or(image.clone(), |face| image?.slice(face, 1))?;
        Self::written(texture, vec![image], None, self.data_source(call), true)
    }

    fn update(&mut self, call: &Call) -> Option<Action> {
        let target = call.u32(arg::target);
        let texture = self.edited_texture(target)?;
        let first = call.find(arg::zoffset).or(cube_face(target)).unwrap_or(0);
        let image = texture.borrow().level(call.u32(arg::level))?.slice(first, size_of(call)[2])?;
        let source = Some(self.data_source(call)).filter(|source| !matches!(source, Source::Nothing))?;
        Self::written(texture, vec![image], Some(area_of(call)), source, false)
    }

    fn allocate(&mut self, call: &Call) -> Option<Action> {
        let target = call.u32(arg::target);
        let texture = self.edited_texture(target)?;
        let [width, height, depth] = size_of(call);
        let size = [width, height, if target == gl::TEXTURE_CUBE_MAP { 6 } else { depth }];
        let format = Format::of(call.u32(arg::internalformat));
        let level =
            |n| Storage::new(&self.world, halved(size, target, n), call.u32(arg::samples), format).map(Image::whole);
        let levels = call.find(arg::levels).unwrap_or(1).min(TEXTURE_LEVELS);
        let images: Vec<_> = (0..levels).map(level).collect::<Option<_>>()?;
        for image in images.iter() {
            image.storage.is_exposed.set(call.spec().gap().is_some());
        }
        texture.borrow_mut().levels = images.iter().cloned().map(Some).collect();
        texture.borrow_mut().is_immutable = true;
        Self::written(texture, images, None, Source::Nothing, true)
    }

    fn generate_mipmaps(&mut self, call: &Call) -> Option<Action> {
        let shared = self.edited_texture(call.u32(arg::target))?;
        let mut texture = shared.borrow_mut();
        let base_level = *texture.level_range().start();
        let base = texture.level(base_level)?;
        let size = [base.storage.width, base.storage.height, base.layers.len() as u32];
        let longest = size[0].max(size[1]).max(if texture.target == gl::TEXTURE_3D { size[2] } else { 1 });
        let last =
            (base_level + longest.ilog2()).min(texture.parameters.get(gl::TEXTURE_MAX_LEVEL)).min(TEXTURE_LEVELS - 1);
        let mut images = Vec::new();
        let mut allocates = false;
        for level in base_level + 1..=last {
            let size = halved(size, texture.target, level - base_level);
            let fits = |image: &Image| {
                [image.storage.width, image.storage.height, image.storage.layers] == size
                    && image.storage.format == base.storage.format
            };
            if !texture.is_immutable && !texture.level(level).as_ref().is_some_and(fits) {
                allocates = true;
                set_level(
                    &mut texture,
                    level,
                    Storage::new(&self.world, size, 1, base.storage.format).map(Image::whole),
                );
            }
            images.extend(texture.level(level));
        }
        drop(texture);
        Self::written(shared, images, None, Source::Mipmap(base), allocates)
    }

    fn copy_image(&mut self, call: &Call) -> Option<Action> {
        let group = self.group.borrow();
        let side = |names: [Name; 4]| match names.map(|name| call.u32(name)) {
            [name, gl::RENDERBUFFER, ..] => Some((None, group.renderbuffers.get(name)?.borrow().image.clone()?)),
            [name, _, level, layer] => {
                let texture = group.textures.get(name)?;
                let image = texture.borrow().level(level)?.slice(layer, call.u32(arg::srcDepth))?;
                Some((Some(texture), image))
            }
        };
        let (_, source) = side([arg::srcName, arg::srcTarget, arg::srcLevel, arg::srcZ])?;
        let (texture, image) = side([arg::dstName, arg::dstTarget, arg::dstLevel, arg::dstZ])?;
        for texture in texture.iter() {
            texture.borrow_mut().version += 1;
        }
        // Between a compressed and a plain format, the size is in the source's texels.
        let is_comparable = source.storage.format.compressed == image.storage.format.compressed;
        let area = Area([arg::dstX, arg::dstY, arg::srcWidth, arg::srcHeight].map(|name| call.i32(name)));
        let area = Some(area).filter(|area| !is_comparable || !area.covers(image.storage.width, image.storage.height));
        Some(Action::WriteImage(ImageWrite::new(texture, vec![image], area, Source::Image(source), false)))
    }

    fn make_view(&mut self, call: &Call) -> Option<Action> {
        let mut group = self.group.borrow_mut();
        let original = group.textures.get(call.u32(arg::origtexture))?;
        original.borrow_mut().is_gpu_target = true;
        let target = call.u32(arg::target);
        let first_level = call.u32(arg::minlevel) as usize;
        let layers = if target == gl::TEXTURE_3D { u32::MAX } else { call.u32(arg::numlayers) };
        let part = |level: &Option<Image>| level.as_ref()?.slice(call.u32(arg::minlayer), layers);
        let levels = original
            .borrow()
            .levels
            .iter()
            .skip(first_level)
            .take(call.u32(arg::numlevels) as usize)
            .map(part)
            .collect();
        let view = group.textures.obtain(call.u32(arg::texture), &self.world)?;
        let view = &mut *view.borrow_mut();
        view.target = target;
        view.levels = levels;
        view.is_immutable = true;
        view.is_gpu_target = true;
        None
    }

    fn digest(&self, call: &Call, source: &Source) -> Option<u64> {
        let size = match call.spec().kind(arg::data)? {
            Kind::Pixels => Transfer::of(call)?.layout(&self.unpack)?.end as u64,
            Kind::Compressed(_) => call.u32(arg::imageSize).into(),
            _ => return None,
        };
        let mut unpack = self.unpack;
        let layout = unpack.fields().into_iter().fold(0, |seed, field| xxh3_64_with_seed(&field.to_le_bytes(), seed));
        let hash = |bytes: &[u8]| xxh3_64_with_seed(bytes, xxh3_64_with_seed(call.slots(), layout));
        match (call.pointer(arg::data), source) {
            (Pointer::Data(bytes), _) => Some(hash(bytes)),
            (Pointer::Offset(offset), Source::Buffer(buffer)) => buffer.borrow().bytes(&span(offset, size)).map(hash),
            _ => None,
        }
    }

    pub(crate) fn texture_call(&mut self, call: &Call) -> Option<Action> {
        let mut action = self.write_texture(call)?;
        if let Action::WriteImage(write) = &mut action {
            write.digest = self.digest(call, &write.source);
            // Each write counts, and a texture's first is an allocation.
            write.is_first =
                write.allocates && write.texture.as_ref().is_some_and(|texture| texture.borrow().version == 1);
        }
        if let Action::WriteImage(write @ ImageWrite { texture: Some(texture), .. }) = &action
            && !matches!(write.source, Source::Nothing | Source::Mipmap(_))
        {
            let is_opaque = &mut texture.borrow_mut().is_opaque;
            *is_opaque = Some(is_opaque.unwrap_or(write.area.is_none()) && uploads_opaque_texels(call));
        }
        Some(action)
    }

    fn write_texture(&mut self, call: &Call) -> Option<Action> {
        match call.op() {
            Cmd::glGenerateMipmap => self.generate_mipmaps(call),
            Cmd::glCopyImageSubData => self.copy_image(call),
            Cmd::glTextureViewEXT => self.make_view(call),
            Cmd::glClearTexImageEXT | Cmd::glClearTexSubImageEXT => {
                let texture = self.group.borrow().textures.get(call.u32(arg::texture))?;
                let mut image = texture.borrow().level(call.u32(arg::level))?;
                let area = (call.op() == Cmd::glClearTexSubImageEXT).then(|| area_of(call));
                if area.is_some() {
                    image = image.slice(call.u32(arg::zoffset), call.u32(arg::depth))?;
                }
                Self::written(texture, vec![image], area, Source::Client, false)
            }
            Cmd::glTexBuffer | Cmd::glTexBufferRange => {
                let buffer = self.group.borrow().buffers.get(call.u32(arg::buffer));
                for buffer in buffer.iter() {
                    buffer.borrow_mut().backs_texture = true;
                }
                self.edited_texture(call.u32(arg::target))?.borrow_mut().buffer = buffer;
                None
            }
            // Shaders reach these with no binding, and the model has no rule for the others.
            Cmd::glGetTextureHandleNV
            | Cmd::glGetTextureHandleIMG
            | Cmd::glGetTextureSamplerHandleNV
            | Cmd::glGetTextureSamplerHandleIMG
            | Cmd::glGetImageHandleNV
            | Cmd::glCopyTextureLevelsAPPLE => {
                let name = call.find(arg::sourceTexture).unwrap_or(call.u32(arg::texture));
                let texture = self.group.borrow().textures.get(name)?;
                for image in texture.borrow().levels.iter().flatten() {
                    image.storage.is_exposed.set(true);
                }
                None
            }
            Cmd::glTexStorageMem2DEXT
            | Cmd::glTexStorageMem3DEXT
            | Cmd::glTexStorageMem2DMultisampleEXT
            | Cmd::glTexStorageMem3DMultisampleEXT => self.allocate(call),
            _ => match call.class() {
                Class::ImageLevel => self.specify(call),
                Class::ImageUpdate => self.update(call),
                Class::ImageStorage => self.allocate(call),
                _ => None,
            },
        }
    }
}
