//! Keeps the calls that a set-up makes again. Each comes here after the state has taken it.

use crate::kept::{ContextCalls, EglImage, Kept, Lender, Link, ObjectCalls, Source, SurfaceCalls};
use std::cell::RefCell;
use std::rc::Rc;
use tilelint_state::objects::{Named, ObjectId, id_of};
use tilelint_state::programs::Linked;
use tilelint_state::render::Setting;
use tilelint_state::{Context, Set, State};
use tilelint_trace::{Call, Class, Cmd, Object, OwnedCall, Pointer, arg, call, discards, egl, gl};
use xxhash_rust::xxh3::xxh3_64;

const MAX_DEBUG_GROUPS: usize = 256;

fn fact(facts: &[OwnedCall], cmd: Cmd) -> Option<Call<'_>> {
    facts.iter().map(OwnedCall::as_call).find(|fact| fact.cmd() == cmd)
}

/// The link of the program that a call names, or else of the one in use.
fn link_of(context: &Context, call: &Call) -> Option<ObjectId> {
    let Some(name) = call.find(arg::program) else { return Some(context.uniform_target.as_ref()?.id) };
    let deleted_in_use = || context.program.clone().filter(|program| program.borrow().identity.name == name);
    Some(context.group.borrow().programs.get(name).or_else(deleted_in_use)?.borrow().linked.as_ref()?.id)
}

/// The texture or the renderbuffer that a call works on.
fn image_owner(context: &Context, call: &Call) -> Option<ObjectId> {
    match (call.find(arg::texture), call.u32(arg::target)) {
        (Some(name), _) => context.group.borrow().textures.get(name).as_ref().map(id_of),
        (_, gl::RENDERBUFFER) => context.renderbuffer.as_ref().map(id_of),
        (_, target) => context.texture_at(context.active_unit, target).as_ref().map(id_of),
    }
}

impl Kept {
    /// `set` is what the state made of it.
    #[inline]
    pub fn gl_call(&mut self, context: &Context, call: &Call, set: Set, facts: &[OwnedCall]) {
        let owner = match call.class() {
            _ if set == Set::Refused => None,
            Class::Uniform | Class::UniformBlockBinding => link_of(context, call),
            Class::ContextState | Class::ViewportArrayState | Class::Tuning => Some(context.id),
            Class::TextureParameter => image_owner(context, call),
            Class::SamplerParameter => context.group.borrow().samplers.get(call.u32(arg::sampler)).as_ref().map(id_of),
            // The state takes all of these that are valid.
            Class::VertexArrayState => (set != Set::NotASetter).then(|| id_of(&context.vertex_array)),
            Class::FramebufferState if call.op() == Cmd::glReadBuffer => {
                Some(id_of(&context.framebuffer(gl::READ_FRAMEBUFFER)))
            }
            Class::FramebufferState => Some(id_of(&context.framebuffer(call.u32(arg::target)))),
            Class::Bind if call.op() == Cmd::glBindImageTexture => Some(context.id),
            Class::Bind | Class::Draw => None,
            _ => return self.rare_call(context, call, facts),
        };
        if let Some(owner) = owner {
            self.set(owner, call);
        }
    }

