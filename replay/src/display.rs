//! The EGL driver: a display that needs no server, and its configs, contexts and surfaces.

use crate::{Error, Refusal, window::X11};
use khronos_egl::{self as kegl, DynamicInstance, EGL1_4};
use std::cell::OnceCell;
use std::ffi::{CStr, c_void};
use std::ptr::{null, null_mut};
use std::sync::OnceLock;
use tilelint_driver::{Caps, api};
use tilelint_trace::{Cmd, Config, Flags, Surface, egl};

struct Libraries {
    egl: DynamicInstance<EGL1_4>,
    /// Before EGL 1.5, `eglGetProcAddress` need not know core commands.
    egl_library: libloading::Library,
    gles: Option<libloading::Library>,
}

static LIBRARIES: OnceLock<Result<Libraries, String>> = OnceLock::new();

fn load() -> Result<Libraries, String> {
    // SAFETY: these are the system's GL libraries, whose initializers are sound.
    let open = |names: [&str; 2]| unsafe {
        libloading::Library::new(names[0]).or_else(|error| libloading::Library::new(names[1]).or(Err(error)))
    };
    let open_egl = || open(["libEGL.so.1", "libEGL.so"]).map_err(|error| error.to_string());
    // SAFETY: a library of that name has EGL's signatures.
    let egl =
        unsafe { DynamicInstance::<EGL1_4>::load_required_from(open_egl()?) }.map_err(|error| error.to_string())?;
    Ok(Libraries { egl, egl_library: open_egl()?, gles: open(["libGLESv2.so.2", "libGLESv2.so"]).ok() })
}

fn resolve(cmd: Cmd) -> *mut c_void {
    let Some(Ok(Libraries { egl, egl_library, gles })) = LIBRARIES.get() else { return null_mut() };
    let library = if cmd.spec().has(Flags::EGL) { Some(egl_library) } else { gles.as_ref() };
    // SAFETY: only the address is taken.
    let exported = library
        .and_then(|library| unsafe { library.get::<*mut c_void>(cmd.name().as_bytes()) }.ok().map(|symbol| *symbol));
    exported.or_else(|| egl.get_proc_address(cmd.name()).map(|function| function as *mut c_void)).unwrap_or(null_mut())
}

pub struct Display {
    pub(crate) egl: &'static DynamicInstance<EGL1_4>,
    pub(crate) handle: kegl::Display,
    extensions: String,
    configs: Vec<(kegl::Config, Config)>,
    pub(crate) x11: Option<X11>,
    pub(crate) caps: OnceCell<Caps>,
}

impl Display {
    /// A display with no server behind it.
    pub fn offscreen() -> Result<Display, Error> {
        Self::open(None)
    }

    /// A display whose surfaces are windows.
    pub fn windowed() -> Result<Display, Error> {
        Self::open(Some(X11::connect().map_err(Error::NoWindow)?))
    }

    fn open(x11: Option<X11>) -> Result<Display, Error> {
        let egl = &LIBRARIES.get_or_init(load).as_ref().map_err(|why| Error::NoDriver(why.clone()))?.egl;
        // SAFETY: it looks commands up by name.
        unsafe { api::set_resolver(resolve) };
        let offered = egl.query_string(None, kegl::EXTENSIONS).map(CStr::to_string_lossy).unwrap_or_default();
        // SAFETY: each native display is null, or what its platform takes.
        let candidates = unsafe {
            let platform = |name: &str, platform: u32, native: &dyn Fn() -> *mut c_void| {
                if offered.contains(name) {
                    api::eglGetPlatformDisplayEXT(platform, native(), null())
                } else {
                    null_mut()
                }
            };
            let first_device = || {
                let (mut device, mut count) = (null_mut(), 0);
                api::eglQueryDevicesEXT(1, &mut device, &mut count);
                device
            };
            const PLATFORM_SURFACELESS: u32 = 0x31DD;
            match &x11 {
                Some(x11) => vec![
                    platform("_platform_x11", egl::PLATFORM_X11_KHR, &|| x11.native()),
                    api::eglGetDisplay(x11.native()),
                ],
                None => vec![
                    platform("_platform_surfaceless", PLATFORM_SURFACELESS, &null_mut),
                    platform("_platform_device", egl::PLATFORM_DEVICE_EXT, &first_device),
                    api::eglGetDisplay(null_mut()),
                ],
            }
        };
        // SAFETY: they came from EGL.
        let displays = candidates
            .into_iter()
            .filter(|handle| !handle.is_null())
            .map(|handle| unsafe { kegl::Display::from_ptr(handle) });
        let usable = displays
            .filter(|handle| egl.initialize(*handle).is_ok())
            .map(|handle| (handle, configs(egl, handle, x11.is_some())));
        let (handle, configs) = { usable }
            .find(|(_, configs)| !configs.is_empty())
            .ok_or(Error::NoDriver("no display could be initialized".into()))?;
        egl.bind_api(kegl::OPENGL_ES_API).map_err(|error| Error::NoDriver(error.to_string()))?;
        let extensions =
            egl.query_string(Some(handle), kegl::EXTENSIONS).map(CStr::to_string_lossy).unwrap_or_default().into();
        Ok(Display { egl, handle, extensions, configs, x11, caps: OnceCell::new() })
    }

