//! Configs and the driver. apitrace asks nothing about them, so they are known from what the program asks.

use crate::value::{Recorded, Value};
use crate::{Error, check_limit, limits};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use tilelint_trace::{Cmd, Config, GlesVersion, OwnedCall, arg, call, egl, gl, terminated};

const ATTRIBUTES: [u32; 8] = [
    egl::RED_SIZE,
    egl::GREEN_SIZE,
    egl::BLUE_SIZE,
    egl::ALPHA_SIZE,
    egl::DEPTH_SIZE,
    egl::STENCIL_SIZE,
    egl::SAMPLES,
    egl::COLOR_COMPONENT_TYPE_EXT,
];
const MAX_EXTENSIONS: usize = 1024;
const MAX_TEXT: usize = 256;

/// A value for each of `ATTRIBUTES`.
#[derive(Default)]
struct Known {
    answered: [Option<u32>; 8],
    /// The most that any `eglChooseConfig` which gave it asked for.
    least: Option<[u32; 8]>,
}

#[derive(Default)]
pub struct Inferred {
    configs: FxHashMap<u64, Known>,
    version: Vec<u8>,
    renderer: Vec<u8>,
    extensions: BTreeSet<Vec<u8>>,
}

impl Inferred {
    pub fn learn(&mut self, op: Cmd, call: &Recorded) -> Result<(), Error> {
        let clipped = |text: &[u8]| text[..text.len().min(MAX_TEXT)].to_vec();
        match (op, call.arg(arg::name).u32()) {
            _ if call.result.word() == 0 => {}
            (Cmd::eglChooseConfig, _) => {
                // EGL_DONT_CARE is negative.
                let asked = ATTRIBUTES
                    .map(|name| (call.arg(arg::attrib_list).attribute(name).unwrap_or(0) as i32).max(0) as u32);
                for config in call.arg(arg::configs).items().iter().map(Value::word) {
                    let least = self.configs.entry(config).or_default().least.get_or_insert_default();
                    *least = std::array::from_fn(|at| least[at].max(asked[at]));
                }
            }
            (Cmd::eglGetConfigAttrib, _) => {
                if let Some(at) = ATTRIBUTES.iter().position(|name| *name == call.arg(arg::attribute).u32()) {
                    self.configs.entry(call.arg(arg::config).word()).or_default().answered[at] =
                        call.arg(arg::value).answer();
                }
            }
            (Cmd::glGetString, gl::VERSION) => self.version = clipped(call.result.bytes()),
            (Cmd::glGetString, gl::RENDERER) => self.renderer = clipped(call.result.bytes()),
            (Cmd::glGetString | Cmd::glGetStringi, gl::EXTENSIONS) => {
                let names = call.result.bytes().split(|byte| *byte == b' ').filter(|name| !name.is_empty());
                self.extensions.extend(names.take(MAX_EXTENSIONS - self.extensions.len()).map(clipped));
            }
            _ => {}
        }
        check_limit("the number of configs", self.configs.len(), limits::SIGNATURES)
    }

    /// What the program did not ask about is the usual size that meets its request.
    pub fn config(&self, handle: u64) -> Config {
        if handle == 0 {
            return Config::default();
        }
        let known = self.configs.get(&handle);
        let least = known.and_then(|known| known.least).unwrap_or([8, 8, 8, 8, 24, 8, 0, 0]);
        let usual = |at: usize| match (ATTRIBUTES[at], least[at]) {
            (egl::RED_SIZE | egl::GREEN_SIZE | egl::BLUE_SIZE, bits) => bits.max(8),
            (egl::ALPHA_SIZE | egl::STENCIL_SIZE, 1..) if least[0] != 10 => least[at].max(8),
            (egl::DEPTH_SIZE, 1..) => least[at].max(24),
            // Stencil comes packed with depth.
            (egl::DEPTH_SIZE, 0) if least[at + 1] > 0 => 24,
            (egl::SAMPLES, 1..) => least[at].max(4),
            (_, value) => value,
        };
        let [red, green, blue, alpha, depth, stencil, samples, kind] =
            std::array::from_fn(|at| known.and_then(|known| known.answered[at]).unwrap_or_else(|| usual(at)));
        let float = kind == egl::COLOR_COMPONENT_TYPE_FLOAT_EXT;
        Config { rgba: [red, green, blue, alpha], depth, stencil, samples, float }
    }

    /// The `tlDriver` fact of a context that was created as `asked`.
    pub fn driver(&self, GlesVersion(major, minor): GlesVersion) -> OwnedCall {
        let is_told = self.version.starts_with(b"OpenGL ES ");
        let version = if is_told { self.version.clone() } else { format!("OpenGL ES {major}.{minor}").into() };
        let extensions = self.extensions.iter().map(Vec::as_slice).collect::<Vec<_>>().join(&b' ');
        call!(tlDriver(&terminated(&version), &terminated(&self.renderer), &terminated(&extensions)))
    }
}
