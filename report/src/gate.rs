//! The checks that can fail a CI job.

use crate::units::{bytes, count, counted, rounded};
use crate::{Change, Reason};
use serde::{Serialize, Serializer};
use tilelint_analyze::measure::MeasuredFrame;
use tilelint_analyze::{FrameStats, Severity};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Measure {
    Bytes,
    Passes,
    Draws,
    Overdraw,
    Triangles,
}

impl Measure {
    /// Whether it takes a replay, and so is known only of the measured frames.
    pub fn is_counted(self) -> bool {
        matches!(self, Measure::Overdraw | Measure::Triangles)
    }
}

/// A limit on each frame, and how the frames so far have kept it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Budget {
    pub measure: Measure,
    #[serde(serialize_with = "whole_if_it_is")]
    pub limit: f64,
    pub frames_checked: u32,
    pub frames_over: u32,
    #[serde(serialize_with = "whole_if_it_is")]
    pub worst: f64,
    pub worst_frame: Option<u32>,
    /// Why a frame that seems to keep it may not.
    #[serde(skip)]
    pub(crate) gap: Option<String>,
}

fn whole_if_it_is<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    if value.fract() == 0.0 { serializer.serialize_u64(*value as u64) } else { serializer.serialize_f64(*value) }
}

impl Budget {
    pub fn new(measure: Measure, limit: f64) -> Budget {
        Budget { measure, limit, frames_checked: 0, frames_over: 0, worst: 0.0, worst_frame: None, gap: None }
    }

    pub fn check(&mut self, frame: &FrameStats) {
        let spent = match self.measure {
            Measure::Bytes => frame.bytes(),
            Measure::Passes => frame.passes,
            Measure::Draws => frame.draws,
            Measure::Overdraw | Measure::Triangles => return,
        };
        self.add(frame.frame, spent as f64);
    }

    pub fn check_counts(&mut self, measured: &MeasuredFrame) {
        let MeasuredFrame { frame, figures, .. } = measured;
        let (spent, is_all) = match self.measure {
            Measure::Overdraw => (measured.least_overdraw, figures.fragments.is_some()),
            Measure::Triangles => (figures.least_triangles as f64, figures.triangles.is_some()),
            Measure::Bytes | Measure::Passes | Measure::Draws => return,
        };
        self.add(*frame, spent);
        if !is_all {
            self.gap = Some(format!("frame {frame} is not measured whole ({})", figures.unmeasured.join("; ")));
        }
    }

    fn add(&mut self, frame: u32, spent: f64) {
        self.frames_checked += 1;
        self.frames_over += u32::from(spent > self.limit);
        if spent > self.worst || self.worst_frame.is_none() {
            self.worst = spent;
            self.worst_frame = Some(frame);
        }
    }

    /// What went over it, if anything did.
    pub fn excess(&self) -> Option<String> {
        let amount = |value: f64| match self.measure {
            Measure::Bytes => bytes(value),
            Measure::Passes => counted(value as u64, "pass"),
            Measure::Draws => counted(value as u64, "draw"),
            Measure::Overdraw => format!("{} fragments a pixel", rounded(value)),
            Measure::Triangles => counted(value as u64, "triangle"),
        };
        let frame = self.worst_frame.filter(|_| self.frames_over > 0)?;
        Some(format!(
            "the budget of {} {} frame is exceeded in {} of {}; frame {frame} has {}",
            amount(self.limit),
            if self.measure == Measure::Overdraw { "in a" } else { "a" },
            count(self.frames_over),
            counted(self.frames_checked, "frame"),
            amount(self.worst)
        ))
    }
}

#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Gate {
    pub failed: bool,
    /// Why the trace cannot answer. The gate has then failed.
    pub undecided: Option<String>,
    pub fail_on: Option<Severity>,
    pub baseline: Option<Change>,
    pub budgets: Vec<Budget>,
    /// Findings that the configuration left out.
    pub ignored: usize,
}

impl Gate {
    /// `None` without a baseline.
    pub(crate) fn is_new(&self, position: usize) -> Option<bool> {
        self.baseline.as_ref().map(|change| change.new.binary_search(&position).is_ok())
    }

    /// Why a finding counts as new.
    pub(crate) fn reasons(&self, position: usize) -> impl Iterator<Item = &Reason> {
        self.baseline.iter().flat_map(|change| &change.reasons).filter(move |reason| reason.finding == position)
    }
}

pub(crate) fn severity_name(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "note",
    }
}
