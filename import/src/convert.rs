//! One of apitrace's calls in; our call out, after its facts.

use crate::arguments::{self, PixelBuffers};
use crate::delay::Delay;
use crate::egl::{Context, Egl};
use crate::value::{Function, Recorded, Value};
use crate::{Error, buffers, check_limit};
use rustc_hash::FxHashSet;
use std::collections::BTreeMap;
use tilelint_trace::formats::Format;
use tilelint_trace::{Class, Cmd, Flags, Name, OwnedCall, arg, call, gl, limits, shader_requirements, terminated};

/// Made-up addresses start here, well above any offset into a buffer.
const CLIENT_MEMORY: u64 = 1 << 40;
const MAX_NOTES: usize = 1024;
const MAX_NOTE: usize = 256;
const MAX_ATTRIBUTES: u32 = 32;

#[derive(Default)]
pub struct Converter {
    pub out: Delay,
    egl: Egl,
    has_egl: bool,
    gl_calls: u64,
    /// `tlClientArray` facts that wait for their draw, by thread and attribute.
    client_arrays: BTreeMap<(u32, u32), OwnedCall>,
    client_bytes: usize,
    notes: FxHashSet<String>,
}

/// The API that a function belongs to, if that is one with a window system of its own.
fn foreign_api(name: &str) -> Option<&'static str> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    match name {
        _ if starts(&["glX"]) => Some("OpenGL through GLX"),
        _ if starts(&["wgl"]) => Some("OpenGL through WGL"),
        _ if starts(&["CGL"]) => Some("OpenGL through CGL"),
        _ if starts(&["Direct", "D3D", "CreateDXGI", "D2D", "DWrite"]) || name.contains("::") => Some("DirectX"),
        _ => None,
    }
}

impl Converter {
    pub fn take(&mut self, call: &Recorded) -> Result<(), Error> {
        let context = self.egl.current(call.thread);
        match (&call.function, context) {
            (Function::Known(cmd), context) if cmd.spec().has(Flags::EGL) => {
                self.has_egl = true;
                // The swaps of another API's context are no frames of ours.
                if context.is_some() || !cmd.spec().has(Flags::SWAP) {
                    self.egl_call(*cmd, call)?;
                }
            }
            (Function::Known(cmd), Some(context)) => self.gl_call(*cmd, call, &mut context.borrow_mut())?,
            (Function::Known(_), None) => {
                self.note(Cmd::tlUnrecorded, call, "GL calls with no GLES 2 or 3 context current")
            }
            (Function::Memcpy, Some(context)) => match context.borrow().maps.borrow().write(call) {
                Some(fact) => self.out.call(call.thread, fact),
                None => self.note(Cmd::tlUnrecorded, call, "a write to memory that no buffer is mapped at"),
            },
            (Function::Other(name), context) => match foreign_api(name).filter(|_| !self.has_egl) {
                Some(api) => return Err(Error::OtherApi(api)),
                None if context.is_some() => self.note(Cmd::tlUnrecorded, call, name),
                None => {}
            },
            (Function::Memcpy, None) => {}
        }
        Ok(())
    }

    /// At the end: refuses a file with nothing for us in it.
    pub fn check_api(&self) -> Result<(), Error> {
        if self.gl_calls > 0 { Ok(()) } else { Err(self.egl.other_api.map_or(Error::NoCalls, Error::OtherApi)) }
    }

    /// A `tlRequires` or `tlUnrecorded` fact, once for each text.
    fn note(&mut self, fact: Cmd, call: &Recorded, text: &str) {
        if self.notes.len() < MAX_NOTES && text.len() <= MAX_NOTE && !self.notes.contains(text) {
            self.notes.insert(text.into());
            self.out.call(call.thread, OwnedCall::new(fact, &[(&terminated(text.as_bytes())).into()]));
        }
    }

    fn egl_call(&mut self, cmd: Cmd, call: &Recorded) -> Result<(), Error> {
        let op = cmd.spec().canonical;
        let succeeded = call.result.word() != 0;
        self.out.inferred.learn(op, call)?;
        if succeeded {
            self.egl.before(op, call, &mut self.out)?;
        }
        self.out.call(call.thread, arguments::convert(cmd, call, PixelBuffers::default(), 0));
        if succeeded {
            self.egl.after(op, call, &mut self.out);
        }
        Ok(())
    }