    pub(crate) fn has(&self, extension: &str) -> bool {
        self.extensions.split(' ').any(|name| name == extension)
    }

    /// The config most like `wanted`: one that lacks nothing if there is one, and then has the least to spare.
    pub(crate) fn nearest(&self, wanted: &Config) -> (kegl::Config, Config) {
        let distance = |config: &Config| {
            let sizes = |config: &Config| {
                [config.rgba, [config.depth, config.stencil, config.samples, config.float.into()]].concat()
            };
            let weights = [8, 8, 8, 4, 1, 1, 16, 256];
            let gaps = sizes(wanted).into_iter().zip(sizes(config)).zip(weights);
            gaps.map(|((wanted, got), weight)| {
                u64::from(wanted.abs_diff(got)) * weight * if got < wanted { 16 } else { 1 }
            })
            .sum::<u64>()
        };
        *self.configs.iter().min_by_key(|(_, config)| distance(config)).expect("a display has a config")
    }

    /// Unless it `is_bound` to surfaces of that config alone, it has no config where the driver allows that.
    pub(crate) fn create_context(
        &self,
        config: &Config,
        is_bound: bool,
        share: Option<kegl::Context>,
        attributes: &[i32],
    ) -> Result<kegl::Context, Refusal> {
        let is_free = !is_bound && (self.has("EGL_KHR_no_config_context") || self.has("EGL_MESA_configless_context"));
        // SAFETY: null means no config, which those extensions allow.
        let config = if is_free { unsafe { kegl::Config::from_ptr(null_mut()) } } else { self.nearest(config).0 };
        let created = self.egl.create_context(self.handle, config, share, &[attributes, &[kegl::NONE]].concat());
        created.map_err(|error| format!("the driver refuses such a context: {error}"))
    }

    /// A window where one is given, or else a pbuffer.
    pub(crate) fn create_surface(&self, surface: &Surface, window: Option<u64>) -> Result<kegl::Surface, Refusal> {
        self.create_surface_with(surface, window, Vec::new())
    }

    pub(crate) fn create_surface_with(
        &self,
        surface: &Surface,
        window: Option<u64>,
        mut attributes: Vec<u32>,
    ) -> Result<kegl::Surface, Refusal> {
        if surface.srgb && self.has("EGL_KHR_gl_colorspace") {
            attributes.extend([egl::GL_COLORSPACE, egl::GL_COLORSPACE_SRGB]);
        }
        if window.is_none() {
            attributes.extend([egl::WIDTH, surface.width.max(1), egl::HEIGHT, surface.height.max(1)]);
        }
        let attributes: Vec<_> = attributes.into_iter().chain([egl::NONE]).map(|value| value as i32).collect();
        let config = self.nearest(&surface.config).0;
        match window {
            // SAFETY: it is a live window of this display's server.
            Some(window) => unsafe {
                self.egl.create_window_surface(self.handle, config, window as _, Some(&attributes))
            },
            None => self.egl.create_pbuffer_surface(self.handle, config, &attributes),
        }
        .map_err(|error| format!("the driver refuses a {}x{} surface: {error}", surface.width, surface.height))
    }

    pub(crate) fn visual(&self, config: &Config) -> u64 {
        self.egl.get_config_attrib(self.handle, self.nearest(config).0, kegl::NATIVE_VISUAL_ID).unwrap_or(0) as u64
    }

    /// Makes a GLES 3 context current on a new pbuffer, for a caller that draws for itself, and gives
    /// the function that swaps it.
    pub fn canvas(&self, surface: &Surface) -> Result<impl Fn() + use<'_>, Error> {
        let context = self
            .create_context(&surface.config, true, None, &[kegl::CONTEXT_CLIENT_VERSION, 3])
            .map_err(Error::NoDriver)?;
        let surface = self.create_surface(surface, None).map_err(Error::NoDriver)?;
        self.egl
            .make_current(self.handle, Some(surface), Some(surface), Some(context))
            .map_err(|error| Error::NoDriver(error.to_string()))?;
        Ok(move || _ = self.egl.swap_buffers(self.handle, surface))
    }

    pub(crate) fn release(&self) {
        // It fails only for a display that is gone, which has nothing current.
        _ = self.egl.make_current(self.handle, None, None, None);
    }
}

fn configs(egl: &DynamicInstance<EGL1_4>, display: kegl::Display, windows: bool) -> Vec<(kegl::Config, Config)> {
    let mut all = Vec::with_capacity(egl.get_config_count(display).unwrap_or(0));
    _ = egl.get_configs(display, &mut all);
    let surfaces = kegl::PBUFFER_BIT | if windows { kegl::WINDOW_BIT } else { 0 };
    let has = |config, attribute, bits| {
        egl.get_config_attrib(display, config, attribute).is_ok_and(|value| value & bits == bits)
    };
    all.retain(|config| {
        has(*config, kegl::SURFACE_TYPE, surfaces) && has(*config, kegl::RENDERABLE_TYPE, kegl::OPENGL_ES2_BIT)
    });
    all.into_iter()
        .map(|config| (config, tilelint_driver::query::config(display.as_ptr() as u64, config.as_ptr() as u64)))
        .collect()
}
