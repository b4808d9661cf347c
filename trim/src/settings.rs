//! The last call that set each piece of some state.

use rustc_hash::FxHashMap;
use tilelint_trace::{Call, Cmd, Kind, OwnedCall};

/// A command, and the arguments that say which piece it sets.
pub type Key = (Cmd, [u32; 2]);

/// A command's first parameters pick a piece of state if they have these names.
const SELECTORS: &str =
    "target index face pname cap buf bindingindex attribindex maskNumber uniformBlockIndex location first count unit";

/// How to find the key of one command's calls.
#[derive(Clone, Copy)]
pub struct Selector {
    /// The command whose calls it replaces.
    family: Cmd,
    positions: [Option<u8>; 2],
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
        Selector { family, positions: [positions.next(), positions.next()] }
    }

    #[inline]
    pub fn key(&self, call: &Call) -> Key {
        (self.family, self.positions.map(|at| at.map_or(0, |at| call.u32(usize::from(at)))))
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
        let key = |call: OwnedCall| Selector::of(call.as_call().cmd()).key(&call.as_call());
        assert_eq!(key(call!(glDisablei(7u32, 2u32))), (Cmd::glEnablei, [7, 2]));
        assert_eq!(key(call!(glProgramUniform1i(9u32, 3u32, 5u32))), (Cmd::glProgramUniform1i, [3, 0]));
        assert_eq!(key(call!(glStencilMaskSeparate(4u32, 255u32))), (Cmd::glStencilMaskSeparate, [4, 0]));
        assert_eq!(key(call!(glViewport(1, 2, 3, 4))), (Cmd::glViewport, [0, 0]));
    }
}
