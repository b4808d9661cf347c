//! The images of a texture or a renderbuffer, and what is known of their texels.

use crate::objects::Id;
use std::collections::BTreeMap;
use std::ops::Range;
use tilelint_trace::formats::Format;
use tilelint_trace::pixels::{PixelStore, Transfer, texel_size};
use tilelint_trace::{Call, Cmd, OwnedCall, Pointer, call, gl, limits};

const FACES: Range<u32> = gl::TEXTURE_CUBE_MAP_POSITIVE_X..gl::TEXTURE_CUBE_MAP_NEGATIVE_Z + 1;

#[derive(Default)]
pub enum Texels {
    #[default]
    Undefined,
    /// In tight rows, with the format and the type that they were given in.
    Known([u32; 2], Vec<u8>),
    /// The compressed uploads that nothing has written over.
    Blocks(Vec<OwnedCall>),
    /// As `glGenerateMipmap` makes them of the first level as it is now.
    Generated,
    OnGpu,
}

pub struct Level {
    pub size: [u32; 3],
    pub format: Format,
    pub samples: u32,
    /// The call that made this level alone, without its data.
    pub allocation: Option<OwnedCall>,
    pub texels: Texels,
}

/// The call that gave it all its levels, and the object whose memory they are, if any.
pub struct Origin {
    pub call: OwnedCall,
    pub uses: Option<Id>,
    /// The memory is another texture's, a buffer's, an EGLImage's or a surface's.
    pub is_borrowed: bool,
}

#[derive(Default)]
pub struct Texture {
    /// 0 until it is bound.
    pub target: u32,
    pub origin: Option<Origin>,
    /// By level, and by target or face.
    pub levels: BTreeMap<(u32, u32), Level>,
}

/// The target that a face belongs to.
pub fn binding_of(target: u32) -> u32 {
    if FACES.contains(&target) { gl::TEXTURE_CUBE_MAP } else { target }
}

fn named(call: &Call, name: &str) -> Option<u32> {
    call.spec().params.iter().position(|param| param.name == name).map(|at| call.u32(at))
}

fn size_of(call: &Call) -> [u32; 3] {
    ["width", "height", "depth"].map(|name| named(call, name).unwrap_or(1))
}

fn offsets_of(call: &Call) -> [u32; 3] {
    ["xoffset", "yoffset", "zoffset"].map(|name| named(call, name).unwrap_or(0))
}

fn holds(outer: &Call, inner: &Call) -> bool {
    let ends = |call: &Call, at: usize| (offsets_of(call)[at], offsets_of(call)[at].saturating_add(size_of(call)[at]));
    (0..3).all(|at| ends(outer, at).0 <= ends(inner, at).0 && ends(inner, at).1 <= ends(outer, at).1)
}

impl Level {
    fn new(size: [u32; 3], format: Format, allocation: Option<OwnedCall>) -> Level {
        Level { size, format, samples: 1, allocation, texels: Texels::Undefined }
    }

    /// `None` if the texels cannot be kept here after this.
    fn upload(&mut self, call: &Call, data: &[u8], store: &PixelStore) -> Option<()> {
        let transfer = Transfer::of(call)?;
        let [x, y, z] = offsets_of(call).map(|at| at as usize);
        let form = [transfer.format, transfer.kind];
        let texel = texel_size(transfer.format, transfer.kind)?;
        let [width, height, depth] = self.size.map(|side| side as usize);
        let whole = [height, depth, texel]
            .into_iter()
            .try_fold(width, usize::checked_mul)
            .filter(|size| *size <= limits::PAYLOAD)?;
        let is_known = matches!(&self.texels, Texels::Known(known, _) if *known == form);
        if !is_known && (matches!(self.texels, Texels::Undefined) || size_of(call) == self.size) {
            self.texels = Texels::Known(form, vec![0; whole]);
        } else if !is_known {
            return None;
        }
        let Texels::Known(_, bytes) = &mut self.texels else { return None };
        for (nth, row) in transfer.layout(store)?.rows().enumerate() {
            let layer = z + nth / transfer.height as usize;
            let line = y + nth % transfer.height as usize;
            let start =
                layer.checked_mul(height)?.checked_add(line)?.checked_mul(width)?.checked_add(x)?.checked_mul(texel)?;
            bytes.get_mut(start..)?.get_mut(..row.len())?.copy_from_slice(data.get(row)?);
        }
        Some(())
    }

    fn upload_blocks(&mut self, call: &Call, data: &[u8]) -> Option<()> {
        let last = call.spec().params.len() - 1;
        let kept = call.with_args(&[(last, data.get(..call.u32(last - 1) as usize)?.into())]);
        if matches!(self.texels, Texels::Undefined) || size_of(call) == self.size {
            let earlier = std::mem::replace(&mut self.texels, Texels::Blocks(Vec::new()));
            // Some formats have no sub-uploads, so the call that allocates stays.
            if let (Texels::Blocks(earlier), Texels::Blocks(now)) = (earlier, &mut self.texels) {
                now.extend(earlier.into_iter().filter(|old| named(&old.as_call(), "xoffset").is_none()));
            }
        }
        let Texels::Blocks(uploads) = &mut self.texels else { return None };
        uploads.retain(|old| named(&old.as_call(), "xoffset").is_none() || !holds(call, &old.as_call()));
        uploads.push(kept);
        Some(())
    }
}

impl Texture {
    fn faces(&self) -> Range<u32> {
        if self.target == gl::TEXTURE_CUBE_MAP { FACES } else { self.target..self.target.saturating_add(1) }
    }

