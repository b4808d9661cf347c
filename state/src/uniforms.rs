//! The values of a program's uniforms.

use crate::objects::label_of;
use rustc_hash::FxHashMap;
use std::cell::OnceCell;
use std::rc::Rc;
use tilelint_trace::{Arg, Call, Class, Cmd, Element, Kind, Len, OwnedCall, arg, formats, gl, list};

/// More than any driver has; it bounds the memory of one program's values.
const MAX_ELEMENTS: usize = 1 << 16;
const DENSE_LOCATIONS: usize = 1024;
const TELLING_NAMES: usize = 4;

pub struct Uniform {
    pub name: String,
    /// The GLSL type.
    pub kind: u32,
    /// One for each element.
    pub locations: Vec<u32>,
    /// The `GL_*_SHADER_BIT`s of the stages that use it, or 0 if that is not known.
    pub stages: u32,
    /// Each element's words, end to end. Empty while all are zero and the type's width is not known.
    pub values: Vec<u32>,
    /// How it was last set.
    setter: Option<Setter>,
    /// How often its value has changed.
    pub changes: u64,
    /// A sampler or an image: its values are units.
    pub is_opaque: bool,
    /// Its value decides which resources a draw uses.
    pub picks_resources: bool,
}

impl Uniform {
    /// Its values are a matrix's rows, not its columns.
    pub fn is_transposed(&self) -> bool {
        self.setter.is_some_and(|setter| setter.width == 0)
    }

    /// The value of a scalar, unless it was last set in a way that does not fit its type.
    pub fn scalar(&self) -> Option<f64> {
        let Some((setter, word)) = self.setter.zip(self.values.first()) else {
            return self.setter.is_none().then_some(0.0);
        };
        match (self.kind, setter.element) {
            _ if setter.width != 1 => None,
            (gl::BOOL, Element::Float) => Some((f32::from_bits(*word) != 0.0).into()),
            (gl::BOOL, _) => Some((*word != 0).into()),
            (gl::FLOAT, Element::Float) => Some(f32::from_bits(*word).into()),
            (gl::INT, Element::Int) => Some((*word as i32).into()),
            (gl::UNSIGNED_INT, Element::UInt) => Some((*word).into()),
            _ => None,
        }
    }

    /// Values start as zeros in any type. A later change of type is a bool's, or an error; it counts as a change.
    #[cold]
    fn retype(&mut self, setter: Setter) -> Option<bool> {
        (!self.is_opaque).then(|| {
            self.values = vec![0; self.locations.len() * usize::from(setter.width)];
            self.setter.replace(setter).is_some()
        })
    }
}

/// The form of a `glUniform*` command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setter {
    element: Element,
    width: u8,
    /// The position of the location: 1 for `glProgramUniform*`.
    pub location_at: u8,
    is_array: bool,
    is_matrix: bool,
}

impl Setter {
    pub fn of(cmd: Cmd) -> Option<Setter> {
        let params = cmd.spec().params;
        let location_at = cmd.spec().position(arg::location).filter(|_| cmd.spec().class == Class::Uniform)?;
        let scalars = (params.len() - location_at - 1) as u8;
        let (element, width, is_array) = match params.last()?.kind {
            Kind::In(element, Len::Times(_, width)) => (element, width as u8, true),
            Kind::Float => (Element::Float, scalars, false),
            Kind::Int => (Element::Int, scalars, false),
            Kind::UInt => (Element::UInt, scalars, false),
            _ => return None,
        };
        (element.size() == 4).then_some(Setter {
            element,
            width,
            location_at: location_at as u8,
            is_array,
            is_matrix: is_array && scalars == 3,
        })
    }

    fn same_type(self, other: Setter) -> bool {
        (self.element, self.width) == (other.element, other.width)
    }
}

#[derive(Default)]
pub struct Uniforms {
    pub list: Vec<Uniform>,
    /// (uniform, element) by location.
    dense: Vec<Option<(u32, u32)>>,
    sparse: FxHashMap<u32, (u32, u32)>,
    elements: usize,
    /// The positions of the samplers and images.
    opaque: Vec<usize>,
    telling_names: OnceCell<Option<Rc<str>>>,
}

/// What setting a uniform did.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    None,
    Value,
    /// A draw may now use other resources.
    Resources,
}

