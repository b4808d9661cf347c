//! Contexts, surfaces and threads.

use crate::buffers::{Bindings, Maps};
use crate::delay::{Delay, Described, Entry};
use crate::value::Recorded;
use crate::{Error, check_limit};
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;
use tilelint_trace::{Class, Cmd, Flags, GlesVersion, Surface, arg, egl, limits};

/// A GLES 2 or 3 context.
#[derive(Default)]
pub struct Context {
    /// The version that was asked for, until the context is first current.
    unused: Option<GlesVersion>,
    pub draw_surface: u64,
    pub draw_framebuffer: u32,
    /// The viewport's right and top edges.
    pub viewport: [u32; 2],
    pub bindings: Bindings,
    pub maps: Rc<RefCell<Maps>>,
}

struct Target {
    described: Rc<Described>,
    /// EGL has told its size, so viewports say nothing more.
    is_measured: bool,
}

#[derive(Default)]
struct Thread {
    /// What `eglBindAPI` chose, if that is not GLES.
    other_api: Option<&'static str>,
    context: Option<Rc<RefCell<Context>>>,
}

#[derive(Default)]
pub struct Egl {
    contexts: FxHashMap<u64, Rc<RefCell<Context>>>,
    targets: FxHashMap<u64, Target>,
    threads: FxHashMap<u32, Thread>,
    /// The API of the last context that was not GLES 2 or 3.
    pub other_api: Option<&'static str>,
}

impl Target {
    /// Starts a new description, which holds from the next call on.
    fn renew(&mut self, thread: u32, out: &mut Delay) {
        let Described { surface, config, written } = &*self.described;
        self.described = Rc::new(Described { surface: surface.clone(), config: *config, written: written.clone() });
        out.push(thread, Entry::Surface(self.described.clone()));
    }

    /// Changes the description, from the start of the frame if that is still held back.
    fn correct(&mut self, thread: u32, out: &mut Delay, change: impl FnOnce(&mut Surface)) {
        let mut surface = self.described.surface.get();
        change(&mut surface);
        if surface != self.described.surface.replace(surface) && Rc::strong_count(&self.described) == 1 {
            self.renew(thread, out);
        }
    }
}

impl Egl {
    pub fn current(&self, thread: u32) -> Option<Rc<RefCell<Context>>> {
        self.threads.get(&thread)?.context.clone()
    }

    /// Takes a surface to be exactly this large, as it is when a context first has it.
    pub fn resize(&mut self, surface: u64, [width, height]: [u32; 2], thread: u32, out: &mut Delay) {
        if let Some(target) = self.targets.get_mut(&surface) {
            target.correct(thread, out, |surface| (surface.width, surface.height) = (side(width), side(height)));
        }
    }

    /// apitrace does not record that a window has grown, so it is taken to hold what is drawn to it.
    pub fn grow(&mut self, surface: u64, [width, height]: [u32; 2], thread: u32, out: &mut Delay) {
        if let Some(target) = self.targets.get_mut(&surface).filter(|target| !target.is_measured) {
            target.correct(thread, out, |surface| {
                (surface.width, surface.height) = (surface.width.max(side(width)), surface.height.max(side(height)))
            });
        }
    }

    /// Follows a call that succeeded, and adds the facts that go ahead of it.
    pub fn before(&mut self, op: Cmd, call: &Recorded, out: &mut Delay) -> Result<(), Error> {
        match op {
            Cmd::eglBindAPI => {
                self.threads.entry(call.thread).or_default().other_api = match call.arg(arg::api).u32() {
                    egl::OPENGL_ES_API => None,
                    egl::OPENGL_API => Some("desktop OpenGL"),
                    _ => Some("OpenVG"),
                }
            }
            Cmd::eglCreateContext => self.create_context(call, out),
            Cmd::eglMakeCurrent => self.make_current(call, out),
            Cmd::eglReleaseThread => drop(self.threads.remove(&call.thread)),
            Cmd::eglDestroyContext => drop(self.contexts.remove(&call.arg(arg::ctx).word())),
            Cmd::eglDestroySurface => drop(self.targets.remove(&call.arg(arg::surface).word())),
            _ if matches!(op.spec().class, Class::NewWindow | Class::NewOffscreenSurface) => {
                self.create_surface(op, call, out)
            }
            Cmd::eglSurfaceAttrib => self.surface_attribute(call, Some(call.arg(arg::value).u32()), out),
            Cmd::eglQuerySurface => self.surface_attribute(call, call.arg(arg::value).answer(), out),
            _ => {}
        }
        let most = self.contexts.len().max(self.targets.len()).max(self.threads.len());
        check_limit("the number of contexts, surfaces or threads", most, limits::CONTEXTS)
    }

