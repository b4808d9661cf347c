//! A trace that is decoded ahead of its timing.

use super::pace::Pace;
use crate::Error;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use tilelint_trace::{Boundary, Call, CallIndex, CallStore, Cmd, Config, FrameCounter, Reader, Surface, gl};

/// Of decoded calls, for each trace. Frames beyond it are not timed.
const MAX_PRELOAD: usize = 1 << 30;

pub struct Preloaded {
    pub(super) calls: CallStore,
    pub(super) boundary: Boundary,
    /// Its first frame, and the one after its last.
    pub(super) first_frame: u32,
    pub(super) frames: u32,
    /// Frames in which the program makes a context: a load between scenes.
    pub(super) loading: BTreeSet<u32>,
    /// Frames that cannot run twice, as they make or destroy what EGL has.
    pub(super) unrepeatable: BTreeSet<u32>,
    pub(super) uses_timers: bool,
    pub(super) pace: Pace,
    pub(super) bindings: Bindings,
}

/// Follows which surfaces each context is made current with.
#[derive(Default)]
pub(super) struct Bindings {
    surfaces: FxHashMap<u64, Config>,
    /// The call that made each.
    contexts: FxHashMap<u64, CallIndex>,
    /// `None` for a context that has had several.
    configs: FxHashMap<CallIndex, Option<Config>>,
    has_texture_surface: bool,
}

impl Bindings {
    fn note(&mut self, call: &Call) {
        match call.op() {
            Cmd::tlSurface => _ = self.surfaces.insert(call.word(0), Surface::of(call).config),
            Cmd::eglCreateContext => _ = self.contexts.insert(call.result(), call.index),
            Cmd::eglMakeCurrent if call.result() != 0 => {
                let Some(context) = self.contexts.get(&call.word(3)) else { return };
                for config in [1, 2].iter().filter_map(|at| self.surfaces.get(&call.word(*at))) {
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

fn changes_egl(call: &Call) -> bool {
    use Cmd::*;
    matches!(
        call.op(),
        tlSurface | eglDestroySurface | eglDestroyContext | eglTerminate | eglDestroyImage | tlImageKept
    )
}

impl Preloaded {
    /// Decodes the frames before `end`.
    pub fn new(mut reader: Reader, boundary: Boundary, end: u32) -> Result<Preloaded, Error> {
        let mut trace = Preloaded {
            calls: CallStore::default(),
            boundary,
            first_frame: 0,
            frames: 0,
            loading: BTreeSet::new(),
            unrepeatable: BTreeSet::new(),
            uses_timers: false,
            pace: Pace::default(),
            bindings: Bindings::default(),
        };
        let mut counter = FrameCounter::new(boundary);
        while trace.frames < end
            && trace.calls.size() < MAX_PRELOAD
            && let Some(call) = reader.next_call()?
        {
            trace.calls.push(&call);
            trace.bindings.note(&call);
            if call.op() == Cmd::eglCreateContext {
                trace.loading.insert(trace.frames);
            }
            if changes_egl(&call) {
                trace.unrepeatable.insert(trace.frames);
            }
            trace.uses_timers |= call.op() == Cmd::glBeginQuery && call.u32(0) == gl::TIME_ELAPSED_EXT;
            trace.pace.note(&call, trace.frames, counter.advance(&call));
            trace.frames = counter.frames();
            if call.cmd() == Cmd::tlStart {
                trace.first_frame = trace.frames;
            }
        }
        Ok(trace)
    }
}
