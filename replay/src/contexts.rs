//! Contexts and surfaces. Each lives as long as the trace names it or a recorded thread has it current.

use crate::display::Drawable;
use crate::maps::Map;
use crate::names::{NameMap, ProgramNames};
use crate::{Display, Fault, Refusal, alignment::Realigned, check_limit, gpu_timer::GpuTimer};
use khronos_egl as kegl;
use rustc_hash::FxHashMap;
use std::cell::{Cell, RefCell};
use std::rc::Rc;
use tilelint_driver::{Caps, api, fetch::IndexCopies};
use tilelint_trace::{Call, CallIndex, Config, Object, Surface, arg, egl, gl, limits};

/// What a share group has in common.
#[derive(Default)]
pub struct Shared {
    /// With the framebuffers that any of its contexts has generated.
    pub names: [NameMap; Object::COUNT],
    /// By the driver's name, as are the maps.
    pub programs: FxHashMap<u32, Rc<ProgramNames>>,
    pub maps: FxHashMap<u32, Map>,
    /// A deleted buffer can still be mapped through a vertex array that holds it.
    pub deleted_buffers: NameMap,
    pub syncs: FxHashMap<u64, u64>,
    pub bindless: FxHashMap<u64, u64>,
    pub index_copies: IndexCopies,
}

/// What one context has to itself.
pub struct Local {
    pub caps: Caps,
    pub names: [NameMap; Object::COUNT],
    /// The one that `glUniform*` sets.
    pub program: Rc<ProgramNames>,
    /// The driver's name of the one that `glUseProgram` has chosen.
    pub program_in_use: u32,
    /// A vertex array in client memory has been given at some time.
    pub has_client_arrays: bool,
    pub realigned: Realigned,
    /// Queries whose results are times, which no two runs share.
    pub timer_queries: Vec<u32>,
    pub discards: Discards,
    /// The first since the trace last said whether the program had an error.
    pub suspected: Option<Fault>,
    /// The call at hand names an object that this driver has nothing for.
    pub has_unplaced_name: bool,
}

/// What a context's discards depend on, and a driver without the extension cannot be asked.
#[derive(Default)]
pub struct Discards {
    /// The area of `glStartTilingQCOM`.
    pub tile: Option<[i32; 4]>,
    /// For each framebuffer: whether its depth and its stencil are textures whose samples stay on the chip.
    pub transient: FxHashMap<u32, [bool; 2]>,
    pub has_rendered: bool,
}

pub struct Context<'d> {
    display: &'d Display,
    recorded_display: u64,
    pub recorded: u64,
    pub handle: kegl::Context,
    /// What it was made with: a config, whether it is bound to that, and its attributes.
    made_with: (Config, bool, Vec<i32>),
    listens: bool,
    /// Both are lent to `Active` while the context is current on the replaying thread.
    local: Cell<Option<Box<Local>>>,
    shared: Rc<Cell<Option<Box<Shared>>>>,
}

pub struct Target<'d> {
    display: &'d Display,
    drawable: Drawable<'d>,
    pub surface: Surface,
    /// The program asks for the buffer's age, and so builds on earlier frames.
    pub is_aged: bool,
    /// What `eglBindTexImage` makes of it, and whether the driver can do that.
    pub texture_format: u32,
    pub binds_as_texture: bool,
}

pub type SharedTarget<'d> = Rc<RefCell<Target<'d>>>;

/// What a recorded thread has current.
#[derive(Clone)]
pub struct Binding<'d> {
    pub context: Rc<Context<'d>>,
    pub draw: Option<SharedTarget<'d>>,
    pub read: Option<SharedTarget<'d>>,
}

/// The binding that is current in the driver.
pub struct Active<'d> {
    pub binding: Binding<'d>,
    pub local: Box<Local>,
    pub shared: Box<Shared>,
    pub timer: Option<GpuTimer>,
}

impl Context<'_> {
    /// A context just like it, which shares its objects.
    pub fn create_sibling(&self) -> Result<kegl::Context, Refusal> {
        let (config, is_bound, attributes) = &self.made_with;
        self.display.create_context(config, *is_bound, Some(self.handle), attributes)
    }
}

