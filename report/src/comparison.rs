//! The report of `fix` and `compare`. Modelled and measured figures never share a field.

use serde::{Deserialize, Serialize};
use std::ops::Range;
use tilelint_analyze::{FixKind, Source, Totals};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Pixels {
    Identical,
    Different,
    /// There was no driver, nothing to compare, or a replay that cannot be trusted.
    Unchecked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    Applied,
    Rejected,
    WhatIf,
    /// Not applied, as the trace lacks something that it could depend on.
    Unchecked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Faster,
    Slower,
    NoDifference,
    /// The interval is too wide to tell.
    Inconclusive,
}

/// One trace's times, in milliseconds a frame.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Times {
    pub mean_ms: f64,
    pub p50_ms: f64,
    pub p95_ms: f64,
    pub p99_ms: f64,
    pub cpu_ms: f64,
    pub gpu_ms: Option<f64>,
    /// Each timed frame's median over the rounds.
    #[serde(skip_serializing)]
    pub frame_ms: Vec<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Timing {
    /// B's time over A's, and its 95% interval.
    pub ratio: f64,
    pub low: f64,
    pub high: f64,
    pub verdict: Verdict,
    /// Times through the sample, and pairs of turns.
    pub rounds: usize,
    pub pairs: usize,
    /// The frames that it speaks for, and those of them that were timed.
    pub frames: Range<u32>,
    pub sample: Vec<Range<u32>>,
    pub a: Times,
    pub b: Times,
}

/// What a frame waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Limit {
    Cpu,
    Gpu,
    /// Each waits for the other.
    Both,
}

/// B's time over A's, and its 95% interval.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Ratio {
    pub ratio: f64,
    pub low: f64,
    pub high: f64,
}

/// A timing at the pace of A's program. Each array is [A, B].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prediction {
    #[serde(flatten)]
    pub timing: Timing,
    pub limit: [Limit; 2],
    /// The program's own work in a frame, which is replayed; and its sleep, which is not.
    pub work_ms: [f64; 2],
    pub idle_ms: [f64; 2],
    /// With each recording at its own pace, if those differ.
    pub own_paces: Option<Ratio>,
}

/// At the program's pace, where the trace has that.
fn likeliest<'a>(predicted: &'a Option<Prediction>, timing: &'a Option<Timing>) -> Option<&'a Timing> {
    predicted.as_ref().map(|predicted| &predicted.timing).or(timing.as_ref())
}

/// The model's figures for an average frame, as [A, B].
#[derive(Clone, Debug, Serialize)]
pub struct Modelled {
    pub passes: [f64; 2],
    pub bytes: [f64; 2],
    pub ghosts: [f64; 2],
    pub stalls: [f64; 2],
}

impl Modelled {
    /// Each side is its totals and its frames.
    pub fn new(sides: [(&Totals, u32); 2]) -> Modelled {
        let each =
            |part: fn(&Totals) -> u64| sides.map(|(totals, frames)| part(totals) as f64 / f64::from(frames.max(1)));
        Modelled {
            passes: each(|totals| totals.passes),
            bytes: each(|totals| totals.bytes),
            ghosts: each(|totals| totals.ghosts),
            stalls: each(|totals| totals.stalls),
        }
    }
}

/// Where two replays first part.
#[derive(Clone, Debug, Serialize)]
pub struct Mismatch {
    pub frame: u32,
    /// In the original trace.
    pub call: u64,
    pub difference: Option<Difference>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub pixels: u64,
    /// Where the picture was written, if it was.
    pub path: Option<String>,
    /// The original in grey, with the pixels that differ in red.
    #[serde(skip)]
    pub png: Vec<u8>,
}

/// One remedy of one rule, applied alone.
#[derive(Clone, Debug, Serialize)]
pub struct Trial {
    pub remedy: &'static str,
    pub timing: Option<Timing>,
    pub predicted: Option<Prediction>,
    /// Why it has no times.
    pub untimed: Option<String>,
    pub modelled: Modelled,
}

impl Trial {
    pub fn likeliest(&self) -> Option<&Timing> {
        likeliest(&self.predicted, &self.timing)
    }
}

/// Warnings on one line that are still there when the fixes have been applied.
#[derive(Clone, Debug, Serialize)]
pub struct Unfixed {
    pub rule: &'static str,
    pub message: String,
    pub source: Option<Source>,
    /// In the original trace.
    pub call: u64,
    pub findings: usize,
    pub reason: String,
}

/// The findings of one rule that were mended, or one that was not.
#[derive(Clone, Debug, Serialize)]
pub struct Fix {
    pub rule: &'static str,
    pub status: Status,
    /// Whether it followed from the trace, was a guess, or is a what-if.
    pub kind: Option<FixKind>,
    pub reason: String,
    /// The one that was used.
    pub remedy: &'static str,
    pub findings: usize,
    pub edits: usize,
    /// Of its first finding.
    pub message: String,
    pub source: Option<Source>,
    /// For a rejected fix: the call, in the original trace, of the first edit that changes the picture.
    pub guilty_call: Option<u64>,
    pub mismatch: Option<Mismatch>,
    /// Of this rule alone, with `remedy`.
    pub timing: Option<Timing>,
    pub predicted: Option<Prediction>,
    pub trials: Vec<Trial>,
}

impl Fix {
    /// That of the remedy that was used.
    pub(crate) fn trial(&self) -> Option<&Trial> {
        self.trials.iter().find(|trial| trial.remedy == self.remedy)
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    pub trace: String,
    /// The trace that it was compared with, or the fixed trace that was written.
    pub other: Option<String>,
    /// The driver at hand, which all times are from.
    pub renderer: Option<String>,
    pub is_tile_gpu: bool,
    /// The profile that all modelled figures are from.
    pub gpu: &'static str,
    pub pixels: Pixels,
    /// Pictures and read-backs that were compared, under each poison.
    pub outputs_checked: usize,
    /// The recording's own checksums that the original's replay matched.
    pub anchored: usize,
    pub mismatch: Option<Mismatch>,
    /// What limits the check or the times.
    pub caveats: Vec<String>,
    pub fixes: Vec<Fix>,
    pub unfixed: Vec<Unfixed>,
    /// Of all the applied fixes together: the driver alone, and at the program's pace.
    pub timing: Option<Timing>,
    pub predicted: Option<Prediction>,
    pub modelled: Modelled,
    /// Why a timing could not be done.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub timing_failure: Option<String>,
    pub interrupted: bool,
}

impl Comparison {
    pub(crate) fn likeliest(&self) -> Option<&Timing> {
        likeliest(&self.predicted, &self.timing)
    }
}
