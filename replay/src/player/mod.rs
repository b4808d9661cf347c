//! Takes calls one at a time, and keeps the right context current for them.

mod asking;
mod contents;
mod egl_calls;
mod faults;
mod gl_calls;
mod routes;

pub use faults::Fault;

use crate::arguments::Scratch;
use crate::contexts::{Active, Binding, Handles};
use crate::outputs::{Output, Picture, Seen};
use crate::programs::Binaries;
use crate::{
    Display, Error, Options, Refusal, gpu_timer::GpuTimer, images::Images, needs, syncs::EglSyncs, syncs::FrameQueue,
};
use routes::Route;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tilelint_trace::{Boundary, Call, CallIndex, Cmd, Flags, FrameCounter, OwnedCall, Summary, Surface, arg};

static CURRENT_CALL: AtomicU64 = AtomicU64::new(0);

/// The call that was last handed to the driver. Safe to ask from a signal handler.
pub fn current_call() -> CallIndex {
    CallIndex(CURRENT_CALL.load(Relaxed))
}

pub struct Player<'d> {
    display: &'d Display,
    pub options: Options,
    /// `None` lets the CPU run ahead for ever.
    pub(crate) queue: Option<FrameQueue<'d>>,
    /// For each command, its route and the command that this driver has for it.
    routes: Vec<(Route, Cmd)>,
    is_skipped: Vec<bool>,
    /// The trace was recorded on a renderer of this one's name.
    is_same_renderer: bool,
    /// What a set-up maps is no output of the program's.
    is_setting_up: bool,
    pub(crate) handles: Handles<'d>,
    active: Option<Active<'d>>,
    suspended: Option<Binding<'d>>,
    /// The recorded thread for which `active` is right, while nothing else needs seeing to.
    quick_thread: Option<u32>,
    /// Facts about the next call, by the thread that is to make it.
    facts: rustc_hash::FxHashMap<u32, Vec<OwnedCall>>,
    scratch: Scratch,
    images: Images<'d>,
    sibling: Option<contents::Sibling<'d>>,
    egl_syncs: EglSyncs<'d>,
    binaries: Binaries,
    counter: FrameCounter,
    outputs: Vec<Output>,
    errors: Errors,
    fault: Option<Fault>,
    /// `Some` while GPU time is being taken, and `Some(None)` if that has failed.
    gpu_time: Option<Option<Duration>>,
}

/// The GL errors of a replay with `Options::count_errors`.
#[derive(Clone, Copy, Default)]
pub struct Errors {
    pub count: usize,
    /// The last call that raised one, and what it raised.
    pub last: Option<(CallIndex, u32)>,
}

/// Facts that one call may have; a link has one for each uniform.
const MAX_FACTS: usize = 1 << 16;

impl<'d> Player<'d> {
    pub fn new(display: &'d Display, boundary: Boundary, options: Options) -> Result<Self, Error> {
        let stand_ins = needs::stand_ins(display.caps()?);
        let route = |cmd: Cmd| {
            let sees_every_call = options.count_errors || options.listens || options.poison.is_some();
            let made_as = stand_ins[cmd as usize].or(needs::plain_form(cmd)).unwrap_or(cmd);
            (if sees_every_call { Route::Full } else { Route::of(cmd) }, made_as)
        };
        Ok(Player {
            display,
            options,
            queue: None,
            routes: Cmd::all().map(route).collect(),
            is_skipped: Cmd::all().map(|cmd| cmd.spec().is_skipped()).collect(),
            is_same_renderer: false,
            is_setting_up: false,
            handles: Handles { listens: options.listens, ..Handles::default() },
            active: None,
            suspended: None,
            quick_thread: None,
            facts: Default::default(),
            scratch: Scratch::default(),
            images: Images::new(display),
            sibling: None,
            egl_syncs: EglSyncs::new(display),
            binaries: Binaries::default(),
            counter: FrameCounter::new(boundary),
            outputs: Vec::new(),
            errors: Errors::default(),
            fault: None,
            gpu_time: None,
        })
    }

    /// Before the first call. Which buffer of a pbuffer `eglBindTexImage` takes depends on the context's config.
    pub fn prepare_for(&mut self, trace: &Summary) {
        let binds_surfaces = trace.commands().any(|(cmd, _)| cmd == Cmd::eglBindTexImage);
        if let Some(config) = trace.configs.first().filter(|_| binds_surfaces && trace.configs.len() == 1) {
            self.handles.sole_configs = crate::contexts::SoleConfigs::OfAll(*config);
        }
    }

