//! What each GL call leaves behind.

use crate::Keeper;
use crate::objects::{Body, Context, Id};
use crate::roles::{Owner, Role, Traits};
use crate::textures::binding_of;
use crate::written::tested_buffer;
use tilelint_trace::pixels::PixelStore;
use tilelint_trace::{Call, Class, Cmd, Kind as Param, Object as Kind, OwnedCall, Pointer, discards, gl};

/// The key of an attachment, whichever command made it.
pub const ATTACHES: Cmd = Cmd::glFramebufferTexture;
const MAX_DEBUG_GROUPS: usize = 256;

impl Keeper {
    #[inline]
    pub(crate) fn gl_call(&mut self, context: &mut Context, call: &Call, facts: Vec<OwnedCall>) -> Option<()> {
        let traits = self.traits[call.cmd() as usize];
        match traits.role {
            Role::Passing => {}
            Role::Renders => self.render(context, call),
            Role::Sets(owner) => self.set(context, call, &traits, owner)?,
            Role::Generates(kind) => {
                for name in call.u32s(1) {
                    _ = self.objects.add(context.scope(kind), kind, name);
                }
            }
            Role::Deletes(kind) => call.u32s(1).for_each(|name| _ = self.delete(context, kind, name)),
            Role::Other => self.other(context, call, facts)?,
        }
        Some(())
    }

    fn texture_at(&mut self, context: &mut Context, target: u32) -> Id {
        let target = binding_of(target);
        let default = || {
            let id = self.objects.add(context.id, Kind::Texture, 0);
            if let Some(texture) = self.objects.texture(Some(id)) {
                texture.target = target;
            }
            id
        };
        context
            .textures
            .get(&(context.unit, target))
            .copied()
            .unwrap_or_else(|| *context.default_textures.entry(target).or_insert_with(default))
    }

    fn buffer_at(&self, context: &Context, target: u32) -> Option<Id> {
        match (target, &self.objects.all.get(&context.vertex_array)?.body) {
            (gl::ELEMENT_ARRAY_BUFFER, Body::VertexArray(elements)) => *elements,
            _ => context.buffers.get(&target).copied(),
        }
    }

    fn named_in(&self, context: &Context, call: &Call, at: usize) -> Option<Id> {
        let kind = match call.spec().params[at].kind {
            Param::Object(kind) => kind,
            Param::ObjectOf(kind) => Kind::of_enum(call.u32(usize::from(kind))),
            _ => return None,
        };
        self.objects.named(context, kind, call.u32(at))
    }

    #[inline]
    fn set(&mut self, context: &mut Context, call: &Call, traits: &Traits, owner: Owner) -> Option<()> {
        let uses = match call.op() {
            Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer => context.buffers.get(&gl::ARRAY_BUFFER).copied(),
            _ => traits.uses.and_then(|at| self.named_in(context, call, at.into())),
        };
        let id = match owner {
            Owner::Context => {
                if let Some(at) =
                    PixelStore::UNPACK.iter().position(|name| call.op() == Cmd::glPixelStorei && *name == call.u32(0))
                {
                    *context.unpack.fields()[at] = call.u32(1);
                }
                match call.op() {
                    Cmd::glBindImageTexture => self.version += 1,
                    Cmd::glEnable => context.tests |= tested_buffer(call.u32(0)),
                    Cmd::glDisable => context.tests &= !tested_buffer(call.u32(0)),
                    _ => {}
                }
                context.settings.set(traits.key(call), call, uses);
                return Some(());
            }
            Owner::VertexArray => context.vertex_array,
            Owner::Texture => self.texture_at(context, call.u32(0)),
            Owner::Framebuffer if call.op() == Cmd::glReadBuffer || call.u32(0) == gl::READ_FRAMEBUFFER => {
                context.read_framebuffer
            }
            Owner::Framebuffer => context.draw_framebuffer,
            Owner::Named(at) => self.named_in(context, call, at)?,
            Owner::CurrentProgram => context.program.or_else(|| {
                let mut stages = self.objects.all.get(&context.pipeline?)?.settings.iter();
                stages.find(|(key, _)| key.0 == Cmd::glActiveShaderProgram)?.1.uses
            })?,
        };
        self.objects.all.get_mut(&id)?.settings.set(traits.key(call), call, uses);
        Some(())
    }

