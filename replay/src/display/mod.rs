//! The EGL driver: a display, and its contexts and surfaces.

mod configs;
mod gbm;
mod native;
mod platform;
mod wayland;
mod x11;

pub use platform::Platform;

use crate::{Error, Refusal};
use configs::Offer;
use khronos_egl::{self as kegl, DynamicInstance, EGL1_4};
use native::WindowSystem;
use std::cell::OnceCell;
use std::ffi::{CStr, c_void};
use std::ptr::null_mut;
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

fn load_once() -> Result<&'static DynamicInstance<EGL1_4>, Error> {
    // SAFETY: it looks commands up by name.
    unsafe { api::set_resolver(resolve) };
    LIBRARIES.get_or_init(load).as_ref().map(|libraries| &libraries.egl).map_err(|why| Error::NoDriver(why.clone()))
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
    offers: Vec<Offer>,
    /// Where surfaces are its windows, and not pbuffers.
    windows: WindowSystem,
    /// What the display was made of, if it is not `windows`.
    _native: WindowSystem,
    /// Its windows are seen, and so are swapped.
    pub(crate) shows: bool,
    pub(crate) caps: OnceCell<Caps>,
}

/// An EGL surface, with the window that it is on.
pub(crate) struct Drawable<'d> {
    display: &'d Display,
    pub handle: kegl::Surface,
    window: Option<usize>,
}

impl Drawable<'_> {
    pub fn swap(&self) {
        _ = self.display.egl.swap_buffers(self.display.handle, self.handle);
    }
}

impl Drop for Drawable<'_> {
    fn drop(&mut self) {
        _ = self.display.egl.destroy_surface(self.display.handle, self.handle);
        if let Some((native, window)) = self.display.windows.as_ref().zip(self.window) {
            native.destroy_window(window);
        }
    }
}

impl Display {
    /// A display that shows nothing: of that platform, or of the first that works.
    pub fn offscreen(only: Option<&Platform>) -> Result<Display, Error> {
        let egl = load_once()?;
        let mut failures = Vec::new();
        for platform in only.map_or(&Platform::ALL[..], std::slice::from_ref) {
            match Self::open(egl, platform, false) {
                Ok(display) => return Ok(display),
                Err(why) => failures.push(format!("{platform}: {why}")),
            }
        }
        Err(Error::NoDriver(failures.join("; ")))
    }

    /// A display whose surfaces are windows on the screen.
    pub fn windowed() -> Result<Display, Error> {
        Self::open(load_once()?, &Platform::X11, true).map_err(Error::NoWindow)
    }

    fn open(egl: &'static DynamicInstance<EGL1_4>, platform: &Platform, shows: bool) -> Result<Display, Refusal> {
        let text = |of| egl.query_string(of, kegl::EXTENSIONS).map(CStr::to_string_lossy).unwrap_or_default();
        let (handle, mut native) = platform.connect(&text(None), shows)?;
        // SAFETY: it came from EGL.
        let handle = unsafe { kegl::Display::from_ptr(handle) };
        egl.initialize(handle).map_err(|_| "EGL cannot initialize it")?;
        egl.bind_api(kegl::OPENGL_ES_API).map_err(|_| "it has no GLES")?;
        let mut offers = if shows { Vec::new() } else { configs::offers(egl, handle, kegl::PBUFFER_BIT) };
        let windows = native.take_if(|_| offers.is_empty());
        if windows.is_some() {
            offers = configs::offers(egl, handle, kegl::WINDOW_BIT);
        }
        let extensions = text(Some(handle)).into();
        let display =
            Display { egl, handle, extensions, offers, windows, _native: native, shows, caps: OnceCell::new() };
        let outcome = if display.offers.is_empty() { Err("it has no config for GLES 2 or 3".into()) } else { Ok(()) };
        if outcome.is_err() {
            _ = egl.terminate(handle);
        }
        outcome.map(|()| display)
    }

    pub(crate) fn has(&self, extension: &str) -> bool {
        self.extensions.split(' ').any(|name| name == extension)
    }

    pub(crate) fn nearest(&self, wanted: &Config) -> Offer {
        configs::nearest(&self.offers, wanted).expect("a display has a config")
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
        let config = if is_free { unsafe { kegl::Config::from_ptr(null_mut()) } } else { self.nearest(config).handle };
        let created = self.egl.create_context(self.handle, config, share, &[attributes, &[kegl::NONE]].concat());
        created.map_err(|error| format!("the driver refuses such a context: {error}"))
    }

    pub(crate) fn create_surface(&self, surface: &Surface, mut attributes: Vec<u32>) -> Result<Drawable<'_>, Refusal> {
        let width = surface.width.max(1);
        let height = surface.height.max(1);
        let config = self.nearest(&surface.config).handle;
        if surface.srgb && self.has("EGL_KHR_gl_colorspace") {
            attributes.extend([egl::GL_COLORSPACE, egl::GL_COLORSPACE_SRGB]);
        }
        if self.windows.is_none() {
            attributes.extend([egl::WIDTH, width, egl::HEIGHT, height]);
        }
        let attributes: Vec<_> = attributes.into_iter().chain([egl::NONE]).map(|value| value as i32).collect();
        let refusal = |why: &dyn std::fmt::Display| format!("the driver refuses a {width}x{height} surface: {why}");
        let Some(native) = &self.windows else {
            let made = self.egl.create_pbuffer_surface(self.handle, config, &attributes);
            return made
                .map(|handle| Drawable { display: self, handle, window: None })
                .map_err(|error| refusal(&error));
        };
        let visual = self.egl.get_config_attrib(self.handle, config, kegl::NATIVE_VISUAL_ID).unwrap_or(0) as u32;
        let window = native.create_window(visual, width, height).ok_or_else(|| refusal(&"no window can be made"))?;
        // SAFETY: it is a live window of this display's.
        let made = unsafe { self.egl.create_window_surface(self.handle, config, window as _, Some(&attributes)) };
        let handle = made.inspect_err(|_| native.destroy_window(window)).map_err(|error| refusal(&error))?;
        Ok(Drawable { display: self, handle, window: Some(window) })
    }

    /// Makes a GLES 3 context current on a new pbuffer, for a caller that draws for itself, and gives
    /// the function that swaps it.
    pub fn canvas(&self, surface: &Surface) -> Result<impl Fn() + use<'_>, Error> {
        let context = self
            .create_context(&surface.config, true, None, &[kegl::CONTEXT_CLIENT_VERSION, 3])
            .map_err(Error::NoDriver)?;
        let surface = self.create_surface(surface, Vec::new()).map_err(Error::NoDriver)?;
        self.egl
            .make_current(self.handle, Some(surface.handle), Some(surface.handle), Some(context))
            .map_err(|error| Error::NoDriver(error.to_string()))?;
        Ok(move || surface.swap())
    }

    pub(crate) fn release(&self) {
        // It fails only for a display that is gone, which has nothing current.
        _ = self.egl.make_current(self.handle, None, None, None);
    }
}
