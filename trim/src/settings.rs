//! The last call that set each piece of some state.

use crate::objects::Id;
use rustc_hash::FxHashMap;
use tilelint_trace::{Call, Cmd, OwnedCall};

/// A command, and the arguments that say which piece it sets.
pub type Key = (Cmd, [u32; 2]);

#[derive(Clone)]
pub struct Setting {
    pub call: OwnedCall,
    /// The object that it names or uses, other than the one whose state it is.
    pub uses: Option<Id>,
    serial: u64,
}

/// Calls with different keys may set the same state, as `glBlendFunc` and `glBlendFunci` do. Made again in their
/// order, they leave what they left.
#[derive(Clone, Default)]
pub struct Settings {
    calls: FxHashMap<Key, Setting>,
    serial: u64,
}

impl Settings {
    #[inline]
    pub fn set(&mut self, key: Key, call: &Call, uses: Option<Id>) {
        self.serial += 1;
        match self.calls.get_mut(&key) {
            Some(known) => {
                known.call.copy_from(call);
                known.uses = uses;
                known.serial = self.serial;
            }
            None => _ = self.calls.insert(key, Setting { call: call.owned(), uses, serial: self.serial }),
        }
    }

    pub fn in_order(&self) -> Vec<&Setting> {
        let mut all: Vec<_> = self.calls.values().collect();
        all.sort_by_key(|setting| setting.serial);
        all
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Key, &Setting)> {
        self.calls.iter()
    }

    pub fn used(&self) -> impl Iterator<Item = Id> {
        self.calls.values().filter_map(|setting| setting.uses)
    }

    /// The calls that used a deleted object now use none.
    pub fn release(&mut self, deleted: Id) {
        for setting in self.calls.values_mut() {
            setting.uses.take_if(|used| *used == deleted);
        }
    }
}
