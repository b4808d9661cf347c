//! The calls that the rewriter gives out in place of one call.

use rustc_hash::FxHashMap;
use tilelint_state::Context;
use tilelint_state::objects::{ObjectId, name_of};
use tilelint_trace::{Arg, Call, Extras, Kind, Object, OwnedCall, call};

/// Frames for which a renewed resource rests: one more than the queue can hold.
pub const ROTATION_FRAMES: usize = 4;

pub struct Out {
    /// To go before the call.
    pub before: Vec<OwnedCall>,
    /// To go in its place, with its facts. `None` leaves it as it is; an empty list drops it.
    pub instead: Option<Vec<OwnedCall>>,
    pub after: Vec<OwnedCall>,
    /// The objects that stand in for the program's, by share group or context, kind and name.
    stand_ins: FxHashMap<(ObjectId, Object, u32), u32>,
    /// For each name that has stood in, the first that it stood in for.
    pub invented: FxHashMap<u32, u32>,
    highest_name: u32,
    last_name: u32,
}

impl Out {
    pub fn new(highest_name: u32) -> Out {
        Out {
            before: Vec::new(),
            instead: None,
            after: Vec::new(),
            stand_ins: FxHashMap::default(),
            invented: FxHashMap::default(),
            highest_name,
            last_name: highest_name,
        }
    }

    pub fn drop_call(&mut self) {
        self.instead = Some(Vec::new());
    }

    /// A name that the trace never uses, unless it uses names from both ends of the range.
    pub fn fresh_name(&mut self) -> u32 {
        self.last_name = self.last_name.checked_add(1).unwrap_or(1 << 30);
        self.last_name
    }

    /// No driver's sync object is at an odd address.
    pub fn fresh_sync(&mut self) -> u64 {
        u64::from(self.fresh_name()) << 33 | 1
    }

    pub fn stand_in(&mut self, context: &Context, kind: Object, name: u32, by: Option<u32>) {
        if let Some(by) = by.filter(|by| *by > self.highest_name) {
            self.invented.entry(by).or_insert(name);
        }
        match by.filter(|by| *by != name) {
            Some(by) => self.stand_ins.insert((context.scope(kind), kind, name), by),
            None => self.stand_ins.remove(&(context.scope(kind), kind, name)),
        };
    }

    /// The name that the fixed trace has now for one of the program's.
    pub fn name(&self, context: &Context, kind: Object, name: u32) -> u32 {
        self.stand_ins.get(&(context.scope(kind), kind, name)).copied().unwrap_or(name)
    }

    /// One of the program's calls with its stand-ins' names, if it has any.
    pub fn renamed(&self, context: &Context, call: &Call) -> Option<OwnedCall> {
        if self.stand_ins.is_empty() {
            return None;
        }
        let change = |(at, param): (usize, &tilelint_trace::Param)| {
            let kind = match param.kind {
                Kind::Object(kind) => kind,
                Kind::ObjectOf(kind) => Object::of_enum(call.u32(usize::from(kind))),
                _ => return None,
            };
            Some(self.name(context, kind, call.u32(at)))
                .filter(|name| *name != call.u32(at))
                .map(|name| (at, Arg::from(name)))
        };
        let changes: Vec<_> = call.spec().params.iter().enumerate().filter_map(change).collect();
        (!changes.is_empty()).then(|| call.with_args(&changes))
    }

    /// Binds again what the program has bound to a buffer target.
    pub fn rebind_buffer(&self, context: &Context, target: u32) -> OwnedCall {
        call!(glBindBuffer(target, self.name(context, Object::Buffer, name_of(&context.buffer(target)))))
    }
}

/// An inserted call, as made by the thread and the line of the call that it stands beside.
pub fn attributed(inserted: OwnedCall, beside: &Call) -> OwnedCall {
    let view = inserted.as_call();
    let mut made = match view.site() == 0 && beside.site() != 0 && view.spec().has(tilelint_trace::Flags::SITE) {
        true => OwnedCall::with_extras(view.cmd(), &view.args(), Extras { site: beside.site(), ..view.extras() }),
        false => inserted,
    };
    made.thread = beside.thread;
    made
}
