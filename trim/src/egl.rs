//! Contexts, surfaces and EGLImages.

use crate::Keeper;
use crate::objects::{Context, Id};
use crate::textures::Origin;
use tilelint_trace::{self as trace, Call, Cmd, Flags, Object as Kind, OwnedCall, call, egl, gl};

#[derive(Default)]
pub struct Surface {
    pub described: trace::Surface,
    /// The call that made it, and the one that asked for its age.
    pub creation: Option<OwnedCall>,
    pub age_query: Option<OwnedCall>,
    pub is_destroyed: bool,
    /// Whether its colour, and its depth and stencil, have been drawn to.
    pub is_drawn: [bool; 2],
    /// A swap may have left them undefined, and as they were.
    pub is_defined: [bool; 2],
    /// The context that drew to it last.
    pub drawn_by: Id,
}

/// An EGLImage. It is also a nameless texture, which borrows the memory of its source and lends it to its targets.
#[derive(Default)]
pub struct Image {
    pub handle: u64,
    pub is_destroyed: bool,
    /// For one from outside: its last `tlImageContents`.
    pub contents: Option<OwnedCall>,
}

impl Keeper {
    fn context_named(&self, handle: u64) -> Option<Id> {
        self.contexts
            .values()
            .find(|context| context.handle == handle && !context.is_destroyed)
            .map(|context| context.id)
    }

    pub(crate) fn egl_fact(&mut self, fact: &Call) {
        match fact.cmd() {
            Cmd::tlSurface => {
                let described = trace::Surface::of(fact);
                let surface = self.surfaces.entry(described.handle).or_default();
                if surface.is_destroyed {
                    *surface = Surface::default();
                }
                if (trace::Surface { preserved: described.preserved, ..surface.described }) != described {
                    surface.is_drawn = [false; 2];
                    self.version += 1;
                }
                surface.described = described;
            }
            Cmd::tlImageContents => {
                let id = self.images.get(&fact.word(0)).copied().unwrap_or_else(|| self.add_image(fact.word(0)));
                self.image_of.entry(id).or_default().contents = Some(fact.owned());
            }
            _ if fact.word(1) == 0 => self.destroy_image(fact.word(0)),
            _ => {
                if let Some(id) = self.images.remove(&fact.word(0)) {
                    self.images.insert(fact.word(1), id);
                    self.image_of.entry(id).or_default().handle = fact.word(1);
                }
            }
        }
    }

    fn add_image(&mut self, handle: u64) -> Id {
        self.destroy_image(handle);
        let id = self.objects.add(0, Kind::Texture, 0);
        self.images.insert(handle, id);
        self.image_of.insert(id, Image { handle, ..Image::default() });
        id
    }

    fn destroy_image(&mut self, handle: u64) {
        if let Some(image) = self.images.remove(&handle).and_then(|id| self.image_of.get_mut(&id)) {
            image.is_destroyed = true;
            self.deletions += 1;
        }
    }

    pub(crate) fn egl_call(&mut self, call: &Call, facts: Vec<OwnedCall>) -> Option<()> {
        use Cmd::*;
        if call.result() == 0 {
            return None;
        }
        let name = call.cmd().name();
        match call.op() {
            _ if call.spec().has(Flags::SWAP) => self.swap(call)?,
            _ if name.starts_with("eglCreate") && name.contains("Surface")
                || call.op() == eglCreatePbufferFromClientBuffer =>
            {
                self.surfaces.get_mut(&call.result())?.creation = Some(call.owned());
            }
            eglGetDisplay | eglGetPlatformDisplay | eglInitialize | eglBindAPI => {
                self.displays.set((call.op(), [0; 2]), call, None)
            }
            eglCreateContext => self.create_context(call, facts)?,
            eglMakeCurrent | eglReleaseThread => self.make_current(call, facts)?,
            eglDestroyContext => self.contexts.get_mut(&self.context_named(call.word(1))?)?.is_destroyed = true,
            eglDestroySurface => self.surfaces.get_mut(&call.word(1))?.is_destroyed = true,
            eglTerminate => {
                let is_on_it = |made: &OwnedCall| made.as_call().word(0) == call.word(0);
                for context in self.contexts.values_mut() {
                    context.is_destroyed |= context.creation.last().is_some_and(is_on_it);
                }
                for surface in self.surfaces.values_mut() {
                    surface.is_destroyed |= surface.creation.as_ref().is_some_and(is_on_it);
                }
            }
            eglQuerySurface if call.u32(2) == egl::BUFFER_AGE_EXT => {
                self.surfaces.get_mut(&call.word(1))?.age_query = Some(call.owned())
            }
            eglCreateImage => self.create_image(call)?,
            eglDestroyImage => self.destroy_image(call.word(1)),
            eglCreateSync => _ = self.syncs.insert((0, call.result()), call.owned()),
            eglDestroySync => _ = self.syncs.remove(&(0, call.word(1))),
            eglWaitClient | eglWaitGL => {
                self.contexts.get_mut(&self.threads.get(&call.thread)?.0)?.is_unflushed = false
            }
            eglBindTexImage | eglReleaseTexImage => {
                let context = self.contexts.get(&self.threads.get(&call.thread)?.0)?;
                let texture = self.objects.texture(context.textures.get(&(context.unit, gl::TEXTURE_2D)).copied())?;
                match call.op() {
                    eglBindTexImage => texture.borrow(call, None, None),
                    _ => _ = texture.origin.take_if(|origin| origin.call.as_call().op() == eglBindTexImage),
                }
            }
            _ => {}
        }
        if call.spec().has(Flags::RELEASES) && !name.contains("Sync") && !name.contains("Image") {
            self.collect();
        }
        Some(())
    }

