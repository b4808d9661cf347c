//! Which config each context of a trace needs.

use rustc_hash::FxHashMap;
use tilelint_trace::{Call, CallIndex, Cmd, Config, Surface, arg};

/// Follows which surfaces each context is made current with.
#[derive(Default)]
pub struct Bindings {
    surfaces: FxHashMap<u64, Config>,
    /// The call that made each.
    contexts: FxHashMap<u64, CallIndex>,
    /// `None` for a context that has had several.
    configs: FxHashMap<CallIndex, Option<Config>>,
    has_texture_surface: bool,
}

impl Bindings {
    pub fn note(&mut self, call: &Call) {
        match call.op() {
            Cmd::tlSurface => _ = self.surfaces.insert(call.word(arg::surface), Surface::of(call).config),
            Cmd::eglCreateContext => _ = self.contexts.insert(call.result(), call.index),
            Cmd::eglMakeCurrent if call.result() != 0 => {
                let Some(context) = self.contexts.get(&call.word(arg::ctx)) else { return };
                for config in [arg::draw, arg::read].iter().filter_map(|at| self.surfaces.get(&call.word(*at))) {
                    let sole = self.configs.entry(*context).or_insert(Some(*config));
                    *sole = sole.filter(|sole| sole == config);
                }
            }
            // Any context may read that surface.
            Cmd::eglBindTexImage => self.has_texture_surface = true,
            _ => {}
        }
    }

    pub fn sole_configs(&self) -> FxHashMap<CallIndex, Config> {
        self.configs
            .iter()
            .filter(|_| !self.has_texture_surface)
            .filter_map(|(context, config)| Some((*context, (*config)?)))
            .collect()
    }
}