    fn gl_call(&mut self, cmd: Cmd, call: &Recorded, context: &mut Context) -> Result<(), Error> {
        let op = cmd.spec().canonical;
        self.follow_window(op, call, context);
        // These two only tell the surface's size.
        if call.is_fake && matches!(op, Cmd::glViewport | Cmd::glScissor) {
            return Ok(());
        }
        self.gl_calls += 1;
        self.out.inferred.learn(op, call)?;
        buffers::follow(op, call, &mut context.bindings, &mut context.maps.borrow_mut())?;
        // A new address each time, or apitrace's repeats of an array would look like the program's.
        let address = CLIENT_MEMORY + (self.gl_calls << 4);
        let mut converted = arguments::convert(cmd, call, context.bindings.pixel_buffers(), address);
        match op {
            _ if cmd.spec().has(Flags::DRAW) => self.add_client_data(call),
            Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer => self.hold_client_array(call)?,
            Cmd::glMapBufferRange | Cmd::glMapBufferOES if call.result.word() == 0 => {
                converted.error = gl::INVALID_OPERATION
            }
            // apitrace has the driver refuse every binary, so that the program compiles its shaders.
            Cmd::glProgramBinary => self.out.call(call.thread, call!(tlLinked(false))),
            Cmd::glShaderSource | Cmd::glCreateShaderProgramv => {
                let source = call.arg(arg::strings).items().iter().map(Value::bytes).collect::<Vec<_>>().concat();
                check_limit("the size of a shader", source.len(), limits::SHADER)?;
                for needed in shader_requirements(&String::from_utf8_lossy(&source)) {
                    self.note(Cmd::tlRequires, call, &needed);
                }
            }
            _ if cmd.spec().class == Class::EglImageTarget => {
                self.note(Cmd::tlUnrecorded, call, "what EGL images hold after they are attached")
            }
            _ => {
                let format = cmd.spec().position(arg::internalformat).map(|at| Format::of(call.arg(at).u32()));
                if let Some(extension) = format.and_then(|format| format.extension()) {
                    self.note(Cmd::tlRequires, call, extension);
                }
            }
        }
        self.out.call(call.thread, converted);
        Ok(())
    }

    fn follow_window(&mut self, op: Cmd, call: &Recorded, context: &mut Context) {
        let given = |name: Name| call.arg(name).u32() as i32;
        let edges = |right: i32, top: i32| [right, top].map(|edge| edge.max(0) as u32);
        let mut grow = |size| self.egl.grow(context.draw_surface, size, call.thread, &mut self.out);
        match op {
            Cmd::glViewport => {
                context.viewport = edges(
                    given(arg::x).saturating_add(given(arg::width)),
                    given(arg::y).saturating_add(given(arg::height)),
                );
                if call.is_fake {
                    self.egl.resize(context.draw_surface, context.viewport, call.thread, &mut self.out);
                }
            }
            Cmd::glBindFramebuffer if call.arg(arg::target).u32() != gl::READ_FRAMEBUFFER => {
                context.draw_framebuffer = call.arg(arg::framebuffer).u32()
            }
            Cmd::glDeleteFramebuffers
                if call.arg(arg::names).items().iter().any(|name| name.u32() == context.draw_framebuffer) =>
            {
                context.draw_framebuffer = 0
            }
            _ if context.draw_framebuffer != 0 => {}
            Cmd::glBlitFramebuffer => {
                grow(edges(given(arg::dstX0).max(given(arg::dstX1)), given(arg::dstY0).max(given(arg::dstY1))))
            }
            _ if op.spec().has(Flags::DRAW) => grow(context.viewport),
            _ => {}
        }
    }

    /// Before each draw, apitrace gives each array in client memory again, with its data.
    fn hold_client_array(&mut self, call: &Recorded) -> Result<(), Error> {
        let index = call.arg(arg::index).u32();
        if let Some(Value::Blob(data)) = Some(call.arg(arg::pointer)).filter(|_| index < MAX_ATTRIBUTES) {
            let fact = call!(tlClientArray(index, 0u64, data));
            self.client_bytes += fact.as_call().size();
            self.client_bytes -=
                self.client_arrays.insert((call.thread, index), fact).map_or(0, |old| old.as_call().size());
        }
        check_limit("the size of a call's data", self.client_bytes, limits::PAYLOAD)
    }

    fn add_client_data(&mut self, call: &Recorded) {
        let indices = match call.arg(arg::indices) {
            Value::Array(several) => several,
            one => std::slice::from_ref(one),
        };
        for (draw, indices) in (0u32..).zip(indices) {
            if let Value::Blob(data) = indices {
                self.out.call(call.thread, call!(tlClientIndices(draw, data)));
            }
        }
        for (_, fact) in self.client_arrays.extract_if((call.thread, 0)..=(call.thread, u32::MAX), |_, _| true) {
            self.client_bytes -= fact.as_call().size();
            self.out.call(call.thread, fact);
        }
    }
}
