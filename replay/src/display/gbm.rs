//! GBM surfaces, which need a DRM device and no server.

use super::native::{Native, function, open_library};
use libloading::Library;
use std::ffi::c_void;
use std::fs::File;
use std::io::ErrorKind;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

const USE_RENDERING: u32 = 4;
const XRGB8888: u32 = u32::from_le_bytes(*b"XR24");

/// Of `gbm_surface_create` and `gbm_bo_create`.
type Create = unsafe extern "C" fn(*mut c_void, u32, u32, u32, u32) -> usize;
type Destroy = unsafe extern "C" fn(usize);

pub struct Gbm {
    library: &'static Library,
    device: *mut c_void,
    _file: File,
}

/// Render nodes first, as anyone may use them.
fn devices() -> Vec<PathBuf> {
    let nodes = (128..136).map(|n| format!("/dev/dri/renderD{n}")).chain((0..8).map(|n| format!("/dev/dri/card{n}")));
    nodes
        .map(PathBuf::from)
        .filter(|node| !File::open(node).is_err_and(|error| error.kind() == ErrorKind::NotFound))
        .collect()
}

impl Gbm {
    pub fn open(device: Option<&Path>) -> Result<Gbm, String> {
        let paths = device.map_or_else(devices, |device| vec![device.into()]);
        let mut outcome = Err("/dev/dri has no device".to_owned());
        for path in paths {
            outcome = outcome.or_else(|_| Gbm::on(&path).map_err(|why| format!("{}: {why}", path.display())));
        }
        outcome
    }

    fn on(path: &Path) -> Result<Gbm, String> {
        let file = File::options().read(true).write(true).open(path).map_err(|error| error.to_string())?;
        let library = open_library("libgbm.so.1")?;
        // SAFETY: that is its signature, and the file stays open.
        let device = unsafe {
            function::<unsafe extern "C" fn(i32) -> *mut c_void>(library, "gbm_create_device")?(file.as_raw_fd())
        };
        if device.is_null() {
            return Err("GBM has no driver for it".into());
        }
        // A surface gets its buffers only when it is drawn to, and Mesa crashes if there are none.
        // SAFETY: those are their signatures, and the device is live.
        unsafe {
            match function::<Create>(library, "gbm_bo_create")?(device, 16, 16, XRGB8888, USE_RENDERING) {
                0 => return Err("GBM cannot make a buffer on it".into()),
                buffer => function::<Destroy>(library, "gbm_bo_destroy")?(buffer),
            }
        }
        Ok(Gbm { library, device, _file: file })
    }
}

impl Native for Gbm {
    fn display(&self) -> *mut c_void {
        self.device
    }

    fn create_window(&self, format: u32, width: u32, height: u32) -> Option<usize> {
        // SAFETY: that is its signature, and the device is live.
        let surface = unsafe {
            function::<Create>(self.library, "gbm_surface_create").ok()?(
                self.device,
                width,
                height,
                format,
                USE_RENDERING,
            )
        };
        (surface != 0).then_some(surface)
    }

    fn destroy_window(&self, window: usize) {
        // SAFETY: that is its signature, and the surface came from `create_window`.
        _ = unsafe { function::<Destroy>(self.library, "gbm_surface_destroy").map(|destroy| destroy(window)) };
    }
}