impl Drop for Context<'_> {
    fn drop(&mut self) {
        _ = self.display.egl.destroy_context(self.display.handle, self.handle);
    }
}

impl<'d> Target<'d> {
    fn new(display: &'d Display, surface: Surface) -> Result<Self, Refusal> {
        check_limit("a surface's side", surface.width.max(surface.height) as usize, limits::SURFACE_SIDE as usize)?;
        let drawable = display.create_surface(&surface, Vec::new())?;
        Ok(Target { display, drawable, surface, is_aged: false, texture_format: gl::RGBA, binds_as_texture: false })
    }

    pub fn handle(&self) -> kegl::Surface {
        self.drawable.handle
    }

    /// For a new pbuffer. It stays as it is if the driver refuses.
    pub fn remake_as_texture(&mut self, format: u32) {
        let attributes = vec![egl::TEXTURE_FORMAT, format, egl::TEXTURE_TARGET, egl::TEXTURE_2D];
        if let Ok(drawable) = self.display.create_surface(&self.surface, attributes) {
            self.drawable = drawable;
            self.binds_as_texture = true;
        }
    }

    pub fn bind_as_texture(&self, is_bound: bool) {
        let Display { egl, handle, .. } = self.display;
        _ = match is_bound {
            true => egl.bind_tex_image(*handle, self.handle(), kegl::BACK_BUFFER),
            false => egl.release_tex_image(*handle, self.handle(), kegl::BACK_BUFFER),
        };
    }

    /// Shows the picture, or where none is seen submits it, as a swap would.
    pub fn present(&self) {
        match self.display.shows {
            true => self.drawable.swap(),
            // SAFETY: takes no pointer.
            false => unsafe { api::glFlush() },
        }
    }
}

impl<'d> Binding<'d> {
    pub fn is_same(&self, other: &Binding<'d>) -> bool {
        let addresses = |binding: &Self| [&binding.draw, &binding.read].map(|target| target.as_ref().map(Rc::as_ptr));
        Rc::ptr_eq(&self.context, &other.context) && addresses(self) == addresses(other)
    }

    pub fn make_current(&self, read: &Option<SharedTarget>) -> Result<(), Refusal> {
        let handle = |target: &Option<SharedTarget>| target.as_ref().map(|target| target.borrow().handle());
        let Context { display, handle: context, .. } = &*self.context;
        let made = display.egl.make_current(display.handle, handle(&self.draw), handle(read), Some(*context));
        made.map_err(|error| format!("the driver cannot make the context current: {error}"))
    }

    pub fn activate(self) -> Result<Active<'d>, Refusal> {
        self.make_current(&self.read)?;
        let local = self.context.local.take().unwrap_or_else(|| {
            let caps = Caps::query();
            if self.context.listens {
                crate::messages::listen(&caps);
            }
            let realigned = Realigned::new(&caps);
            Box::new(Local {
                caps,
                names: Default::default(),
                program: Rc::default(),
                program_in_use: 0,
                has_client_arrays: false,
                realigned,
                timer_queries: Vec::new(),
                discards: Discards::default(),
                suspected: None,
                has_unplaced_name: false,
            })
        });
        let mut active =
            Active { shared: self.context.shared.take().unwrap_or_default(), local, binding: self, timer: None };
        active.find_program();
        Ok(active)
    }
}

impl Active<'_> {
    pub fn put_back(self) {
        self.binding.context.local.set(Some(self.local));
        self.binding.context.shared.set(Some(self.shared));
    }

    #[inline(always)]
    pub fn names(&mut self, kind: Object) -> &mut NameMap {
        &mut (if kind.is_shared() { &mut self.shared.names } else { &mut self.local.names })[kind as usize]
    }
}

/// The config of all the surfaces that a context will have, where that is known. With no config of its own, Mesa takes a
/// pbuffer for a front buffer, and llvmpipe waits for it at each flush.
#[derive(Default)]
pub enum SoleConfigs {
    #[default]
    Unknown,
    OfAll(Config),
    /// By the call that makes each context.
    OfEach(FxHashMap<CallIndex, Config>),
}