    fn swap(&mut self, call: &Call) -> Option<()> {
        let surface = self.surfaces.get_mut(&call.word(1)).filter(|surface| surface.described.window)?;
        let keeps_color =
            surface.described.preserved || surface.age_query.is_some() || call.op() == Cmd::eglPostSubBufferNV;
        surface.is_defined = [surface.is_defined[0] && keeps_color, false];
        self.version += 1;
        self.contexts.get_mut(&self.threads.get(&call.thread)?.0)?.is_unflushed = false;
        Some(())
    }

    fn create_context(&mut self, call: &Call, facts: Vec<OwnedCall>) -> Option<()> {
        let fact = facts.into_iter().find(|fact| fact.as_call().cmd() == Cmd::tlContext)?;
        let shared = self.context_named(call.word(2)).and_then(|id| self.contexts.get(&id)).map(|other| other.group);
        let id = self.objects.new_id();
        let group = shared.unwrap_or_else(|| self.objects.new_id());
        let defaults @ [framebuffer, vertex_array, feedback] =
            [Kind::Framebuffer, Kind::VertexArray, Kind::TransformFeedback].map(|kind| self.objects.add(id, kind, 0));
        let context = Context {
            id,
            group,
            handle: call.result(),
            creation: vec![fact, call.owned()],
            draw_framebuffer: framebuffer,
            read_framebuffer: framebuffer,
            vertex_array,
            feedback,
            defaults,
            ..Context::default()
        };
        self.contexts.insert(id, Box::new(context));
        Some(())
    }

    fn make_current(&mut self, call: &Call, facts: Vec<OwnedCall>) -> Option<()> {
        let left = self.threads.remove(&call.thread).and_then(|(id, _)| self.contexts.get_mut(&id));
        let handle = if call.op() == Cmd::eglMakeCurrent { call.word(3) } else { 0 };
        let stays = left.as_ref().filter(|left| left.handle == handle).map(|left| left.id);
        if let Some(left) = left.filter(|_| stays.is_none()) {
            left.is_unflushed = false;
        }
        let context = self.contexts.get_mut(&self.context_named(handle).or(stays)?)?;
        self.threads.insert(call.thread, (context.id, call.owned()));
        context.driver = facts.into_iter().find(|fact| fact.as_call().cmd() == Cmd::tlDriver).or(context.driver.take());
        context.surfaces = [call.word(1), call.word(2)];
        context.marked = 0;
        // A context's first surface sets these, and that surface may be gone or have another size by the end.
        let first =
            self.surfaces.get(&call.word(1)).filter(|_| !std::mem::replace(&mut context.has_had_surface, true))?;
        let trace::Surface { width, height, .. } = first.described;
        for sized in [call!(glViewport(0, 0, width, height)), call!(glScissor(0, 0, width, height))] {
            context.settings.set((sized.as_call().cmd(), [0; 2]), &sized.as_call(), None);
        }
        Some(())
    }

    fn create_image(&mut self, call: &Call) -> Option<()> {
        let context = self.contexts.get(&self.context_named(call.word(1))?)?;
        let kind = if call.u32(2) == egl::GL_RENDERBUFFER { Kind::Renderbuffer } else { Kind::Texture };
        let source = self.objects.named(context, kind, call.u32(3))?;
        let id = self.add_image(call.result());
        self.objects.texture(Some(id))?.origin =
            Some(Origin { call: call.owned(), uses: Some(source), is_borrowed: true });
        Some(())
    }
}