    /// Deleting unbinds an object in this context, and from the containers that are bound in it.
    fn delete(&mut self, context: &mut Context, kind: Kind, name: u32) -> Option<()> {
        let id = self.objects.delete(context, kind, name)?;
        self.deletions += 1;
        if let Some(buffer) = self.objects.buffer(Some(id)) {
            buffer.map = None;
        }
        context.textures.retain(|_, bound| *bound != id);
        context.buffers.retain(|_, bound| *bound != id);
        context.settings.release(id);
        for binding in [&mut context.pipeline, &mut context.renderbuffer] {
            binding.take_if(|bound| *bound == id);
        }
        let [framebuffer, vertex_array, feedback] = context.defaults;
        let containers = [
            &mut context.draw_framebuffer,
            &mut context.read_framebuffer,
            &mut context.vertex_array,
            &mut context.feedback,
        ];
        for (bound, default) in containers.into_iter().zip([framebuffer, framebuffer, vertex_array, feedback]) {
            if *bound == id {
                *bound = default;
                self.version += 1;
            } else if let Some(container) = self.objects.all.get_mut(bound) {
                container.settings.release(id);
                if let Body::VertexArray(elements) = &mut container.body {
                    elements.take_if(|bound| *bound == id);
                }
            }
        }
        Some(())
    }

    /// `None` if it is no call that binds.
    #[inline]
    fn bind(&mut self, context: &mut Context, call: &Call) -> Option<()> {
        use Cmd::*;
        let [framebuffer, vertex_array, feedback] = context.defaults;
        let objects = &mut self.objects;
        match call.op() {
            glActiveTexture => context.unit = call.u32(0).wrapping_sub(gl::TEXTURE0),
            glUseProgram => context.program = objects.named(context, Kind::Program, call.u32(0)),
            glBindProgramPipeline => context.pipeline = objects.bound(context, Kind::Pipeline, call.u32(0)),
            glBindVertexArray => {
                context.vertex_array = objects.bound(context, Kind::VertexArray, call.u32(0)).unwrap_or(vertex_array)
            }
            glBindTexture | glBindRenderbuffer => {
                let target = call.u32(0);
                let kind = if call.op() == glBindTexture { Kind::Texture } else { Kind::Renderbuffer };
                let id = objects.bound(context, kind, call.u32(1));
                match objects.texture(id) {
                    Some(texture) if texture.target != 0 && texture.target != target => return Some(()),
                    Some(texture) => texture.target = target,
                    None => {}
                }
                match id {
                    _ if kind == Kind::Renderbuffer => context.renderbuffer = id,
                    Some(id) => _ = context.textures.insert((context.unit, target), id),
                    None => _ = context.textures.remove(&(context.unit, target)),
                }
            }
            glBindBuffer | glBindBufferBase | glBindBufferRange => self.bind_buffer(context, call).unwrap_or_default(),
            glBindTransformFeedback => {
                context.feedback = objects.bound(context, Kind::TransformFeedback, call.u32(1)).unwrap_or(feedback);
                context.marked = 0;
            }
            glBindFramebuffer => {
                let id = objects.bound(context, Kind::Framebuffer, call.u32(1)).unwrap_or(framebuffer);
                if call.u32(0) != gl::READ_FRAMEBUFFER {
                    context.draw_framebuffer = id;
                }
                if call.u32(0) != gl::DRAW_FRAMEBUFFER {
                    context.read_framebuffer = id;
                }
                context.marked = 0;
            }
            _ => return None,
        }
        Some(())
    }

    fn bind_buffer(&mut self, context: &mut Context, call: &Call) -> Option<()> {
        let target = call.u32(0);
        let is_indexed = call.op() != Cmd::glBindBuffer;
        let id = self.objects.bound(context, Kind::Buffer, call.u32(1 + usize::from(is_indexed)));
        match id {
            _ if target == gl::ELEMENT_ARRAY_BUFFER => {
                self.objects.all.get_mut(&context.vertex_array)?.body = Body::VertexArray(id)
            }
            Some(id) => _ = context.buffers.insert(target, id),
            None => _ = context.buffers.remove(&target),
        }
        if is_indexed {
            let is_feedback = target == gl::TRANSFORM_FEEDBACK_BUFFER;
            let settings = if is_feedback {
                &mut self.objects.all.get_mut(&context.feedback)?.settings
            } else {
                &mut context.settings
            };
            settings.set(self.traits[call.cmd() as usize].key(call), call, id);
            self.version += u64::from(target != gl::UNIFORM_BUFFER);
        }
        Some(())
    }

