//! Ranges of a buffer's bytes.

use crate::gl;
use std::ops::Range;

pub const WHOLE: Range<u64> = 0..u64::MAX;
/// The flags with which a map gives up what its range held.
pub const INVALIDATING: u32 = gl::MAP_INVALIDATE_BUFFER_BIT | gl::MAP_INVALIDATE_RANGE_BIT;

#[inline]
pub fn span(start: u64, size: u64) -> Range<u64> {
    start..start.saturating_add(size)
}

#[inline]
pub fn hull(a: &Range<u64>, b: &Range<u64>) -> Range<u64> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b.clone(),
        (_, true) => a.clone(),
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

#[inline]
pub fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start.max(b.start) < a.end.min(b.end)
}

/// Adds a range, joined with those that it touches.
#[inline]
pub fn join(ranges: &mut Vec<Range<u64>>, mut new: Range<u64>) {
    ranges.retain(|known| {
        let is_apart = known.end < new.start || new.end < known.start;
        if !is_apart {
            new = known.start.min(new.start)..known.end.max(new.end);
        }
        is_apart
    });
    ranges.push(new);
}

#[inline]
pub fn covers(ranges: &[Range<u64>], range: &Range<u64>) -> bool {
    ranges.iter().any(|known| known.start <= range.start && range.end <= known.end)
}
