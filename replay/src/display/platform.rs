//! The ways to an EGL display.

use super::{gbm::Gbm, native::WindowSystem, wayland::Wayland, x11::X11};
use std::ffi::{CStr, c_void};
use std::fmt;
use std::path::PathBuf;
use std::ptr::{null, null_mut};
use tilelint_driver::api;
use tilelint_trace::egl;

const PLATFORM_SURFACELESS: u32 = 0x31DD;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Platform {
    Surfaceless,
    Device,
    /// On that DRM device, or on the first that works.
    Gbm(Option<PathBuf>),
    Wayland,
    X11,
    /// Whatever `eglGetDisplay` gives.
    Default,
    /// Mesa's renderer on the CPU, whatever GPU there is. It is used only when asked for.
    Software,
}

impl Platform {
    /// In the order in which they are tried.
    pub const ALL: [Platform; 6] = [
        Platform::Surfaceless,
        Platform::Device,
        Platform::Gbm(None),
        Platform::Wayland,
        Platform::Default,
        Platform::X11,
    ];

    /// `offered` are EGL's client extensions. Windows of X11 are shown if `shows`.
    pub(super) fn connect(&self, offered: &str, shows: bool) -> Result<(*mut c_void, WindowSystem), String> {
        let native: WindowSystem = match self {
            Platform::Gbm(device) => Some(Box::new(Gbm::open(device.as_deref())?)),
            Platform::Wayland => Some(Box::new(Wayland::connect()?)),
            Platform::X11 => Some(Box::new(X11::connect(shows)?)),
            _ => None,
        };
        let platform = match self {
            Platform::Surfaceless => PLATFORM_SURFACELESS,
            Platform::Device | Platform::Software => egl::PLATFORM_DEVICE_EXT,
            Platform::Gbm(_) => egl::PLATFORM_GBM_KHR,
            Platform::Wayland => egl::PLATFORM_WAYLAND_KHR,
            Platform::X11 | Platform::Default => egl::PLATFORM_X11_KHR,
        };
        let mut display = native.as_ref().map_or(null_mut(), |native| native.display());
        // SAFETY: each native display is null, or what its platform takes.
        let handle = unsafe {
            if *self == Platform::Software {
                let device = software_device(offered).ok_or("EGL has no such device")?;
                api::eglGetPlatformDisplayEXT(platform, device, null())
            } else if offered.contains(&format!("_platform_{self}")) {
                if *self == Platform::Device {
                    api::eglQueryDevicesEXT(1, &mut display, &mut 0);
                }
                api::eglGetPlatformDisplayEXT(platform, display, null())
            } else if native.is_some() || *self == Platform::Default {
                // Vendors' drivers are often built for one window system, and name none.
                api::eglGetDisplay(display)
            } else {
                return Err("EGL has no such platform".into());
            }
        };
        if handle.is_null() { Err("EGL gives no display".into()) } else { Ok((handle, native)) }
    }
}

fn software_device(offered: &str) -> Option<*mut c_void> {
    let mut devices = [null_mut(); 32];
    let mut count = 0;
    // SAFETY: the list has the room stated, each device is EGL's, and its strings are terminated.
    unsafe {
        if offered.contains("_platform_device") {
            api::eglQueryDevicesEXT(devices.len() as i32, devices.as_mut_ptr(), &mut count);
        }
        devices.into_iter().take(count as usize).find(|device| {
            let names = api::eglQueryDeviceStringEXT(*device, egl::EXTENSIONS as i32);
            !names.is_null() && CStr::from_ptr(names.cast()).to_string_lossy().contains("EGL_MESA_device_software")
        })
    }
}

impl fmt::Display for Platform {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Platform::Surfaceless => "surfaceless",
            Platform::Device => "device",
            Platform::Gbm(_) => "gbm",
            Platform::Wayland => "wayland",
            Platform::X11 => "x11",
            Platform::Default => "default",
            Platform::Software => "software",
        })
    }
}

impl std::str::FromStr for Platform {
    type Err = String;

    fn from_str(text: &str) -> Result<Platform, String> {
        let on_device = text.strip_prefix("gbm:").map(|device| Platform::Gbm(Some(device.into())));
        let named = Platform::ALL
            .into_iter()
            .chain([Platform::Software])
            .find(|platform| text.eq_ignore_ascii_case(&platform.to_string()));
        on_device
            .or(named)
            .ok_or("expected surfaceless, device, gbm, gbm:DEVICE, wayland, x11, default or software".into())
    }
}
