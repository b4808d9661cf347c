//! The size of what a program draws.

use crate::timeline::Pass;
use rustc_hash::FxHashMap;

const MAX_SIZES: usize = 256;
/// A last pass that is this much smaller than another only sums it up, for exposure or for a thumbnail.
const SUMMARY_RATIO: u64 = 16;

#[derive(Default)]
pub struct PictureSize {
    pub presented: Option<[u32; 2]>,
    largest: [u32; 2],
    /// For each size that colour is drawn at: the frames that do, the last of them, and its last pass.
    drawn: FxHashMap<[u32; 2], (u32, u32, u64)>,
}

fn pixels([width, height]: [u32; 2]) -> u64 {
    u64::from(width) * u64::from(height)
}

impl PictureSize {
    pub fn note(&mut self, pass: &Pass) {
        let size = [pass.width, pass.height];
        self.largest = std::cmp::max_by_key(size, self.largest, |size| pixels(*size));
        let has_room = self.drawn.len() < MAX_SIZES || self.drawn.contains_key(&size);
        if has_room && pass.draws > 0 && pass.slots.iter().any(|slot| slot.point.color().is_some()) {
            let (frames, frame, last) = self.drawn.entry(size).or_insert((1, pass.begun.frame, 0));
            *frames += u32::from(*frame != pass.begun.frame);
            *frame = pass.begun.frame;
            *last = pass.id;
        }
    }

    /// With no surface to go by, the picture is what most frames draw last.
    pub fn get(&self) -> [u32; 2] {
        let most = self.drawn.values().map(|(frames, ..)| *frames).max().unwrap_or(0);
        let usual = || self.drawn.iter().filter(|(_, (frames, ..))| *frames > most / 2);
        let least = usual().map(|(size, _)| pixels(*size)).max().unwrap_or(0) / SUMMARY_RATIO;
        let last = usual().filter(|(size, _)| pixels(**size) >= least).max_by_key(|(_, (.., last))| *last);
        self.presented.or(last.map(|(size, _)| *size)).unwrap_or(self.largest)
    }
}
