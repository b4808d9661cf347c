//! Applies edits to a stream of calls.

use super::deferred::Deferred;
use super::out::{Out, attributed};
use super::reorder::{Placed, Window};
use super::{Action, Edit, Renewal, addition, attachments, buffers, early_link, indices, pools, textures};
use crate::timeline::TargetState;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use tilelint_state::framebuffers::Point;
use tilelint_state::objects::ObjectId;
use tilelint_state::{Context, Set, State};
use tilelint_trace::{
    Boundary, Call, CallIndex, Cmd, Error, Flags, FrameCounter, Object, OwnedCall, Pointer, arg, call, gl,
};

/// Bytes of buffer contents to keep, for the buffers that are renewed.
const COPY_BUDGET: usize = 1 << 30;

/// What is to be done at a call: an edit, or something that an edit of another call has left for it.
enum Task {
    Edit(Action),
    InsertBefore(OwnedCall),
    InsertAfter(OwnedCall),
    Clear(Box<attachments::MovedClear>),
    /// Drops the call, after inserting this.
    Replace(Option<OwnedCall>),
    /// Builds the program for the link at that call.
    Build(Box<early_link::Recipe>, CallIndex),
    /// This program stands in from here on.
    Adopt(u32),
}

pub struct Rewriter {
    state: State,
    editor: Editor,
    /// Facts that belong to each thread's next call, and go wherever it goes.
    facts: FxHashMap<u32, Vec<OwnedCall>>,
    window: Option<Window>,
}

struct Editor {
    tasks: BTreeMap<CallIndex, Vec<Task>>,
    counter: FrameCounter,
    out: Out,
    buffers: buffers::Rings,
    textures: textures::Rings,
    deferred: Deferred,
    indices: indices::Copies,
    pools: pools::Pools,
    /// The ends of the runs of calls from which the redundant ones are dropped, by their starts.
    thinned: BTreeMap<CallIndex, CallIndex>,
    /// The last call that a moved clear waits for. A reordering would pass over it.
    clears_until: Option<CallIndex>,
    applied: usize,
    /// Why the first edit that could not be applied was not.
    obstacle: Option<String>,
}

impl Rewriter {
    /// `highest_name` is the analysis's.
    pub fn new(edits: impl IntoIterator<Item = Edit>, boundary: Boundary, highest_name: u32) -> Rewriter {
        let tasks = BTreeMap::new();
        let counter = FrameCounter::new(boundary);
        let out = Out::new(highest_name);
        let mut editor = Editor {
            tasks,
            counter,
            out,
            buffers: Default::default(),
            textures: Default::default(),
            deferred: Default::default(),
            indices: Default::default(),
            pools: Default::default(),
            thinned: BTreeMap::new(),
            clears_until: None,
            applied: 0,
            obstacle: None,
        };
        let mut writes = FxHashMap::<(bool, ObjectId), FxHashMap<u32, usize>>::default();
        for Edit { call, action } in edits {
            match action {
                Action::RenewBuffer { buffer, frame, how: Renewal::Rotate | Renewal::FencedRing } => {
                    *writes.entry((false, buffer)).or_default().entry(frame).or_default() += 1
                }
                Action::RotateTexture { texture, frame } => {
                    *writes.entry((true, texture)).or_default().entry(frame).or_default() += 1
                }
                Action::LinkEarly(recipe) => {
                    for compile in recipe.late_compiles() {
                        editor.schedule(compile, Task::Replace(None));
                    }
                    editor.schedule(recipe.start_up, Task::Build(recipe, call));
                    continue;
                }
                Action::DropRedundant(end) => {
                    editor.thinned.insert(call, end);
                    continue;
                }
                _ => {}
            }
            editor.schedule(call, Task::Edit(action));
        }
        for ((is_texture, id), frames) in writes {
            let most = frames.into_values().max().unwrap_or(1);
            if is_texture { editor.textures.plan(id, most) } else { editor.buffers.plan(id, most) }
        }
        Rewriter { state: State::new(COPY_BUDGET), editor, facts: FxHashMap::default(), window: None }
    }

    /// Takes the next call of the trace, and gives `write` the calls of the fixed trace.
    /// Each has the index of the call that it is, or that it stands beside.
    pub fn feed(&mut self, call: &Call, write: &mut impl FnMut(&Call) -> Result<(), Error>) -> Result<(), Error> {
        if matches!(call.cmd(), Cmd::tlPace | Cmd::tlMachine | Cmd::tlEnded) {
            return write(call);
        }
        self.state.enter(call);
        // Setting a value twice does no harm, so a call that stays can go on as any other.
        if self.editor.is_thinned(call.index) && self.state.set(call) == Set::Redundant {
            self.editor.applied += 1;
            return Ok(());
        }
        let stands_alone = matches!(
            call.cmd(),
            Cmd::tlModule
                | Cmd::tlSite
                | Cmd::tlClock
                | Cmd::tlRequires
                | Cmd::tlUnrecorded
                | Cmd::tlSetUp
                | Cmd::tlStart
                | Cmd::tlContents
                | Cmd::tlTexels
                | Cmd::tlLost
                | Cmd::tlError
        );
        let changes_state =
            matches!(call.cmd(), Cmd::tlSurface | Cmd::tlBufferWrite | Cmd::tlImageContents | Cmd::tlImageKept);
        if stands_alone {
            write(call)?;
        } else if call.spec().has(Flags::FACT) && !changes_state {
            self.facts.entry(call.thread).or_default().push(call.owned());
        } else {
            let facts = if changes_state || self.facts.is_empty() { None } else { self.facts.remove(&call.thread) }
                .unwrap_or_default();
            if !self.hold(call, &facts, write)? {
                self.editor.edit(self.state.current.as_deref(), call, &facts, write)?;
            }
        }
        self.editor.counter.advance(call);
        self.state.apply(call).map(drop)
    }

