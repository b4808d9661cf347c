//! Textures, samplers and their bindings.

use crate::Context;
use crate::buffers::Buffer;
use crate::objects::{Identity, Image, Ref, named, new_object, same, unbind};
use crate::subject::{Groups, Shape, Subject};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;
use std::rc::Rc;
use tilelint_trace::{Call, Class, Element, Kind, arg, gl};

pub const TARGETS: [u32; 9] = [
    gl::TEXTURE_2D,
    gl::TEXTURE_CUBE_MAP,
    gl::TEXTURE_3D,
    gl::TEXTURE_2D_ARRAY,
    gl::TEXTURE_CUBE_MAP_ARRAY,
    gl::TEXTURE_2D_MULTISAMPLE,
    gl::TEXTURE_2D_MULTISAMPLE_ARRAY,
    gl::TEXTURE_BUFFER,
    gl::TEXTURE_EXTERNAL_OES,
];
const MAX_UNITS: u32 = 256;

/// A texture's or a sampler's parameters that differ from their first values. All are held as floats,
/// which is exact for every enum.
#[derive(Clone, Default, PartialEq)]
pub struct Parameters {
    /// Shared, since each draw takes a copy.
    changed: Rc<Vec<(u32, f32)>>,
    /// The same for the same values, in whatever order they were set.
    pub digest: u64,
    lacks_mipmaps: bool,
    limits_levels: bool,
}

impl Parameters {
    pub fn first_value(pname: u32) -> Option<f32> {
        Some(match pname {
            gl::TEXTURE_MIN_FILTER => gl::NEAREST_MIPMAP_LINEAR as f32,
            gl::TEXTURE_MAG_FILTER => gl::LINEAR as f32,
            gl::TEXTURE_WRAP_S | gl::TEXTURE_WRAP_T | gl::TEXTURE_WRAP_R => gl::REPEAT as f32,
            gl::TEXTURE_MIN_LOD => -1000.0,
            gl::TEXTURE_MAX_LOD | gl::TEXTURE_MAX_LEVEL => 1000.0,
            gl::TEXTURE_BASE_LEVEL | gl::TEXTURE_COMPARE_MODE => 0.0,
            gl::TEXTURE_COMPARE_FUNC => gl::LEQUAL as f32,
            gl::TEXTURE_SWIZZLE_R..=gl::TEXTURE_SWIZZLE_A => (gl::RED + pname - gl::TEXTURE_SWIZZLE_R) as f32,
            gl::DEPTH_STENCIL_TEXTURE_MODE => gl::DEPTH_COMPONENT as f32,
            gl::TEXTURE_MAX_ANISOTROPY_EXT => 1.0,
            gl::TEXTURE_SRGB_DECODE_EXT => gl::DECODE_EXT as f32,
            gl::TEXTURE_ASTC_DECODE_PRECISION_EXT => gl::RGBA16F as f32,
            _ => return None,
        })
    }

    pub fn float(&self, pname: u32) -> f32 {
        self.changed
            .iter()
            .find(|(other, _)| *other == pname)
            .map(|(_, value)| *value)
            .or(Self::first_value(pname))
            .unwrap_or(0.0)
    }

    pub fn get(&self, pname: u32) -> u32 {
        self.float(pname) as u32
    }

    /// Those that differ from their first values, with the bits of each value.
    pub fn changed(&self) -> impl Iterator<Item = (u32, u32)> {
        self.changed.iter().map(|(pname, value)| (*pname, value.to_bits()))
    }

    pub fn uses_mipmaps(&self) -> bool {
        !self.lacks_mipmaps
    }

