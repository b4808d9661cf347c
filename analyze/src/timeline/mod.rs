//! Calls in time: passes, transfers and waits, and who reads and writes what.
//!
//! GLES has no passes, so they are inferred, and the profile says where drivers differ. Contents are
//! followed in the program's order, whenever the GPU may get to the work.

mod blits;
mod buffers;
mod clears;
mod contents;
mod cost;
mod discards;
mod event;
pub mod movable;
mod moves;
mod open_pass;
mod pass;
mod passes;
mod region;
mod rendering;
mod setup;
mod target_state;
mod transfers;
mod usage;
mod waits;

pub use contents::Content;
pub use cost::Cost;
pub use event::{
    Busy, Claim, Copied, Event, Fate, FrameStats, Listener, Mark, Named, Reading, Resolve, Topic, Wait, WaitFor, Work,
};
pub use pass::{EndedBy, PartialBy, Pass, Pin, Resumed, Slot, scaled};
pub use setup::{ArrayUse, Setup, TextureUse};
pub use target_state::TargetState;

use crate::Profile;
use contents::Contents;
use open_pass::OpenPass;
use rendering::Batch;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use tilelint_state::framebuffers::Targets;
use tilelint_state::objects::ObjectId;
use tilelint_state::subject::Role;
use tilelint_state::{Action, Context, Set, State};
use tilelint_trace::{Boundary, Call, CallIndex, Cmd, Error, Flags, FrameCounter, arg};
use usage::{Stamp, Usages};

/// Frames that a context has ended before it counts as done with loading.
const LOADING_FRAMES: u32 = 3;

pub struct Timeline {
    pub state: State,
    pub gpu: Gpu,
    counter: FrameCounter,
    /// The profile is to come from the recorded renderer, and has not yet.
    awaits_renderer: bool,
    /// For each command: whether a fix cannot reorder passes across it.
    pins: Vec<bool>,
    pub calls_without_context: u64,
}

/// The modelled GPU and its driver.
pub struct Gpu {
    pub profile: &'static Profile,
    /// Fixes are being planned, so what they need is kept.
    plans: bool,
    /// The call at hand.
    now: Mark,
    serial: u64,
    /// The thread of the call at hand, and the one that ended the last frame.
    thread: u32,
    frame_thread: Option<u32>,
    /// Passes can be reordered only from this call on.
    last_pinned: CallIndex,
    /// The command that stands in the way of that, or `None` for a change of thread.
    pinned_by: Option<Cmd>,
    passes_begun: u64,
    passes_in_frame: u32,
    /// Something has been presented or read back.
    has_output: bool,
    /// The passes that have ended in this frame, by all of their roles but the order.
    passes_by_role: FxHashMap<Role, u32>,
    /// The last pass that ended, unless a dispatch has come since.
    last_pass: Option<Rc<Pass>>,
    open: Vec<OpenPass>,
    /// The pass on the framebuffer that was last rendered to.
    current: Option<u64>,
    contents: Contents,
    usages: Usages,
    /// The draws since anything happened but a change of the resources that they read.
    batch: Option<Box<Batch>>,
    batches_begun: u64,
    /// The draw framebuffer's, while only bindings and values change.
    targets: Option<(ObjectId, Rc<Targets>)>,
    pub stats: FrameStats,
}

impl Timeline {
    pub fn new(profile: Option<&'static Profile>, boundary: Boundary, plans: bool, copy_budget: usize) -> Timeline {
        let mut gpu = Gpu {
            profile: profile.unwrap_or(&Profile::all()[0]),
            plans,
            now: Mark { call: Default::default(), cmd: Cmd::glFlush, site: 0, frame: 0 },
            serial: 0,
            thread: 0,
            frame_thread: None,
            last_pinned: CallIndex::default(),
            pinned_by: None,
            passes_begun: 0,
            passes_in_frame: 0,
            has_output: false,
            passes_by_role: FxHashMap::default(),
            last_pass: None,
            open: Vec::new(),
            current: None,
            contents: Contents::default(),
            usages: Usages::default(),
            batch: None,
            batches_begun: 0,
            targets: None,
            stats: FrameStats::default(),
        };
        gpu.usages.queue_depth = gpu.profile.queue_depth.value;
        Timeline {
            state: State::new(copy_budget),
            gpu,
            counter: FrameCounter::new(boundary),
            awaits_renderer: profile.is_none(),
            calls_without_context: 0,
            pins: Cmd::all().map(|cmd| movable::of(cmd).is_none()).collect(),
        }
    }