    /// The frames that have ended.
    #[inline]
    pub fn frames(&self) -> u32 {
        self.counter.frames()
    }

    /// Makes one call, and says whether it ended a frame.
    #[inline(always)]
    pub fn play(&mut self, call: &Call) -> Result<bool, Error> {
        CURRENT_CALL.store(call.index.0, Relaxed);
        let (route, cmd) = self.routes[call.cmd() as usize];
        if self.quick_thread == Some(call.thread)
            && call.error == 0
            && let Some(active) = &mut self.active
            && route.take(cmd, call, active)
        {
            // Nothing that has a short cut ends a frame.
            self.counter.note_rendering(call);
            return Ok(false);
        }
        self.play_in_full(call, cmd)
    }

    /// Leaves a call out, with the facts about it.
    pub(crate) fn pass_over(&mut self, call: &Call) {
        self.facts.remove(&call.thread);
    }

    #[inline(never)]
    fn play_in_full(&mut self, call: &Call, cmd: Cmd) -> Result<bool, Error> {
        let played = if call.spec().has(Flags::FACT) {
            self.fact(call)
        } else {
            let facts =
                if self.facts.is_empty() { Vec::new() } else { self.facts.remove(&call.thread).unwrap_or_default() };
            match call.spec().has(Flags::EGL) {
                _ if self.is_skipped[call.cmd() as usize] => Ok(()),
                true => self.egl_call(call, &facts),
                false if call.error != 0 => Ok(()),
                false => self.gl_call(call, cmd, &facts),
            }
        };
        played.map_err(|why| Error::Call { call: call.index, command: call.cmd().name(), why })?;
        let ends_frame = self.counter.advance(call);
        if let Some(queue) = self.queue.as_mut().filter(|_| ends_frame && self.counter.boundary() != Boundary::Swap) {
            queue.end_frame();
        }
        if let Some(timer) = self.active.as_mut().and_then(|active| active.timer.as_mut()).filter(|_| ends_frame) {
            timer.end();
            timer.begin();
        }
        Ok(ends_frame)
    }

    fn fact(&mut self, fact: &Call) -> Result<(), Refusal> {
        match fact.cmd() {
            Cmd::tlModule | Cmd::tlSite | Cmd::tlClock | Cmd::tlRequires | Cmd::tlUnrecorded => {}
            Cmd::tlDriver => {
                self.is_same_renderer = self.display.caps().is_ok_and(|caps| caps.renderer == fact.text(arg::renderer))
            }
            Cmd::tlPace | Cmd::tlMachine | Cmd::tlEnded | Cmd::tlLost => {}
            Cmd::tlSetUp => self.is_setting_up = true,
            Cmd::tlError => {
                if self.options.count_errors && self.enter(fact.thread)?.is_some() {
                    self.settle_suspicion(fact.u32(arg::code));
                }
            }
            Cmd::tlContents | Cmd::tlTexels => self.restore(fact)?,
            Cmd::tlStart => {
                self.is_setting_up = false;
                self.close_sibling();
            }
            Cmd::tlImageKept => self.images.keep(fact.word(arg::image), fact.word(arg::key)),
            Cmd::tlBufferWrite => self.enter(fact.thread)?.map_or(Ok(()), |active| active.write_mapped(fact))?,
            Cmd::tlSurface => {
                if self.handles.describe_surface(self.display, Surface::of(fact))? {
                    self.leave();
                }
            }
            Cmd::tlImageContents => {
                self.finish();
                self.leave();
                self.images.fill(fact)?;
            }
            _ => {
                crate::check_limit(
                    "the number of threads in the middle of a call",
                    self.facts.len(),
                    tilelint_trace::limits::CONTEXTS,
                )?;
                let facts = self.facts.entry(fact.thread).or_default();
                facts.push(fact.owned());
                self.quick_thread = None;
                crate::check_limit("the number of facts about one call", facts.len(), MAX_FACTS)?;
                if fact.size() > 1024 {
                    let size = facts.iter().map(|fact| fact.as_call().size()).sum();
                    crate::check_limit("the size of a call's data", size, tilelint_trace::limits::PAYLOAD)?;
                }
            }
        }
        Ok(())
    }

