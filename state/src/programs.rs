//! Shaders, programs and pipelines.

use crate::accesses::Accesses;
use crate::objects::{Identity, ObjectId, Ref, named, same};
use crate::subject::{Groups, Shape, Subject};
use crate::uniforms::{Change, Setter, Uniforms};
use crate::{Action, Context};
use rustc_hash::FxBuildHasher;
use std::cell::{OnceCell, RefCell};
use std::hash::BuildHasher;
use std::rc::Rc;
use tilelint_glsl::{self as glsl, Stage};
use tilelint_trace::{Call, CallIndex, Cmd, OwnedCall, arg, formats, gl};

#[derive(Clone, Default)]
pub struct Shader {
    pub identity: Identity,
    pub stage: u32,
    pub source: Rc<str>,
    /// The source at its last compile, and that call.
    pub compiled: Option<(Rc<str>, CallIndex)>,
}

#[derive(Default)]
pub struct Program {
    pub identity: Identity,
    pub shaders: Vec<Ref<Shader>>,
    /// The calls other than attachments that the next link depends on.
    link_options: Vec<OwnedCall>,
    pub linked: Option<Rc<Linked>>,
    /// Whether its last link failed, so that it cannot be put to use.
    pub failed: bool,
    links: u32,
}

#[derive(Default)]
pub struct Pipeline {
    pub identity: Identity,
    /// By the bit of each stage.
    pub stages: [Option<Ref<Program>>; 6],
    pub active: Option<Ref<Program>>,
}

named!(Shader, Program, Pipeline);

pub struct Input {
    pub name: String,
    /// The GLSL type.
    pub kind: u32,
    pub location: u32,
}

pub struct Block {
    pub name: String,
    pub target: u32,
    pub index: u32,
    pub binding: u32,
    pub stages: u32,
}

/// A program as one link left it.
pub struct Linked {
    /// New for each link.
    pub id: ObjectId,
    /// Of its program, at the link.
    pub program: Identity,
    /// The share group that it is in.
    pub group: ObjectId,
    pub is_relink: bool,
    /// As they were at the link. None for a program from a binary made in another run.
    pub shaders: Vec<Shader>,
    pub link_options: Vec<OwnedCall>,
    pub facts: Vec<OwnedCall>,
    /// The trace lists its inputs, uniforms and blocks. Otherwise it may read whatever is bound.
    pub is_listed: bool,
    pub inputs: Vec<Input>,
    pub uniforms: RefCell<Uniforms>,
    pub blocks: RefCell<Vec<Block>>,
    /// A bit for each attribute location that it reads.
    pub input_mask: u32,
    /// It may read the framebuffer's own pixels.
    pub fetches_color: bool,
    pub fetches_depth_stencil: bool,
    /// It may read a texture's levels without regard to the filter.
    pub fetches_texels: bool,
    parsed: OnceCell<Vec<Parsed>>,
    pub(crate) accesses: OnceCell<Option<Accesses>>,
}

/// One stage of a program, as it was compiled.
pub struct Parsed {
    pub stage: Stage,
    pub source: Rc<str>,
    /// Of the stage and the source.
    pub hash: u64,
    pub facts: Result<glsl::Shader, glsl::Error>,
}

impl Linked {
    pub fn describe(&self) -> String {
        self.program.describe("program")
    }

    pub fn subject(&self) -> Subject {
        Subject { id: self.id, ..Subject::new("program", &self.program, Shape::Shapeless, &Groups::default()) }
    }

    /// Its shaders, which are parsed when they are first asked for.
    pub fn parsed(&self, context: &Context) -> &[Parsed] {
        let parse = |shader: &Shader| {
            let stage = Stage::of_gl(shader.stage)?;
            let source = shader.compiled.as_ref()?.0.clone();
            let facts = glsl::parse(&source, stage, &context.extensions);
            Some(Parsed { stage, hash: FxBuildHasher.hash_one((stage, &source)), source, facts })
        };
        self.parsed.get_or_init(|| self.shaders.iter().filter_map(parse).collect())
    }
}

impl Context {
    /// Adds the programs that a draw or a dispatch runs.
    pub fn executables(&self, for_compute: bool, found: &mut Vec<Rc<Linked>>) {
        let linked = |program: &Ref<Program>| program.borrow().linked.clone();
        if let Some(program) = &self.program {
            found.extend(linked(program));
        } else if let Some(pipeline) = self.pipeline.as_ref().map(|pipeline| pipeline.borrow()) {
            let (graphics, compute) = pipeline.stages.split_at(5);
            found.extend(if for_compute { compute } else { graphics }.iter().flatten().filter_map(linked));
            found.dedup_by_key(|linked| linked.id);
        }
    }

