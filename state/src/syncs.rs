//! Fences and queries.

use crate::objects::{Identity, ObjectId, Ref, named};
use crate::{Action, State};
use std::cell::RefCell;
use std::rc::Rc;
use tilelint_trace::{Call, CallIndex, Class, Cmd, Flags, arg, egl, gl};

/// A fence or a query: something that ends when the work before it has.
#[derive(Default)]
pub struct Signal {
    pub identity: Identity,
    /// For a query: its `glBeginQuery`.
    pub begun: Option<CallIndex>,
    /// A native fence has no file descriptor until the next flush.
    pub needs_flush: bool,
    /// The timeline fills this in.
    pub issued: Option<Issued>,
}

named!(Signal);

#[derive(Clone, Copy, Debug)]
pub struct Issued {
    pub context: ObjectId,
    /// The last work before it, or 0 if none was in flight.
    pub serial: u64,
    pub frame: u32,
    /// Its context's swaps before it.
    pub swaps: u32,
    /// The serial of the context's work when it was last polled in vain.
    pub polled_at: Option<u64>,
}

/// A look at a signal.
pub struct Look {
    pub signal: Ref<Signal>,
    pub is_query: bool,
    pub blocks: bool,
    pub saw_done: bool,
    pub flushes: bool,
}

/// Other EGL syncs are signalled by the program, by another API, or by whoever made their file descriptor.
fn follows_own_work(create: &Call) -> bool {
    let has_descriptor = |[key, value]: &[u32; 2]| *key == egl::SYNC_NATIVE_FENCE_FD_ANDROID && *value as i32 != -1;
    match create.u32(arg::r#type) {
        egl::SYNC_NATIVE_FENCE_ANDROID => !create.attributes().iter().any(has_descriptor),
        kind => kind == egl::SYNC_FENCE,
    }
}

impl State {
    pub(crate) fn sync_call(&mut self, call: &Call) -> Option<Action> {
        let context = self.current.as_mut();
        let is_egl = call.spec().has(Flags::EGL);
        // EGL's fences are found from any context; GL's, within a share group.
        let scope = if is_egl { ObjectId::default() } else { context.as_ref()?.group.borrow().id };
        let fence = || self.fences.get(&(scope, call.word(arg::sync))).cloned();
        let look = |signal, blocks, saw_done, flushes| {
            Some(Action::Look(Look { signal, is_query: false, blocks, saw_done, flushes }))
        };
        match call.op() {
            Cmd::glFenceSync | Cmd::eglCreateSync if call.result() != 0 => {
                let needs_flush = is_egl && call.u32(arg::r#type) == egl::SYNC_NATIVE_FENCE_ANDROID;
                let signal = Rc::new(RefCell::new(Signal { needs_flush, ..Signal::default() }));
                self.fences.insert((scope, call.result()), signal.clone());
                self.world
                    .overflowed
                    .set(self.world.overflowed.get() || self.fences.len() > tilelint_trace::limits::OBJECTS);
                (!is_egl || follows_own_work(call)).then_some(Action::Issue(signal))
            }
            Cmd::glDeleteSync | Cmd::eglDestroySync => self.fences.remove(&(scope, call.word(arg::sync))).and(None),
            Cmd::glClientWaitSync | Cmd::eglClientWaitSync => {
                let saw_done = matches!(
                    call.result() as u32,
                    gl::ALREADY_SIGNALED | gl::CONDITION_SATISFIED | egl::CONDITION_SATISFIED
                );
                look(fence()?, call.word(arg::timeout) != 0, saw_done, call.u32(arg::flags) & 1 != 0)
            }
            Cmd::glGetSynciv if call.u32(arg::pname) == gl::SYNC_STATUS => {
                look(fence()?, false, call.u32s(arg::values).eq([gl::SIGNALED]), false)
            }
            Cmd::eglGetSyncAttrib if call.u32(arg::attribute) == egl::SYNC_STATUS => {
                look(fence()?, false, call.u32s(arg::value).next() == Some(egl::SIGNALED), false)
            }
            Cmd::glBeginQuery | Cmd::glQueryCounterEXT => {
                let context = context?;
                let is_counter = call.op() == Cmd::glQueryCounterEXT;
                let query = context.queries.obtain(call.u32(arg::id), &self.world)?;
                query.borrow_mut().begun = (!is_counter).then_some(call.index);
                query.borrow_mut().issued = None;
                if is_counter {
                    return Some(Action::Issue(query));
                }
                context.active_queries.retain(|(target, _)| *target != call.u32(arg::target));
                context.active_queries.truncate(8);
                context.active_queries.push((call.u32(arg::target), query));
                None
            }
            Cmd::glEndQuery => context?
                .active_queries
                .extract_if(.., |(target, _)| *target == call.u32(arg::target))
                .next()
                .map(|(_, query)| Action::Issue(query)),
            _ if call.class() == Class::QueryResult => {
                let signal = context?.queries.get(call.u32(arg::id))?;
                let blocks = call.u32(arg::pname) == gl::QUERY_RESULT;
                let saw_done = blocks || call.u32s(arg::params).next().is_some_and(|available| available != 0);
                Some(Action::Look(Look { signal, is_query: true, blocks, saw_done, flushes: blocks }))
            }
            _ => None,
        }
    }
}
