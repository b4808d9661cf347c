//! EGL: which context each thread has, and surfaces and images.

use crate::framebuffers::{Point, Target, Targets};
use crate::objects::{Area, Image, ObjectId, Ref, Storage, World};
use crate::render::Setting;
use crate::subject::Subject;
use crate::versions::Scope;
use crate::{Action, Context, State};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use tilelint_trace::formats::Format;
use tilelint_trace::{Call, Class, Cmd, Config, Flags, GlesVersion, OwnedCall, Surface, arg, egl, gl};

pub struct SurfaceState {
    pub described: Surface,
    pub targets: Vec<Target>,
    /// The program asks for the buffer's age, or posts only a part of it.
    pub builds_on_last_frame: bool,
    /// All that this frame may change, by `eglSetDamageRegionKHR`. Empty for the whole surface.
    pub damage: Rc<[Area]>,
    display: u64,
    /// It lives on while it is current.
    pub is_destroyed: bool,
}

impl SurfaceState {
    fn new(world: &Rc<World>, fact: &Call) -> SurfaceState {
        let described = Surface::of(fact);
        let Config { rgba, depth, stencil, samples, float } = described.config;
        let color = match rgba {
            _ if float => gl::RGBA16F,
            [5, 6, 5, _] => gl::RGB565,
            [4 | 5, ..] => gl::RGBA4,
            _ => gl::RGBA8,
        };
        let ancillary = match (depth, stencil) {
            (0, _) => gl::STENCIL_INDEX8,
            (_, 1..) => gl::DEPTH24_STENCIL8,
            (..=16, _) => gl::DEPTH_COMPONENT16,
            _ => gl::DEPTH_COMPONENT24,
        };
        let image = |format: Format| {
            let mut storage = Storage::new(world, [described.width, described.height, 1], samples, format)?;
            storage.resolves_on_chip = true;
            Some(Image::whole(storage))
        };
        // A surface without alpha still takes four bytes a pixel.
        let color = image(Format { channels: if rgba[3] == 0 { 3 } else { 4 }, ..Format::of(color) });
        let ancillary = image(Format::of(ancillary));
        let buffers =
            [(Point::COLOR0, 1, color), (Point::DEPTH, depth, ancillary.clone()), (Point::STENCIL, stencil, ancillary)];
        let target = |(point, bits, image): (Point, u32, Option<Image>)| {
            image.filter(|_| bits > 0).map(|image| Target {
                point,
                samples: image.storage.samples,
                image,
                is_plain: true,
            })
        };
        SurfaceState {
            described,
            targets: buffers.into_iter().filter_map(target).collect(),
            builds_on_last_frame: false,
            damage: Rc::default(),
            display: 0,
            is_destroyed: false,
        }
    }

    pub fn subject(&self) -> Subject {
        let Surface { width, height, window, .. } = self.described;
        Targets { list: self.targets.clone(), width, height, surface: Some(window), ..Targets::default() }.subject()
    }

    /// Whether its colour is still there after a swap.
    pub fn keeps_color(&self) -> bool {
        self.described.preserved || self.builds_on_last_frame
    }
}

impl State {
    fn context(&self, id: ObjectId) -> Option<&Context> {
        self.current.as_ref().filter(|context| context.id == id).or(self.idle.get(&id)).map(Box::as_ref)
    }

    /// `None` for one that has been destroyed, though it may still be current.
    pub fn context_named(&self, handle: u64) -> Option<&Context> {
        self.context(*self.handles.get(&handle)?)
    }

    /// The memory of an EGLImage.
    pub fn image(&self, handle: u64) -> Option<&Image> {
        Some(&self.images.get(&handle)?.0)
    }

    /// In the order of their making.
    pub fn contexts(&self) -> Vec<&Context> {
        let mut all: Vec<&Context> = self.idle.values().chain(&self.current).map(Box::as_ref).collect();
        all.sort_by_key(|context| context.id);
        all
    }

    /// Those that have a context current.
    pub fn threads(&self) -> BTreeMap<u32, &Context> {
        self.threads.iter().filter_map(|(thread, id)| Some((*thread, self.context(*id)?))).collect()
    }

    /// By handle, with the destroyed ones that are still current.
    pub fn surfaces(&self) -> BTreeMap<u64, &Ref<SurfaceState>> {
        let named = self.surfaces.values().filter(|surface| !surface.borrow().is_destroyed);
        let current =
            self.threads().into_values().flat_map(|context| context.draw_surface.iter().chain(&context.read_surface));
        named.chain(current).map(|surface| (surface.borrow().described.handle, surface)).collect()
    }