    #[inline]
    fn other(&mut self, context: &mut Context, call: &Call, facts: Vec<OwnedCall>) -> Option<()> {
        use Cmd::*;
        if self.bind(context, call).is_some() {
            return Some(());
        }
        let name = call.op().name();
        match call.op() {
            glFlush | glFinish => context.is_unflushed = false,
            glFenceSync => _ = self.syncs.insert((context.group, call.result()), call.owned()),
            glDeleteSync => _ = self.syncs.remove(&(context.group, call.word(0))),
            glPushDebugGroup | glPushGroupMarkerEXT if context.debug_groups.len() >= MAX_DEBUG_GROUPS => {}
            glPushDebugGroup | glPushGroupMarkerEXT => context.debug_groups.push(call.owned()),
            glPopDebugGroup | glPopGroupMarkerEXT => _ = context.debug_groups.pop(),
            glObjectLabel | glLabelObjectEXT => {
                self.objects.all.get_mut(&self.named_in(context, call, 1)?)?.label = Some(call.owned())
            }
            glBeginQuery | glQueryCounterEXT => {
                let id = self.objects.bound(context, Kind::Query, call.u32(usize::from(call.op() == glBeginQuery)))?;
                self.objects.all.get_mut(&id)?.body = Body::Query(Some(call.owned()));
                context.queries.extend((call.op() == glBeginQuery).then_some((call.u32(0), id)));
            }
            glEndQuery => _ = context.queries.remove(&call.u32(0)),
            glBeginTransformFeedback => context.capture = vec![call.owned()],
            glPauseTransformFeedback if context.capture.len() == 1 => context.capture.push(call.owned()),
            glPauseTransformFeedback | glResumeTransformFeedback => context.capture.truncate(1),
            glEndTransformFeedback => context.capture.clear(),
            glInvalidateFramebuffer => self.invalidate(context, call)?,
            glReadPixels | glReadnPixels => {
                self.objects.buffer(self.buffer_at(context, gl::PIXEL_PACK_BUFFER))?.is_on_gpu = true
            }
            glBufferData | glBufferStorageEXT | glBufferSubData | glCopyBufferSubData | glMapBufferRange
            | glMapBufferOES | glUnmapBuffer => self.buffer_call(context, call)?,
            _ if call.class() == Class::Attach => self.attach(context, call)?,
            _ if name.contains("Mem") || name.contains("Page") || name.starts_with("glTextureStorage") => {
                _ = self.lost.insert(format!("what {name} did"))
            }
            _ if self.objects.program_call(context, call, facts, &mut self.binaries).is_some() => {
                self.deletions += usize::from(name.starts_with("glDelete"));
            }
            _ => self.texture_call(context, call)?,
        }
        Some(())
    }

    fn buffer_call(&mut self, context: &Context, call: &Call) -> Option<()> {
        let id = self.buffer_at(context, call.u32(usize::from(call.op() == Cmd::glCopyBufferSubData)));
        if call.op() == Cmd::glCopyBufferSubData {
            let source = self.objects.buffer(self.buffer_at(context, call.u32(0)))?.bytes_from(call.word(2));
            let bytes = source.and_then(|bytes| bytes.get(..call.word(4) as usize)).map(<[u8]>::to_vec);
            let buffer = self.objects.buffer(id)?;
            buffer.is_on_gpu |= bytes.is_none();
            buffer.write(call.word(3), &bytes?);
            return Some(());
        }
        let buffer = self.objects.buffer(id)?;
        match call.op() {
            Cmd::glBufferSubData if call.pointer(3) == Pointer::Unread => buffer.is_on_gpu = true,
            Cmd::glBufferSubData => buffer.write(call.word(1), call.bytes(3)),
            Cmd::glMapBufferRange | Cmd::glMapBufferOES => buffer.map = (call.result() != 0).then(|| call.owned()),
            Cmd::glUnmapBuffer => buffer.map = None,
            _ => {
                self.version += u64::from(buffer.is_on_gpu || buffer.allocation.is_none());
                buffer.allocate(call);
            }
        }
        Some(())
    }

