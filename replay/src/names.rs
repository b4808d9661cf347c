//! Recorded names to the driver's.

use rustc_hash::FxHashMap;

/// Names below this go in an array. A program may pick any name, so larger ones go in a hash map.
const DENSE: u32 = 4096;
const ABSENT: u32 = u32::MAX;

#[derive(Clone, Default)]
pub struct NameMap {
    dense: Vec<u32>,
    sparse: FxHashMap<u32, u32>,
}

impl NameMap {
    #[inline(always)]
    pub fn get(&self, name: u32) -> Option<u32> {
        match self.dense.get(name as usize) {
            Some(&real) => (real != ABSENT).then_some(real),
            None => self.sparse.get(&name).copied(),
        }
    }

    pub fn insert(&mut self, name: u32, real: u32) {
        if name >= DENSE {
            self.sparse.insert(name, real);
            return;
        }
        self.dense.resize(self.dense.len().max(name as usize + 1), ABSENT);
        self.dense[name as usize] = real;
    }

    pub fn remove(&mut self, name: u32) {
        match self.dense.get_mut(name as usize) {
            Some(real) => *real = ABSENT,
            None => drop(self.sparse.remove(&name)),
        }
    }

    pub fn leads_to(&self, real: u32) -> bool {
        self.dense.iter().chain(self.sparse.values()).any(|own| *own == real)
    }

    /// At most a few thousand more than the names that it holds.
    pub fn size(&self) -> usize {
        self.dense.len() + self.sparse.len()
    }
}

/// A program's locations and block indices.
#[derive(Clone, Default)]
pub struct ProgramNames {
    pub locations: NameMap,
    pub blocks: NameMap,
    /// The trace lists its uniforms, so a location that is not listed is none.
    pub is_listed: bool,
}

impl ProgramNames {
    #[inline(always)]
    pub fn location(&self, recorded: u32) -> u32 {
        self.locations.get(recorded).unwrap_or(if self.is_listed { u32::MAX } else { recorded })
    }

    pub fn block(&self, recorded: u32) -> u32 {
        self.blocks.get(recorded).unwrap_or(recorded)
    }
}
