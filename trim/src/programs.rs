//! Shaders and programs. A program keeps what it was linked from, whatever has become of those shaders.

use crate::objects::{Body, Context, Id, Objects};
use crate::settings::Settings;
use rustc_hash::FxHashMap;
use std::sync::Arc;
use tilelint_trace::{Call, Cmd, Object as Kind, OwnedCall, arg};
use xxhash_rust::xxh3::xxh3_64;

#[derive(Clone)]
pub struct Shader {
    pub stage: u32,
    /// Its last `glShaderSource`, and the one that it was last compiled from.
    pub source: Option<Arc<OwnedCall>>,
    pub compiled: Option<Arc<OwnedCall>>,
}

#[derive(Clone)]
pub struct Link {
    pub shaders: Vec<(Id, Shader)>,
    pub options: Settings,
    /// The call that linked it, after its facts.
    pub calls: Vec<OwnedCall>,
}

#[derive(Default)]
pub struct Program {
    pub shaders: Vec<Id>,
    /// What the next link takes: attribute locations, feedback varyings and so on.
    pub options: Settings,
    pub link: Option<Link>,
}

/// What each program binary was made from, by its checksum.
pub type Binaries = FxHashMap<u64, Link>;

fn fact(facts: &[OwnedCall], cmd: Cmd) -> Option<Call<'_>> {
    facts.iter().map(OwnedCall::as_call).find(|fact| fact.cmd() == cmd)
}

impl Objects {
    fn body(&mut self, context: &Context, name: u32) -> Option<&mut Body> {
        Some(&mut self.all.get_mut(&self.named(context, Kind::Program, name)?)?.body)
    }

    /// `None` if the call is not about shaders or programs.
    pub fn program_call(
        &mut self,
        context: &Context,
        call: &Call,
        facts: Vec<OwnedCall>,
        binaries: &mut Binaries,
    ) -> Option<()> {
        use Cmd::*;
        match call.op() {
            glCreateShader | glCreateProgram | glCreateShaderProgramv => self.create(context, call, facts),
            glDeleteShader | glDeleteProgram => self.delete(context, Kind::Program, call.u32(0)).map(drop),
            glShaderSource | glCompileShader => self.shader_call(context, call),
            glAttachShader | glDetachShader => self.attach(context, call),
            glBindAttribLocation
            | glBindFragDataLocationEXT
            | glBindFragDataLocationIndexedEXT
            | glProgramParameteri
            | glTransformFeedbackVaryings => self.set_option(context, call),
            glLinkProgram | glProgramBinary => self.link(context, call, facts, binaries),
            glGetProgramBinary => self.note_binary(context, call, &facts, binaries),
            glGetUniformLocation
            | glGetUniformBlockIndex
            | glGetProgramResourceLocation
            | glGetProgramResourceIndex => self.note_lookup(context, call),
            _ => return None,
        };
        Some(())
    }

    fn create(&mut self, context: &Context, call: &Call, facts: Vec<OwnedCall>) -> Option<()> {
        let name = Some(call.result() as u32).filter(|name| *name != 0)?;
        let id = self.add(context.group, Kind::Program, name);
        self.all.get_mut(&id)?.body = match call.op() {
            Cmd::glCreateShader => Body::Shader(Shader { stage: call.u32(0), source: None, compiled: None }),
            Cmd::glCreateProgram => Body::Program(Box::default()),
            _ => {
                let link = Link {
                    shaders: Vec::new(),
                    options: Settings::default(),
                    calls: [facts, vec![call.owned()]].concat(),
                };
                Body::Program(Box::new(Program { link: Some(link), ..Program::default() }))
            }
        };
        Some(())
    }

    fn shader_call(&mut self, context: &Context, call: &Call) -> Option<()> {
        let Body::Shader(shader) = self.body(context, call.u32(0))? else { return None };
        match call.op() {
            Cmd::glShaderSource => shader.source = Some(Arc::new(call.owned())),
            _ => shader.compiled = shader.source.clone(),
        }
        Some(())
    }

    fn attach(&mut self, context: &Context, call: &Call) -> Option<()> {
        let shader = self.named(context, Kind::Program, call.u32(1))?;
        let Body::Program(program) = self.body(context, call.u32(0))? else { return None };
        program.shaders.retain(|other| *other != shader);
        program.shaders.extend((call.op() == Cmd::glAttachShader).then_some(shader));
        Some(())
    }

    fn set_option(&mut self, context: &Context, call: &Call) -> Option<()> {
        let Body::Program(program) = self.body(context, call.u32(0))? else { return None };
        let which = match (call.op(), call.spec().position(arg::name)) {
            (_, Some(name)) => xxh3_64(call.bytes(name)),
            (Cmd::glProgramParameteri, _) => call.word(1),
            _ => 0,
        };
        program.options.set((call.op(), [which as u32, (which >> 32) as u32]), call, None);
        Some(())
    }

    /// One that fails leaves the program as it was.
    fn link(&mut self, context: &Context, call: &Call, facts: Vec<OwnedCall>, binaries: &Binaries) -> Option<()> {
        if fact(&facts, Cmd::tlLinked).is_some_and(|linked| linked.u32(0) == 0) {
            return None;
        }
        let id = self.named(context, Kind::Program, call.u32(0))?;
        let Body::Program(program) = &self.all.get(&id)?.body else { return None };
        let shader = |id: &Id| match &self.all.get(id)?.body {
            Body::Shader(shader) => Some((*id, shader.clone())),
            _ => None,
        };
        let link = match (call.op() == Cmd::glProgramBinary).then(|| binaries.get(&xxh3_64(call.bytes(2)))) {
            Some(Some(source)) => source.clone(),
            Some(None) => {
                Link { shaders: Vec::new(), options: Settings::default(), calls: [facts, vec![call.owned()]].concat() }
            }
            None => Link {
                shaders: program.shaders.iter().filter_map(shader).collect(),
                options: program.options.clone(),
                calls: [facts, vec![call.owned()]].concat(),
            },
        };
        let object = self.all.get_mut(&id)?;
        object.settings = Settings::default();
        let Body::Program(program) = &mut object.body else { return None };
        program.link = Some(link);
        Some(())
    }

    fn note_binary(
        &mut self,
        context: &Context,
        call: &Call,
        facts: &[OwnedCall],
        binaries: &mut Binaries,
    ) -> Option<()> {
        let Body::Program(program) = self.body(context, call.u32(0))? else { return None };
        let link = program.link.clone().filter(|link| !link.shaders.is_empty())?;
        binaries.insert(fact(facts, Cmd::tlBinary)?.word(0), link);
        Some(())
    }

    /// Where a trace does not list a program's uniforms, a replay learns their locations from these.
    fn note_lookup(&mut self, context: &Context, call: &Call) -> Option<()> {
        let object = self.all.get_mut(&self.named(context, Kind::Program, call.u32(0))?)?;
        let Body::Program(program) = &mut object.body else { return None };
        let calls = &mut program.link.as_mut()?.calls;
        let is_same =
            |known: &OwnedCall| (known.as_call().cmd(), known.as_call().result()) == (call.cmd(), call.result());
        if fact(calls, Cmd::tlLinked).is_none() && !calls.iter().any(is_same) {
            calls.push(call.owned());
        }
        Some(())
    }
}