    /// Takes a `gl*Parameter*` call, and says whether it changed anything; `None` if that is not known.
    fn set(&mut self, call: &Call) -> Option<bool> {
        let pname = call.u32(arg::pname);
        let value = match call.spec().kind(arg::param)? {
            Kind::Float => call.f32(arg::param),
            Kind::Int => call.i32(arg::param) as f32,
            Kind::In(Element::Float, _) => f32::from_bits(call.u32s(arg::param).next()?),
            _ => call.u32s(arg::param).next()? as i32 as f32,
        };
        let first = Self::first_value(pname)?;
        let changed = self.float(pname) != value;
        if changed {
            let list = Rc::make_mut(&mut self.changed);
            list.retain(|(other, _)| *other != pname);
            list.extend((value != first).then_some((pname, value)));
            self.digest = self.changed().map(|one| FxBuildHasher.hash_one(one)).fold(0, u64::wrapping_add);
            self.lacks_mipmaps = matches!(self.get(gl::TEXTURE_MIN_FILTER), gl::NEAREST | gl::LINEAR);
            let is_limit = |(pname, _): (u32, u32)| matches!(pname, gl::TEXTURE_BASE_LEVEL | gl::TEXTURE_MAX_LEVEL);
            let limits_levels = self.changed().any(is_limit);
            self.limits_levels = limits_levels;
        }
        Some(changed)
    }
}

#[derive(Default)]
pub struct Texture {
    pub identity: Identity,
    /// 0 until it is first bound.
    pub target: u32,
    /// A cube map's faces are its layers.
    pub levels: Vec<Option<Image>>,
    pub parameters: Parameters,
    pub is_immutable: bool,
    pub buffer: Option<Ref<Buffer>>,
    /// It has been attached to a framebuffer, bound as an image, or made part of a view or an EGLImage.
    pub is_gpu_target: bool,
    /// Changes with each upload, copy or allocation.
    pub version: u64,
    /// Whether all that has been uploaded has an alpha of 1; `None` before the first upload.
    pub is_opaque: Option<bool>,
}

#[derive(Default)]
pub struct Sampler {
    pub identity: Identity,
    pub parameters: Parameters,
}

named!(Texture, Sampler);

impl Texture {
    pub fn subject(&self, groups: &Groups) -> Subject {
        let shape = self.levels.iter().flatten().next().map_or(Shape::Shapeless, |base| Shape::of(&base.storage));
        Subject::new("texture", &self.identity, shape, groups)
    }

    pub fn level(&self, level: u32) -> Option<Image> {
        self.levels.get(level as usize)?.clone()
    }

    /// The levels from the base level to the last that it may use.
    pub fn level_range(&self) -> std::ops::RangeInclusive<u32> {
        let last = (self.levels.len() as u32).saturating_sub(1);
        if !self.parameters.limits_levels {
            return 0..=last;
        }
        let base = self.parameters.get(gl::TEXTURE_BASE_LEVEL);
        let base = if self.is_immutable { base.min(last) } else { base };
        base..=self.parameters.get(gl::TEXTURE_MAX_LEVEL).min(last).max(base)
    }
}

#[derive(Clone, Default)]
pub struct Unit {
    /// `None` for the target's default texture.
    pub textures: [Option<Ref<Texture>>; TARGETS.len()],
    pub sampler: Option<Ref<Sampler>>,
}

#[derive(Clone)]
pub struct ImageUnit {
    pub texture: Ref<Texture>,
    pub level: u32,
    /// `None` for all.
    pub layer: Option<u32>,
    pub access: u32,
    pub format: u32,
}

/// A target's position in `TARGETS`; a cube face has its cube map's.
pub fn target_slot(target: u32) -> Option<usize> {
    let target = if cube_face(target).is_some() { gl::TEXTURE_CUBE_MAP } else { target };
    TARGETS.iter().position(|other| *other == target)
}

pub fn cube_face(target: u32) -> Option<u32> {
    target.checked_sub(gl::TEXTURE_CUBE_MAP_POSITIVE_X).filter(|face| *face < 6)
}

impl Context {
    pub fn texture_at(&self, unit: u32, target: u32) -> Option<Ref<Texture>> {
        let slot = target_slot(target)?;
        self.units
            .get(unit as usize)
            .and_then(|unit| unit.textures[slot].clone())
            .or_else(|| self.default_textures[slot].clone())
    }