    pub(crate) fn describe_surface(&mut self, fact: &Call) {
        let described = Surface::of(fact);
        let Some(known) = self.surfaces.get(&described.handle) else {
            self.surfaces.insert(described.handle, Rc::new(RefCell::new(SurfaceState::new(&self.world, fact))));
            return;
        };
        let mut known = known.borrow_mut();
        if (Surface { preserved: described.preserved, ..known.described }) != described {
            *known = SurfaceState {
                builds_on_last_frame: known.builds_on_last_frame,
                display: known.display,
                ..SurfaceState::new(&self.world, fact)
            };
        }
        known.described = described;
    }

    /// Makes `self.current` the context of `thread`.
    #[cold]
    pub(crate) fn switch_to(&mut self, thread: u32) {
        self.thread = thread;
        if let Some(context) = self.current.take() {
            self.idle.insert(context.id, context);
        }
        self.current = self.threads.get(&thread).and_then(|id| self.idle.remove(id));
        if let Some(context) = &mut self.current {
            context.uniform_target = context.find_uniform_target();
        }
        self.versions.advance(Scope::Batch);
    }

    /// Drops the contexts that have neither a handle nor a thread.
    fn collect_contexts(&mut self) {
        let State { idle, handles, threads, .. } = self;
        idle.retain(|id, context| {
            handles.get(&context.handle) == Some(id) || threads.values().any(|other| other == id)
        });
    }

    fn make_current(&mut self, call: &Call, facts: &[OwnedCall]) -> Option<Action> {
        let [draw, read, handle] = [arg::draw, arg::read, arg::ctx].map(|name| call.word(name));
        let before = self.current.as_ref().map(|context| (context.id, context.draw_surface.as_ref().map(Rc::as_ptr)));
        match self.handles.get(&handle) {
            Some(id) => self.threads.insert(call.thread, *id),
            None => self.threads.remove(&call.thread),
        };
        self.switch_to(call.thread);
        self.collect_contexts();
        if let Some(context) = &mut self.current {
            [context.draw_surface, context.read_surface] =
                [draw, read].map(|handle| self.surfaces.get(&handle).cloned());
            if let Some(fact) = facts.iter().map(OwnedCall::as_call).find(|fact| fact.cmd() == Cmd::tlDriver) {
                context.version = GlesVersion::parse(&fact.text(arg::version));
                context.extensions = fact.text(arg::extensions).into();
                context.can_discard = context.has("GL_EXT_discard_framebuffer");
                self.renderer.get_or_insert_with(|| fact.text(arg::renderer).into());
            }
            if let Some(surface) =
                context.draw_surface.as_ref().filter(|_| !std::mem::replace(&mut context.has_had_surface, true))
            {
                let Surface { width, height, .. } = surface.borrow().described;
                context.render.store(Setting::Viewport, [0, 0, width, height]);
                context.render.store(Setting::Scissor, [0, 0, width, height]);
            }
        }
        let now = self.current.as_ref().map(|context| (context.id, context.draw_surface.as_ref().map(Rc::as_ptr)));
        before.filter(|_| before != now).map(|(id, _)| Action::Leave(id))
    }

    fn create_image(&mut self, call: &Call) -> Option<()> {
        let context = self.context_named(call.word(arg::ctx))?;
        let given = |key: u32| call.attribute(key).unwrap_or(0);
        let group = context.group.borrow();
        let image = if call.u32(arg::target) == egl::GL_RENDERBUFFER {
            group.renderbuffers.get(call.u32(arg::buffer))?.borrow().image.clone()?
        } else {
            let texture = group.textures.get(call.u32(arg::buffer))?;
            texture.borrow_mut().is_gpu_target = true;
            let layer = call
                .u32(arg::target)
                .checked_sub(egl::GL_TEXTURE_CUBE_MAP_POSITIVE_X)
                .filter(|face| *face < 6)
                .unwrap_or(given(egl::GL_TEXTURE_ZOFFSET));
            texture.borrow().level(given(egl::GL_TEXTURE_LEVEL))?.slice(layer, 1)?
        };
        drop(group);
        image.storage.has_siblings.set(true);
        // Until a recorded context takes it, it is there for someone else.
        let was_exposed = image.storage.is_exposed.replace(true);
        self.images.insert(call.result(), (image, was_exposed));
        Some(())
    }

    /// A `tlImageContents` fact.
    pub(crate) fn outside_image(&mut self, fact: &Call) {
        let storage =
            || Storage::new(&self.world, [fact.u32(arg::width), fact.u32(arg::height), 1], 1, Format::of(gl::RGBA8));
        if let Some(storage) = (!self.images.contains_key(&fact.word(arg::image))).then(storage).flatten() {
            storage.is_exposed.set(true);
            self.images.insert(fact.word(arg::image), (Image::whole(storage), true));
        }
    }

    /// A `tlImageKept` fact.
    pub(crate) fn keep_image(&mut self, fact: &Call) {
        if let Some(image) = self.images.remove(&fact.word(arg::image)).filter(|_| fact.word(arg::key) != 0) {
            self.images.insert(fact.word(arg::key), image);
        }
    }