    pub fn after(&mut self, op: Cmd, call: &Recorded, out: &mut Delay) {
        if let Some(target) =
            self.targets.get_mut(&call.arg(arg::surface).word()).filter(|_| op.spec().has(Flags::SWAP))
        {
            target.is_measured &= !target.described.surface.get().window;
            target.renew(call.thread, out);
        }
    }

    fn create_context(&mut self, call: &Recorded, out: &mut Delay) {
        let asked = |name, default: u32| call.arg(arg::attrib_list).attribute(name).unwrap_or(default).min(9) as u8;
        let version = GlesVersion(asked(egl::CONTEXT_MAJOR_VERSION, 1), asked(egl::CONTEXT_MINOR_VERSION, 0));
        let other_api = self.threads.get(&call.thread).and_then(|thread| thread.other_api);
        if let Some(api) = other_api.or((version < GlesVersion::ES2).then_some("OpenGL ES 1")) {
            self.other_api = Some(api);
            self.contexts.remove(&call.result.word());
            return;
        }
        let maps = self
            .contexts
            .get(&call.arg(arg::share_context).word())
            .map(|share| share.borrow().maps.clone())
            .unwrap_or_default();
        let context = Context { unused: Some(version), maps, ..Context::default() };
        self.contexts.insert(call.result.word(), Rc::new(RefCell::new(context)));
        out.push(call.thread, Entry::Context(call.arg(arg::config).word()));
    }

    fn make_current(&mut self, call: &Recorded, out: &mut Delay) {
        let context = self.contexts.get(&call.arg(arg::ctx).word()).cloned();
        if let Some(mut context) = context.as_ref().map(|context| context.borrow_mut()) {
            context.draw_surface = call.arg(arg::draw).word();
            if let Some(version) = context.unused.take() {
                // The size that apitrace is about to tell is not that of an earlier context's drawing.
                if let Some(target) = self.targets.get_mut(&context.draw_surface)
                    && target.described.surface.get().width != 0
                {
                    target.renew(call.thread, out);
                }
                out.push(call.thread, Entry::Driver(version));
            }
        }
        self.threads.entry(call.thread).or_default().context = context;
    }

    fn create_surface(&mut self, op: Cmd, call: &Recorded, out: &mut Delay) {
        let given = |name| call.arg(arg::attrib_list).attribute(name);
        let window = op.spec().class == Class::NewWindow;
        let surface = Surface {
            handle: call.result.word(),
            window,
            width: side(given(egl::WIDTH).unwrap_or(0)),
            height: side(given(egl::HEIGHT).unwrap_or(0)),
            srgb: given(egl::GL_COLORSPACE) == Some(egl::GL_COLORSPACE_SRGB),
            preserved: !window || given(egl::RENDER_BUFFER) == Some(egl::SINGLE_BUFFER),
            ..Surface::default()
        };
        let config = call.arg(arg::config).word();
        let described = Rc::new(Described { surface: surface.into(), config, written: Rc::default() });
        out.push(call.thread, Entry::Surface(described.clone()));
        self.targets.insert(surface.handle, Target { described, is_measured: op == Cmd::eglCreatePbufferSurface });
    }

    fn surface_attribute(&mut self, call: &Recorded, value: Option<u32>, out: &mut Delay) {
        let Some((target, value)) = self.targets.get_mut(&call.arg(arg::surface).word()).zip(value) else { return };
        let name = call.arg(arg::attribute).u32();
        target.is_measured |= matches!(name, egl::WIDTH | egl::HEIGHT);
        target.correct(call.thread, out, |surface| match name {
            egl::WIDTH => surface.width = side(value),
            egl::HEIGHT => surface.height = side(value),
            egl::SWAP_BEHAVIOR => surface.preserved = !surface.window || value == egl::BUFFER_PRESERVED,
            _ => {}
        });
    }
}

fn side(pixels: u32) -> u32 {
    (pixels as i32).clamp(0, limits::SURFACE_SIDE as i32) as u32
}
