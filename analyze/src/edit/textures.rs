//! Rotates copies of a texture. Each copy is brought up to date, when its turn comes, by making again
//! the calls that it missed.

use super::out::{Out, ROTATION_FRAMES};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::objects::{ObjectId, Ref};
use tilelint_state::textures::Texture;
use tilelint_trace::pixels::PixelStore;
use tilelint_trace::{Call, Class, Cmd, Kind, Object, OwnedCall, Pointer, arg, call, gl, list};

/// Past these, a texture stays with the copy that it has.
const MAX_LOG_BYTES: usize = 256 << 20;
const MAX_RING_BYTES: u64 = 512 << 20;

struct Logged {
    number: u64,
    call: OwnedCall,
    unpack: PixelStore,
}

#[derive(Default)]
struct Ring {
    length: usize,
    /// Each copy's name, and the number of the last call that it has had.
    copies: Vec<(u32, u64)>,
    current: usize,
    log: Vec<Logged>,
    calls: u64,
    /// The texture's version, if the log has all of its writes.
    version: u64,
}

#[derive(Default)]
pub struct Rings(FxHashMap<ObjectId, Ring>);

fn is_upload(call: &Call) -> bool {
    matches!(call.spec().kind(arg::data), Some(Kind::Pixels | Kind::Compressed(_)))
}

/// Whether `new` leaves nothing of what `old` did.
fn supersedes(new: &Call, old: &Call) -> bool {
    let place = |call: &Call| call.words()[..call.at(arg::data)].to_vec();
    let level = |call: &Call| (call.u32(arg::target), call.u32(arg::level));
    let parameter = |call: &Call| (call.class() == Class::TextureParameter).then(|| call.u32(arg::pname));
    match (is_upload(new), is_upload(old)) {
        (true, true) if new.class() == Class::ImageLevel => level(new) == level(old),
        (true, true) => new.op() == old.op() && place(new) == place(old),
        _ => parameter(new).is_some() && parameter(new) == parameter(old),
    }
}

fn set_unpack(from: &mut PixelStore, mut to: PixelStore, calls: &mut Vec<OwnedCall>) {
    for ((pname, now), wanted) in PixelStore::UNPACK.into_iter().zip(from.fields()).zip(to.fields()) {
        if std::mem::replace(now, *wanted) != *wanted {
            calls.push(call!(glPixelStorei(pname, *wanted)));
        }
    }
}

impl Rings {
    /// `most` is the most writes to renew in one frame.
    pub fn plan(&mut self, texture: ObjectId, most: usize) {
        self.0.insert(texture, Ring { length: most * ROTATION_FRAMES, ..Ring::default() });
    }

    /// For every call. With `rotate`, it goes to the next copy, and that is what is reported.
    pub fn watch(&mut self, context: &Context, call: &Call, rotate: bool, out: &mut Out) -> Option<()> {
        if self.0.is_empty() || call.error != 0 {
            return None;
        }
        if call.op() == Cmd::glDeleteTextures {
            for texture in call.u32s(arg::names).filter_map(|name| context.group.borrow().textures.get(name)) {
                let identity = &texture.borrow().identity;
                let copies = self.0.remove(&identity.id).map(|ring| ring.copies).unwrap_or_default();
                out.after.extend(copies.iter().skip(1).map(|(name, _)| call!(glDeleteTextures(1, &list([*name])))));
                out.stand_in(context, Object::Texture, identity.name, None);
            }
        }
        let writes =
            is_upload(call) || matches!(call.op(), Cmd::glTexStorage2D | Cmd::glTexStorage3D | Cmd::glGenerateMipmap);
        let is_parameter = call.class() == Class::TextureParameter;
        let shared =
            (writes || is_parameter).then(|| context.texture_at(context.active_unit, call.u32(arg::target)))??;
        let texture = shared.borrow();
        let ring = self.0.get_mut(&texture.identity.id)?;
        let is_whole_log = ring.version == texture.version && !texture.is_gpu_target && !texture.identity.is_shared;
        if !is_whole_log || ring.log.iter().map(|logged| logged.call.as_call().size()).sum::<usize>() > MAX_LOG_BYTES {
            ring.version = u64::MAX;
            ring.log = Vec::new();
            return None;
        }
        ring.log(context, call);
        ring.version += u64::from(writes);
        if ring.copies.is_empty() {
            ring.copies.push((texture.identity.name, 0));
        }
        let bytes: u64 = texture.levels.iter().flatten().map(|image| image.bytes()).sum();
        let rotated = (rotate && bytes.saturating_mul(ring.length as u64) <= MAX_RING_BYTES)
            .then(|| ring.rotate(context, &shared, out))
            .flatten();
        ring.copies[ring.current].1 = ring.calls;
        rotated
    }
}

