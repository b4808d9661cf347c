//! Decides what each parameter is, as the Rust expression of a `Kind`.

use crate::classes::CLASSES;
use crate::overrides::{ALIASES, FLAGS, KINDS, LENGTHS, OBJECTS, SYNONYMS};
use crate::registry::{Command, Param};

pub const VENDORS: &[&str] = &["EXT", "OES", "KHR", "NV", "ANGLE", "APPLE", "IMG"];

pub struct Classified<'a> {
    command: &'a Command,
    pub canonical: &'a str,
}

impl<'a> Classified<'a> {
    pub fn new(command: &'a Command, all: &'a [Command]) -> Self {
        let listed = ALIASES.iter().find(|(from, _)| *from == command.name).map(|(_, to)| *to);
        let stripped = VENDORS.iter().find_map(|vendor| command.name.strip_suffix(vendor));
        let twin = [listed, command.alias.as_deref(), stripped]
            .into_iter()
            .flatten()
            .find_map(|name| all.iter().find(|other| other.name == name && other.params.len() == command.params.len()));
        let twin = twin.unwrap_or(command);
        // The registry describes a core command better than it does its aliases.
        let same_types = twin.params.iter().map(rust_type).eq(command.params.iter().map(rust_type));
        Self { command: if same_types { twin } else { command }, canonical: &twin.name }
    }

    pub fn class(&self) -> &'static str {
        let row = CLASSES.iter().find(|(_, commands)| self.is(commands));
        row.unwrap_or_else(|| panic!("{} has no class; add it to classes.rs", self.command.name)).0
    }

    /// The other names of a parameter: the core command's, and those that a family of commands shares.
    pub fn synonyms(&self, position: usize) -> impl Iterator<Item = &'a str> {
        let name = &*self.command.params[position].name;
        let shared = SYNONYMS.iter().filter(move |(commands, params, _)| self.is(commands) && matches(params, name));
        shared.map(|row| row.2).chain([name])
    }

    pub fn flags(&self) -> Vec<&'static str> {
        FLAGS.iter().filter(|(_, commands)| self.is(commands)).map(|(flag, _)| *flag).collect()
    }

    pub fn result(&self) -> String {
        let result = &self.command.result;
        match self.lookup(KINDS, "return") {
            Some(kind) => format!("Some(Kind::{kind})"),
            None if result.stars > 0 => "Some(Kind::Handle)".into(),
            None if result.base == "void" => "None".into(),
            None => format!("Some(Kind::{})", scalar(result)),
        }
    }

    pub fn kind(&self, position: usize) -> String {
        let param = &self.command.params[position];
        let listed = self.lookup(KINDS, &param.name);
        if let Some(kind) = listed.filter(|kind| kind != "Handle" || param.stars > 0) {
            return kind;
        }
        let object = self.lookup(OBJECTS, &param.name).filter(|_| param.base == "GLuint");
        if param.stars == 0 {
            return object.map_or_else(|| scalar(param), |object| format!("Object(Object::{object})"));
        }
        if param.constant && param.base.ends_with("char") {
            return "Text(None)".into();
        }
        let element = object.map_or_else(|| element(param).into(), |object| format!("Object(Object::{object})"));
        let len = self.len(param).unwrap_or_else(|| {
            panic!("{}: `{}` has no known length; add it to overrides.rs", self.command.name, param.name)
        });
        // The registry forgets `const` on these.
        let input = param.constant || matches("rects counterList", &param.name);
        assert!(!input || len != "Unknown", "{}: input `{}` needs a length", self.command.name, param.name);
        format!("{}(Element::{element}, Len::{len})", if input { "In" } else { "Out" })
    }

    fn len(&self, param: &Param) -> Option<String> {
        let listed = self.lookup(LENGTHS, &param.name);
        if let Some(len) = listed.filter(|len| len != "Unknown" || !param.constant) {
            return Some(len);
        }
        let len = param.len.as_deref()?;
        if len == "COMPSIZE(pname)" {
            return Some(format!("State({})", self.position("pname")?));
        }
        if let Ok(count) = len.parse::<u32>() {
            // Some getters are given the length of their longest answer.
            return Some(match self.position("pname") {
                Some(pname) if count > 1 => format!("State({pname})"),
                _ => format!("Fixed({count})"),
            });
        }
        let (count, times) = len.split_once('*').unwrap_or((len, "1"));
        Some(format!("Times({}, {})", self.position(count)?, self.uniform_width().as_deref().unwrap_or(times)))
    }

    /// Components in one element of `glUniform*v`, from its name: the registry miscounts several.
    fn uniform_width(&self) -> Option<String> {
        let shape = self.command.name.split_once("Uniform").filter(|_| !self.is("glGet* gl*Handle*"))?.1;
        let digit = |at: usize, text: &str| text[at..].chars().next()?.to_digit(10);
        let Some(matrix) = shape.strip_prefix("Matrix") else { return Some(digit(0, shape)?.to_string()) };
        let rows = if matrix.as_bytes()[1] == b'x' { digit(2, matrix) } else { digit(0, matrix) };
        Some((digit(0, matrix)? * rows?).to_string())
    }

    fn is(&self, commands: &str) -> bool {
        matches(commands, &self.command.name) || matches(commands, self.canonical)
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.command.params.iter().position(|param| param.name == name)
    }

    fn lookup(&self, table: &[(&str, &str, &str)], param: &str) -> Option<String> {
        let row = table.iter().find(|(commands, params, _)| self.is(commands) && matches(params, param))?;
        let params = self.command.params.iter().enumerate();
        Some(params.fold(row.2.to_owned(), |text, (at, p)| text.replace(&format!("{{{}}}", p.name), &at.to_string())))
    }
}