    /// The program that `glUniform*` sets.
    pub fn find_uniform_target(&self) -> Option<Rc<Linked>> {
        let program = self.program.clone().or_else(|| self.pipeline.as_ref()?.borrow().active.clone())?;
        program.borrow().linked.clone()
    }

    /// A `glProgramUniform*`.
    #[inline(never)]
    pub(crate) fn set_program_uniform(&self, setter: Setter, call: &Call) -> Option<Change> {
        self.set_by(setter, call)?.uniforms.borrow_mut().set(setter, call)
    }

    /// The program whose uniform a call sets.
    pub fn set_by(&self, setter: Setter, call: &Call) -> Option<Rc<Linked>> {
        if setter.location_at == 0 {
            return self.uniform_target.clone();
        }
        let program = self.group.borrow().programs.get(call.find(arg::program)?)?;
        program.borrow().linked.clone()
    }

    #[inline]
    pub(crate) fn use_program(&mut self, name: u32) -> bool {
        let is_named =
            |program: &Program| program.identity.name == name && !program.identity.deleted && !program.failed;
        let is_in_use = self.program.as_ref().is_some_and(|program| is_named(&program.borrow()));
        if is_in_use && !self.is_sharing() { false } else { self.change_program(name) }
    }

    fn change_program(&mut self, name: u32) -> bool {
        let program = self.group.borrow().programs.get(name);
        let is_usable =
            program.as_ref().map_or(name == 0, |program| program.borrow().linked.is_some() && !program.borrow().failed);
        if !is_usable {
            return true;
        }
        let changed = !same(&std::mem::replace(&mut self.program, program.clone()), &program);
        self.uniform_target = self.find_uniform_target();
        changed || self.is_sharing()
    }

