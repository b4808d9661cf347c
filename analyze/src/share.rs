//! How much of a trace's work a piece of advice touches.

use crate::timeline::Event;
use serde::Serialize;
use std::ops::Range;
use tilelint_trace::CallIndex;
use tilelint_trace::Draw;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Unit {
    /// With dispatches.
    Draws,
    /// Vertices or indices, times instances.
    Vertices,
    /// Of modelled traffic.
    Bytes,
    Calls,
    Links,
    Frames,
}

impl Unit {
    pub fn name(self) -> &'static str {
        ["draws", "vertices", "bytes", "calls", "links", "frames"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Share {
    pub of: Unit,
    /// From 0 to 1, over all the frames that are reported on.
    pub fraction: f64,
}

pub fn vertices(draw: &Draw) -> u64 {
    u64::from(draw.count) * u64::from(draw.instances)
}

/// All the work so far, in each unit.
#[derive(Default)]
pub struct Seen {
    sums: [u64; Unit::Frames as usize + 1],
    next_frame_starts: u64,
}

impl Seen {
    pub fn from_call(first: CallIndex) -> Seen {
        Seen { next_frame_starts: first.0, ..Seen::default() }
    }

    #[inline(always)]
    pub fn add(&mut self, event: &Event, frames: &Range<u32>) {
        let mut add = |frame: u32, unit: Unit, amount: u64| {
            let sum = &mut self.sums[unit as usize];
            *sum = sum.saturating_add(if frames.contains(&frame) { amount } else { 0 });
        };
        match event {
            Event::Draw(work) | Event::Dispatch(work) => {
                add(work.at.frame, Unit::Draws, 1);
                add(work.at.frame, Unit::Vertices, vertices(&work.draw));
            }
            Event::EmptyDraw(at) => add(at.frame, Unit::Draws, 1),
            Event::Link { at, .. } => add(at.frame, Unit::Links, 1),
            Event::FrameEnd(stats) => {
                let start = std::mem::replace(&mut self.next_frame_starts, stats.last_call.0 + 1);
                add(stats.frame, Unit::Calls, self.next_frame_starts.saturating_sub(start));
                add(stats.frame, Unit::Bytes, stats.bytes());
                add(stats.frame, Unit::Frames, 1);
            }
            _ => {}
        }
    }

    pub fn share(&self, of: Unit, amount: u64) -> Share {
        Share { of, fraction: amount as f64 / self.sums[of as usize].max(amount).max(1) as f64 }
    }
}
