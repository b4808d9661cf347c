//! The measured figures, as reports give them. docs/json.md lists the fields.

use super::counts::{Counts, HeatMap};
use super::reported::Reported;
use crate::{Location, Source};
use serde::Serialize;
use tilelint_trace::CallIndex;

/// Of a draw, a pass or a frame. A figure is `None` if any part of it could not be measured.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Figures {
    pub fragments: Option<u64>,
    pub triangles: Option<u64>,
    pub culled_facing: Option<u64>,
    pub culled_frustum: Option<u64>,
    pub culled_sample: Option<u64>,
    /// Each reason for a `None`, once.
    pub unmeasured: Vec<String>,
    /// The sums of the parts that could be measured.
    #[serde(skip)]
    pub least_fragments: u64,
    #[serde(skip)]
    pub least_triangles: u64,
}

impl Figures {
    pub(super) fn zero() -> Figures {
        let triangles = Ok(Default::default());
        let fragments = Ok(Default::default());
        Figures::of(&Counts { call: CallIndex(0), triangles, fragments })
    }

    pub(super) fn unknown(why: &str) -> Figures {
        Figures::of(&Counts { call: CallIndex(0), triangles: Err(why.into()), fragments: Err(why.into()) })
    }

    pub(super) fn of(counts: &Counts) -> Figures {
        let triangles = counts.triangles.as_ref().ok();
        let fragments = counts.fragments.as_ref().ok();
        let reasons = [counts.fragments.as_ref().err(), counts.triangles.as_ref().err()];
        let mut unmeasured: Vec<_> = reasons.into_iter().flatten().cloned().collect();
        unmeasured.dedup();
        Figures {
            fragments: fragments.map(|fragments| fragments.passed),
            triangles: triangles.map(|triangles| triangles.submitted),
            culled_facing: triangles.map(|triangles| triangles.culled_facing),
            culled_frustum: triangles.map(|triangles| triangles.culled_frustum),
            culled_sample: triangles.map(|triangles| triangles.culled_sample),
            unmeasured,
            least_fragments: fragments.map_or(0, |fragments| fragments.passed),
            least_triangles: triangles.map_or(0, |triangles| triangles.submitted),
        }
    }

    pub(super) fn add(&mut self, other: &Figures) {
        let sum = |own: Option<u64>, other: Option<u64>| Some(own? + other?);
        self.fragments = sum(self.fragments, other.fragments);
        self.triangles = sum(self.triangles, other.triangles);
        self.culled_facing = sum(self.culled_facing, other.culled_facing);
        self.culled_frustum = sum(self.culled_frustum, other.culled_frustum);
        self.culled_sample = sum(self.culled_sample, other.culled_sample);
        self.least_fragments += other.least_fragments;
        self.least_triangles += other.least_triangles;
        for why in &other.unmeasured {
            if !self.unmeasured.contains(why) {
                self.unmeasured.push(why.clone());
            }
        }
    }
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredDraw {
    pub call: CallIndex,
    pub command: &'static str,
    pub source: Option<Source>,
    #[serde(skip)]
    pub location: Option<Location>,
    pub program: String,
    /// Its innermost debug group.
    pub group: Option<String>,
    pub blends: bool,
    #[serde(flatten)]
    pub figures: Figures,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredPass {
    /// As in `PassRecord`.
    pub id: u64,
    pub frame: u32,
    pub framebuffer: String,
    pub width: u32,
    pub height: u32,
    pub samples: u32,
    /// Fragments for each of its pixels.
    pub overdraw: Option<f64>,
    #[serde(flatten)]
    pub figures: Figures,
    pub draws: Vec<MeasuredDraw>,
    #[serde(skip)]
    pub heat_map: Option<HeatMap>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeasuredFrame {
    pub frame: u32,
    /// The fragments of all its passes, for each pixel of the picture.
    pub overdraw: Option<f64>,
    #[serde(flatten)]
    pub figures: Figures,
    /// As `Figures::least_fragments`.
    #[serde(skip)]
    pub least_overdraw: f64,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The driver that counted.
    pub measured_on: String,
    pub frames: Vec<MeasuredFrame>,
    /// By frame, and in the order in which they end.
    pub passes: Vec<MeasuredPass>,
    /// `None` unless a tile GPU's driver was at hand.
    pub reported: Option<Reported>,
}
