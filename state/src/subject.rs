//! How an object is named in a finding, and what it is to the frame.

use crate::buffers::Buffer;
use crate::objects::{Identity, ObjectId, Storage};
use rustc_hash::FxBuildHasher;
use serde::Serialize;
use std::fmt;
use std::hash::BuildHasher;
use std::rc::Rc;
use tilelint_trace::enum_name;
use tilelint_trace::formats::Format;

/// The debug groups that a call is in, outermost first.
pub type Groups = Rc<[Rc<str>]>;

/// A name shows so many of its innermost debug groups.
const SHOWN_GROUPS: usize = 3;

/// What an object is to the frame. Objects that are made anew or used in turn have the same.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Role {
    /// Its labels, or else its debug groups, with `#` for each number.
    pub name: Option<String>,
    /// Its kind and its formats.
    pub form: String,
    /// The logarithm of its bytes, to the base 2.
    pub size_class: u32,
    /// For a pass: how many that are otherwise alike have ended before it in its frame.
    pub nth: Option<u32>,
}

#[derive(Clone, Debug)]
pub enum Shape {
    Shapeless,
    Bytes(u64),
    Image { width: u32, height: u32, formats: Rc<[Format]>, bytes: u64 },
}

/// An object that a finding is about.
#[derive(Clone, Debug)]
pub struct Subject {
    pub id: ObjectId,
    /// Such as `buffer`; or, with no `number`, all of its name.
    pub kind: &'static str,
    pub number: Option<u32>,
    /// Its own first, and then those of its attachments.
    pub labels: Vec<Rc<str>>,
    pub groups: Groups,
    pub shape: Shape,
    pub nth: Option<u32>,
    /// For a pass: its place among those of its frame, from 1, and some uniforms of the first program that has any.
    pub place: Option<u32>,
    pub inputs: Option<Rc<str>>,
}

pub fn format_name(format: Format) -> &'static str {
    enum_name(format.name).map_or("an unknown format", |name| name.trim_start_matches("GL_"))
}

/// Programs number their objects, and some put an address or the frame's number in a label.
pub fn without_numbers(text: &str) -> String {
    let mut kept = String::new();
    let mut rest = text;
    while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
        kept.push_str(&rest[..start]);
        kept.push('#');
        rest = match rest[start..].strip_prefix("0x") {
            Some(address) => address.trim_start_matches(|c: char| c.is_ascii_hexdigit()),
            None => rest[start..].trim_start_matches(|c: char| c.is_ascii_digit()),
        };
    }
    kept + rest
}

impl Shape {
    pub fn of(storage: &Storage) -> Shape {
        let bytes = storage.layer_bytes() * u64::from(storage.layers);
        Shape::Image { width: storage.width, height: storage.height, formats: [storage.format].into(), bytes }
    }

    fn bytes(&self) -> u64 {
        match *self {
            Shape::Shapeless => 0,
            Shape::Bytes(bytes) | Shape::Image { bytes, .. } => bytes,
        }
    }

    fn formats(&self) -> Option<String> {
        let Shape::Image { formats, .. } = self else { return None };
        Some(formats.iter().map(|format| format_name(*format)).collect::<Vec<_>>().join("+"))
    }

    /// Such as `512x256 RGBA8+DEPTH24_STENCIL8`.
    pub fn describe(&self) -> Option<String> {
        match self {
            Shape::Shapeless => None,
            Shape::Bytes(bytes) => Some(format!("{bytes} bytes")),
            Shape::Image { width, height, .. } => Some(format!("{width}x{height} {}", self.formats()?)),
        }
    }
}

impl Subject {
    pub fn new(kind: &'static str, identity: &Identity, shape: Shape, groups: &Groups) -> Subject {
        let labels = identity.label.iter().cloned().collect();
        Subject {
            id: identity.id,
            kind,
            number: Some(identity.name),
            labels,
            groups: groups.clone(),
            shape,
            nth: None,
            place: None,
            inputs: None,
        }
    }

    pub fn of_buffer(buffer: &Buffer, groups: &Groups) -> Subject {
        Subject::new("buffer", &buffer.identity, Shape::Bytes(buffer.size), groups)
    }

    /// The same for objects that a report cannot tell apart, such as those that get one name in turn.
    pub fn fingerprint(&self) -> u64 {
        FxBuildHasher.hash_one((self.kind, self.number, &self.labels, self.shape.bytes()))
    }

    pub fn role(&self) -> Role {
        let names = if self.labels.is_empty() { &self.groups[..] } else { &self.labels[..] };
        Role {
            name: (!names.is_empty()).then(|| without_numbers(&names.join("/"))),
            form: self.shape.formats().map_or(self.kind.into(), |formats| format!("{} {formats}", self.kind)),
            size_class: self.shape.bytes().checked_ilog2().unwrap_or(0),
            nth: self.nth,
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (self.labels.first(), self.number) {
            (Some(label), _) => write!(f, "\"{label}\""),
            (None, None) => f.write_str(self.kind),
            (None, Some(number)) if self.groups.is_empty() => write!(f, "{} {number}", self.kind),
            (None, Some(number)) => {
                let shown = &self.groups[self.groups.len().saturating_sub(SHOWN_GROUPS)..];
                write!(f, "{} {number} in \"{}\"", self.kind, shown.join("/"))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_role_has_no_numbers() {
        assert_eq!(without_numbers("sprite 17, é2 at 0x7f3ab0."), "sprite #, é# at #.");
    }
}