/// The trace's EGL handles.
#[derive(Default)]
pub struct Handles<'d> {
    pub contexts: FxHashMap<u64, Rc<Context<'d>>>,
    pub surfaces: FxHashMap<u64, SharedTarget<'d>>,
    pub threads: FxHashMap<u32, Binding<'d>>,
    pub sole_configs: SoleConfigs,
    /// As `Options::listens`.
    pub listens: bool,
}

impl<'d> Handles<'d> {
    pub fn create_context(&mut self, display: &'d Display, config: &Config, call: &Call) -> Result<(), Refusal> {
        check_limit("the number of contexts", self.contexts.len() + 1, limits::CONTEXTS)?;
        let given = |key: u32| call.attribute(key);
        // A driver that has only GLES 2 has been named as lacking the rest, before the replay began.
        let newest = if display.caps().map_err(|error| error.to_string())?.es3() { 3 } else { 2 };
        let plain = [egl::CONTEXT_MAJOR_VERSION, given(egl::CONTEXT_MAJOR_VERSION).unwrap_or(2).clamp(2, newest)];
        let mut attributes = plain.to_vec();
        let robust = [egl::CONTEXT_OPENGL_ROBUST_ACCESS, egl::CONTEXT_OPENGL_ROBUST_ACCESS_EXT]
            .map(given)
            .contains(&Some(egl::TRUE));
        if robust && display.has("EGL_EXT_create_context_robustness") {
            attributes.extend([egl::CONTEXT_OPENGL_ROBUST_ACCESS_EXT, egl::TRUE]);
        }
        if self.listens && display.has("EGL_KHR_create_context") {
            attributes.extend([egl::CONTEXT_FLAGS_KHR, egl::CONTEXT_OPENGL_DEBUG_BIT_KHR]);
        }
        let share = self.contexts.get(&call.word(arg::share_context));
        let create = |attributes: &[u32]| {
            let attributes: Vec<_> = attributes.iter().map(|value| *value as i32).collect();
            let sole = match &self.sole_configs {
                SoleConfigs::Unknown => None,
                SoleConfigs::OfAll(config) => Some(config),
                SoleConfigs::OfEach(configs) => configs.get(&call.index),
            };
            let config = *sole.unwrap_or(config);
            let is_bound = sole.is_some();
            let handle = display.create_context(&config, is_bound, share.map(|share| share.handle), &attributes)?;
            Ok::<_, Refusal>((handle, (config, is_bound, attributes)))
        };
        let (handle, made_with) = create(&attributes).or_else(|_| create(&plain))?;
        let shared = share.map(|share| share.shared.clone()).unwrap_or_default();
        self.contexts.insert(
            call.result(),
            Rc::new(Context {
                display,
                recorded_display: call.word(arg::dpy),
                recorded: call.result(),
                handle,
                made_with,
                listens: self.listens,
                local: Cell::new(None),
                shared,
            }),
        );
        Ok(())
    }

    /// Makes or remakes a surface, and says whether one that may be current was replaced.
    pub fn describe_surface(&mut self, display: &'d Display, surface: Surface) -> Result<bool, Refusal> {
        let Some(target) = self.surfaces.get(&surface.handle) else {
            check_limit("the number of surfaces", self.surfaces.len() + 1, limits::CONTEXTS)?;
            self.surfaces.insert(surface.handle, Rc::new(RefCell::new(Target::new(display, surface)?)));
            return Ok(false);
        };
        let mut target = target.borrow_mut();
        let is_new = Surface { preserved: surface.preserved, ..target.surface } != surface;
        if is_new {
            *target = Target::new(display, surface)?;
        }
        target.surface = surface;
        Ok(is_new)
    }

    pub fn make_current(&mut self, call: &Call) -> Result<(), Refusal> {
        let before = self.threads.remove(&call.thread);
        if let Some(context) = self.contexts.get(&call.word(arg::ctx)).cloned() {
            let [draw, read] = [arg::draw, arg::read].map(|at| self.surfaces.get(&call.word(at)).cloned());
            self.threads.insert(call.thread, Binding { context, draw, read });
        }
        drop(before);
        check_limit("the number of threads with a context", self.threads.len(), limits::CONTEXTS)
    }

    pub fn terminate(&mut self, recorded_display: u64) {
        self.contexts.retain(|_, context| context.recorded_display != recorded_display);
    }
}
