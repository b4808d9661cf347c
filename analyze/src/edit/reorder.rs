//! Moves the first part of a split pass to just before its second part.
//!
//! The first part's state is set where it was, since the work between may lean on it. After that work,
//! each change of state is undone, last first; then the first part runs whole; and then the state of the
//! work between is set once more, for what follows. Uploads go with their part, and those after the
//! last of the work between are the second part's.

use super::hazards::{self, Access, Footprint};
use super::undo::undo;
use crate::timeline::movable::{self, Movable};
use tilelint_state::Context;
use tilelint_state::objects::ObjectId;
use tilelint_trace::{Call, CallIndex, Cmd, Flags, OwnedCall, arg};

/// More than this is left where it is.
const MAX_BYTES: usize = 64 << 20;

/// The work that a call belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    First,
    Between,
    /// An upload for the second part, made before that part's first call.
    Second,
}

/// A call, with the index of the one that it is or undoes.
pub type Placed = (CallIndex, OwnedCall);

struct Held {
    index: CallIndex,
    part: Part,
    kind: Movable,
    /// The call, after its facts.
    calls: Vec<OwnedCall>,
    /// For a call that sets state, those that undo it.
    undo: Vec<OwnedCall>,
    accesses: Vec<Access>,
    /// For a map, its writes and its end: the position of the map.
    map: Option<usize>,
    /// An upload that the first part will write over, so it is made again after that.
    is_repeated: bool,
}

pub struct Window {
    thread: u32,
    first_part_end: CallIndex,
    pub until: CallIndex,
    held: Vec<Held>,
    bytes: usize,
    /// The target of each query that has begun here and not ended, and whether it began in the first part.
    open_queries: Vec<(u32, bool)>,
    /// Each buffer that has been mapped here and still is, with the position of its map.
    open_maps: Vec<(ObjectId, usize)>,
    has_rendered_between: bool,
}

impl Window {
    pub fn new(thread: u32, first_part_end: CallIndex, until: CallIndex) -> Window {
        Window {
            thread,
            first_part_end,
            until,
            held: Vec::new(),
            bytes: 0,
            open_queries: Vec::new(),
            open_maps: Vec::new(),
            has_rendered_between: false,
        }
    }

    /// Takes a call before the state has, or refuses one that cannot be moved or undone.
    pub fn hold(&mut self, context: Option<&Context>, call: &Call, facts: &[OwnedCall]) -> Option<()> {
        let context = context.filter(|_| call.thread == self.thread && self.bytes < MAX_BYTES)?;
        let kind = movable::of(call.cmd())?;
        let undo = if kind == Movable::State { undo(context, call)? } else { Vec::new() };
        let is_first = kind != Movable::Stays && self.is_in_first_part(call)?;
        let mut accesses = hazards::accesses(context, call)?;
        if is_first && kind == Movable::ImageWork && self.overtakes(self.held.len(), &std::mem::take(&mut accesses)) {
            return None;
        }
        let part = if is_first && kind != Movable::ImageWork { Part::First } else { Part::Between };
        let map = self.map_of(context, call, part)?;
        let calls: Vec<_> = facts.iter().cloned().chain([call.owned()]).collect();
        self.bytes += calls.iter().map(|call| call.as_call().size() + 128).sum::<usize>();
        self.held.push(Held { index: call.index, part, kind, calls, undo, accesses, map, is_repeated: false });
        Some(())
    }

    /// The position of the map that a call belongs to, if any. `None` if that began in another part, or earlier.
    fn map_of(&mut self, context: &Context, call: &Call, part: Part) -> Option<Option<usize>> {
        let buffer = match call.op() {
            Cmd::glMapBufferRange | Cmd::glFlushMappedBufferRange | Cmd::glUnmapBuffer => {
                context.buffer(call.u32(arg::target))
            }
            Cmd::tlBufferWrite => context.group.borrow().buffers.get(call.u32(arg::buffer)),
            _ => return Some(None),
        };
        let buffer = buffer?.borrow().identity.id;
        if call.op() == Cmd::glMapBufferRange {
            self.open_maps.push((buffer, self.held.len()));
            return Some(Some(self.held.len()));
        }
        let at = self
            .open_maps
            .iter()
            .position(|(mapped, map)| *mapped == buffer && self.held.get(*map).is_some_and(|map| map.part == part))?;
        Some(Some(if call.op() == Cmd::glUnmapBuffer { self.open_maps.remove(at).1 } else { self.open_maps[at].1 }))
    }

