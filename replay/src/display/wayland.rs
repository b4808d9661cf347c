//! Wayland surfaces. They are given no role, so the compositor never shows them.

use super::native::{Native, function, open_library};
use libloading::Library;
use std::ffi::{CStr, c_char, c_void};
use std::ptr::null;

type Proxy = *mut c_void;
type Marshal = unsafe extern "C" fn(Proxy, u32, *const c_void, u32, ...) -> Proxy;

// The requests of the core protocol that are used, and the version of each interface.
const GET_REGISTRY: u32 = 1;
const BIND: u32 = 0;
const CREATE_SURFACE: u32 = 0;
const VERSION: u32 = 1;

pub struct Wayland {
    client: &'static Library,
    egl: &'static Library,
    display: Proxy,
    compositor: Proxy,
}

unsafe extern "C" fn announced(compositor: *mut u32, _: Proxy, name: u32, interface: *const c_char, _: u32) {
    // SAFETY: the library gives a terminated name, and the pointer that `connect` gave it.
    unsafe {
        if CStr::from_ptr(interface) == c"wl_compositor" {
            *compositor = name;
        }
    }
}

extern "C" fn withdrawn(_: *mut u32, _: Proxy, _: u32) {}

#[repr(C)]
struct Listener(unsafe extern "C" fn(*mut u32, Proxy, u32, *const c_char, u32), extern "C" fn(*mut u32, Proxy, u32));

impl Wayland {
    pub fn connect() -> Result<Wayland, String> {
        static LISTENER: Listener = Listener(announced, withdrawn);
        // Without one, the library prints a complaint.
        if ["XDG_RUNTIME_DIR", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"].iter().all(|name| std::env::var_os(name).is_none())
        {
            return Err("WAYLAND_DISPLAY is not set".into());
        }
        let client = open_library("libwayland-client.so.0")?;
        let egl = open_library("libwayland-egl.so.1")?;
        // SAFETY: those are the signatures, and the registry is destroyed while `name` lives.
        unsafe {
            let display =
                function::<unsafe extern "C" fn(*const c_char) -> Proxy>(client, "wl_display_connect")?(null());
            if display.is_null() {
                return Err("no compositor answers".into());
            }
            let request = function::<Marshal>(client, "wl_proxy_marshal_constructor_versioned")?;
            let registry =
                request(display, GET_REGISTRY, function(client, "wl_registry_interface")?, VERSION, null::<c_void>());
            let mut name = 0;
            function::<unsafe extern "C" fn(Proxy, &Listener, *mut u32) -> i32>(client, "wl_proxy_add_listener")?(
                registry,
                &LISTENER,
                &raw mut name,
            );
            function::<unsafe extern "C" fn(Proxy) -> i32>(client, "wl_display_roundtrip")?(display);
            let interface = function(client, "wl_compositor_interface")?;
            let compositor = (name != 0).then(|| {
                request(registry, BIND, interface, VERSION, name, c"wl_compositor".as_ptr(), VERSION, null::<c_void>())
            });
            function::<unsafe extern "C" fn(Proxy)>(client, "wl_proxy_destroy")?(registry);
            Ok(Wayland { client, egl, display, compositor: compositor.ok_or("the compositor offers no surfaces")? })
        }
    }
}

impl Native for Wayland {
    fn display(&self) -> *mut c_void {
        self.display
    }

    fn create_window(&self, _: u32, width: u32, height: u32) -> Option<usize> {
        // SAFETY: those are the signatures, and the compositor is live.
        let window = unsafe {
            let request = function::<Marshal>(self.client, "wl_proxy_marshal_constructor_versioned").ok()?;
            let interface = function(self.client, "wl_surface_interface").ok()?;
            let surface = request(self.compositor, CREATE_SURFACE, interface, VERSION, null::<c_void>());
            function::<unsafe extern "C" fn(Proxy, u32, u32) -> usize>(self.egl, "wl_egl_window_create").ok()?(
                surface, width, height,
            )
        };
        (window != 0).then_some(window)
    }

    /// Its surface has no buffer, and goes with the connection.
    fn destroy_window(&self, window: usize) {
        // SAFETY: that is its signature, and the window came from `create_window`.
        _ = unsafe {
            function::<unsafe extern "C" fn(usize)>(self.egl, "wl_egl_window_destroy").map(|destroy| destroy(window))
        };
    }
}