    /// Makes a recorded thread's context current, if it has one.
    fn enter(&mut self, thread: u32) -> Result<Option<&mut Active<'d>>, Refusal> {
        if self.quick_thread != Some(thread) {
            let Some(binding) = self.handles.threads.get(&thread).cloned() else { return Ok(None) };
            self.activate(binding)?;
            self.quick_thread = (!self.facts.contains_key(&thread)).then_some(thread);
        }
        Ok(self.active.as_mut())
    }

    fn activate(&mut self, binding: Binding<'d>) -> Result<&mut Active<'d>, Refusal> {
        let active = match self.active.take_if(|active| active.binding.is_same(&binding)) {
            Some(active) => active,
            None => {
                self.leave();
                let mut active = binding.activate()?;
                active.timer = self.gpu_time.and_then(|_| GpuTimer::start(&active.local.caps));
                active
            }
        };
        Ok(self.active.insert(active))
    }

    fn leave(&mut self) {
        // The recorded threads may have been kept apart by luck, which a check must not need.
        if self.options.observe {
            self.finish();
        }
        self.collect_gpu_time();
        self.quick_thread = None;
        if let Some(active) = self.active.take() {
            active.put_back();
        }
    }

    /// Waits for the GPU, and for the frames of other contexts too.
    pub(crate) fn drain(&mut self) {
        self.finish();
        if let Some(queue) = &mut self.queue {
            queue.drain();
        }
    }

    /// Whether the last call's context has failed to get memory. A driver then skips work, and looks fast.
    pub(crate) fn has_run_out_of_memory(&self) -> bool {
        self.active.is_some() && tilelint_driver::query::error() == tilelint_trace::gl::OUT_OF_MEMORY
    }

    /// Waits for the GPU, and lets another player have the thread.
    pub(crate) fn suspend(&mut self) {
        self.drain();
        self.suspended = self.active.as_ref().map(|active| active.binding.clone());
        self.leave();
        self.display.release();
    }

    /// Makes current what was, so that the next call does not have to.
    pub(crate) fn resume(&mut self) {
        if let Some(binding) = self.suspended.take() {
            // If it fails, that call says so.
            _ = self.activate(binding);
        }
    }

    /// Waits for the GPU.
    pub fn finish(&mut self) {
        if self.active.is_some() {
            // SAFETY: takes no pointer.
            unsafe { tilelint_driver::api::glFinish() };
        }
    }

    fn see(&mut self, call: &Call, facts: &[OwnedCall], seen: Option<Seen>) {
        let Some(Seen(kind, checksum, picture)) = seen.filter(|_| !self.is_setting_up) else { return };
        let recorded = facts
            .iter()
            .map(OwnedCall::as_call)
            .find(|fact| fact.cmd() == Cmd::tlChecksum)
            .map(|fact| fact.word(arg::hash));
        self.outputs.push(Output { call: call.index, frame: self.frames(), kind, checksum, recorded, picture });
    }

    /// What was shown or read back since this was last asked.
    #[inline]
    pub fn take_outputs(&mut self) -> std::vec::Drain<'_, Output> {
        self.outputs.drain(..)
    }

    pub fn errors(&self) -> Errors {
        self.errors
    }

    /// What this driver's linker made of a program of the last call's context, if it is linked.
    pub fn reflect(&mut self, program: u32) -> Option<Vec<OwnedCall>> {
        let active = self.active.as_mut()?;
        let real = active.names(tilelint_trace::Object::Program).get(program)?;
        let facts = tilelint_driver::reflect::program(&active.local.caps, real);
        (facts.first()?.as_call().u32(arg::linked) != 0).then_some(facts)
    }

    /// The first colour attachment of what the last call drew to, as far as the viewport reaches.
    pub fn viewport_picture(&self) -> Option<Picture> {
        let active = self.active.as_ref()?;
        let [x, y, width, height] = tilelint_driver::query::integers(tilelint_trace::gl::VIEWPORT);
        active.draw_target(x.saturating_add(width).max(0) as u32, y.saturating_add(height).max(0) as u32)
    }

    pub(crate) fn start_gpu_time(&mut self) {
        self.gpu_time = Some(Some(Duration::ZERO));
        if let Some(active) = &mut self.active {
            active.timer = GpuTimer::start(&active.local.caps);
        }
    }

    fn collect_gpu_time(&mut self) {
        if let Some((total, active)) = self.gpu_time.as_mut().zip(self.active.as_mut()) {
            *total = total.zip(active.timer.take().and_then(GpuTimer::finish)).map(|(total, more)| total + more);
        }
    }

    pub(crate) fn end_gpu_time(&mut self) -> Option<Duration> {
        self.collect_gpu_time();
        self.gpu_time.take().flatten().filter(|total| !total.is_zero())
    }
}

impl Drop for Player<'_> {
    fn drop(&mut self) {
        self.finish();
        self.close_sibling();
        self.display.release();
    }
}
