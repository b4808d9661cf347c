//! Keeps the memory of objects that the program makes and deletes over and over.
//!
//! The program still makes and deletes its names, which cost nothing. From its allocation on, each has a pooled
//! object to stand in for it.

use super::buffers::rebind;
use super::out::{Out, ROTATION_FRAMES};
use rustc_hash::FxHashMap;
use tilelint_state::Context;
use tilelint_state::buffers::TARGETS;
use tilelint_state::objects::{Identity, ObjectId};
use tilelint_state::textures::Parameters;
use tilelint_trace::{Call, Cmd, Object, OwnedCall, Pointer, arg, call, gl, list};

/// Whether a command is an allocation that a pooled object can stand in for.
pub fn can_pool(cmd: Cmd) -> bool {
    kind_allocated_by(cmd).is_some()
}

fn kind_allocated_by(cmd: Cmd) -> Option<Object> {
    match cmd.spec().canonical {
        Cmd::glTexStorage2D | Cmd::glTexImage2D => Some(Object::Texture),
        Cmd::glRenderbufferStorage | Cmd::glRenderbufferStorageMultisample => Some(Object::Renderbuffer),
        Cmd::glBufferData => Some(Object::Buffer),
        _ => None,
    }
}

struct Pooled {
    name: u32,
    /// The context and the call that allocated it, without its data.
    allocation: (ObjectId, Cmd, Vec<u64>),
    parameters: Parameters,
    /// The frame in which it was last used.
    returned: u32,
}

#[derive(Default)]
pub struct Pools {
    idle: Vec<Pooled>,
    /// By the object that each stands in for.
    lent: FxHashMap<ObjectId, Pooled>,
}

/// The object that an allocation is for, and its parameters, if nothing but its binding refers to it yet.
fn allocated(context: &Context, call: &Call, kind: Object) -> Option<(Identity, Parameters)> {
    let (identity, parameters) = match kind {
        Object::Texture if call.u32(arg::target) == gl::TEXTURE_2D => {
            let texture = context.texture_at(context.active_unit, gl::TEXTURE_2D)?;
            let texture = Some(texture.borrow()).filter(|texture| !texture.is_gpu_target)?;
            (texture.identity.clone(), texture.parameters.clone())
        }
        Object::Renderbuffer => (context.renderbuffer.as_ref()?.borrow().identity.clone(), Parameters::default()),
        Object::Buffer => (context.buffer(call.u32(arg::target))?.borrow().identity.clone(), Parameters::default()),
        _ => return None,
    };
    let framebuffer = context.framebuffer(gl::DRAW_FRAMEBUFFER);
    let is_attached =
        framebuffer.borrow().attachments.iter().flatten().any(|attachment| attachment.identity().id == identity.id);
    (identity.name != 0 && !is_attached).then_some((identity, parameters))
}

/// What is left of an allocation when the memory is there already.
fn upload(call: &Call) -> Option<OwnedCall> {
    let data = Some(call.pointer(arg::data)).filter(|data| *data != Pointer::Null)?;
    match call.op() {
        Cmd::glBufferData => Some(call!(glBufferSubData(call.u32(arg::target), 0u64, call.word(arg::size), data))),
        Cmd::glTexImage2D => {
            let [target, level, width, height, format, kind] =
                [arg::target, arg::level, arg::width, arg::height, arg::format, arg::r#type].map(|name| call.u32(name));
            Some(call!(glTexSubImage2D(target, level, 0, 0, width, height, format, kind, data)))
        }
        _ => None,
    }
}

impl Pools {
    /// At an allocation. With `must_rest`, it gets an object that the GPU is done with.
    pub fn lend(&mut self, context: &Context, call: &Call, must_rest: bool, frame: u32, out: &mut Out) -> Option<()> {
        let kind = kind_allocated_by(call.cmd())?;
        let (identity, parameters) = allocated(context, call, kind)?;
        let values = call.spec().params.iter().enumerate().filter(|(_, param)| !param.kind.is_pointer());
        let allocation = (context.id, call.cmd(), values.map(|(at, _)| call.word(at)).collect());
        let rest = if must_rest { ROTATION_FRAMES as u32 } else { 0 };
        let reused =
            self.idle.iter().position(|pooled| pooled.allocation == allocation && frame - pooled.returned >= rest);
        let pooled = match reused {
            Some(at) => {
                out.instead = Some(upload(call).into_iter().collect());
                self.idle.remove(at)
            }
            None => {
                let name = out.fresh_name();
                out.before.push(match kind {
                    Object::Texture => call!(glGenTextures(1, &list([name]))),
                    Object::Renderbuffer => call!(glGenRenderbuffers(1, &list([name]))),
                    _ => call!(glGenBuffers(1, &list([name]))),
                });
                Pooled { name, allocation, parameters: Parameters::default(), returned: frame }
            }
        };
        out.stand_in(context, kind, identity.name, Some(pooled.name));
        match kind {
            Object::Texture => out.before.push(call!(glBindTexture(gl::TEXTURE_2D, pooled.name))),
            Object::Renderbuffer => out.before.push(call!(glBindRenderbuffer(gl::RENDERBUFFER, pooled.name))),
            _ => rebind(context, &context.buffer(call.u32(arg::target))?, pooled.name, out),
        }
        for (pname, _) in pooled.parameters.changed().chain(parameters.changed()) {
            if pooled.parameters.float(pname) != parameters.float(pname) {
                out.before.push(call!(glTexParameterf(gl::TEXTURE_2D, pname, parameters.float(pname))));
            }
        }
        self.lent.insert(identity.id, pooled);
        Some(())
    }

    /// For every call: a deletion gives back what stood in.
    pub fn watch(&mut self, context: &Context, call: &Call, frame: u32, out: &mut Out) {
        let kind = match call.op() {
            _ if self.lent.is_empty() => return,
            Cmd::glDeleteTextures => Object::Texture,
            Cmd::glDeleteRenderbuffers => Object::Renderbuffer,
            Cmd::glDeleteBuffers => Object::Buffer,
            _ => return,
        };
        let group = context.group.borrow();
        for name in call.u32s(arg::names) {
            let texture = group.textures.get(name).filter(|_| kind == Object::Texture);
            let id = match kind {
                Object::Texture => texture.as_ref().map(|texture| texture.borrow().identity.id),
                Object::Renderbuffer => {
                    group.renderbuffers.get(name).map(|renderbuffer| renderbuffer.borrow().identity.id)
                }
                _ => group.buffers.get(name).map(|buffer| buffer.borrow().identity.id),
            };
            let Some(pooled) = id.and_then(|id| self.lent.remove(&id)) else { continue };
            out.stand_in(context, kind, name, None);
            // With no buffer bound, offsets are addresses.
            let holds_it = |target: &u32| context.buffer(*target).map(|bound| bound.borrow().identity.id) == id;
            let targets = TARGETS.into_iter().chain([gl::ELEMENT_ARRAY_BUFFER]);
            out.after.extend(targets.filter(holds_it).map(|target| call!(glBindBuffer(target, 0u32))));
            let parameters = texture.map(|texture| texture.borrow().parameters.clone()).unwrap_or_default();
            self.idle.push(Pooled { parameters, returned: frame, ..pooled });
        }
    }
}