    /// Keeps back the calls of a pass that is being reordered, and says whether this is one.
    fn hold(
        &mut self,
        call: &Call,
        facts: &[OwnedCall],
        write: &mut impl FnMut(&Call) -> Result<(), Error>,
    ) -> Result<bool, Error> {
        let is_fact = call.spec().has(Flags::FACT);
        let mut write_all = |calls: Vec<Placed>| calls.iter().try_for_each(|(at, call)| write(&placed(call, *at)));
        if let Some(mut window) = self.window.take_if(|window| window.until == call.index && !is_fact) {
            if !window.settle() {
                self.editor
                    .decline("one part writes to a buffer or a texture that the other uses, or a query spans both");
                return write_all(window.in_order()).map(|()| false);
            }
            self.editor.applied += 1;
            // The pass that would be moved next now begins earlier. The next analysis finds it again.
            self.editor.tasks.remove(&call.index);
            return write_all(window.reordered()).map(|()| false);
        }
        if self.window.is_none()
            && !is_fact
            && self.editor.clears_until < Some(call.index)
            && let Some([Task::Edit(Action::Postpone { end, until }), ..]) =
                self.editor.tasks.get(&call.index).map(Vec::as_slice)
        {
            self.window = Some(Window::new(call.thread, *end, *until));
        }
        let Some(window) = &mut self.window else { return Ok(false) };
        let is_held = window.hold(self.state.current.as_deref(), call, facts).is_some();
        if !is_held {
            self.editor.decline(&format!("a {} among the calls cannot be moved or undone", call.cmd().name()));
        }
        write_all(self.window.take_if(|_| !is_held).map(Window::in_order).unwrap_or_default()).map(|()| is_held)
    }

    /// Why some edit so far could not be applied.
    pub fn obstacle(&self) -> Option<&str> {
        self.editor.obstacle.as_deref()
    }

    /// The names of the objects that it has made so far, each with that of the one that it stands in for.
    pub fn invented_names(&self) -> impl Iterator<Item = (u32, u32)> {
        self.editor.out.invented.iter().map(|(invented, own)| (*invented, *own))
    }

    /// Gives the number of edits that could be applied.
    pub fn finish(self, write: &mut impl FnMut(&Call) -> Result<(), Error>) -> Result<usize, Error> {
        let held = self.window.map(Window::in_order).unwrap_or_default();
        held.iter().try_for_each(|(at, call)| write(&placed(call, *at))).map(|()| self.editor.applied)
    }
}

fn placed(call: &OwnedCall, index: CallIndex) -> Call<'_> {
    let mut view = call.as_call();
    view.index = index;
    view
}

impl Editor {
    fn schedule(&mut self, call: CallIndex, task: Task) {
        self.tasks.entry(call).or_default().push(task);
    }

    fn decline(&mut self, why: &str) {
        self.obstacle.get_or_insert_with(|| why.into());
    }

    fn is_thinned(&self, call: CallIndex) -> bool {
        self.thinned.range(..=call).next_back().is_some_and(|(_, end)| call <= *end)
    }

    fn edit(
        &mut self,
        context: Option<&Context>,
        call: &Call,
        facts: &[OwnedCall],
        write: &mut impl FnMut(&Call) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut renamed = None;
        if let Some(context) = context {
            self.deferred.watch(context, call, &mut self.out);
            self.pools.watch(context, call, self.counter.frames(), &mut self.out);
            early_link::watch(context, call, &mut self.out);
            let tasks =
                if call.spec().has(Flags::FACT) { None } else { self.tasks.remove(&call.index) }.unwrap_or_default();
            let rotates = tasks.iter().any(|task| matches!(task, Task::Edit(Action::RotateTexture { .. })));
            self.applied += usize::from(self.textures.watch(context, call, rotates, &mut self.out).is_some());
            for task in tasks {
                self.applied += usize::from(self.perform(context, call, task).is_some());
            }
            self.buffers.watch(context, call, &mut self.out);
            if self.counter.ends_frame(call) {
                self.buffers.end_frame(context, &mut self.out);
                self.deferred.end_frame(context, self.counter.frames(), &mut self.out);
            }
            renamed = self.out.renamed(context, call);
        }
        let Out { before, instead, after, .. } = &mut self.out;
        let instead = instead.take().or(renamed.map(|call| vec![call]));
        before.drain(..).try_for_each(|inserted| write(&placed(&attributed(inserted, call), call.index)))?;
        if instead.as_ref().is_none_or(|calls| !calls.is_empty()) {
            facts.iter().try_for_each(|fact| write(&fact.as_call()))?;
        }
        match instead {
            Some(calls) => calls.into_iter().try_for_each(|new| write(&placed(&attributed(new, call), call.index)))?,
            None => write(call)?,
        }
        after.drain(..).try_for_each(|inserted| write(&placed(&attributed(inserted, call), call.index)))
    }

