//! Which frames of a trace are alike, and which stand for the rest.

use crate::Activity;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::hash::BuildHasher;

/// How many frames are measured unless the user chooses.
const FEW: usize = 3;
/// A kind is worth measuring if it has this part of the frames that draw.
const RAREST: usize = 10;
/// The rarer kinds count as one if they have this part together.
const SEVERAL: usize = 4;

/// Frames are of one kind if their passes have the same sizes and formats, and they draw about as much. Names say
/// nothing, since engines rotate their targets and make them anew.
#[derive(Default)]
pub struct FrameKinds {
    /// A hash of its passes, and its draws.
    frames: BTreeMap<u32, (u64, u64)>,
    last_ended: Option<u32>,
}

/// Up to `FEW` of a kind's frames, the best first: early ones, to keep a replay short, but not the first, which are
/// often still loading.
fn examples(frames: &[u32]) -> Vec<u32> {
    let mut examples = Vec::new();
    for (quarters, latest) in [(2, 20), (3, 30), (1, 10)] {
        let frame = frames[(frames.len() * quarters / 4).min(latest)];
        if !examples.contains(&frame) {
            examples.push(frame);
        }
    }
    examples
}

impl FrameKinds {
    pub fn push(&mut self, activity: &Activity) {
        match activity {
            Activity::Pass(pass) => {
                let formats: Vec<_> = pass.attachments.iter().map(|attachment| attachment.format).collect();
                let (hash, draws) = self.frames.entry(pass.frame).or_default();
                *hash = FxBuildHasher.hash_one((*hash, pass.width, pass.height, pass.samples, formats));
                *draws += pass.draws;
            }
            Activity::Frame(stats) => self.last_ended = Some(stats.frame),
            _ => {}
        }
    }

    /// The same for frames of one kind. `None` for a frame with no pass, and for the calls after the last frame.
    pub fn kind(&self, frame: u32) -> Option<u64> {
        let (hash, draws) = self.frames.get(&frame).filter(|_| self.last_ended.is_none_or(|last| frame <= last))?;
        Some(FxBuildHasher.hash_one((hash, draws.checked_ilog(8))))
    }

    /// The frames of each kind. The commonest comes first, but those that only clear come last.
    fn kinds(&self) -> Vec<Vec<u32>> {
        let mut kinds = FxHashMap::<u64, Vec<u32>>::default();
        for (frame, kind) in self.frames.keys().filter_map(|frame| Some((*frame, self.kind(*frame)?))) {
            kinds.entry(kind).or_default().push(frame);
        }
        let mut kinds: Vec<_> = kinds.into_values().collect();
        kinds.sort_by_key(|frames| (self.draws(frames[0]) == 0, Reverse(frames.len()), Reverse(frames[0])));
        kinds
    }

    fn draws(&self, frame: u32) -> u64 {
        self.frames[&frame].1
    }

    /// Whether a kind comes before all others, is soon over, and draws much less than the commonest does.
    fn is_loading(&self, kind: usize, kinds: &[Vec<u32>]) -> bool {
        let (own, commonest) = (&kinds[kind], &kinds[0]);
        let draws = |frames: &[u32]| self.draws(frames[frames.len() / 2]);
        let is_first = kinds.iter().all(|other| other[0] >= own[0]);
        let is_over = own.last() < commonest.get(commonest.len() / 2);
        is_first && is_over && own.len() * 3 <= commonest.len() * 2 && draws(own) * 2 <= draws(commonest)
    }

    /// A frame of each kind, the most typical first.
    pub fn examples(&self) -> Vec<u32> {
        let mut seen = FxHashSet::default();
        let all = self.steady().into_iter().chain(self.kinds()).map(|frames| examples(&frames)[0]);
        all.filter(|frame| seen.insert(self.kind(*frame))).collect()
    }

    /// The frames of each common kind that draws.
    fn steady(&self) -> Vec<Vec<u32>> {
        let mut kinds = self.kinds();
        kinds.retain(|frames| self.draws(frames[0]) > 0);
        let all: usize = kinds.iter().map(Vec::len).sum();
        // Where a layer's size follows an animation, no two frames are alike, and together they are the steady part.
        let mut various: Vec<_> = kinds.extract_if(.., |frames| frames.len() * RAREST < all).flatten().collect();
        various.sort_unstable();
        if various.len() * SEVERAL >= all && all > 0 {
            kinds.insert(kinds.partition_point(|frames| frames.len() >= various.len()), various);
        }
        if let Some(loading) = (0..kinds.len()).find(|at| self.is_loading(*at, &kinds)) {
            kinds.remove(loading);
        }
        kinds
    }

    /// A few frames that draw, of the common kinds, in order.
    pub fn typical(&self) -> Vec<u32> {
        let kinds = self.steady();
        let in_turn =
            (0..FEW).flat_map(|nth| kinds.iter().filter_map(move |frames| examples(frames).get(nth).copied()));
        let mut frames: Vec<_> = in_turn.take(FEW.max(kinds.len())).collect();
        frames.sort_unstable();
        frames
    }
}
