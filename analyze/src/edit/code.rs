//! The calls of a fix as source that compiles as C and as C++.

use super::addition::{Addition, Limit};
use crate::timeline::TargetState;
use std::fmt;
use std::mem::discriminant;
use tilelint_trace::{Bits, Call, Cmd, Element, Kind, OwnedCall, arg, enum_name, gl};

/// What a source file must declare for some code to compile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Needs {
    #[default]
    Es2,
    Es3,
    Es32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    declarations: Vec<String>,
    statements: Vec<String>,
    pub needs: Needs,
    /// It calls an extension's function, which it first looks up.
    pub has_lookup: bool,
}

/// EGL's way to an extension's function.
pub const EGL_LOOKUP: &str = "eglGetProcAddress";

impl Code {
    /// One piece of code that does the addition in each of these states, and leaves each as it was. `lookup` is the
    /// function that gives an extension's addresses.
    pub fn of(addition: Addition, states: &[TargetState], lookup: &str) -> Option<Code> {
        let main = addition.main_calls(states.first()?)?;
        if states.iter().any(|state| addition.main_calls(state).as_ref() != Some(&main)) {
            return None;
        }
        let limits: Vec<_> = states.iter().map(|state| addition.limits(state)).collect();
        let mut code = Code::default();
        let mut restoring = Vec::new();
        let mut lifted = Vec::new();
        for limit in limits.iter().flatten() {
            if lifted.contains(&limit.lift()) {
                continue;
            }
            let is_steady = limits.iter().all(|limits| limits.contains(limit));
            restoring.push(if is_steady { code.statement(&limit.restore(), lookup) } else { code.save(*limit)? });
            lifted.push(limit.lift());
        }
        let one_mask = discriminant(&Limit::OneColorMask(0, 0));
        if limits.iter().flatten().any(|limit| discriminant(limit) == one_mask) {
            code.needs = Needs::Es32;
        }
        for call in lifted.iter().chain(&main) {
            let statement = code.statement(call, lookup);
            code.statements.push(statement);
        }
        code.statements.extend(restoring);
        Some(code)
    }

    /// Recorded clears, as they were made.
    pub fn of_calls(calls: &[OwnedCall]) -> Option<Code> {
        let mut code = Code::default();
        for call in calls {
            let statement = Some(call).filter(|call| call.as_call().op() == Cmd::glClear)?;
            let statement = code.statement(statement, EGL_LOOKUP);
            code.statements.push(statement);
        }
        Some(code)
    }

    /// Its lines. They need braces around them if `is_block`.
    pub fn lines(&self) -> Vec<String> {
        [&self.declarations[..], &self.statements].concat()
    }

    pub fn is_block(&self) -> bool {
        !self.declarations.is_empty()
    }

    fn declare(&mut self, declaration: String) {
        if !self.declarations.contains(&declaration) {
            self.declarations.push(declaration);
        }
    }

    /// Asks GL for state that differs from run to run, and gives the statement that sets it again.
    fn save(&mut self, limit: Limit) -> Option<String> {
        let switch = |name: &str, switch: &str| {
            (
                format!("const GLboolean {name} = glIsEnabled({switch});"),
                None,
                format!("if ({name}) glEnable({switch});"),
            )
        };
        let (declaration, query, restore) = match limit {
            Limit::Scissor => switch("had_scissor", "GL_SCISSOR_TEST"),
            Limit::RasterizerDiscard => switch("had_discard", "GL_RASTERIZER_DISCARD"),
            Limit::ColorMask(_) => (
                "GLboolean channels[4];".into(),
                Some("glGetBooleanv(GL_COLOR_WRITEMASK, channels);"),
                "glColorMask(channels[0], channels[1], channels[2], channels[3]);".into(),
            ),
            Limit::DepthMask => (
                "GLboolean wrote_depth;".into(),
                Some("glGetBooleanv(GL_DEPTH_WRITEMASK, &wrote_depth);"),
                "glDepthMask(wrote_depth);".into(),
            ),
            Limit::StencilMask(_) => (
                "GLint stencil_bits;".into(),
                Some("glGetIntegerv(GL_STENCIL_WRITEMASK, &stencil_bits);"),
                "glStencilMaskSeparate(GL_FRONT, (GLuint)stencil_bits);".into(),
            ),
            Limit::OneColorMask(..) => return None,
        };
        self.declare(declaration);
        self.statements.extend(query.map(str::to_owned));
        Some(restore)
    }

