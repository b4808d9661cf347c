//! As much of a type as the facts need.

use crate::{Base, Precision};
use std::rc::Rc;

#[derive(Clone, Debug, Default)]
pub struct Type {
    pub base: Base,
    /// In one element: 16 for a `mat4`.
    pub components: u32,
    pub is_matrix: bool,
    pub precision: Option<Precision>,
    pub members: Option<Rc<Members>>,
    /// The sizes of an array, the outermost last; 1 for a size that is not known.
    pub sizes: Vec<u32>,
}

#[derive(Debug, Default)]
pub struct Members {
    pub by_name: rustc_hash::FxHashMap<String, Type>,
    pub bytes: u32,
}

impl Type {
    pub fn built_in(name: &str, version: u32) -> Option<Type> {
        let plain = |base, components| Some(Type { base, components, ..Type::default() });
        let size = |digit: u8| matches!(digit, b'2'..=b'4').then(|| u32::from(digit - b'0'));
        let matrix = |components| Some(Type { is_matrix: true, ..plain(Base::Float, components)? });
        match *name.as_bytes() {
            [b'v', b'e', b'c', n] => return plain(Base::Float, size(n)?),
            [b'i', b'v', b'e', b'c', n] => return plain(Base::Integer, size(n)?),
            [b'b', b'v', b'e', b'c', n] => return plain(Base::Bool, size(n)?),
            [b'u', b'v', b'e', b'c', n] if version >= 300 => return plain(Base::Integer, size(n)?),
            [b'm', b'a', b't', n] => return matrix(size(n)?.pow(2)),
            [b'm', b'a', b't', n, b'x', m] => return matrix(size(n)? * size(m)?),
            _ => {}
        }
        let is_opaque = |kind: &str| {
            const SHAPES: &str = "2D 3D Cube 2DArray CubeArray Buffer 2DMS 2DMSArray 2DShadow CubeShadow \
                                  2DArrayShadow CubeArrayShadow ExternalOES";
            let shape = ["", "i", "u"].iter().find_map(|prefix| name.strip_prefix(prefix)?.strip_prefix(kind));
            // An extension's shapes are not reserved, so an older shader may have a `samplerBuffer` of its own.
            shape.is_some_and(|shape| {
                SHAPES.split(' ').any(|known| known == shape) && (version >= 310 || shape != "Buffer")
            })
        };
        match name {
            "float" => plain(Base::Float, 1),
            "int" => plain(Base::Integer, 1),
            "bool" => plain(Base::Bool, 1),
            "uint" if version >= 300 => plain(Base::Integer, 1),
            "atomic_uint" | "yuvCscStandardEXT" if version >= 300 => plain(Base::Other, 0),
            "__samplerExternal2DY2YEXT" => plain(Base::Sampler, 0),
            _ if is_opaque("sampler") => plain(Base::Sampler, 0),
            _ if version >= 310 && is_opaque("image") => plain(Base::Image, 0),
            _ => None,
        }
    }

    pub fn of_members(members: Vec<(String, Type)>) -> Type {
        let bytes = members.iter().fold(0, |sum: u32, (_, member)| sum.saturating_add(member.bytes()));
        Type { members: Some(Rc::new(Members { by_name: members.into_iter().collect(), bytes })), ..Type::default() }
    }

    /// The components of a scalar or a vector; 0 for anything else.
    pub fn width(&self) -> u32 {
        if self.is_matrix || !self.sizes.is_empty() { 0 } else { self.components }
    }

    pub fn bytes(&self) -> u32 {
        let component = if self.precision == Some(Precision::High) { 4 } else { 2 };
        let element = self.members.as_ref().map_or(self.components * component, |members| members.bytes);
        self.sizes.iter().fold(element, |bytes, size| bytes.saturating_mul(*size))
    }
}