    pub fn frames(&self) -> u32 {
        self.counter.frames()
    }

    #[inline(always)]
    fn mark(&self, call: &Call) -> Mark {
        Mark { call: call.index, cmd: call.cmd(), site: call.site(), frame: self.counter.frames() }
    }

    #[inline(always)]
    pub fn feed(&mut self, call: &Call, out: &mut impl Listener) -> Result<(), Error> {
        if self.pins[call.cmd() as usize] || call.thread != self.gpu.thread {
            self.gpu.last_pinned = CallIndex(call.index.0 + u64::from(!call.spec().has(Flags::FACT)));
            self.gpu.pinned_by = (call.thread == self.gpu.thread).then(|| call.cmd());
            self.gpu.thread = call.thread;
        }
        match self.state.set(call) {
            Set::Changed | Set::Refused => {}
            Set::Redundant => out.hear(&Event::Redundant(self.mark(call))),
            Set::NotASetter => self.act(call, out)?,
        }
        Ok(())
    }

    fn act(&mut self, call: &Call, out: &mut dyn Listener) -> Result<(), Error> {
        let now = self.mark(call);
        self.gpu.now = now;
        out.note_call(now);
        if self.state.current.is_none() && !call.spec().has(Flags::FACT.or(Flags::EGL)) {
            self.calls_without_context += 1;
            out.note_lost_call();
        }
        let ends_frame = self.counter.advance(call);
        match self.state.act(call)? {
            Some(Action::Render) => {
                self.gpu.render(&self.state, call, out);
                self.state.forget_facts(call);
            }
            action => {
                match call.cmd() {
                    Cmd::tlClock => self.gpu.stats.clock_ns = call.word(arg::nanoseconds),
                    Cmd::tlStart => self.gpu.end_set_up(),
                    _ if call.op() == Cmd::glCheckFramebufferStatus => out.hear(&Event::StatusCheck(now)),
                    _ => {}
                }
                if !call.spec().has(Flags::ASKS) && (!call.spec().has(Flags::FACT) || call.cmd() == Cmd::tlSurface) {
                    // These hold objects, which must be free to go.
                    self.gpu.batch = None;
                    self.gpu.targets = None;
                }
                if let Some(renderer) = self.state.renderer.as_ref().filter(|_| self.awaits_renderer) {
                    self.awaits_renderer = false;
                    self.gpu.profile = Profile::of_renderer(renderer).unwrap_or(self.gpu.profile);
                    self.gpu.usages.queue_depth = self.gpu.profile.queue_depth.value;
                }
                if let Some(action) = action {
                    self.gpu.perform(action, self.state.current.as_deref(), call, ends_frame, out);
                }
            }
        }
        if ends_frame && !self.gpu.has_output {
            self.gpu.take_last_pass_as_shown();
        }
        self.report(out);
        if ends_frame {
            self.gpu.frame_thread = Some(call.thread);
            self.gpu.passes_by_role.clear();
            self.gpu.passes_in_frame = 0;
            let stats =
                FrameStats { frame: self.gpu.now.frame, last_call: call.index, ..std::mem::take(&mut self.gpu.stats) };
            self.gpu.stats.previous_end = Some((stats.last_call, stats.clock_ns));
            out.hear(&Event::FrameEnd(&stats));
        }
        Ok(())
    }

    /// Tells of what the last call settled.
    #[inline]
    fn report(&mut self, out: &mut dyn Listener) {
        let Gpu { contents, usages, .. } = &mut self.gpu;
        while let Some(gone) = { self.state.world.departed.borrow_mut().pop() } {
            contents.forget(gone, Fate::Lost);
            contents.lost_buffers.remove(&gone);
            usages.forget(gone);
            out.hear(&Event::Departed(gone));
        }
        if !contents.settled.is_empty() || !usages.handoffs.is_empty() {
            for (open, fate) in contents.settled.drain(..) {
                out.hear(&Event::Settled(&open.claim, fate));
            }
            for at in usages.handoffs.drain(..) {
                out.hear(&Event::Handoff(at));
            }
        }
    }

    pub fn finish(&mut self, out: &mut dyn Listener) {
        self.gpu.end_passes(EndedBy::EndOfTrace, out, |_| true);
        self.gpu.contents.end_of_trace();
        self.report(out);
    }
}

