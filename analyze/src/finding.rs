//! What the analysis says: one finding for each cause.

use crate::{Edit, Location, Share, Source};
use serde::Serialize;
use tilelint_trace::CallIndex;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// A one-off, a guess or advice.
    Note,
    /// A real cost that recurs.
    Warning,
    /// The picture is undefined.
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Confidence {
    /// A guess, until a probe settles it.
    Possible,
    Likely,
    Certain,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum FixKind {
    /// It follows from the trace.
    Proved,
    /// A guess, to be kept only if a poisoned replay agrees.
    Probed,
    /// The program would get its data later.
    WhatIf,
}

/// A line of a shader, counted from 1 in the source as the driver was given it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ShaderLine {
    pub stage: &'static str,
    pub line: u32,
    /// The start of that line.
    pub text: String,
}

/// One way to mend a finding.
#[derive(Clone, Debug)]
pub struct Remedy {
    pub name: &'static str,
    pub edits: Vec<Edit>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    pub rule: &'static str,
    pub severity: Severity,
    pub confidence: Confidence,
    pub message: String,
    /// What to change in the program.
    pub fix: String,
    /// `None` if tilelint cannot apply that change to a trace.
    pub fix_kind: Option<FixKind>,
    pub frames_affected: u32,
    /// The first and last frame of each run of affected frames. The earliest runs are joined if there are very many.
    pub frames: Vec<[u32; 2]>,
    pub occurrences: u64,
    /// Times that the same lines did the same and it was needed. A fix must not apply then.
    pub times_needed: u64,
    /// Modelled, in each affected frame.
    pub bytes_per_frame: u64,
    /// Measured at recording, in each affected frame.
    pub wait_ms_per_frame: Option<f64>,
    /// How much of the work a piece of advice touches. `None` for the core rules.
    pub share: Option<Share>,
    pub shader: Option<ShaderLine>,
    /// Its first occurrence.
    pub call: CallIndex,
    pub command: &'static str,
    /// The innermost frame of `stack` that has a source line.
    pub source: Option<Source>,
    pub stack: Vec<Location>,
    /// Further facts, a line each.
    pub details: Vec<String>,
    /// In order of preference. Filled only with `Options::plan`.
    #[serde(skip)]
    pub remedies: Vec<Remedy>,
    /// For a guess: edits that leave the picture unchanged under poison only if it is right.
    #[serde(skip)]
    pub probe: Vec<Edit>,
    /// The severity that it has once its guess is confirmed.
    #[serde(skip)]
    pub(crate) if_confirmed: Severity,
    #[serde(skip)]
    pub(crate) total_bytes: u64,
}

impl Finding {
    /// Takes the result of a probe that left the picture unchanged.
    pub fn confirm(&mut self) {
        (self.confidence, self.severity) = (Confidence::Certain, self.if_confirmed);
        self.details.push("probed: a poisoned replay gives the same picture".into());
    }
}