    /// `Some` if it was an edit, and could be applied.
    fn perform(&mut self, context: &Context, call: &Call, task: Task) -> Option<()> {
        match task {
            Task::Edit(action) => {
                let obstacle = action.obstacle();
                let applied = self.apply(context, call, action);
                if applied.is_none() {
                    self.decline(obstacle);
                }
                return applied;
            }
            Task::InsertBefore(moved) => self.out.before.push(moved),
            Task::InsertAfter(moved) => self.out.after.push(moved),
            Task::Clear(clear) => self.out.before.extend(clear.calls(context)),
            Task::Replace(other) => {
                self.out.before.extend(other);
                self.out.drop_call();
            }
            Task::Build(recipe, link) => {
                let program = recipe.build(&mut self.out);
                self.schedule(link, Task::Adopt(program));
            }
            Task::Adopt(program) => {
                self.out.stand_in(context, Object::Program, call.u32(arg::program), Some(program));
                self.out.drop_call();
                return Some(());
            }
        }
        None
    }

    fn apply(&mut self, context: &Context, call: &Call, action: Action) -> Option<()> {
        let out = &mut self.out;
        let frame = self.counter.frames();
        match action {
            // A call that ends a frame gives the trace its shape.
            Action::Drop | Action::MoveAfter(_) | Action::MoveBefore(_) | Action::WaitLater
                if self.counter.ends_frame(call) =>
            {
                return None;
            }
            Action::Drop => out.drop_call(),
            Action::DropData => {
                let has_buffer = context.buffer(gl::PIXEL_UNPACK_BUFFER).is_some();
                out.instead = Some(vec![(!has_buffer).then(|| call.with(arg::data, Pointer::Null))?]);
            }
            Action::SetArgument(at, value) => out.instead = Some(vec![call.with(at, value)]),
            Action::MoveAfter(other) => {
                out.drop_call();
                self.schedule(other, Task::InsertAfter(call.owned()));
            }
            Action::MoveBefore(other) => {
                out.drop_call();
                self.schedule(other, Task::InsertBefore(call.owned()));
            }
            Action::MoveClear(until) => {
                let clear = attachments::MovedClear::new(context, call)?;
                out.drop_call();
                self.clears_until = self.clears_until.max(Some(until));
                self.schedule(until, Task::Clear(Box::new(clear)));
            }
            Action::AddBefore(addition) => out.before.extend(addition.calls(&TargetState::of(context))?),
            Action::AddAfter(addition) => out.after.extend(addition.calls(&TargetState::of(context))?),
            Action::PoisonBefore(points) => {
                let on_surface = context.draw_framebuffer.is_none();
                out.before.push(addition::invalidate(
                    Cmd::glInvalidateFramebuffer,
                    gl::FRAMEBUFFER,
                    points,
                    on_surface,
                ));
            }
            Action::InvalidateLess(points) => attachments::invalidate_less(context, call, points, out),
            Action::ResolveOnChip { attach, blit } => {
                // By the time of the blit, this framebuffer is the one that is read.
                let restore = attachments::reattach(context, gl::DRAW_FRAMEBUFFER, Point::COLOR0)?
                    .as_call()
                    .with(arg::target, gl::READ_FRAMEBUFFER);
                out.before.push(attach);
                self.schedule(blit, Task::Replace(Some(restore)));
            }
            Action::RenewBuffer { how, .. } => self.buffers.renew(context, call, how, frame, out)?,
            Action::Orphan { keeps_rest } => {
                let how = if keeps_rest.load(Ordering::Relaxed) { Renewal::Orphan } else { Renewal::OrphanBare };
                self.buffers.renew(context, call, how, frame, out)?
            }
            Action::ScissorClear(area) => attachments::scissor(context, area, out),
            Action::Pool { must_rest } => self.pools.lend(context, call, must_rest, frame, out)?,
            Action::NarrowIndices => self.indices.narrow(context, call, out)?,
            Action::DrawUnblended => {
                out.before.push(call!(glDisable(gl::BLEND)));
                out.after.push(call!(glEnable(gl::BLEND)));
            }
            Action::WaitLater => self.deferred.wait(context, frame, out),
            Action::ReadLater => self.deferred.read(context, call, frame, out)?,
            Action::MapLater => self.deferred.map(context, call, frame, out)?,
            Action::QueryLater if out.before.is_empty() => self.deferred.query(context, call, frame, out),
            // These are seen to before any task runs.
            Action::QueryLater
            | Action::DropRedundant(_)
            | Action::Postpone { .. }
            | Action::RotateTexture { .. }
            | Action::LinkEarly(_) => {
                return None;
            }
        }
        Some(())
    }
}