fn matches(patterns: &str, name: &str) -> bool {
    fn glob(pattern: &str, name: &str) -> bool {
        match pattern.split_once('*') {
            None => pattern == name,
            Some((head, tail)) => {
                name.strip_prefix(head).is_some_and(|rest| (0..=rest.len()).any(|skip| glob(tail, &rest[skip..])))
            }
        }
    }
    patterns.split_whitespace().any(|pattern| glob(pattern, name))
}

fn scalar(param: &Param) -> String {
    let by_width = match scalar_type(&param.base) {
        "u8" => "Bool",
        "i32" => "Int",
        "u32" => "UInt",
        "f32" => "Float",
        "f64" => "Double",
        "i64" | "isize" => "Int64",
        "u64" => "UInt64",
        _ => "Handle",
    };
    match (&*param.base, param.group.as_deref()) {
        ("GLenum" | "EGLenum", _) => "Enum",
        ("EGLint", _) if matches("attribute name", &param.name) => "Enum",
        ("EGLBoolean", _) => "Bool",
        ("GLsync", _) => "Sync",
        ("GLeglImageOES", _) => "Image",
        ("GLbitfield", Some("ClearBufferMask")) => "Bits(Bits::Clear)",
        ("GLbitfield", Some("BufferAccessMask" | "MapBufferUsageMask")) => "Bits(Bits::Map)",
        ("GLbitfield", _) => "Bits(Bits::Other)",
        _ => by_width,
    }
    .into()
}

fn element(param: &Param) -> &'static str {
    match (&*param.base, scalar_type(&param.base)) {
        _ if param.stars > 1 => "Address",
        (_, "isize" | "*mut c_void") => "Address",
        ("GLenum", _) => "Enum",
        (_, "u8" | "c_char" | "c_void") => "Byte",
        (_, "i32") => "Int",
        (_, "u32") => "UInt",
        (_, "f32") => "Float",
        (_, "f64") => "Double",
        _ => "UInt64",
    }
}

fn scalar_type(c_type: &str) -> &'static str {
    known_type(c_type).unwrap_or_else(|| panic!("no Rust type for {c_type}"))
}

/// Whether the two are called alike. A count that is signed in one and unsigned in the other is the same.
pub fn has_signature_of(a: &Command, b: &Command) -> bool {
    let passed = |param: &Param| match (param.stars, known_type(&param.base)) {
        (0, Some("i32")) => Some("u32"),
        (0, known) => known,
        _ => Some("pointer"),
    };
    let signature = |command: &Command| command.params.iter().chain([&command.result]).map(passed).collect::<Vec<_>>();
    signature(a) == signature(b)
}

fn known_type(c_type: &str) -> Option<&'static str> {
    Some(match c_type {
        "void" | "AHardwareBuffer" | "EGLClientPixmapHI" => "c_void",
        "char" | "GLchar" => "c_char",
        "GLboolean" | "GLubyte" => "u8",
        "int" | "GLint" | "GLsizei" | "EGLint" | "EGLNativeFileDescriptorKHR" => "i32",
        "GLuint" | "GLhandleARB" | "GLenum" | "GLbitfield" | "EGLenum" | "EGLBoolean" => "u32",
        "GLfloat" | "GLclampf" => "f32",
        "GLdouble" => "f64",
        "GLintptr" | "GLsizeiptr" | "GLintptrARB" | "GLsizeiptrARB" | "EGLAttrib" | "EGLAttribKHR" => "isize",
        "GLint64" | "GLint64EXT" | "EGLnsecsANDROID" => "i64",
        wide if wide.contains("uint64") || wide.starts_with("EGLTime") => "u64",
        handle if matches("EGL* __egl* GLsync GLegl* GL*PROC*", handle) => "*mut c_void",
        _ => return None,
    })
}

/// The parameter's type in an `extern "C"` signature.
pub fn rust_type(param: &Param) -> String {
    let pointers = if param.constant { "*const " } else { "*mut " }.repeat(param.stars);
    match scalar_type(&param.base) {
        "c_void" if param.stars == 0 => "()".into(),
        base => pointers + &base.replace("c_", "::core::ffi::c_"),
    }
}
