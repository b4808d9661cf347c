//! A trace as the program's source sees it: each thread's calls in order, with their stacks.

use crate::sites::Sites;
use crate::{Location, Locator, TargetState};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use tilelint_state::State;
use tilelint_trace::{Boundary, Call, CallIndex, Class, Cmd, Error, Flags, FrameCounter, OwnedCall, limits};

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub call: CallIndex,
    pub cmd: Cmd,
    pub thread: u32,
    pub frame: u32,
    pub ends_frame: bool,
    /// It begins, feeds or ends a pass, so a clear or an invalidate cannot move across it.
    pub shapes_pass: bool,
    /// 0 unless its whole stack is recorded.
    pub site: u32,
    state: u32,
}

pub struct Outliner {
    state: State,
    sites: Sites,
    counter: FrameCounter,
    outline: Outline,
    state_numbers: FxHashMap<TargetState, u32>,
    /// The number of the state at hand, and the version that it was taken at.
    known: Option<(u64, u32)>,
}

#[derive(Default)]
pub struct Outline {
    /// By thread, and then in order.
    pub steps: Vec<Step>,
    /// The positions in `steps`, in the order of the calls.
    positions: Vec<usize>,
    states: Vec<TargetState>,
    stacks: FxHashMap<u32, Rc<[Location]>>,
    clears: FxHashMap<CallIndex, OwnedCall>,
}

fn shapes_pass(call: &Call) -> bool {
    use Cmd::*;
    call.spec().has(Flags::RENDERS.or(Flags::SWAP))
        || call.class() == Class::Attach
        || matches!(
            call.op(),
            glBindFramebuffer
                | glInvalidateFramebuffer
                | glFlush
                | glFinish
                | glFenceSync
                | glReadPixels
                | glReadnPixels
                | glGenerateMipmap
                | glCopyTexImage2D
                | glCopyTexSubImage2D
                | glCopyImageSubData
                | eglCreateSync
                | eglMakeCurrent
                | eglWaitClient
                | eglWaitGL
        )
}

impl Outliner {
    pub fn new(boundary: Boundary, locator: Option<Box<dyn Locator>>) -> Outliner {
        let mut sites = Sites::default();
        sites.locator = locator;
        Outliner {
            state: State::new(0),
            sites,
            counter: FrameCounter::new(boundary),
            outline: Outline::default(),
            state_numbers: FxHashMap::default(),
            known: None,
        }
    }

    pub fn feed(&mut self, call: &Call) -> Result<(), Error> {
        self.state.enter(call);
        match call.cmd() {
            Cmd::tlModule => self.sites.add_module(call),
            Cmd::tlSite => self.sites.add_site(call)?,
            _ if call.spec().has(Flags::FACT) => {}
            _ => self.add(call),
        }
        self.state.apply(call).map(drop)
    }

    fn add(&mut self, call: &Call) {
        let site = if limits::stack_depth(call.cmd()) == limits::DEEP_STACK { call.site() } else { 0 };
        self.outline.stacks.entry(site).or_insert_with(|| self.sites.stack(site).frames);
        if call.op() == Cmd::glClear {
            self.outline.clears.insert(call.index, OwnedCall::new(call.cmd(), &call.args()));
        }
        let step = Step {
            call: call.index,
            cmd: call.cmd(),
            thread: call.thread,
            frame: self.counter.frames(),
            ends_frame: self.counter.advance(call),
            shapes_pass: shapes_pass(call),
            site,
            state: self.state_number(),
        };
        self.outline.steps.push(step);
    }

    fn state_number(&mut self) -> u32 {
        if let Some((_, number)) = self.known.filter(|(version, _)| *version == self.state.versions.batch) {
            return number;
        }
        let state = self.state.current.as_deref().map(TargetState::of).unwrap_or_default();
        let number = *self.state_numbers.entry(state).or_insert_with(|| {
            self.outline.states.push(state);
            self.outline.states.len() as u32 - 1
        });
        self.known = Some((self.state.versions.batch, number));
        number
    }

    pub fn finish(self) -> Outline {
        let mut outline = self.outline;
        outline.steps.sort_by_key(|step| step.thread);
        outline.positions = (0..outline.steps.len()).collect();
        outline.positions.sort_by_key(|at| outline.steps[*at].call);
        outline
    }
}

impl Outline {
    pub fn position(&self, call: CallIndex) -> Option<usize> {
        self.positions.binary_search_by_key(&call, |at| self.steps[*at].call).ok().map(|nth| self.positions[nth])
    }

    /// Innermost first. It is empty for site 0.
    pub fn stack(&self, site: u32) -> &[Location] {
        self.stacks.get(&site).map_or(&[], |stack| stack)
    }

    /// As it is before that step.
    pub fn state(&self, at: usize) -> &TargetState {
        &self.states[self.steps[at].state as usize]
    }

    /// The call, if that step is a `glClear`.
    pub fn clear(&self, at: usize) -> Option<&OwnedCall> {
        self.clears.get(&self.steps[at].call)
    }

    /// The positions of the same thread's later steps.
    pub fn after(&self, at: usize) -> impl Iterator<Item = usize> {
        (at + 1..self.steps.len()).take_while(move |other| self.steps[*other].thread == self.steps[at].thread)
    }

    /// The positions of the same thread's earlier steps, the nearest first.
    pub fn before(&self, at: usize) -> impl Iterator<Item = usize> {
        (0..at).rev().take_while(move |other| self.steps[*other].thread == self.steps[at].thread)
    }
}