    fn rare_call(&mut self, context: &Context, call: &Call, facts: &[OwnedCall]) {
        let group = context.group.borrow();
        let bound_buffer = || context.buffer(call.u32(arg::target)).as_ref().map(id_of);
        match (call.class(), call.op()) {
            (Class::Vendor, op) => _ = self.lost.insert(format!("what {} did", op.name())),
            (class, _) if let (Class::Generate | Class::Delete, Some(kind)) = (class, call.spec().listed_objects()) => {
                for key in call.u32s(arg::names).map(|name| (context.scope(kind), kind, name)) {
                    _ = if class == Class::Generate { self.names.insert(key, None) } else { self.names.remove(&key) };
                }
            }
            (_, Cmd::glDeleteProgram | Cmd::glDeleteShader) => {
                self.names.remove(&(
                    group.id,
                    Object::Program,
                    call.find(arg::shader).unwrap_or(call.u32(arg::program)),
                ));
            }
            (_, Cmd::glObjectLabel | Cmd::glLabelObjectEXT) => {
                let kind = Object::of_enum(call.u32(arg::identifier));
                self.names.insert((context.scope(kind), kind, call.u32(arg::name)), Some(call.owned()));
            }
            (_, Cmd::glObjectPtrLabel) if let Some(calls) = self.syncs.get_mut(&(group.id, call.word(arg::ptr))) => {
                calls.splice(1.., [call.owned()]);
            }
            (Class::Annotation, op)
                if let Some(ContextCalls { debug_groups, .. }) = self.contexts.get_mut(&context.id) =>
            {
                match op {
                    Cmd::glPopDebugGroup | Cmd::glPopGroupMarkerEXT => _ = debug_groups.pop(),
                    Cmd::glPushDebugGroup | Cmd::glPushGroupMarkerEXT if debug_groups.len() < MAX_DEBUG_GROUPS => {
                        debug_groups.push(call.owned())
                    }
                    _ => {}
                }
            }
            (_, Cmd::glValidateProgram) if let Some(link) = link_of(context, call) => self.set(link, call),
            (_, Cmd::glFenceSync) => _ = self.syncs.insert((group.id, call.result()), vec![call.owned()]),
            (_, Cmd::glDeleteSync) => _ = self.syncs.remove(&(group.id, call.word(arg::sync))),
            (_, Cmd::glBeginQuery | Cmd::glQueryCounterEXT)
                if let Some(query) = context.queries.get(call.u32(arg::id)) =>
            {
                self.of(id_of(&query)).made_by = Some(call.owned());
            }
            (_, Cmd::glBeginTransformFeedback) => self.of(id_of(&context.feedback)).captured = Some(0),
            (_, Cmd::glBufferData | Cmd::glBufferStorageEXT) if let Some(buffer) = bound_buffer() => {
                self.of(buffer).made_by = Some(call.with(arg::data, Pointer::Null));
            }
            (Class::Map, _) if let Some(buffer) = bound_buffer().filter(|_| call.result() != 0) => {
                self.of(buffer).map = Some(call.owned())
            }
            (Class::Attach, _) => self.attach(context, call),
            (Class::ImageStorage | Class::ImageView | Class::EglImageTarget | Class::ImageLevel, _)
                if let Some(owner) = image_owner(context, call) =>
            {
                let original = call.find(arg::origtexture).and_then(|name| group.textures.get(name));
                let image =
                    self.images.get(&call.word(arg::image)).filter(|_| call.class() == Class::EglImageTarget).cloned();
                let calls = self.of(owner);
                calls.made_by = (call.class() != Class::ImageLevel).then(|| call.owned());
                calls.lender = original.map(Lender::Texture).or(image.map(Lender::Image));
            }
            (Class::LinkOption, op) if let Some(program) = group.programs.get(call.u32(arg::program)) => {
                let which = xxh3_64(call.bytes(arg::name)) ^ call.word(arg::pname);
                self.of(id_of(&program)).settings.set((op, [which as u32, (which >> 32) as u32]), call);
            }
            (Class::Question, _) if call.find(arg::program).is_some() => self.ask_of_link(context, call, facts),
            _ => {}
        }
    }

    /// Each point goes by itself, whichever command attached to it.
    fn attach(&mut self, context: &Context, call: &Call) {
        let settings = &mut self.of(id_of(&context.framebuffer(call.u32(arg::target)))).settings;
        let own = [call.u32(arg::attachment)];
        for point in if own == [gl::DEPTH_STENCIL_ATTACHMENT] { &discards::DEPTH_AND_STENCIL[..] } else { &own } {
            settings.set((Cmd::glFramebufferTexture, [*point, 0]), &call.with(arg::attachment, *point).as_call());
        }
    }

    /// For a link that has worked.
    pub fn link(&mut self, call: &Call, linked: &Linked) {
        let source = self.binaries.get(&xxh3_64(call.bytes(arg::binary))).filter(|_| call.op() == Cmd::glProgramBinary);
        let link = source.cloned().unwrap_or_else(|| Link {
            shaders: linked.shaders.iter().filter(|_| call.op() == Cmd::glLinkProgram).cloned().collect(),
            options: self.objects.get(&linked.program.id).map(|calls| calls.settings.clone()).unwrap_or_default(),
            calls: linked.facts.iter().cloned().chain([call.owned()]).collect(),
        });
        self.of(linked.id).link = Some(link);
    }

    fn ask_of_link(&mut self, context: &Context, call: &Call, facts: &[OwnedCall]) {
        use Cmd::*;
        let Some(link) = link_of(context, call).and_then(|id| self.objects.get_mut(&id)?.link.as_mut()) else { return };
        let is_same =
            |known: &OwnedCall| (known.as_call().cmd(), known.as_call().result()) == (call.cmd(), call.result());
        match call.op() {
            glGetProgramBinary if let Some(binary) = fact(facts, tlBinary).filter(|_| !link.shaders.is_empty()) => {
                self.binaries.insert(binary.word(arg::hash), link.clone());
            }
            // Where a trace does not list a program's uniforms, a replay learns their locations from these.
            glGetUniformLocation
            | glGetUniformBlockIndex
            | glGetProgramResourceLocation
            | glGetProgramResourceIndex
                if fact(&link.calls, tlLinked).is_none() && !link.calls.iter().any(is_same) =>
            {
                link.calls.push(call.owned());
            }
            _ => {}
        }
    }

