//! What counting gives.

use crate::timeline::Work;
use serde::{Deserialize, Serialize};
use tilelint_trace::CallIndex;

/// Why something could not be counted.
pub type Why = String;

/// The triangles of one draw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Triangles {
    pub submitted: u64,
    /// Each counts for the first of these three tests that it fails.
    pub culled_facing: u64,
    pub culled_frustum: u64,
    pub culled_sample: u64,
    /// Outside the frustum, whichever way they face.
    pub outside: u64,
    /// Inside it and seen from behind, whether or not those are culled.
    pub facing_away: u64,
    /// Those that reach the sample test, less those that have no area or are scissored away.
    pub in_view: u64,
    /// Of those in view: how many hit no sample, and the pixels that they all cover.
    pub missed: u64,
    pub area: f64,
}

/// The fragments of one draw that pass the depth and stencil tests.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fragments {
    pub passed: u64,
    /// Those of a draw with colour that fall on a pixel which the pass has coloured already.
    pub repeated: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counts {
    pub call: CallIndex,
    pub triangles: Result<Triangles, Why>,
    pub fragments: Result<Fragments, Why>,
}

/// The fragments in each pixel of a pass, perhaps at a smaller size, top row first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HeatMap {
    pub pass: u64,
    pub width: u32,
    pub height: u32,
    pub layers: Vec<u8>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Counted {
    pub renderer: String,
    /// These three are in order.
    pub frames: Vec<u32>,
    pub draws: Vec<Counts>,
    pub heat_maps: Vec<HeatMap>,
}

impl Counted {
    pub fn has_frame(&self, frame: u32) -> bool {
        self.frames.binary_search(&frame).is_ok()
    }

    /// A multi-draw is counted whole, with its first draw.
    pub(crate) fn of(&self, work: &Work) -> Option<&Counts> {
        let at = self.draws.binary_search_by_key(&work.at.call, |counts| counts.call).ok()?;
        work.is_first.then(|| &self.draws[at])
    }
}
