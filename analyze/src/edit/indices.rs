//! Gives a draw a 16-bit copy of its 32-bit indices.
//!
//! The program's buffer stays as it is, since other draws may need it, or it may hold vertices too.

use super::out::Out;
use rustc_hash::FxHashMap;
use tilelint_state::Context;
use tilelint_state::objects::ObjectId;
use tilelint_trace::ranges::span;
use tilelint_trace::{Arg, Call, Draw, Indices, Kind, arg, call, gl, list};

const MAX_COPIES: usize = 1 << 14;

#[derive(Default)]
pub struct Copies {
    /// Each copy's name and the version that it holds, by the buffer and the range that it is of.
    made: FxHashMap<(ObjectId, Indices, u32), (u32, Option<u64>)>,
}

impl Copies {
    /// `None` if the draw must stay as it is.
    pub fn narrow(&mut self, context: &Context, call: &Call, out: &mut Out) -> Option<()> {
        const TARGET: u32 = gl::ELEMENT_ARRAY_BUFFER;
        let draw = Draw::all(call).next().filter(|_| call.spec().kind(arg::indices) == Some(Kind::Offset))?;
        let (indices, shared) = draw.indices.zip(context.buffer(TARGET))?;
        // A deleted buffer could not be bound again.
        let buffer = Some(shared.borrow()).filter(|buffer| !buffer.identity.deleted)?;
        let bytes = buffer.bytes(&span(indices.offset, draw.index_bytes()))?;
        let key = (buffer.identity.id, indices, draw.count);
        if self.made.len() >= MAX_COPIES && !self.made.contains_key(&key) {
            return None;
        }
        let (name, version) = self.made.entry(key).or_insert_with(|| {
            let name = out.fresh_name();
            out.before.push(call!(glGenBuffers(1u32, &list([name]))));
            (name, None)
        });
        out.before.push(call!(glBindBuffer(TARGET, *name)));
        if version.replace(buffer.version) != Some(buffer.version) {
            // The index that restarts a primitive is all ones in either width.
            let narrow: Vec<_> = indices.values(bytes, false).flat_map(|index| (index as u16).to_le_bytes()).collect();
            out.before.push(call!(glBufferData(TARGET, narrow.len() as u64, &narrow, gl::STATIC_DRAW)));
        }
        out.instead =
            Some(vec![call.with_args(&[(arg::r#type, gl::UNSIGNED_SHORT.into()), (arg::indices, Arg::Word(0))])]);
        out.after.push(out.rebind_buffer(context, TARGET));
        Some(())
    }
}
