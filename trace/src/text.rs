//! Calls as text, with enums by name.

use crate::{Bits, Call, Element, Flags, Kind, Pointer, arg, gl};
use std::fmt::{self, Display, Formatter, Write};

include!(concat!(env!("OUT_DIR"), "/enum_names.rs"));

/// Array elements shown before the rest is summed up.
const SHOWN: usize = 16;

pub fn enum_name(value: u32) -> Option<&'static str> {
    lookup(GL_NAMES, value)
}

fn lookup(names: &[(u32, &'static str)], value: u32) -> Option<&'static str> {
    names.binary_search_by_key(&value, |(value, _)| *value).ok().map(|at| names[at].1)
}

/// Control characters, and those that reorder text.
pub fn steers_terminal(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from a recorded program, with all that a terminal would act on written as an escape.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if steers_terminal(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe
}

impl Display for Call<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "{}(", self.spec.name)?;
        for (at, param) in self.spec.params.iter().enumerate() {
            write!(f, "{}{}=", if at == 0 { "" } else { ", " }, param.name)?;
            match param.kind {
                kind if kind.is_pointer() => self.write_pointer(f, at, kind)?,
                Kind::Int if param.name == "param" && self.takes_enum() => self.write_enum(f, "param", self.u32(at))?,
                kind => self.write_word(f, param.name, kind, self.word(at))?,
            }
        }
        f.write_char(')')?;
        if let Some(kind) = self.spec.result {
            f.write_str(" = ")?;
            self.write_word(f, "return", kind, self.result())?;
        }
        if self.error != 0 {
            write!(f, " -> {}", enum_name(self.error).unwrap_or("an error"))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Call<'_> {
    /// Whether its `pname` is one whose integer value is an enum.
    pub fn takes_enum(&self) -> bool {
        self.spec.position(arg::pname).is_some_and(|at| {
            matches!(
                self.u32(at),
                gl::TEXTURE_MAG_FILTER..=gl::TEXTURE_WRAP_T
                    | gl::TEXTURE_WRAP_R
                    | gl::TEXTURE_COMPARE_MODE
                    | gl::TEXTURE_COMPARE_FUNC
                    | gl::TEXTURE_SWIZZLE_R..=gl::TEXTURE_SWIZZLE_A
                    | gl::DEPTH_STENCIL_TEXTURE_MODE
            )
        })
    }

    fn write_word(&self, f: &mut Formatter, name: &str, kind: Kind, word: u64) -> fmt::Result {
        match kind {
            Kind::Bool if word <= 1 => write!(f, "{}", word == 1),
            Kind::Int | Kind::Location => write!(f, "{}", word as i32),
            Kind::Int64 => write!(f, "{}", word as i64),
            Kind::Float => write!(f, "{:?}", f32::from_bits(word as u32)),
            Kind::Double => write!(f, "{:?}", f64::from_bits(word)),
            Kind::Enum => self.write_enum(f, name, word as u32),
            Kind::Bits(bits) => write_bits(f, bits, word as u32),
            Kind::Handle | Kind::Sync | Kind::Image | Kind::Bindless => write!(f, "{word:#x}"),
            _ => write!(f, "{word}"),
        }
    }

    /// Small values have several names, so the parameter picks one.
    fn write_enum(&self, f: &mut Formatter, param: &str, value: u32) -> fmt::Result {
        const MODES: [&str; 7] =
            ["POINTS", "LINES", "LINE_LOOP", "LINE_STRIP", "TRIANGLES", "TRIANGLE_STRIP", "TRIANGLE_FAN"];
        let is_mode = (param == "mode" && self.spec.has(Flags::DRAW)) || param == "primitiveMode";
        let is_factor = ["factor", "src", "dst", "fail", "pass"].iter().any(|part| param.contains(part));
        let name = match value {
            _ if self.spec.has(Flags::EGL) => lookup(EGL_NAMES, value),
            0..=6 if is_mode => return write!(f, "GL_{}", MODES[value as usize]),
            0 if is_factor => Some("GL_ZERO"),
            0 if param == "return" => Some("GL_NO_ERROR"),
            0 => Some("GL_NONE"),
            _ => enum_name(value),
        };
        match name {
            Some(name) => f.write_str(name),
            None => write!(f, "{value:#x}"),
        }
    }

    fn write_pointer(&self, f: &mut Formatter, at: usize, kind: Kind) -> fmt::Result {
        let data = match self.pointer(at) {
            Pointer::Null => return f.write_str("NULL"),
            Pointer::Unread => return f.write_str("<client memory>"),
            Pointer::Offset(offset) => return write!(f, "<buffer + {offset}>"),
            Pointer::Data(data) => data,
        };
        let (element, len) = match kind {
            Kind::Text(_) => return write!(f, "{:?}", self.text(at)),
            Kind::Strings(..) => return f.debug_list().entries(self.strings(at).map(String::from_utf8_lossy)).finish(),
            Kind::In(element, len) | Kind::Out(element, len) if element != Element::Byte => (element, len),
            _ => return write!(f, "<{} bytes>", data.len()),
        };
        let is_attributes = matches!(len, crate::Len::Attributes(_));
        let shown = if is_attributes { usize::MAX } else { SHOWN };
        f.write_char('{')?;
        for (n, bytes) in data.chunks_exact(element.size()).take(shown).enumerate() {
            let kind = match element {
                _ if is_attributes && n % 2 == 0 => Kind::Enum,
                Element::Int => Kind::Int,
                Element::Enum => Kind::Enum,
                Element::Float => Kind::Float,
                Element::Double => Kind::Double,
                _ => Kind::UInt64,
            };
            f.write_str(if n == 0 { "" } else { ", " })?;
            self.write_word(f, "", kind, bytes.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte)))?;
        }
        match (data.len() / element.size()).saturating_sub(shown) {
            0 => f.write_char('}'),
            more => write!(f, ", and {more} more}}"),
        }
    }
}

fn write_bits(f: &mut Formatter, bits: Bits, value: u32) -> fmt::Result {
    macro_rules! named {
        ($($name:ident)*) => { &[$((gl::$name, concat!("GL_", stringify!($name)))),*] };
    }
    let names: &[(u32, &str)] = match bits {
        Bits::Clear => named!(COLOR_BUFFER_BIT DEPTH_BUFFER_BIT STENCIL_BUFFER_BIT),
        Bits::Map => named!(
            MAP_READ_BIT MAP_WRITE_BIT MAP_INVALIDATE_RANGE_BIT MAP_INVALIDATE_BUFFER_BIT MAP_FLUSH_EXPLICIT_BIT
            MAP_UNSYNCHRONIZED_BIT MAP_PERSISTENT_BIT_EXT MAP_COHERENT_BIT_EXT DYNAMIC_STORAGE_BIT_EXT CLIENT_STORAGE_BIT_EXT
        ),
        Bits::Other => &[],
    };
    let mut rest = value;
    let mut separator = "";
    for (bit, name) in names.iter().filter(|(bit, _)| value & bit != 0) {
        write!(f, "{separator}{name}")?;
        rest &= !bit;
        separator = "|";
    }
    if rest != 0 || value == 0 { write!(f, "{separator}{rest:#x}") } else { Ok(()) }
}