    /// A query's end goes with its beginning. `None` if the query would then count other draws.
    fn is_in_first_part(&mut self, call: &Call) -> Option<bool> {
        let is_early = call.index < self.first_part_end;
        self.has_rendered_between |= !is_early && call.spec().has(Flags::RENDERS);
        match call.op() {
            Cmd::glBeginQuery => self.open_queries.push((call.u32(arg::target), is_early)),
            Cmd::glEndQuery => {
                let at = self.open_queries.iter().position(|(target, _)| *target == call.u32(arg::target))?;
                let (_, began_early) = self.open_queries.remove(at);
                return (!(began_early && self.has_rendered_between)).then_some(began_early);
            }
            _ => {}
        }
        Some(is_early)
    }

    /// Whether a call of the first part that stays in its place would come before a use of the same bytes.
    fn overtakes(&self, at: usize, own: &[Access]) -> bool {
        let earlier = self.held[..at].iter().filter(|held| held.part == Part::First);
        earlier.flat_map(|held| &held.accesses).any(|earlier| own.iter().any(|own| own.meets(earlier)))
    }

    fn footprint(&self, part: Part) -> Footprint {
        Footprint::of(self.held.iter().filter(|held| held.part == part).flat_map(|held| &held.accesses))
    }

    /// An upload for the whole frame often comes just after the first clear. It stays there, for both parts.
    fn leave_shared_uploads(&mut self) {
        let between = self.footprint(Part::Between);
        let mut left = Vec::new();
        for at in 0..self.held.len() {
            let Held { part, accesses, map, .. } = &self.held[at];
            let is_shared = *part == Part::First && accesses.iter().any(|access| between.needs(access));
            if map.is_some_and(|map| left.contains(&map)) || (is_shared && !self.overtakes(at, accesses)) {
                left.push(at);
                self.held[at].part = Part::Between;
                self.held[at].accesses.clear();
            }
        }
    }

    /// Gives each upload its place, and says whether the parts can change places.
    pub fn settle(&mut self) -> bool {
        let renders = |held: &Held| {
            held.kind == Movable::ImageWork
                || held.calls.last().is_some_and(|call| call.as_call().spec().has(Flags::RENDERS))
        };
        let after_rendering = self.held.iter().rposition(renders).map_or(0, |last| last + 1);
        for (at, held) in self.held.iter_mut().enumerate() {
            if held.kind == Movable::Upload && held.map.unwrap_or(at) >= after_rendering {
                held.part = Part::Second;
            }
        }
        self.leave_shared_uploads();
        let [first, between, second] = [Part::First, Part::Between, Part::Second].map(|part| self.footprint(part));
        let overwritten = first.overwritten(&between, &second);
        for at in 0..self.held.len() {
            let upload = &self.held[self.held[at].map.unwrap_or(at)];
            let is_lost = upload.accesses.iter().any(|access| access.writes && overwritten.contains(&access.resource));
            self.held[at].is_repeated = upload.part == Part::Between && is_lost;
        }
        self.open_queries.is_empty() && self.open_maps.is_empty() && !first.conflicts_with(&between)
    }

    pub fn in_order(self) -> Vec<Placed> {
        self.held.iter().flat_map(|held| held.placed(&held.calls)).collect()
    }

    pub fn reordered(self) -> Vec<Placed> {
        let made = |is_wanted: fn(&Held) -> bool| {
            let calls = self.held.iter().filter(move |held| held.kind == Movable::State || is_wanted(held));
            calls.flat_map(|held| held.placed(&held.calls))
        };
        let mut all: Vec<_> = made(|held| held.part == Part::Between).collect();
        all.extend(self.held.iter().rev().flat_map(|held| held.placed(&held.undo)));
        all.extend(made(|held| held.part != Part::Between || held.is_repeated));
        for (_, call) in &mut all {
            call.thread = self.thread;
        }
        all
    }
}

impl Held {
    fn placed(&self, calls: &[OwnedCall]) -> impl Iterator<Item = Placed> {
        calls.iter().map(|call| (self.index, call.clone()))
    }
}
