//! GL's and EGL's objects and bindings, call by call. The analysis and the set-up of a trimmed trace both stand on it.
//!
//! Where this differs from GL: a recorded trace marks a failed call only if it moves data or changes an
//! attachment, so for the rest the common errors are recognized here and the rare ones are taken as
//! having worked. What a set-up is made from has every failed call marked.

#![forbid(unsafe_code)]

pub mod accesses;
pub mod buffers;
mod context;
pub mod egl;
pub mod framebuffers;
pub mod objects;
pub mod programs;
pub mod render;
pub mod subject;
pub mod syncs;
pub mod textures;
pub mod uniforms;
pub mod uploads;
mod versions;
pub mod vertices;

pub use context::Context;
pub use versions::Versions;

use buffers::{Buffer, BufferWrite, Map};
use egl::SurfaceState;
use framebuffers::{Points, Targets};
use objects::{Area, Image, ObjectId, Ref, World, same};
use programs::Linked;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use syncs::{Look, Signal};
use tilelint_trace::{Call, Class, Cmd, Error, Flags, OwnedCall, StoredImage, arg, limits};
use uniforms::{Change, Setter};
use uploads::ImageWrite;
use versions::Scope;

/// What a call asks of the GPU or the driver, beyond changing state.
pub enum Action {
    /// A draw, clear, blit or dispatch: the timeline reads the call and the state.
    Render,
    ReadPixels,
    /// The draw framebuffer is now another, or has other attachments.
    Retarget {
        by_attachment: bool,
    },
    Invalidate(Targets, Points, Area),
    /// `QCOM_tiled_rendering`, with what it does not preserve.
    StartTiling(Targets, Points, Area),
    EndTiling(Targets, Points, Area),
    WriteImage(ImageWrite),
    /// A set-up gives these what the GPU had drawn, or with a `tlLost` fact says that it cannot.
    Restore(Vec<Image>),
    /// A set-up cannot give it what the GPU had written.
    LoseBuffer(Ref<Buffer>),
    WriteBuffer(BufferWrite),
    Map(Ref<Buffer>, Map),
    Flush,
    Finish,
    Barrier,
    Issue(Ref<Signal>),
    Look(Look),
    Compile,
    Link(Rc<Linked>),
    /// With its damage, if it states any.
    Swap(Ref<SurfaceState>, Option<Vec<Area>>),
    Damage(Ref<SurfaceState>, Vec<Area>),
    /// This context is no longer current, or no longer on the same surface.
    Leave(ObjectId),
}

/// How a call fared in `State::set`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Set {
    Changed,
    /// It is sure to have changed nothing.
    Redundant,
    /// GL takes it for an error.
    Refused,
    /// It is for `State::act`.
    NotASetter,
}

impl Set {
    /// `None` for a call that is not taken.
    #[inline(always)]
    fn of(changed: Option<bool>) -> Set {
        changed.map_or(Set::NotASetter, |changed| if changed { Set::Changed } else { Set::Redundant })
    }
}

pub struct State {
    pub world: Rc<World>,
    /// The context of the last call's thread.
    pub current: Option<Box<Context>>,
    thread: u32,
    idle: FxHashMap<ObjectId, Box<Context>>,
    handles: FxHashMap<u64, ObjectId>,
    threads: FxHashMap<u32, ObjectId>,
    surfaces: FxHashMap<u64, Ref<SurfaceState>>,
    /// With whether each stays exposed when a recorded context takes it.
    images: FxHashMap<u64, (Image, bool)>,
    fences: FxHashMap<(ObjectId, u64), Ref<Signal>>,
    /// Facts about each thread's next call.
    facts: FxHashMap<u32, Vec<OwnedCall>>,
    fact_bytes: usize,
    setters: Vec<Option<Setter>>,
    pub versions: Versions,
    pub renderer: Option<String>,
}

impl State {
    /// `copy_budget` is the most bytes of buffer contents to keep.
    pub fn new(copy_budget: usize) -> State {
        let world = World::default();
        world.copy_budget.set(copy_budget);
        State {
            world: Rc::new(world),
            current: None,
            thread: 0,
            idle: FxHashMap::default(),
            handles: FxHashMap::default(),
            threads: FxHashMap::default(),
            surfaces: FxHashMap::default(),
            images: FxHashMap::default(),
            fences: FxHashMap::default(),
            facts: FxHashMap::default(),
            fact_bytes: 0,
            setters: Cmd::all().map(Setter::of).collect(),
            versions: Versions::default(),
            renderer: None,
        }
    }

