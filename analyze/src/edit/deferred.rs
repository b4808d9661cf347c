//! Waits that are put off until two more frames have been issued.

use super::out::Out;
use tilelint_state::Context;
use tilelint_state::objects::ObjectId;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{Arg, Call, Class, Cmd, Object, OwnedCall, Pointer, arg, call, gl, list};

const DELAY: u32 = 2;

enum Wait {
    Fence(u64),
    /// A buffer of ours, and its size.
    Buffer(u32, u64),
    Query(u32),
}

#[derive(Default)]
pub struct Deferred {
    /// Each with its context, and the frame after which it is due.
    waits: Vec<(ObjectId, u32, Wait)>,
    /// Our buffers that are free again, each with its context and size.
    spare: Vec<(ObjectId, u32, u64)>,
    /// Buffers whose map was dropped, so that their unmap must be too.
    unmapped: Vec<ObjectId>,
}

/// The command under the name that this context has for it.
fn for_queries(context: &Context, core: Cmd, extension: Cmd, args: &[Arg]) -> OwnedCall {
    OwnedCall::new(if context.es3() { core } else { extension }, args)
}

impl Deferred {
    fn later(&mut self, context: &Context, frame: u32, wait: Wait) {
        self.waits.push((context.id, frame + DELAY, wait));
    }

    pub fn wait(&mut self, context: &Context, frame: u32, out: &mut Out) {
        let sync = out.fresh_sync();
        out.before.push(call!(glFenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0u32) = sync));
        out.drop_call();
        self.later(context, frame, Wait::Fence(sync));
    }

    /// Binds a buffer of ours to `target`, to be read later.
    fn staging(&mut self, context: &Context, target: u32, size: u64, frame: u32, out: &mut Out) {
        let spare = self
            .spare
            .iter()
            .position(|(owner, _, room)| (*owner, *room) == (context.id, size))
            .map(|at| self.spare.remove(at).1);
        let name = spare.unwrap_or_else(|| out.fresh_name());
        out.before.extend(spare.is_none().then(|| call!(glGenBuffers(1, &list([name])))));
        out.before.push(call!(glBindBuffer(target, name)));
        out.before.extend(spare.is_none().then(|| call!(glBufferData(target, size, Pointer::Null, gl::STREAM_READ))));
        let rebind = out.rebind_buffer(context, target);
        out.after.push(rebind);
        self.later(context, frame, Wait::Buffer(name, size));
    }

    pub fn read(&mut self, context: &Context, call: &Call, frame: u32, out: &mut Out) -> Option<()> {
        let size = Transfer::of(call)?.layout(&context.pack)?.end as u64;
        self.staging(context, gl::PIXEL_PACK_BUFFER, size, frame, out);
        out.instead = Some(vec![call.with(arg::data, Pointer::Offset(0))]);
        Some(())
    }

    pub fn map(&mut self, context: &Context, call: &Call, frame: u32, out: &mut Out) -> Option<()> {
        let source = call.u32(arg::target);
        let size = call.word(arg::length);
        self.unmapped.push(context.buffer(source)?.borrow().identity.id);
        let target = if source == gl::COPY_WRITE_BUFFER { gl::COPY_READ_BUFFER } else { gl::COPY_WRITE_BUFFER };
        self.staging(context, target, size, frame, out);
        out.before.push(call!(glCopyBufferSubData(source, target, call.word(arg::offset), 0u64, size)));
        out.drop_call();
        Some(())
    }

    /// At a `glBeginQuery`.
    pub fn query(&mut self, context: &Context, call: &Call, frame: u32, out: &mut Out) {
        let name = out.fresh_name();
        out.before.push(for_queries(
            context,
            Cmd::glGenQueries,
            Cmd::glGenQueriesEXT,
            &[Arg::from(1), Arg::from(&list([name]))],
        ));
        out.stand_in(context, Object::Query, call.u32(arg::id), Some(name));
        self.later(context, frame, Wait::Query(name));
    }

    /// For every call, before its edits.
    pub fn watch(&mut self, context: &Context, call: &Call, out: &mut Out) {
        match call.op() {
            Cmd::glUnmapBuffer if !self.unmapped.is_empty() => {
                let buffer = context.buffer(call.u32(arg::target)).map(|buffer| buffer.borrow().identity.id);
                if self.unmapped.extract_if(.., |id| Some(*id) == buffer).count() > 0 {
                    out.drop_call();
                }
            }
            Cmd::glBeginQuery => out.stand_in(context, Object::Query, call.u32(arg::id), None),
            _ if call.class() == Class::QueryResult
                && out.name(context, Object::Query, call.u32(arg::id)) != call.u32(arg::id) =>
            {
                out.drop_call();
            }
            _ => {}
        }
    }

    /// After the call that ends `frame`.
    pub fn end_frame(&mut self, context: &Context, frame: u32, out: &mut Out) {
        for (_, _, wait) in self.waits.extract_if(.., |(owner, due, _)| *owner == context.id && *due <= frame) {
            let calls = match wait {
                Wait::Fence(sync) => {
                    vec![
                        call!(glClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX) = gl::CONDITION_SATISFIED),
                        call!(glDeleteSync(sync)),
                    ]
                }
                Wait::Buffer(name, size) => {
                    self.spare.push((context.id, name, size));
                    let target = gl::COPY_READ_BUFFER;
                    let map = call!(glMapBufferRange(target, 0u64, size, gl::MAP_READ_BIT) = 1);
                    vec![
                        call!(glBindBuffer(target, name)),
                        map,
                        call!(glUnmapBuffer(target) = 1),
                        out.rebind_buffer(context, target),
                    ]
                }
                Wait::Query(name) => vec![
                    for_queries(
                        context,
                        Cmd::glGetQueryObjectuiv,
                        Cmd::glGetQueryObjectuivEXT,
                        &[name.into(), gl::QUERY_RESULT.into(), Pointer::Unread.into()],
                    ),
                    for_queries(
                        context,
                        Cmd::glDeleteQueries,
                        Cmd::glDeleteQueriesEXT,
                        &[Arg::from(1), Arg::from(&list([name]))],
                    ),
                ],
            };
            out.after.extend(calls);
        }
    }
}