impl Ring {
    fn log(&mut self, context: &Context, call: &Call) {
        // Mipmap generation reads what came before it.
        let since = self
            .log
            .iter()
            .rposition(|logged| logged.call.as_call().op() == Cmd::glGenerateMipmap)
            .map_or(0, |at| at + 1);
        self.log.extract_if(since.., |logged| supersedes(call, &logged.call.as_call())).for_each(drop);
        if self.copies.len() == self.length {
            let oldest = self.copies.iter().map(|(_, had)| *had).min().unwrap_or(0);
            self.log.retain(|logged| logged.number > oldest);
        }
        self.calls += 1;
        self.log.push(Logged { number: self.calls, call: call.owned(), unpack: context.unpack });
    }

    fn rotate(&mut self, context: &Context, texture: &Ref<Texture>, out: &mut Out) -> Option<()> {
        let next = (self.current + 1) % self.length;
        let had = self.copies.get(next).map_or(0, |(_, had)| *had);
        let missed: Vec<_> =
            self.log.iter().filter(|logged| logged.number > had && logged.number < self.calls).collect();
        let is_from_buffer = |call: &Call| is_upload(call) && matches!(call.pointer(arg::data), Pointer::Offset(_));
        // That buffer holds something else by now.
        if missed.iter().any(|logged| is_from_buffer(&logged.call.as_call())) {
            return None;
        }
        if next == self.copies.len() {
            self.copies.push((out.fresh_name(), 0));
            out.before.push(call!(glGenTextures(1, &list([self.copies[next].0]))));
        }
        self.current = next;
        let name = self.copies[next].0;
        let target = texture.borrow().target;
        out.stand_in(context, Object::Texture, texture.borrow().identity.name, Some(name));
        let holds = |unit: &u32| {
            *unit != context.active_unit
                && context.texture_at(*unit, target).is_some_and(|bound| Rc::ptr_eq(&bound, texture))
        };
        let others: Vec<_> = (0..context.units.len() as u32).filter(holds).collect();
        for unit in others.iter().chain([&context.active_unit]) {
            out.before.extend((!others.is_empty()).then(|| call!(glActiveTexture(gl::TEXTURE0 + unit))));
            out.before.push(call!(glBindTexture(target, name)));
        }
        let has_buffer = context.buffer(gl::PIXEL_UNPACK_BUFFER).is_some() && !missed.is_empty();
        out.before.extend(has_buffer.then(|| call!(glBindBuffer(gl::PIXEL_UNPACK_BUFFER, 0u32))));
        let mut unpack = context.unpack;
        for logged in missed {
            if is_upload(&logged.call.as_call()) {
                set_unpack(&mut unpack, logged.unpack, &mut out.before);
            }
            out.before.push(logged.call.clone());
        }
        set_unpack(&mut unpack, context.unpack, &mut out.before);
        let rebind = has_buffer.then(|| out.rebind_buffer(context, gl::PIXEL_UNPACK_BUFFER));
        out.before.extend(rebind);
        Some(())
    }
}