    /// Makes `current` the context that `call` is made in.
    #[inline(always)]
    pub fn enter(&mut self, call: &Call) {
        if call.thread != self.thread {
            self.switch_to(call.thread);
        }
    }

    /// Takes a call that only sets a value or a binding.
    #[inline(always)]
    pub fn set(&mut self, call: &Call) -> Set {
        self.enter(call);
        let Some(context) = self.current.as_deref_mut().filter(|_| call.error == 0) else { return Set::NotASetter };
        if let Some(setter) = self.setters[call.cmd() as usize] {
            let change = match &context.uniform_target {
                Some(linked) if setter.location_at == 0 => linked.uniforms.borrow_mut().set(setter, call),
                _ => context.set_program_uniform(setter, call),
            };
            if change == Some(Change::Resources) {
                self.versions.advance(Scope::Material);
            }
            return if change == Some(Change::None) { Set::Redundant } else { Set::Changed };
        }
        let (scope, set) = match call.op() {
            Cmd::glBindTexture => {
                (Scope::Material, Set::of(context.bind_texture(call.u32(arg::target), call.u32(arg::texture))))
            }
            _ if call.spec().has(Flags::RENDERS.or(Flags::FACT)) => return Set::NotASetter,
            _ => Self::set_binding(context, call),
        };
        if matches!(set, Set::Changed | Set::Refused) {
            self.versions.advance(scope);
        }
        set
    }

    /// What the call can change, and whether it did.
    fn set_binding(context: &mut Context, call: &Call) -> (Scope, Set) {
        use Cmd::*;
        use Scope::*;
        let (scope, changed) = match call.op() {
            glBindBuffer => (Mesh, Some(context.bind_buffer(call.u32(arg::target), call.u32(arg::buffer)))),
            glBindVertexArray => (Mesh, Some(context.bind_vertex_array(call.u32(arg::array)))),
            glActiveTexture => (Material, Some(context.select_unit(call.u32(arg::texture)))),
            glBindSampler => (Material, context.bind_sampler(call.u32(arg::unit), call.u32(arg::sampler))),
            glBindBufferBase | glBindBufferRange => (Material, Some(context.bind_indexed(call))),
            glUseProgram => (Material, Some(context.use_program(call.u32(arg::program)))),
            glPixelStorei => (Material, context.set_pixel_store(call.u32(arg::pname), call.u32(arg::param))),
            glBindRenderbuffer => {
                let renderbuffer =
                    context.group.borrow_mut().renderbuffers.obtain(call.u32(arg::renderbuffer), &context.world);
                let before = std::mem::replace(&mut context.renderbuffer, renderbuffer.clone());
                (Material, Some(!same(&before, &renderbuffer)))
            }
            _ => match call.class() {
                Class::VertexArrayState => (Mesh, context.set_vertex_array(call)),
                Class::TextureParameter | Class::SamplerParameter => (Batch, context.set_parameter(call)),
                _ => return (Batch, context.render.set(call)),
            },
        };
        (scope, Set::of(changed))
    }

    /// The facts about a call, which are kept until `forget_facts`.
    #[inline]
    pub fn facts(&self, call: &Call) -> &[OwnedCall] {
        if self.fact_bytes == 0 { &[] } else { self.facts.get(&call.thread).map_or(&[], Vec::as_slice) }
    }

    #[inline]
    pub fn forget_facts(&mut self, call: &Call) -> Vec<OwnedCall> {
        let facts = if self.fact_bytes == 0 { None } else { self.facts.remove(&call.thread) }.unwrap_or_default();
        self.fact_bytes -= facts.iter().map(|fact| Self::weight(&fact.as_call())).sum::<usize>();
        facts
    }

    fn weight(fact: &Call) -> usize {
        fact.size() + 4096
    }

    fn fact(&mut self, fact: &Call) -> Result<(), Error> {
        match fact.cmd() {
            Cmd::tlSurface => self.describe_surface(fact),
            Cmd::tlImageContents => self.outside_image(fact),
            Cmd::tlImageKept => self.keep_image(fact),
            Cmd::tlBufferWrite => self.current.iter_mut().for_each(|context| context.write_mapped(fact)),
            Cmd::tlContext
            | Cmd::tlDriver
            | Cmd::tlLinked
            | Cmd::tlAttribute
            | Cmd::tlUniform
            | Cmd::tlBlock
            | Cmd::tlClientArray
            | Cmd::tlClientIndices => {
                self.fact_bytes += Self::weight(fact);
                self.facts.entry(fact.thread).or_default().push(fact.owned());
                return Error::check_limit("the size of the facts about a call", self.fact_bytes, limits::PAYLOAD);
            }
            _ => return Ok(()),
        }
        if fact.cmd() != Cmd::tlBufferWrite {
            self.versions.advance(Scope::Batch);
        }
        self.check_counts()
    }