    /// `glEGLImageTarget*`.
    pub(crate) fn take_image(&mut self, call: &Call) -> Option<()> {
        let context = self.current.as_mut()?;
        let image = self.images.get(&call.word(arg::image)).map(|(image, stays_exposed)| {
            image.storage.is_exposed.set(*stays_exposed);
            image.clone()
        });
        if call.op() == Cmd::glEGLImageTargetRenderbufferStorageOES {
            context.renderbuffer.as_ref()?.borrow_mut().image = image;
        } else {
            let texture = context.edited_texture(call.u32(arg::target))?;
            let texture = &mut *texture.borrow_mut();
            texture.levels = vec![image];
            texture.is_gpu_target = true;
        }
        Some(())
    }

    pub(crate) fn egl_call(&mut self, call: &Call, facts: &[OwnedCall]) -> Option<Action> {
        if call.result() == 0 {
            return None;
        }
        if matches!(call.class(), Class::NewWindow | Class::NewOffscreenSurface) {
            let surface = &mut *self.surfaces.get(&call.result())?.borrow_mut();
            (surface.display, surface.is_destroyed) = (call.word(arg::dpy), false);
        }
        let surface = || self.surfaces.get(&call.word(arg::surface)).cloned();
        match call.op() {
            _ if call.spec().has(Flags::SWAP) => {
                surface()?.borrow_mut().builds_on_last_frame |= call.op() == Cmd::eglPostSubBufferNV;
                surface()?.borrow_mut().damage = Rc::default();
                return Some(Action::Swap(surface()?, damage(call)));
            }
            Cmd::eglSetDamageRegionKHR => {
                let damage = damage(call)?;
                surface()?.borrow_mut().damage = damage[..].into();
                return Some(Action::Damage(surface()?, damage));
            }
            Cmd::eglMakeCurrent | Cmd::eglReleaseThread => return self.make_current(call, facts),
            Cmd::eglCreateContext if facts.iter().any(|fact| fact.as_call().cmd() == Cmd::tlContext) => {
                let group = self.context_named(call.word(arg::share_context)).map(|context| context.group.clone());
                let mut context = Context::new(&self.world, call.word(arg::dpy), call.result(), group);
                context.asked_version = call.attribute(egl::CONTEXT_MAJOR_VERSION);
                self.handles.insert(call.result(), context.id);
                self.idle.insert(context.id, Box::new(context));
            }
            Cmd::eglDestroyContext => {
                self.handles.remove(&call.word(arg::ctx));
                self.collect_contexts();
            }
            Cmd::eglTerminate => {
                for context in
                    self.idle.values().chain(&self.current).filter(|context| context.display == call.word(arg::dpy))
                {
                    self.handles.remove(&context.handle);
                }
                for mut surface in self.surfaces.values().map(|surface| surface.borrow_mut()) {
                    surface.is_destroyed |= surface.display == call.word(arg::dpy);
                }
                self.collect_contexts();
            }
            Cmd::eglDestroySurface => self.surfaces.remove(&call.word(arg::surface))?.borrow_mut().is_destroyed = true,
            Cmd::eglQuerySurface if call.u32(arg::attribute) == egl::BUFFER_AGE_EXT => {
                surface()?.borrow_mut().builds_on_last_frame = true
            }
            // The window system, or a texture that the model does not follow, reads these.
            Cmd::eglBindTexImage | Cmd::eglCopyBuffers => expose(&surface()?),
            Cmd::eglCreatePixmapSurface
            | Cmd::eglCreatePlatformPixmapSurface
            | Cmd::eglCreatePbufferFromClientBuffer => {
                expose(self.surfaces.get(&call.result())?);
            }
            Cmd::eglCreateImage => self.create_image(call)?,
            Cmd::eglDestroyImage => drop(self.images.remove(&call.word(arg::image))),
            Cmd::eglExportDMABUFImageMESA | Cmd::eglExportDRMImageMESA => {
                let (image, stays_exposed) = self.images.get_mut(&call.word(arg::image))?;
                *stays_exposed = true;
                image.storage.is_exposed.set(true);
            }
            Cmd::eglWaitClient | Cmd::eglWaitGL => return Some(Action::Finish),
            _ => return self.sync_call(call),
        }
        None
    }
}

fn expose(surface: &Ref<SurfaceState>) {
    for target in surface.borrow().targets.iter().take(1) {
        target.image.storage.is_exposed.set(true);
    }
}

/// The rectangles of a call that has some.
fn damage(call: &Call) -> Option<Vec<Area>> {
    let values: Vec<_> = call.u32s(call.spec().position(arg::rects)?).map(|value| value as i32).collect();
    Some(values.as_chunks().0.iter().map(|area| Area(*area)).collect())
}