    /// The texture that calls on `target` work on.
    pub(crate) fn edited_texture(&mut self, target: u32) -> Option<Ref<Texture>> {
        self.texture_at(self.active_unit, target).or_else(|| {
            let slot = target_slot(target)?;
            let texture = new_object::<Texture>(0, &self.world);
            texture.borrow_mut().target = TARGETS[slot];
            Some(self.default_textures[slot].insert(texture).clone())
        })
    }

    fn unit_mut(&mut self, unit: u32) -> Option<&mut Unit> {
        if unit < MAX_UNITS && unit as usize >= self.units.len() {
            self.units.resize_with(unit as usize + 1, Unit::default);
        }
        self.units.get_mut(unit as usize)
    }

    pub(crate) fn select_unit(&mut self, texture_enum: u32) -> bool {
        let unit = texture_enum.wrapping_sub(gl::TEXTURE0);
        unit >= MAX_UNITS || std::mem::replace(&mut self.active_unit, unit) != unit
    }

    #[inline]
    pub(crate) fn bind_texture(&mut self, target: u32, name: u32) -> Option<bool> {
        let slot = TARGETS.iter().position(|other| *other == target)?;
        let bound = self.units.get(self.active_unit as usize).and_then(|unit| unit.textures[slot].as_ref());
        if bound.map_or((0, false), |texture| (texture.borrow().identity.name, texture.borrow().identity.deleted))
            == (name, false)
        {
            return Some(self.is_sharing() || target == gl::TEXTURE_EXTERNAL_OES);
        }
        let texture = self.group.borrow_mut().textures.obtain(name, &self.world);
        if let Some(mut texture) = texture.as_ref().map(|texture| texture.borrow_mut()) {
            if ![0, target].contains(&texture.target) {
                return None;
            }
            texture.target = target;
            texture.identity.bind_in(self.id);
        }
        self.unit_mut(self.active_unit)?.textures[slot] = texture;
        Some(true)
    }

    pub(crate) fn bind_sampler(&mut self, unit: u32, name: u32) -> Option<bool> {
        let sampler = self.group.borrow_mut().samplers.obtain(name, &self.world);
        let before = std::mem::replace(&mut self.unit_mut(unit)?.sampler, sampler.clone());
        Some(!same(&before, &sampler) || self.is_sharing())
    }

    pub(crate) fn set_parameter(&mut self, call: &Call) -> Option<bool> {
        if call.class() == Class::TextureParameter {
            self.edited_texture(call.u32(arg::target))?.borrow_mut().parameters.set(call)
        } else {
            self.group
                .borrow_mut()
                .samplers
                .obtain(call.u32(arg::sampler), &self.world)?
                .borrow_mut()
                .parameters
                .set(call)
        }
    }

    pub(crate) fn bind_image(&mut self, call: &Call) {
        let unit = call.u32(arg::unit);
        let texture = self.group.borrow().textures.get(call.u32(arg::texture));
        self.image_units.retain(|(other, _)| *other != unit);
        if let Some(texture) = texture.filter(|_| unit < MAX_UNITS) {
            texture.borrow_mut().is_gpu_target = true;
            let has_layers = texture.borrow().target != gl::TEXTURE_2D;
            let layer = (has_layers && call.u32(arg::layered) as u8 == 0).then(|| call.u32(arg::layer));
            let [level, access, format] = [arg::level, arg::access, arg::format].map(|name| call.u32(name));
            self.image_units.push((unit, ImageUnit { texture, level, layer, access, format }));
        }
    }

    pub(crate) fn delete_texture(&mut self, name: u32) {
        let Some(texture) = self.group.borrow_mut().textures.delete(name) else { return };
        for binding in self.units.iter_mut().flat_map(|unit| &mut unit.textures) {
            unbind(binding, &texture);
        }
        self.image_units.retain(|(_, unit)| !Rc::ptr_eq(&unit.texture, &texture));
        self.detach(texture.borrow().identity.id);
    }

    pub(crate) fn delete_sampler(&mut self, name: u32) {
        if let Some(sampler) = self.group.borrow_mut().samplers.delete(name) {
            for unit in &mut self.units {
                unbind(&mut unit.sampler, &sampler);
            }
        }
    }
}