    fn check_counts(&self) -> Result<(), Error> {
        let most = [self.idle.len(), self.threads.len(), self.surfaces.len()].into_iter().max().unwrap_or(0);
        Error::check_limit("the number of contexts, surfaces or threads", most, limits::CONTEXTS)?;
        let objects = if self.world.overflowed.get() { limits::OBJECTS + 1 } else { self.images.len() };
        Error::check_limit("the number of objects of one kind", objects, limits::OBJECTS)
    }

    /// Takes a call that `set` did not. After `Action::Render`, the caller is to `forget_facts`.
    pub fn act(&mut self, call: &Call) -> Result<Option<Action>, Error> {
        if matches!(call.cmd(), Cmd::tlContents | Cmd::tlTexels | Cmd::tlLost) {
            return Ok(self.current.as_ref().and_then(|context| context.restore(&StoredImage::of(call))));
        }
        if call.spec().has(Flags::FACT) {
            return self.fact(call).map(|()| None);
        }
        if call.spec().has(Flags::RENDERS) && call.error == 0 && self.current.is_some() {
            return Ok(Some(Action::Render));
        }
        if matches!(call.op(), Cmd::glShaderSource | Cmd::glCreateShaderProgramv) {
            Error::check_limit("the size of a shader", call.bytes(arg::strings).len(), limits::SHADER)?;
        }
        let facts = self.forget_facts(call);
        self.versions.advance(Scope::Batch);
        let action = match call.spec().has(Flags::EGL) {
            true => self.egl_call(call, &facts),
            false if call.error == 0 => self.gl_call(call, facts),
            false => None,
        };
        self.check_counts().map(|()| action)
    }

    /// Takes any call, for a caller that needs no facts. What has departed before it is forgotten.
    #[inline(always)]
    pub fn apply(&mut self, call: &Call) -> Result<(Set, Option<Action>), Error> {
        self.world.departed.borrow_mut().clear();
        let set = self.set(call);
        let action = if set == Set::NotASetter { self.act(call)? } else { None };
        if matches!(action, Some(Action::Render)) {
            self.forget_facts(call);
        }
        Ok((set, action))
    }

    fn gl_call(&mut self, call: &Call, facts: Vec<OwnedCall>) -> Option<Action> {
        use Cmd::*;
        let context = self.current.as_deref_mut()?;
        match call.op() {
            glFlush => return Some(Action::Flush),
            glFinish => return Some(Action::Finish),
            glMemoryBarrier | glMemoryBarrierByRegion => return Some(Action::Barrier),
            glReadPixels | glReadnPixels => return Some(Action::ReadPixels),
            glBindFramebuffer => {
                return context
                    .bind_framebuffer(call.u32(arg::target), call.u32(arg::framebuffer))
                    .then_some(Action::Retarget { by_attachment: false });
            }
            glBindImageTexture => context.bind_image(call),
            glBindTransformFeedback => context.bind_feedback(call.u32(arg::id)),
            _ if call.class() == Class::Feedback => context.feedback_call(call),
            glPushDebugGroup | glPushGroupMarkerEXT => context.push_group(&call.text(arg::message)),
            glPopDebugGroup | glPopGroupMarkerEXT => context.pop_group(),
            glObjectLabel | glLabelObjectEXT => context.label(call),
            glEGLImageTargetTexture2DOES | glEGLImageTargetTexStorageEXT | glEGLImageTargetRenderbufferStorageOES => {
                self.take_image(call)?
            }
            glBufferData
            | glBufferStorageEXT
            | glBufferStorageMemEXT
            | glBufferSubData
            | glCopyBufferSubData
            | glMapBufferRange
            | glMapBufferOES
            | glUnmapBuffer => return context.buffer_call(call),
            _ if call.spec().has(Flags::ASKS) && !call.spec().has(Flags::BLOCKS) => return context.texture_call(call),
            _ if matches!(call.class(), Class::Generate | Class::Delete) => context.list_call(call),
            _ => {
                let action = context.texture_call(call).or_else(|| context.framebuffer_call(call));
                return action.or_else(|| context.program_call(call, facts)).or_else(|| self.sync_call(call));
            }
        }
        None
    }
}