    fn link(
        &mut self,
        group: ObjectId,
        program: &Ref<Program>,
        shaders: Vec<Shader>,
        facts: Vec<OwnedCall>,
    ) -> Option<Action> {
        let of_kind = |cmd: Cmd| facts.iter().map(OwnedCall::as_call).filter(move |fact| fact.cmd() == cmd);
        let status = of_kind(Cmd::tlLinked).next().map(|fact| fact.u32(arg::linked) != 0);
        let mut object = program.borrow_mut();
        object.failed = status == Some(false);
        if object.failed {
            return None;
        }
        let mut uniforms = Uniforms::default();
        for fact in of_kind(Cmd::tlUniform) {
            uniforms.add(&fact);
        }
        let inputs: Vec<_> = of_kind(Cmd::tlAttribute)
            .map(|fact| Input {
                name: fact.text(arg::name).into(),
                kind: fact.u32(arg::r#type),
                location: fact.u32(arg::location),
            })
            .collect();
        let block = |fact: Call| Block {
            name: fact.text(arg::name).into(),
            target: fact.u32(arg::target),
            index: fact.u32(arg::index),
            binding: fact.u32(arg::binding),
            stages: fact.u32(arg::stages),
        };
        let locations = |input: &Input| {
            ((1u32 << formats::attribute_columns(input.kind)) - 1).checked_shl(input.location).unwrap_or(0)
        };
        // A false match only makes the model more careful.
        let mentions = |word: &str| {
            shaders.iter().filter_map(|shader| shader.compiled.as_ref()).any(|(source, _)| source.contains(word))
        };
        object.links += 1;
        let linked = Rc::new(Linked {
            id: self.world.new_id(),
            program: object.identity.clone(),
            group,
            is_relink: object.links > 1,
            fetches_color: mentions("_framebuffer_fetch"),
            fetches_depth_stencil: mentions("_framebuffer_fetch_depth_stencil"),
            fetches_texels: shaders.is_empty() || mentions("texelFetch"),
            shaders,
            link_options: object.link_options.clone(),
            is_listed: status.is_some(),
            input_mask: if status.is_some() {
                inputs.iter().map(locations).fold(0, |mask, bits| mask | bits)
            } else {
                u32::MAX
            },
            inputs,
            uniforms: RefCell::new(uniforms),
            blocks: RefCell::new(of_kind(Cmd::tlBlock).map(block).collect()),
            facts,
            parsed: OnceCell::new(),
            accesses: OnceCell::new(),
        });
        object.linked = Some(linked.clone());
        drop(object);
        self.uniform_target = self.find_uniform_target();
        Some(Action::Link(linked))
    }

    pub(crate) fn program_call(&mut self, call: &Call, facts: Vec<OwnedCall>) -> Option<Action> {
        let shared = self.group.clone();
        let world = self.world.clone();
        let mut group = shared.borrow_mut();
        let source = || Rc::from(String::from_utf8_lossy(&call.strings(arg::strings).collect::<Vec<_>>().concat()));
        let [shader, program, pipeline] = [arg::shader, arg::program, arg::pipeline].map(|name| call.u32(name));
        match call.op() {
            Cmd::glCreateShader => {
                group.shaders.delete(call.result() as u32);
                group.shaders.obtain(call.result() as u32, &world)?.borrow_mut().stage = call.u32(arg::r#type);
            }
            Cmd::glCreateProgram | Cmd::glCreateShaderProgramv => {
                group.programs.delete(call.result() as u32);
                let program = group.programs.obtain(call.result() as u32, &world)?;
                if call.op() == Cmd::glCreateShaderProgramv {
                    let shader = Shader {
                        stage: call.u32(arg::r#type),
                        compiled: Some((source(), call.index)),
                        ..Shader::default()
                    };
                    return self.link(group.id, &program, vec![shader], facts);
                }
            }
            Cmd::glShaderSource => group.shaders.get(shader)?.borrow_mut().source = source(),
            Cmd::glCompileShader => {
                let shader = group.shaders.get(shader)?;
                let shader = &mut *shader.borrow_mut();
                shader.compiled = Some((shader.source.clone(), call.index));
                return Some(Action::Compile);
            }
            Cmd::glAttachShader | Cmd::glDetachShader => {
                let program = group.programs.get(program)?;
                let shaders = &mut program.borrow_mut().shaders;
                shaders.retain(|other| other.borrow().identity.name != shader);
                shaders.extend(
                    group.shaders.get(shader).filter(|_| call.op() == Cmd::glAttachShader && shaders.len() < 16),
                );
            }
            Cmd::glTransformFeedbackVaryings
            | Cmd::glProgramParameteri
            | Cmd::glBindFragDataLocationEXT
            | Cmd::glBindFragDataLocationIndexedEXT => {
                let program = group.programs.get(program)?;
                let options = &mut program.borrow_mut().link_options;
                options.drain(..options.len().saturating_sub(63));
                options.push(call.owned());
            }
            Cmd::glLinkProgram | Cmd::glProgramBinary => {
                let program = group.programs.get(program)?;
                let shaders = program
                    .borrow()
                    .shaders
                    .iter()
                    .filter(|_| call.op() == Cmd::glLinkProgram)
                    .map(|shader| shader.borrow().clone())
                    .collect();
                return self.link(group.id, &program, shaders, facts);
            }
            Cmd::glUniformBlockBinding => {
                let linked = group.programs.get(program)?.borrow().linked.clone()?;
                linked
                    .blocks
                    .borrow_mut()
                    .iter_mut()
                    .find(|block| {
                        (block.target, block.index) == (gl::UNIFORM_BUFFER, call.u32(arg::uniformBlockIndex))
                    })?
                    .binding = call.u32(arg::uniformBlockBinding);
            }
            // An attached shader and a program in use keep their names.
            Cmd::glDeleteShader if Rc::strong_count(&group.shaders.get(shader)?) <= 2 => {
                drop(group.shaders.delete(shader))
            }
            Cmd::glDeleteShader => group.shaders.get(shader)?.borrow_mut().identity.deleted = true,
            Cmd::glDeleteProgram => {
                let program = group.programs.delete(program)?;
                let attached = std::mem::take(&mut program.borrow_mut().shaders);
                for shader in attached
                    .into_iter()
                    .filter(|shader| shader.borrow().identity.deleted && Rc::strong_count(shader) <= 2)
                {
                    let name = shader.borrow().identity.name;
                    group.shaders.delete(name);
                }
            }
            Cmd::glBindProgramPipeline => self.pipeline = self.pipelines.obtain(pipeline, &world),
            Cmd::glUseProgramStages => {
                let pipeline = self.pipelines.obtain(pipeline, &world)?;
                for bit in (0..6).filter(|bit| call.u32(arg::stages) >> bit & 1 != 0) {
                    pipeline.borrow_mut().stages[bit] = group.programs.get(program);
                }
            }
            Cmd::glActiveShaderProgram => {
                self.pipelines.obtain(pipeline, &world)?.borrow_mut().active = group.programs.get(program)
            }
            _ => return None,
        }
        self.uniform_target = self.find_uniform_target();
        None
    }
}
