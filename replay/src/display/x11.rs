//! X11 windows. Xlib is loaded only when they are needed.

use super::native::Native;
use std::ffi::c_void;
use std::ptr::null;
use x11_dl::xlib::{self, Xlib};

pub struct X11 {
    xlib: Xlib,
    display: *mut xlib::Display,
    shows: bool,
}

impl X11 {
    pub fn connect(shows: bool) -> Result<X11, String> {
        let xlib = Xlib::open().map_err(|error| error.to_string())?;
        // SAFETY: null means the display in the environment.
        let display = unsafe { (xlib.XOpenDisplay)(null()) };
        if display.is_null() { Err("no X server answers".into()) } else { Ok(X11 { xlib, display, shows }) }
    }
}

impl Native for X11 {
    fn display(&self) -> *mut c_void {
        self.display.cast()
    }

    fn create_window(&self, visual: u32, width: u32, height: u32) -> Option<usize> {
        let X11 { xlib, display, shows } = self;
        // SAFETY: the connection is open, and the structs are plain data.
        unsafe {
            let mut wanted = xlib::XVisualInfo { visualid: visual as _, ..std::mem::zeroed() };
            let mut count = 0;
            let found = (xlib.XGetVisualInfo)(*display, xlib::VisualIDMask, &mut wanted, &mut count);
            let xlib::XVisualInfo { visual, depth, .. } = *found.as_ref()?;
            (xlib.XFree)(found.cast());
            let root = (xlib.XDefaultRootWindow)(*display);
            let colormap = (xlib.XCreateColormap)(*display, root, visual, xlib::AllocNone);
            let mut attributes = xlib::XSetWindowAttributes { colormap, ..std::mem::zeroed() };
            let class = xlib::InputOutput as u32;
            let mask = xlib::CWColormap | xlib::CWBorderPixel;
            let window = (xlib.XCreateWindow)(
                *display,
                root,
                0,
                0,
                width.max(1),
                height.max(1),
                0,
                depth,
                class,
                visual,
                mask,
                &mut attributes,
            );
            (xlib.XStoreName)(*display, window, c"tilelint replay".as_ptr());
            if *shows {
                (xlib.XMapWindow)(*display, window);
            }
            (xlib.XSync)(*display, xlib::False);
            Some(window as _)
        }
    }

    fn destroy_window(&self, window: usize) {
        // SAFETY: it came from `create_window`.
        unsafe { (self.xlib.XDestroyWindow)(self.display, window as _) };
    }
}