    fn texture_call(&mut self, context: &mut Context, call: &Call) -> Option<()> {
        use Cmd::*;
        let name = call.op().name();
        let id = match call.op() {
            _ if name.starts_with("glRenderbufferStorage") => context.renderbuffer?,
            glEGLImageTargetRenderbufferStorageOES => context.renderbuffer?,
            glTextureViewEXT | glEGLImageTargetTextureStorageEXT | glClearTexImageEXT | glClearTexSubImageEXT => {
                self.named_in(context, call, 0)?
            }
            glCopyImageSubData => self.named_in(context, call, 6)?,
            _ if call.spec().params.first().is_some_and(|param| param.name == "target") => {
                self.texture_at(context, call.u32(0))
            }
            _ => return self.lost.insert(format!("what {name} did")).then_some(()),
        };
        self.version += 1;
        match call.op() {
            _ if name.starts_with("glTexStorage") || name.starts_with("glRenderbufferStorage") => {
                self.objects.texture(Some(id))?.allocate(call)
            }
            glTexImage2D
            | glTexImage3D
            | glTexSubImage2D
            | glTexSubImage3D
            | glCompressedTexImage2D
            | glCompressedTexImage3D
            | glCompressedTexSubImage2D
            | glCompressedTexSubImage3D => self.upload(context, id, call)?,
            glCopyTexImage2D | glCopyTexSubImage2D | glCopyTexSubImage3D => {
                self.objects.texture(Some(id))?.write(call, None, &context.unpack);
                self.mark_lender(id);
            }
            glCopyImageSubData => self.mark(id, Some(call.u32(8))),
            glClearTexImageEXT | glClearTexSubImageEXT => self.mark(id, Some(call.u32(1))),
            glGenerateMipmap => {
                let settings = self.objects.all.get(&id)?.settings.in_order();
                let level = |pname: u32| {
                    settings
                        .iter()
                        .rev()
                        .map(|own| own.call.as_call())
                        .find(|own| own.u32(1) == pname)
                        .map(|own| level_in(&own))
                };
                let base = level(gl::TEXTURE_BASE_LEVEL).unwrap_or(0);
                let last = level(gl::TEXTURE_MAX_LEVEL).unwrap_or(u32::MAX);
                self.objects.texture(Some(id))?.generate_mipmaps(base, last);
                self.mark_lender(id);
            }
            glTexBuffer | glTexBufferRange | glTextureViewEXT => {
                let lender = self.named_in(context, call, 2);
                let texture = self.objects.texture(Some(id))?;
                if call.op() == glTextureViewEXT {
                    texture.target = call.u32(1);
                }
                texture.borrow(call, lender, None);
            }
            _ if name.starts_with("glEGLImageTarget") => {
                let image = self.images.get(&call.word(1)).copied();
                let outside =
                    image.and_then(|image| self.image_of.get(&image)?.contents.as_ref()).map(OwnedCall::as_call);
                self.objects.texture(Some(id))?.borrow(call, image, outside.map(|fact| [fact.u32(1), fact.u32(2)]));
            }
            _ => _ = self.lost.insert(format!("what {name} did")),
        }
        Some(())
    }

    fn upload(&mut self, context: &Context, id: Id, call: &Call) -> Option<()> {
        let last = call.spec().params.len() - 1;
        let source = self.buffer_at(context, gl::PIXEL_UNPACK_BUFFER);
        // The texture is taken out, so that the buffer can be read beside it.
        let mut texture = std::mem::take(self.objects.texture(Some(id))?);
        let data = match call.pointer(last) {
            Pointer::Data(data) => Some(data),
            Pointer::Offset(offset) => self.objects.buffer(source).and_then(|buffer| buffer.bytes_from(offset)),
            _ => None,
        };
        texture.write(call, data, &context.unpack);
        *self.objects.texture(Some(id))? = texture;
        self.mark_lender(id);
        Some(())
    }

    fn attach(&mut self, context: &Context, call: &Call) -> Option<()> {
        let framebuffer =
            if call.u32(0) == gl::READ_FRAMEBUFFER { context.read_framebuffer } else { context.draw_framebuffer };
        let uses = self.named_in(context, call, self.traits[call.cmd() as usize].uses?.into());
        let settings = &mut self.objects.all.get_mut(&framebuffer)?.settings;
        let own = [call.u32(1)];
        for point in if own == [gl::DEPTH_STENCIL_ATTACHMENT] { &discards::DEPTH_AND_STENCIL[..] } else { &own } {
            settings.set((ATTACHES, [*point, 0]), &call.with_args(&[(1, (*point).into())]).as_call(), uses);
        }
        self.version += 1;
        Some(())
    }
}

/// The value of a `glTexParameter*` that gives a level.
fn level_in(call: &Call) -> u32 {
    match call.spec().params[2].kind {
        Param::Float => call.f32(2) as u32,
        Param::In(tilelint_trace::Element::Float, _) => {
            call.u32s(2).next().map_or(0, |bits| f32::from_bits(bits) as u32)
        }
        Param::In(..) => call.u32s(2).next().unwrap_or(0),
        _ => call.u32(2),
    }
}
