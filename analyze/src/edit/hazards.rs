//! Whether two parts of a frame can change places, given what each uploads and what its draws read.

use crate::timeline::Setup;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::objects::ObjectId;
use tilelint_trace::ranges::{WHOLE, covers, join, overlap, span};
use tilelint_trace::{Call, Cmd, Draw, Flags, arg, gl};

/// Ranges that are kept apart for one resource. With more, the parts stay as they are.
const MAX_RANGES: usize = 256;

/// One use of a buffer's bytes, or of a texture, which counts as a whole.
pub struct Access {
    pub resource: ObjectId,
    range: Range<u64>,
    pub writes: bool,
}

impl Access {
    pub fn meets(&self, other: &Access) -> bool {
        self.resource == other.resource && overlap(&self.range, &other.range)
    }
}

/// `None` for a call whose effect on its resource cannot be moved.
pub fn accesses(context: &Context, call: &Call) -> Option<Vec<Access>> {
    let read = |resource, range| Access { resource, range, writes: false };
    let write = |resource, range| Access { resource, range, writes: true };
    // A texture's view of a buffer is not among a draw's ranges.
    let buffer = |target| context.buffer(target).filter(|buffer| !buffer.borrow().backs_texture);
    let bound = || Some(buffer(call.u32(arg::target))?.borrow().identity.id);
    Some(match call.op() {
        _ if call.spec().has(Flags::DRAW) => {
            let setup = Setup::new(context, Some(Rc::default()));
            let mut all: Vec<_> =
                setup.textures.iter().map(|used| read(used.texture.borrow().identity.id, WHOLE)).collect();
            for draw in Draw::all(call) {
                let indirect = context.buffer(gl::DRAW_INDIRECT_BUFFER).filter(|_| draw.indirect);
                all.extend(setup.buffer_ranges(&draw, indirect).into_iter().map(|(buffer, range)| read(buffer, range)));
            }
            all
        }
        Cmd::glBufferData => vec![write(bound()?, WHOLE)],
        Cmd::glBufferSubData => vec![write(bound()?, span(call.word(arg::offset), call.word(arg::size)))],
        Cmd::glMapBufferRange if call.u32(arg::access) & (gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT_EXT) != 0 => {
            return None;
        }
        Cmd::glMapBufferRange if call.u32(arg::access) & gl::MAP_INVALIDATE_BUFFER_BIT != 0 => {
            vec![write(bound()?, WHOLE)]
        }
        Cmd::glMapBufferRange => partial_write(
            bound()?,
            span(call.word(arg::offset), call.word(arg::length)),
            call.u32(arg::access) & gl::MAP_INVALIDATE_RANGE_BIT != 0,
        ),
        Cmd::glTexImage2D | Cmd::glTexSubImage2D | Cmd::glTexSubImage3D | Cmd::glCompressedTexSubImage2D => {
            let texture = context.texture_at(context.active_unit, call.u32(arg::target))?;
            let texture = Some(texture.borrow()).filter(|texture| !texture.is_gpu_target)?;
            let is_all = call.op() == Cmd::glTexImage2D
                && texture.target == gl::TEXTURE_2D
                && texture.levels.len() == 1
                && call.u32(arg::level) == 0;
            let mut all = partial_write(texture.identity.id, WHOLE, is_all);
            all.extend(context.buffer(gl::PIXEL_UNPACK_BUFFER).map(|source| read(source.borrow().identity.id, WHOLE)));
            all
        }
        Cmd::glCopyTexSubImage2D | Cmd::glCopyTexImage2D | Cmd::glGenerateMipmap | Cmd::glTexStorage2D => {
            let texture = context.texture_at(context.active_unit, call.u32(arg::target))?;
            partial_write(texture.borrow().identity.id, WHOLE, false)
        }
        _ => Vec::new(),
    })
}

/// A write that may leave some of its range as it was depends on that, as a read does.
fn partial_write(resource: ObjectId, range: Range<u64>, fills_range: bool) -> Vec<Access> {
    let kept = (!fills_range).then(|| Access { resource, range: range.clone(), writes: false });
    kept.into_iter().chain([Access { resource, range, writes: true }]).collect()
}

#[derive(Default)]
struct Uses {
    /// Bytes that it reads before it has written them.
    inputs: Vec<Range<u64>>,
    written: Vec<Range<u64>>,
}

/// What one part does to each resource.
#[derive(Default)]
pub struct Footprint {
    resources: FxHashMap<ObjectId, Uses>,
    is_too_large: bool,
}

fn meet(a: &[Range<u64>], b: &[Range<u64>]) -> bool {
    a.iter().any(|a| b.iter().any(|b| overlap(a, b)))
}

impl Footprint {
    pub fn of<'a>(accesses: impl Iterator<Item = &'a Access>) -> Footprint {
        let mut footprint = Footprint::default();
        for Access { resource, range, writes } in accesses {
            let uses = footprint.resources.entry(*resource).or_default();
            if *writes {
                join(&mut uses.written, range.clone());
            } else if !covers(&uses.written, range) {
                join(&mut uses.inputs, range.clone());
            }
            if uses.inputs.len() + uses.written.len() > MAX_RANGES {
                footprint.is_too_large = true;
                break;
            }
        }
        footprint
    }

    /// Whether it reads what another part's access writes.
    pub fn needs(&self, access: &Access) -> bool {
        let inputs =
            self.resources.get(&access.resource).filter(|_| access.writes).map_or(&[][..], |uses| &uses.inputs);
        inputs.iter().any(|input| overlap(input, &access.range))
    }

    fn shared<'a>(&'a self, other: &'a Footprint) -> impl Iterator<Item = (ObjectId, &'a Uses, &'a Uses)> {
        self.resources.iter().filter_map(|(id, own)| Some((*id, own, other.resources.get(id)?)))
    }

    /// Whether either would read other bytes if they changed places. A part of a buffer that the other allocates
    /// anew may not even exist.
    pub fn conflicts_with(&self, other: &Footprint) -> bool {
        let is_conflict = |(_, a, b): (ObjectId, &Uses, &Uses)| {
            let reallocates = |uses: &Uses| covers(&uses.written, &WHOLE);
            meet(&a.inputs, &b.written)
                || meet(&a.written, &b.inputs)
                || (reallocates(a) != reallocates(b) && meet(&a.written, &b.written))
        };
        self.is_too_large || other.is_too_large || self.shared(other).any(is_conflict)
    }

    /// The resources that would end up with this part's bytes, and not with those of `later`, unless `last` writes
    /// them anew anyway.
    pub fn overwritten(&self, later: &Footprint, last: &Footprint) -> Vec<ObjectId> {
        let is_renewed = |id: &ObjectId, own: &Uses| {
            let last = last.resources.get(id).filter(|last| last.inputs.is_empty());
            last.is_some_and(|last| own.written.iter().all(|range| covers(&last.written, range)))
        };
        let lost =
            self.shared(later).filter(|(id, own, later)| meet(&own.written, &later.written) && !is_renewed(id, own));
        lost.map(|(id, ..)| id).collect()
    }
}
