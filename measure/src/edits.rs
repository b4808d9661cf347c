//! The calls that are added before one of the program's, and those that put its state back.

use tilelint_analyze::measure::Why;
use tilelint_replay::Player;
use tilelint_state::Context;
use tilelint_state::objects::name_of;
use tilelint_trace::list;
use tilelint_trace::{Arg, Call, Cmd, OwnedCall, Pointer, call, gl};

/// A `Player`, whatever its display's lifetime is.
pub trait Replay {
    fn ask(&mut self, call: &Call, facts: &[OwnedCall]) -> Option<&[u8]>;
}

impl Replay for Player<'_> {
    fn ask(&mut self, call: &Call, facts: &[OwnedCall]) -> Option<&[u8]> {
        Player::ask(self, call, facts)
    }
}

/// In the place of a pointer that the driver writes through.
pub const ANSWER: Pointer = Pointer::Unread;

pub struct Edits<'a> {
    replay: &'a mut dyn Replay,
    pub context: &'a Context,
    thread: u32,
    last_name: &'a mut u32,
    undo: Vec<OwnedCall>,
}

impl<'a> Edits<'a> {
    pub fn new(replay: &'a mut dyn Replay, context: &'a Context, thread: u32, last_name: &'a mut u32) -> Edits<'a> {
        Edits { replay, context, thread, last_name, undo: Vec::new() }
    }

    /// A name that the trace does not use.
    pub fn fresh_name(&mut self) -> u32 {
        *self.last_name = self.last_name.checked_add(1).unwrap_or(1 << 30);
        *self.last_name
    }

    pub fn ask_with(&mut self, mut call: OwnedCall, facts: &[OwnedCall]) -> Result<&[u8], Why> {
        call.thread = self.thread;
        let call = call.as_call();
        self.replay.ask(&call, facts).ok_or_else(|| format!("the driver refuses {}", call.cmd().name()))
    }

    pub fn make(&mut self, call: OwnedCall) -> Result<(), Why> {
        self.ask_with(call, &[]).map(drop)
    }

    /// The first words of a call's answer.
    pub fn ask<const N: usize>(&mut self, call: OwnedCall) -> Result<[u32; N], Why> {
        let words = self.ask_with(call, &[])?.as_chunks().0;
        Ok(std::array::from_fn(|at| words.get(at).map_or(0, |word| u32::from_le_bytes(*word))))
    }

    pub fn integer(&mut self, pname: u32) -> Result<u32, Why> {
        self.ask(call!(glGetIntegerv(pname, ANSWER))).map(|[value]| value)
    }

    /// `cmd` is a `glGen*`.
    pub fn generate(&mut self, cmd: Cmd) -> Result<u32, Why> {
        let name = self.fresh_name();
        self.make(OwnedCall::new(cmd, &[1.into(), Arg::from(&list([name]))])).map(|()| name)
    }

    /// Makes a call, and another at the end of the scope.
    pub fn borrow(&mut self, call: OwnedCall, undo: OwnedCall) -> Result<(), Why> {
        self.make(call)?;
        self.undo.push(undo);
        Ok(())
    }

    /// Puts back all that `work` borrows, however it ends.
    pub fn scope<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Why>) -> Result<T, Why> {
        let depth = self.undo.len();
        let mut outcome = work(self);
        for undo in self.undo.split_off(depth).into_iter().rev() {
            let undone = self.make(undo);
            outcome = outcome.and_then(|value| undone.map(|()| value));
        }
        outcome
    }

    pub fn switch(&mut self, switch: u32, on: bool) -> Result<(), Why> {
        let set = |on: bool| if on { call!(glEnable(switch)) } else { call!(glDisable(switch)) };
        if self.context.render.is_enabled(switch) == on { Ok(()) } else { self.borrow(set(on), set(!on)) }
    }

    pub fn bind_buffer(&mut self, target: u32, name: u32) -> Result<(), Why> {
        let before = name_of(&self.context.buffer(target));
        self.borrow(call!(glBindBuffer(target, name)), call!(glBindBuffer(target, before)))
    }

    /// The scope's end binds the program's own, so scopes that bind the same target must not nest.
    pub fn bind_framebuffer(&mut self, target: u32, name: u32) -> Result<(), Why> {
        let before = self.context.framebuffer(target).borrow().identity.name;
        self.borrow(call!(glBindFramebuffer(target, name)), call!(glBindFramebuffer(target, before)))
    }

    /// Runs a query until the scope ends.
    pub fn begin_query(&mut self, target: u32, query: u32) -> Result<(), Why> {
        self.borrow(call!(glBeginQuery(target, query)), call!(glEndQuery(target)))
    }

    pub fn query_result(&mut self, query: u32) -> Result<u32, Why> {
        self.ask(call!(glGetQueryObjectuiv(query, gl::QUERY_RESULT, ANSWER))).map(|[result]| result)
    }
}

/// One of the program's draws, to be made once more.
pub struct Repeat {
    pub call: OwnedCall,
    pub facts: Vec<OwnedCall>,
}

impl Repeat {
    pub fn draw(&self, edits: &mut Edits) -> Result<(), Why> {
        edits.ask_with(self.call.clone(), &self.facts).map(drop)
    }
}
