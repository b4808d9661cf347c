//! What a draw's indices and vertices are like, worked out once for each version of their buffers.

use crate::timeline::{ArrayUse, Work};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet, FxHasher};
use std::hash::{BuildHasher, Hash, Hasher};
use tilelint_trace::ranges::span;
use tilelint_trace::{Cmd, Indices, OwnedCall, arg, gl};

const MAX_KNOWN: usize = 1 << 14;
/// The indices and vertices that may be looked at: so many to begin with, and so many more for each question. A
/// program that streams more than that is sampled.
const FIRST_CREDIT: u64 = 1 << 25;
const CREDIT_PER_QUESTION: u64 = 2048;
/// Vertices in the modelled first-in, first-out cache.
pub const CACHE_SIZE: usize = 32;

#[derive(Clone, Copy)]
pub struct IndexFacts {
    pub highest: u32,
    /// From the lowest to the highest.
    pub range: u64,
    pub distinct: u64,
    /// Those that are not in the cache when their turn comes.
    pub misses: u64,
}

#[derive(Default)]
pub struct Meshes {
    indices: FxHashMap<u64, Option<IndexFacts>>,
    distinct_vertices: FxHashMap<u64, Option<u64>>,
    /// The last draw that was asked about, since several rules ask in turn.
    last: Option<((u64, u32), Option<IndexFacts>)>,
    spent: u64,
    questions: u64,
}

fn remember<T>(known: &mut FxHashMap<u64, T>, key: u64, value: T) {
    if known.len() >= MAX_KNOWN {
        known.clear();
    }
    known.insert(key, value);
}

impl Meshes {
    fn afford(&mut self, cost: u64) -> Option<()> {
        let credit = FIRST_CREDIT.saturating_add(self.questions.saturating_mul(CREDIT_PER_QUESTION));
        self.spent = self.spent.checked_add(cost).filter(|spent| *spent <= credit)?;
        Some(())
    }

    /// `None` if the draw has no indices, or they are not known.
    pub fn indices(&mut self, work: &Work) -> Option<IndexFacts> {
        let indices = work.draw.indices?;
        let draw = (work.at.call.0, work.nth);
        if self.last.is_none_or(|(last, _)| last != draw) {
            self.questions += 1;
            self.last = Some((draw, self.find_indices(work, indices)));
        }
        self.last?.1
    }

    fn find_indices(&mut self, work: &Work, indices: Indices) -> Option<IndexFacts> {
        let restarts = work.context.render.is_enabled(gl::PRIMITIVE_RESTART_FIXED_INDEX);
        let Some(buffer) = work.setup.elements.as_ref().map(|buffer| buffer.borrow()) else {
            self.afford(work.facts.len() as u64 + u64::from(work.draw.count))?;
            let mut facts = work.facts.iter().map(OwnedCall::as_call);
            let fact = facts.find(|fact| fact.cmd() == Cmd::tlClientIndices && fact.u32(arg::draw) == work.nth)?;
            return self.measure(indices, fact.bytes(arg::data), restarts);
        };
        let key = FxBuildHasher.hash_one((buffer.identity.id, buffer.version, indices, work.draw.count, restarts));
        if let Some(known) = self.indices.get(&key) {
            return *known;
        }
        // What lies past the last write is undefined.
        let range = Some(span(indices.offset, work.draw.index_bytes())).filter(|range| range.end <= buffer.written.end);
        let bytes = buffer.bytes(&range?)?;
        self.afford(work.draw.count.into())?;
        let facts = self.measure(indices, bytes, restarts);
        remember(&mut self.indices, key, facts);
        facts
    }

    fn measure(&mut self, indices: Indices, bytes: &[u8], restarts: bool) -> Option<IndexFacts> {
        let (lowest, highest) = indices.bounds(bytes, restarts)?.into_inner();
        let range = u64::from(highest - lowest) + 1;
        self.afford(range / 16)?;
        let mut seen = vec![0u64; range.div_ceil(64) as usize];
        let mut cache = [u32::MAX; CACHE_SIZE];
        let mut misses = 0;
        for index in indices.values(bytes, restarts).map(|index| index - lowest) {
            if !cache.contains(&index) {
                cache[misses % CACHE_SIZE] = index;
                misses += 1;
                seen[index as usize / 64] |= 1 << (index % 64);
            }
        }
        let distinct = seen.iter().map(|bits| u64::from(bits.count_ones())).sum();
        Some(IndexFacts { highest, range, distinct, misses: misses as u64 })
    }

    /// How many of an unindexed draw's vertices differ in what the program reads, if they are all in buffers.
    pub fn distinct_vertices(&mut self, work: &Work) -> Option<u64> {
        let arrays = || work.setup.arrays.iter().filter(|array| array.binding.divisor == 0);
        let mut key = FxHasher::default();
        for array in arrays() {
            let buffer = array.binding.buffer.as_ref()?.borrow();
            (buffer.identity.id, buffer.version, array.start(), array.binding.stride, array.attribute.size())
                .hash(&mut key);
        }
        (work.draw.first, work.draw.count).hash(&mut key);
        if let Some(known) = self.distinct_vertices.get(&key.finish()) {
            return *known;
        }
        self.questions += 1;
        // Hashing a vertex costs much more than looking at an index.
        self.afford(u64::from(work.draw.count) * 4 * arrays().count() as u64)?;
        let mut hashes = vec![0; arrays().next().map(|_| work.draw.count as usize)?];
        let known = arrays().try_for_each(|array| hash_elements(array, work.draw.first as u64, &mut hashes));
        let distinct = known.map(|()| hashes.into_iter().collect::<FxHashSet<_>>().len() as u64);
        remember(&mut self.distinct_vertices, key.finish(), distinct);
        distinct
    }
}

fn hash_elements(array: &ArrayUse, first: u64, hashes: &mut [u64]) -> Option<()> {
    let buffer = array.binding.buffer.as_ref()?.borrow();
    for (vertex, hash) in (first..).zip(hashes) {
        let start = array.start().saturating_add(vertex * u64::from(array.binding.stride));
        let range = Some(span(start, array.attribute.size())).filter(|range| range.end <= buffer.written.end)?;
        *hash = FxBuildHasher.hash_one((*hash, buffer.bytes(&range)?));
    }
    Some(())
}