    fn smaller(&self, [width, height, depth]: [u32; 3], steps: u32) -> [u32; 3] {
        let halve = |side: u32| (side >> steps).max(1);
        [halve(width), halve(height), if self.target == gl::TEXTURE_3D { halve(depth) } else { depth }]
    }

    /// `glTexStorage*` and `glRenderbufferStorage*`.
    pub fn allocate(&mut self, call: &Call) {
        let format = Format::of(named(call, "internalformat").unwrap_or(0));
        let samples = named(call, "samples").unwrap_or(1).max(1);
        self.origin = Some(Origin { call: call.owned(), uses: None, is_borrowed: false });
        self.levels.clear();
        for level in 0..named(call, "levels").unwrap_or(1).min(limits::TEXTURE_LEVELS) {
            let size = self.smaller(size_of(call), level);
            self.levels
                .extend(self.faces().map(|face| ((level, face), Level { samples, ..Level::new(size, format, None) })));
        }
    }

    /// `image` is the size of memory that no other object of ours has.
    pub fn borrow(&mut self, call: &Call, uses: Option<Id>, image: Option<[u32; 2]>) {
        self.origin = Some(Origin { call: call.owned(), uses, is_borrowed: true });
        let level = image.map(|[width, height]| Level::new([width, height, 1], Format::of(gl::RGBA8), None));
        self.levels = level.map(|level| ((0, self.target), level)).into_iter().collect();
    }

    /// A call that writes one level, and perhaps makes it. `data` is `None` if the GPU gives the texels.
    pub fn write(&mut self, call: &Call, data: Option<&[u8]>, store: &PixelStore) {
        let key = (call.u32(1), call.u32(0));
        let last = call.spec().params.len() - 1;
        let is_compressed = call.cmd().name().contains("Compressed");
        self.before_change(key.0);
        if named(call, "xoffset").is_none() && key.0 < limits::TEXTURE_LEVELS {
            let internal = call.u32(2);
            let [width, height, _] = size_of(call);
            let format = named(call, "type").map_or(Format::of(internal), |kind| Format::of_upload(internal, kind));
            let allocation = match call.op() {
                Cmd::glCopyTexImage2D => {
                    let [format, kind] = Format::upload_form(internal);
                    call!(glTexImage2D(key.1, key.0, internal, width, height, 0, format, kind, Pointer::Null))
                }
                _ => call.with_args(&[(last, Pointer::Null.into())]),
            };
            if self.origin.take().is_some() {
                self.levels.clear();
            }
            self.levels.insert(key, Level::new(size_of(call), format, Some(allocation)));
        }
        let is_borrowed = self.origin.as_ref().is_some_and(|origin| origin.is_borrowed);
        let has_none = call.spec().params[last].kind.is_pointer() && call.pointer(last) == Pointer::Null;
        let Some(level) = self.levels.get_mut(&key).filter(|_| !has_none && !size_of(call).contains(&0)) else {
            return;
        };
        let kept = data.filter(|_| !is_borrowed).and_then(|data| match is_compressed {
            true => level.upload_blocks(call, data),
            false => level.upload(call, data, store),
        });
        if kept.is_none() {
            level.texels = Texels::OnGpu;
        }
    }

    /// Mipmaps can be made again only while the first level is what they were made of.
    fn before_change(&mut self, level: u32) {
        if level == 0 || self.levels.iter().any(|(key, own)| key.0 == level && matches!(own.texels, Texels::Generated))
        {
            for generated in self.levels.values_mut().filter(|own| matches!(own.texels, Texels::Generated)) {
                generated.texels = Texels::OnGpu;
            }
        }
    }

    /// `None` stands for all its levels.
    pub fn write_on_gpu(&mut self, level: Option<u32>) {
        self.before_change(level.unwrap_or(0));
        for (_, own) in self.levels.iter_mut().filter(|(key, _)| level.is_none_or(|level| level == key.0)) {
            own.texels = Texels::OnGpu;
        }
    }

    pub fn generate_mipmaps(&mut self, base: u32, last: u32) {
        let is_known =
            |face: u32| self.levels.get(&(0, face)).is_some_and(|own| matches!(own.texels, Texels::Known(..)));
        let can_be_made_again = base == 0 && self.faces().all(is_known);
        for face in self.faces() {
            let Some(first) = self.levels.get(&(base, face)) else { continue };
            let size = first.size;
            let format = first.format;
            let allocation = first.allocation.clone();
            let steps = (1..limits::TEXTURE_LEVELS)
                .take_while(|steps| self.smaller(size, steps - 1) != self.smaller(size, *steps));
            for (level, size) in steps
                .map(|steps| (base + steps, self.smaller(size, steps)))
                .filter(|(level, _)| *level <= last)
                .collect::<Vec<_>>()
            {
                if let Some(call) = allocation.as_ref().map(OwnedCall::as_call) {
                    let sides = ["width", "height", "depth"].into_iter().zip(size);
                    let sides = sides.filter_map(|(name, side)| {
                        Some((call.spec().params.iter().position(|param| param.name == name)?, side.into()))
                    });
                    let own = call.with_args(&sides.chain([(1, level.into())]).collect::<Vec<_>>());
                    self.levels.insert((level, face), Level::new(size, format, Some(own)));
                }
                if let Some(own) = self.levels.get_mut(&(level, face)) {
                    own.texels = if can_be_made_again { Texels::Generated } else { Texels::OnGpu };
                }
            }
        }
    }
}
