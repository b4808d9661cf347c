//! Typed views of the facts that several crates read or write.

use crate::{Call, OwnedCall, arg, call};
use serde::{Deserialize, Serialize};
use std::fmt;

/// The buffers of an EGL config, in bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Config {
    pub rgba: [u32; 4],
    pub depth: u32,
    pub stencil: u32,
    pub samples: u32,
    pub float: bool,
}

impl Config {
    /// Reads the `config` argument of `tlContext` or `tlSurface`.
    pub fn of(call: &Call) -> Config {
        let mut values = call.u32s(arg::config);
        let [red, green, blue, alpha, depth, stencil, samples, float] = [(); 8].map(|()| values.next().unwrap_or(0));
        Config { rgba: [red, green, blue, alpha], depth, stencil, samples, float: float != 0 }
    }

    pub fn to_bytes(self) -> Vec<u8> {
        let rest = [self.depth, self.stencil, self.samples, self.float.into()];
        self.rgba.iter().chain(&rest).flat_map(|value| value.to_le_bytes()).collect()
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Config { rgba: [r, g, b, a], depth, stencil, samples, float } = self;
        let float = if *float { " float" } else { "" };
        write!(f, "RGBA {r}/{g}/{b}/{a}{float}, depth {depth}, stencil {stencil}, {samples} samples")
    }
}

/// A `tlSurface` fact: a surface as it is from the next call on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Surface {
    pub handle: u64,
    /// False for pbuffers and pixmaps, whose contents a swap leaves alone.
    pub window: bool,
    pub width: u32,
    pub height: u32,
    pub srgb: bool,
    /// Its colour outlives a swap: `EGL_BUFFER_PRESERVED`, or a single buffer.
    pub preserved: bool,
    pub config: Config,
}

impl Surface {
    pub fn of(call: &Call) -> Surface {
        Surface {
            handle: call.word(arg::surface),
            window: call.u32(arg::window) != 0,
            width: call.u32(arg::width),
            height: call.u32(arg::height),
            srgb: call.u32(arg::srgb) != 0,
            preserved: call.u32(arg::preserved) != 0,
            config: Config::of(call),
        }
    }

    pub fn to_fact(self) -> OwnedCall {
        let Surface { handle, window, width, height, srgb, preserved, config } = self;
        call!(tlSurface(handle, window, width, height, srgb, preserved, &config.to_bytes()))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct GlesVersion(pub u8, pub u8);

impl GlesVersion {
    pub const ES2: GlesVersion = GlesVersion(2, 0);
    pub const ES3: GlesVersion = GlesVersion(3, 0);
    pub const ES31: GlesVersion = GlesVersion(3, 1);
    pub const ES32: GlesVersion = GlesVersion(3, 2);

    /// Reads a `GL_VERSION` string. One of another form counts as 2.0, which asks the least.
    pub fn parse(version: &str) -> GlesVersion {
        match version.strip_prefix("OpenGL ES ").map(str::as_bytes) {
            Some([major @ b'2'..=b'9', b'.', minor @ b'0'..=b'9', ..]) => GlesVersion(major - b'0', minor - b'0'),
            _ => GlesVersion::ES2,
        }
    }
}

/// What a shader needs of a driver whatever its macros are, for `tlRequires` facts: its version if
/// that is above 1.00, and each extension that it requires outside any `#if`.
pub fn shader_requirements(source: &str) -> Vec<String> {
    let mut needs = Vec::new();
    let mut depth = 0u32;
    for directive in source.lines().filter_map(|line| line.trim_start().strip_prefix('#')) {
        let mut words = directive.split([' ', '\t', ':', '(', '\r']).filter(|word| !word.is_empty());
        match (words.next(), words.next(), words.next()) {
            (Some("if" | "ifdef" | "ifndef"), ..) => depth += 1,
            (Some("endif"), ..) => depth = depth.saturating_sub(1),
            (Some("version"), Some(version @ ("300" | "310" | "320")), _) => {
                needs.push(format!("GL_ES_VERSION_3_{}", &version[1..2]));
            }
            (Some("extension"), Some(name), Some("require")) if depth == 0 => needs.push(name.into()),
            _ => {}
        }
    }
    needs
}