    fn statement(&mut self, call: &OwnedCall, lookup: &str) -> String {
        let call = call.as_call();
        let arguments: Vec<_> = (0..call.spec().params.len()).map(|at| self.argument(&call, at)).collect();
        let name = call.cmd().name();
        let arguments = arguments.join(", ");
        if call.cmd() == Cmd::glDiscardFramebufferEXT {
            // libGLESv2 need not export it, and gl2.h does not declare it.
            self.has_lookup = true;
            self.declare("typedef void (*Discard)(GLenum, GLsizei, const GLenum *);".into());
            self.declare("static Discard discard;".into());
            self.statements.push(format!("if (!discard) discard = (Discard){lookup}(\"{name}\");"));
            return format!("if (discard) discard({arguments});");
        }
        let names_es3 =
            matches!(call.cmd(), Cmd::glEnable | Cmd::glDisable) && call.u32(arg::cap) == gl::RASTERIZER_DISCARD;
        if names_es3 || !call.spec().providers.contains(&"GL_ES_VERSION_2_0") {
            self.needs = self.needs.max(Needs::Es3);
        }
        format!("{name}({arguments});")
    }

    fn argument(&mut self, call: &Call, at: usize) -> String {
        let (kind, zeros) = match call.spec().params[at].kind {
            Kind::Bool => return if call.u32(at) == 0 { "GL_FALSE" } else { "GL_TRUE" }.into(),
            Kind::Enum => return name(call.u32(at)),
            Kind::Bits(Bits::Clear) => return clear_bits(call.u32(at)),
            Kind::In(Element::Enum, _) => return self.enums(call, at),
            Kind::In(Element::Float, _) => ("GLfloat", "zeros"),
            Kind::In(Element::Int, _) => ("GLint", "signed_zeros"),
            Kind::In(..) => ("GLuint", "unsigned_zeros"),
            _ if call.cmd() == Cmd::glStencilMaskSeparate => return format!("{:#04x}", call.u32(at)),
            _ => return call.u32(at).to_string(),
        };
        self.declare(format!("const {kind} {zeros}[4] = {{0, 0, 0, 0}};"));
        zeros.into()
    }

    /// Declares a list, and gives its name.
    fn enums(&mut self, call: &Call, at: usize) -> String {
        let named = |value: u32| match value {
            gl::COLOR..=gl::STENCIL if call.cmd() == Cmd::glDiscardFramebufferEXT => {
                format!("{value:#x} /* {}_EXT */", name(value))
            }
            _ => name(value),
        };
        let is_first = !self.declarations.iter().any(|known| known.contains(" cleared[]"));
        let list = match call.cmd() {
            Cmd::glDrawBuffers if is_first => "cleared",
            Cmd::glDrawBuffers => "drawn",
            _ => "unneeded",
        };
        self.declare(format!(
            "const GLenum {list}[] = {{{}}};",
            call.u32s(at).map(named).collect::<Vec<_>>().join(", ")
        ));
        list.into()
    }
}

fn name(value: u32) -> String {
    match value {
        gl::NONE => "GL_NONE".into(),
        _ => enum_name(value).map_or_else(|| format!("{value:#x}"), str::to_owned),
    }
}

fn clear_bits(mask: u32) -> String {
    let bits = [
        (gl::COLOR_BUFFER_BIT, "GL_COLOR_BUFFER_BIT"),
        (gl::DEPTH_BUFFER_BIT, "GL_DEPTH_BUFFER_BIT"),
        (gl::STENCIL_BUFFER_BIT, "GL_STENCIL_BUFFER_BIT"),
    ];
    let names: Vec<_> = bits.iter().filter(|(bit, _)| mask & bit != 0).map(|(_, name)| *name).collect();
    if names.is_empty() { "0".into() } else { names.join(" | ") }
}

/// On one line.
impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let line = self.lines().join(" ");
        if self.is_block() { write!(f, "{{ {line} }}") } else { f.write_str(&line) }
    }
}