impl Gpu {
    /// A set-up stands for work that was done long ago, and for no traffic.
    fn end_set_up(&mut self) {
        self.stats = FrameStats::default();
        self.passes_in_frame = 0;
        self.usages.complete_all();
        self.contents.lost_and_read = None;
    }

    /// The first contents that the set-up could not carry over and that something has read, in words.
    pub fn lost_and_read(&self) -> Option<&str> {
        self.contents.lost_and_read.as_deref()
    }

    /// The place of the last piece of work.
    fn moment(&mut self, context: &Context) -> Stamp {
        let swaps = self.usages.queue(context.id).swaps();
        Stamp { context: context.id, serial: self.serial, frame: self.now.frame, swaps }
    }

    /// Counts a new piece of work that the CPU does.
    fn next(&mut self, context: &Context) -> Stamp {
        self.serial += 1;
        self.moment(context)
    }

    /// Counts a new piece of work for the GPU.
    fn stamp(&mut self, context: &Context) -> Stamp {
        self.serial += 1;
        let queue = self.usages.queue(context.id);
        let now = Stamp { context: context.id, serial: self.serial, frame: self.now.frame, swaps: queue.swaps() };
        queue.last_work = Some(now);
        now
    }

    /// Whether the call at hand only loads, on a thread beside the one that draws. No frame waits for it.
    fn is_background(&mut self, context: &Context) -> bool {
        let queue = self.usages.queue(context.id);
        let swaps = queue.swaps();
        let last_rendering = queue.last_rendering;
        let has_rendered =
            last_rendering.is_some_and(|work| self.usages.age(work, self.now.frame) <= self.usages.queue_depth);
        self.frame_thread.is_some_and(|thread| thread != self.thread) && swaps == 0 && !has_rendered
    }

    fn start_up(&mut self, context: &Context) -> Option<Mark> {
        let first = self.usages.queue(context.id).first_rendering?;
        (self.now.frame - first.frame >= LOADING_FRAMES && !self.is_background(context)).then_some(first)
    }

    fn perform(
        &mut self,
        action: Action,
        context: Option<&Context>,
        call: &Call,
        ends_frame: bool,
        out: &mut dyn Listener,
    ) {
        let at = self.now;
        let duration = call.duration();
        if let Action::Leave(left) = action {
            // A context that is let go is flushed.
            return self.end_passes(EndedBy::ContextChange, out, |open| open.pass.context == left);
        }
        let Some(context) = context else { return };
        match action {
            Action::Render | Action::Leave(_) | Action::Barrier => {}
            Action::Retarget { by_attachment } => {
                self.retarget(context, by_attachment);
                if by_attachment {
                    out.hear(&Event::Reattach(at));
                }
            }
            Action::Invalidate(targets, points, area) => self.invalidate(&targets, points, area),
            Action::StartTiling(targets, lost, tile) => self.start_tiling(context, &targets, lost, tile, out),
            Action::EndTiling(targets, lost, tile) => self.end_tiling(context, &targets, lost, tile, out),
            Action::ReadPixels => self.read_pixels(context, call, ends_frame, out),
            Action::WriteImage(write) => self.write_image(context, &write, out),
            Action::Restore(images) => self.restore(&images, call),
            Action::LoseBuffer(buffer) => {
                self.contents.lost_buffers.insert(buffer.borrow().identity.id, transfers::what_is_lost(call));
            }
            Action::WriteBuffer(write) => self.write_buffer(context, &write, out),
            Action::Map(buffer, map) => self.map(context, &buffer.borrow(), &map, duration, out),
            Action::Flush => self.flush(context, EndedBy::Flush, out),
            Action::Finish => self.finish(context, duration, ends_frame, out),
            Action::Issue(signal) => self.issue(context, &signal, call, out),
            Action::Look(look) => self.look(context, &look, duration, out),
            Action::Compile => out.hear(&Event::Compile { duration, start_up: self.start_up(context) }),
            Action::Link(linked) => {
                out.hear(&Event::Link { at, linked: &linked, duration, start_up: self.start_up(context) })
            }
            Action::Swap(surface, damage) => self.swap(context, &surface.borrow(), damage.as_deref(), call, out),
            Action::Damage(surface, damage) => {
                out.hear(&Event::Damage { at, surface: &surface.borrow(), damage: &damage })
            }
        }
    }
}