    /// For one that has succeeded.
    pub fn egl_call(&mut self, state: &State, call: &Call, facts: &[OwnedCall]) {
        use Cmd::*;
        let current = state.current.as_deref();
        let bound_texture = || current.and_then(|context| context.texture_at(context.active_unit, gl::TEXTURE_2D));
        match call.op() {
            _ if matches!(call.class(), Class::NewWindow | Class::NewOffscreenSurface) => {
                self.surfaces
                    .insert(call.result(), SurfaceCalls { creation: Some(call.owned()), ..SurfaceCalls::default() });
            }
            eglGetDisplay | eglGetPlatformDisplay | eglInitialize | eglBindAPI => {
                self.displays.set((call.op(), [0; 2]), call)
            }
            eglCreateContext
                if let Some((fact, context)) = fact(facts, tlContext).zip(state.context_named(call.result())) =>
            {
                let creation = [fact.owned(), call.owned()];
                self.contexts.insert(
                    context.id,
                    ContextCalls { creation, driver: None, debug_groups: Vec::new(), is_unflushed: false },
                );
            }
            eglMakeCurrent if let Some(context) = current => self.make_current(context, facts),
            eglQuerySurface if call.u32(arg::attribute) == egl::BUFFER_AGE_EXT => {
                self.surfaces.entry(call.word(arg::surface)).or_default().age_query = Some(call.owned());
            }
            eglCreateImage if let Some(context) = state.context_named(call.word(arg::ctx)) => {
                let (group, name) = (context.group.borrow(), call.u32(arg::buffer));
                let source: Option<Rc<RefCell<dyn Named>>> = match call.u32(arg::target) {
                    egl::GL_RENDERBUFFER => group.renderbuffers.get(name).map(|source| source as _),
                    _ => group.textures.get(name).map(|source| source as _),
                };
                if let Some(object) = source {
                    let storage = state.image(call.result()).map(|image| image.storage.clone());
                    self.add_image(call.result(), call, Some(Source { group: group.id, object, storage }));
                }
            }
            eglDestroyImage => _ = self.images.remove(&call.word(arg::image)),
            eglCreateSync => _ = self.syncs.insert((ObjectId::default(), call.result()), vec![call.owned()]),
            eglDestroySync => _ = self.syncs.remove(&(ObjectId::default(), call.word(arg::sync))),
            eglBindTexImage | eglReleaseTexImage if let Some(texture) = bound_texture() => {
                let ObjectCalls { made_by, .. } = self.of(id_of(&texture));
                made_by.take_if(|made_by| made_by.as_call().op() == eglBindTexImage);
                *made_by = (call.op() == eglBindTexImage).then(|| call.owned()).or(made_by.take());
            }
            _ => {}
        }
    }

    fn make_current(&mut self, context: &Context, facts: &[OwnedCall]) {
        if let Some((calls, driver)) = self.contexts.get_mut(&context.id).zip(fact(facts, Cmd::tlDriver)) {
            calls.driver = Some(driver.owned());
        }
        // A context's first surface sets these, and that surface may be gone or have another size by the end.
        if context.draw_surface.is_some() && !context.render.has_viewport_arrays {
            let [x, y, width, height] = context.render.get(Setting::Viewport);
            self.set(context.id, &call!(glViewport(x, y, width, height)).as_call());
            let [x, y, width, height] = context.render.get(Setting::Scissor);
            self.set(context.id, &call!(glScissor(x, y, width, height)).as_call());
        }
    }

    fn add_image(&mut self, handle: u64, made_by: &Call, source: Option<Source>) {
        self.images_made += 1;
        self.images
            .insert(handle, Rc::new(EglImage { number: self.images_made, made_by: made_by.owned().into(), source }));
    }

    /// A `tlImageContents` or a `tlImageKept`.
    pub fn image_fact(&mut self, fact: &Call) {
        let handle = fact.word(arg::image);
        match self.images.get(&handle) {
            _ if fact.cmd() == Cmd::tlImageKept => {
                let image = self.images.remove(&handle).filter(|_| fact.word(arg::key) != 0);
                self.images.extend(image.map(|image| (fact.word(arg::key), image)));
            }
            Some(image) if image.source.is_none() => *image.made_by.borrow_mut() = fact.owned(),
            _ => self.add_image(handle, fact, None),
        }
    }
}