impl Uniforms {
    /// A few names by which an engine's user can know the program, the samplers first.
    pub fn telling_names(&self) -> Option<Rc<str>> {
        let names = || {
            let plain = self.list.iter().filter(|uniform| !uniform.is_opaque);
            let names: Vec<_> = self.opaque().chain(plain).take(TELLING_NAMES).map(|uniform| &*uniform.name).collect();
            (!names.is_empty()).then(|| label_of(&names.join(", ")))
        };
        self.telling_names.get_or_init(names).clone()
    }

    /// Takes a `tlUniform` fact.
    pub fn add(&mut self, fact: &Call) {
        let locations: Vec<_> = fact.u32s(arg::locations).take(MAX_ELEMENTS - self.elements).collect();
        self.elements += locations.len();
        for (element, location) in (0..).zip(&locations).filter(|(_, location)| **location != u32::MAX) {
            let place = (self.list.len() as u32, element);
            if (*location as usize) < DENSE_LOCATIONS {
                self.dense.resize(self.dense.len().max(*location as usize + 1), None);
                self.dense[*location as usize] = Some(place);
            } else {
                self.sparse.insert(*location, place);
            }
        }
        let kind = fact.u32(arg::r#type);
        let is_opaque = formats::sampler_target(kind).is_some() || formats::is_image_type(kind);
        let values = fact
            .u32s(arg::units)
            .chain(std::iter::repeat(0))
            .take(if is_opaque { locations.len() } else { 0 })
            .collect();
        let setter = Setter::of(Cmd::glUniform1i).filter(|_| is_opaque);
        self.opaque.extend(is_opaque.then_some(self.list.len()));
        self.list.push(Uniform {
            name: fact.text(arg::name).into(),
            kind,
            locations,
            stages: fact.u32(arg::stages),
            values,
            setter,
            changes: 0,
            is_opaque,
            picks_resources: is_opaque,
        });
    }

    pub fn opaque(&self) -> impl Iterator<Item = &Uniform> {
        self.opaque.iter().map(|at| &self.list[*at])
    }

    #[inline]
    fn place(&self, location: u32) -> Option<(usize, usize)> {
        let place = self.dense.get(location as usize).copied().unwrap_or_else(|| self.sparse.get(&location).copied());
        place.map(|(uniform, element)| (uniform as usize, element as usize))
    }

    /// `None` where the effect is not known.
    #[inline(always)]
    pub fn set(&mut self, setter: Setter, call: &Call) -> Option<Change> {
        let at = usize::from(setter.location_at);
        let (location, scalars) = call.slots().as_chunks().0.get(at..)?.split_first()?;
        let location = u32::from_le_bytes(*location);
        let Some((uniform, element)) = self.place(location) else {
            return (location == u32::MAX).then_some(Change::None);
        };
        let uniform = &mut self.list[uniform];
        let mut changed = !uniform.setter.is_some_and(|last| last.same_type(setter)) && uniform.retype(setter)?;
        let data = if setter.is_array { call.bytes(arg::value).as_chunks().0 } else { scalars };
        for (value, word) in uniform.values[element * usize::from(setter.width)..].iter_mut().zip(data) {
            let new = u32::from_le_bytes(*word);
            // A test and a branch for each word is quicker here than the vector code for one long loop.
            if *value != new {
                *value = new;
                changed = true;
            }
        }
        if setter.is_matrix && call.u32(arg::transpose) as u8 != 0 {
            // The values are now transposed, and like no others.
            uniform.setter = Some(Setter { width: 0, ..setter });
            changed = true;
        }
        uniform.changes += u64::from(changed);
        Some(match (changed, uniform.picks_resources) {
            (false, _) => Change::None,
            (true, false) => Change::Value,
            (true, true) => Change::Resources,
        })
    }

    /// The call that puts back what `call` is about to set, if that is known.
    pub fn undo(&self, setter: Setter, call: &Call) -> Option<OwnedCall> {
        let Some((uniform, element)) = self.place(call.u32(arg::location)) else {
            return (call.i32(arg::location) == -1).then(|| call.owned());
        };
        let uniform = &self.list[uniform];
        let width = usize::from(setter.width);
        if uniform.setter.is_some_and(|last| !last.same_type(setter)) {
            return None;
        }
        let old = uniform.values.iter().copied().skip(element * width).chain(std::iter::repeat(0));
        if !setter.is_array {
            let values = usize::from(setter.location_at) + 1..call.spec().params.len();
            return Some(call.with_args(&values.zip(old.map(Arg::from)).collect::<Vec<_>>()));
        }
        let bytes = list(old.take(call.u32s(arg::value).len()));
        Some(call.with_args(&[(arg::value, Arg::from(&bytes)), (arg::transpose, Arg::from(false))]))
    }
}
