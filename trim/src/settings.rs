//! The last call that set each piece of some state.

use rustc_hash::{FxBuildHasher, FxHashMap};
use std::hash::BuildHasher;
use tilelint_trace::{Call, Class, Cmd, Element, Kind, OwnedCall, Param, arg, gl};
use xxhash_rust::xxh3::xxh3_64;

/// A command, the arguments that say which piece it sets, and the `variant` of its values.
pub type Key = (Cmd, [u32; 2], u64);

/// A command's first parameters pick a piece of state if they have these names.
const SELECTORS: &str =
    "target index face pname cap buf bindingindex attribindex maskNumber uniformBlockIndex location first count";

/// How to find the key of one command's calls.
#[derive(Clone, Copy)]
pub struct Selector {
    /// The command whose calls it replaces.
    family: Cmd,
    positions: [Option<u8>; 2],
    has_variants: bool,
}

/// The same for two calls if GL is bound to take both, or to refuse both: it goes by their enums, and by the signs of their
/// numbers. A trace does not say which state calls were refused. So the last call of each variant is kept, and the driver
/// refuses the same ones again in the set-up.
fn variant(call: &Call) -> u64 {
    let pname = call.u32(arg::pname);
    let is_choice = call.takes_enum() || matches!(pname, gl::PACK_ALIGNMENT | gl::UNPACK_ALIGNMENT);
    let of = |(at, param): (usize, &Param)| {
        let first = || call.u32s(at).next().unwrap_or(0);
        let number = match param.kind {
            Kind::Enum => return call.word(at),
            Kind::In(..) if call.op() == Cmd::glDrawBuffers => return xxh3_64(call.bytes(at)),
            Kind::Int => call.i32(at) as f32,
            Kind::Float => call.f32(at),
            Kind::In(Element::Float, _) if pname != 0 => f32::from_bits(first()),
            Kind::In(..) if pname != 0 => first() as i32 as f32,
            _ => return 0,
        };
        match call.op() {
            _ if is_choice => number as u64,
            Cmd::glLineWidth | Cmd::glPatchParameteri => u64::from(number <= 0.0),
            _ if pname == gl::TEXTURE_MAX_ANISOTROPY_EXT => u64::from(number < 1.0),
            _ => u64::from(number < 0.0 && (pname != 0 || param.kind == Kind::Int)),
        }
    };
    call.spec().params.iter().enumerate().map(of).fold(0, |hash, part| FxBuildHasher.hash_one((hash, part)))
}

impl Selector {
    pub fn of(cmd: Cmd) -> Selector {
        let params = (0..).zip(cmd.spec().params).skip_while(|(_, param)| matches!(param.kind, Kind::Object(_)));
        let mut positions =
            params.map_while(|(at, param)| SELECTORS.split(' ').any(|name| name == param.name).then_some(at)).fuse();
        let family = match cmd.spec().canonical {
            Cmd::glDisable => Cmd::glEnable,
            Cmd::glDisablei => Cmd::glEnablei,
            Cmd::glDisableVertexAttribArray => Cmd::glEnableVertexAttribArray,
            Cmd::glVertexAttribIPointer => Cmd::glVertexAttribPointer,
            own => own,
        };
        // Uniforms are too many to look into, and the state knows which calls on a vertex array are refused.
        let has_variants = !matches!(cmd.spec().class, Class::Uniform | Class::VertexArrayState);
        Selector { family, positions: [positions.next(), positions.next()], has_variants }
    }

    #[inline]
    pub fn key(&self, call: &Call) -> Key {
        let piece = self.positions.map(|at| at.map_or(0, |at| call.u32(usize::from(at))));
        (self.family, piece, if self.has_variants { variant(call) } else { 0 })
    }
}

/// Calls with different keys may set the same state, as `glBlendFunc` and `glBlendFunci` do. Made again in their
/// order, they leave what they left.
#[derive(Clone, Default)]
pub struct Settings {
    calls: FxHashMap<Key, (u64, OwnedCall)>,
    serial: u64,
}

impl Settings {
    #[inline]
    pub fn set(&mut self, key: Key, call: &Call) {
        self.serial += 1;
        let (serial, kept) = self.calls.entry(key).or_insert_with(|| (0, call.owned()));
        *serial = self.serial;
        kept.copy_from(call);
    }

    pub fn in_order(&self) -> Vec<Call<'_>> {
        let mut all: Vec<_> = self.calls.values().collect();
        all.sort_by_key(|(serial, _)| *serial);
        all.into_iter().map(|(_, call)| call.as_call()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use tilelint_trace::call;

    #[test]
    fn a_key_has_what_picks_the_state_and_not_its_value() {
        let key = |call: OwnedCall| {
            let (family, piece, _) = Selector::of(call.as_call().cmd()).key(&call.as_call());
            (family, piece)
        };
        assert_eq!(key(call!(glDisablei(7u32, 2u32))), (Cmd::glEnablei, [7, 2]));
        assert_eq!(key(call!(glProgramUniform1i(9u32, 3u32, 5u32))), (Cmd::glProgramUniform1i, [3, 0]));
        assert_eq!(key(call!(glStencilMaskSeparate(4u32, 255u32))), (Cmd::glStencilMaskSeparate, [4, 0]));
        assert_eq!(key(call!(glViewport(1, 2, 3, 4))), (Cmd::glViewport, [0, 0]));
    }
}
