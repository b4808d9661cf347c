//! The report of `analyze`.

use crate::units::{bytes, count, counted, rounded, share};
use crate::{Gate, Sources};
use serde::Serialize;
use std::collections::BTreeSet;
use tilelint_analyze::measure::Measurement;
use tilelint_analyze::{Analysis, Finding, Group, Profile, RuleInfo, Severity};

/// The frames a second that costs are stated at.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Rate(pub f64);

impl Default for Rate {
    fn default() -> Self {
        Rate(60.0)
    }
}

/// The modelled figures of an average frame, before any framebuffer compression.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Traffic {
    pub bytes_per_frame: u64,
    pub bytes_per_second: u64,
    pub avoidable_bytes_per_frame: u64,
    /// The part of that which has no automatic fix.
    pub avoidable_by_hand_bytes_per_frame: u64,
    pub milliwatts: f64,
    pub avoidable_milliwatts: f64,
    pub passes_per_frame: f64,
    pub draws_per_frame: f64,
    /// `None` if nothing was drawn.
    pub cycles_per_pixel: Option<f64>,
}

#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct AnalysisReport {
    pub trace: String,
    pub gpu: &'static str,
    #[serde(skip)]
    pub profile: &'static Profile,
    /// What the trace was recorded on.
    pub renderer: Option<String>,
    pub frames: u32,
    /// The number that frame 0 had in the program's run.
    pub first_frame: u32,
    pub complete: bool,
    pub width: u32,
    pub height: u32,
    pub fps: Rate,
    pub traffic: Traffic,
    pub findings: Vec<Finding>,
    pub measurement: Option<Measurement>,
    pub unrecorded: BTreeSet<String>,
    /// GL calls that were recorded in no context.
    pub calls_without_context: u64,
    /// The most serious finding that is in doubt, and why it is.
    #[serde(skip)]
    pub(crate) doubted: Option<(Severity, String)>,
    pub gate: Gate,
    #[serde(skip)]
    pub sources: Sources,
}

/// The report of `measure`.
#[derive(Serialize)]
struct Counts<'a> {
    trace: &'a str,
    gpu: &'static str,
    first_frame: u32,
    width: u32,
    height: u32,
    fps: Rate,
    budget_cycles_per_pixel: Option<f64>,
    #[serde(flatten)]
    measurement: &'a Option<Measurement>,
    findings: &'a [Finding],
    unrecorded: &'a BTreeSet<String>,
    gate: &'a Gate,
}

impl AnalysisReport {
    pub fn new(trace: String, mut analysis: Analysis, complete: bool, fps: Rate) -> AnalysisReport {
        let frames = u64::from(analysis.frames.max(1));
        let bytes = analysis.totals.bytes / frames;
        let saved = analysis.avoidable();
        // Waste in the calls after the last frame is in no frame's traffic.
        let avoidable = (saved.bytes / frames).min(bytes);
        let shown = analysis.findings.iter().filter(|finding| !finding.is_hidden());
        let doubted =
            shown.filter_map(|finding| Some((finding.severity_without_doubt(), finding.doubt()?.into()))).max();
        let findings = analysis.take_grouped();
        let Analysis { profile, renderer, size: [width, height], totals, unrecorded, measurement, .. } = analysis;
        let pixels = f64::from(width) * f64::from(height);
        let traffic = Traffic {
            bytes_per_frame: bytes,
            bytes_per_second: (bytes as f64 * fps.0) as u64,
            avoidable_bytes_per_frame: avoidable,
            avoidable_by_hand_bytes_per_frame: (saved.by_hand / frames).min(avoidable),
            milliwatts: profile.milliwatts(bytes as f64 * fps.0),
            avoidable_milliwatts: profile.milliwatts(avoidable as f64 * fps.0),
            passes_per_frame: totals.passes as f64 / frames as f64,
            draws_per_frame: totals.draws as f64 / frames as f64,
            cycles_per_pixel: (pixels > 0.0).then(|| profile.cycles_per_pixel(pixels * fps.0)),
        };
        AnalysisReport {
            trace,
            gpu: profile.name,
            profile,
            renderer,
            frames: analysis.frames,
            first_frame: analysis.first_frame,
            complete,
            width,
            height,
            fps,
            traffic,
            findings,
            measurement,
            unrecorded,
            calls_without_context: analysis.calls_without_context,
            doubted,
            gate: Gate::default(),
            sources: Sources::default(),
        }
    }

    pub fn counts(&self) -> impl Serialize {
        let AnalysisReport { trace, gpu, first_frame, width, height, fps, .. } = self;
        Counts {
            trace,
            gpu,
            first_frame: *first_frame,
            width: *width,
            height: *height,
            fps: *fps,
            budget_cycles_per_pixel: self.traffic.cycles_per_pixel,
            measurement: &self.measurement,
            findings: &self.findings,
            unrecorded: &self.unrecorded,
            gate: &self.gate,
        }
    }

    /// How often a finding occurs and what it costs, in words.
    pub(crate) fn cost(&self, finding: &Finding) -> String {
        let mut costs: Vec<_> = finding.share.iter().map(share).collect();
        if finding.bytes_per_frame > 0 {
            let per_second = finding.bytes_per_frame as f64 * self.fps.0;
            let frame = bytes(finding.bytes_per_frame as f64);
            let power = rounded(self.profile.milliwatts(per_second));
            costs.push(format!(
                "{frame} a frame, {}/s at {} fps, about {power} mW (model: {})",
                bytes(per_second),
                self.fps.0,
                self.gpu
            ));
        }
        costs.extend(
            finding
                .wait_ms_per_frame
                .map(|wait| format!("waited {} ms a frame (measured at recording)", rounded(wait))),
        );
        if let Some(measured) = &finding.measured {
            let space = if measured.unit.starts_with('%') { "" } else { " " };
            costs.push(format!("{}{space}{} (measured)", rounded(measured.value), measured.unit));
        }
        let is_measured = RuleInfo::named(finding.rule).is_some_and(|rule| rule.group == Group::Measured);
        let measured_frames = self.measurement.as_ref().map_or(0, |measurement| measurement.frames.len() as u64);
        let when = match self.frames {
            _ if is_measured => {
                format!("in {} of {}", count(finding.frames_affected), counted(measured_frames, "measured frame"))
            }
            0 => "outside any frame".into(),
            frames => format!("in {} of {}", count(finding.frames_affected.min(frames)), counted(frames, "frame")),
        };
        format!("{when}{}{}", if costs.is_empty() { "" } else { ": " }, costs.join("; "))
    }

    /// For a trace that starts late, how its frames are numbered.
    pub(crate) fn numbering(&self) -> Option<String> {
        (self.first_frame > 0).then(|| format!("its frame 0 is frame {} of the program's run", count(self.first_frame)))
    }

    /// What part of the avoidable traffic `fix` cannot save, in words.
    pub(crate) fn by_hand(&self) -> Option<String> {
        let Traffic { avoidable_bytes_per_frame: all, avoidable_by_hand_bytes_per_frame: part, .. } = self.traffic;
        let mut rules: Vec<_> =
            self.findings.iter().filter(|finding| finding.has_saving_by_hand()).map(|finding| finding.rule).collect();
        rules.sort_unstable();
        rules.dedup();
        let amount = if part == all { "all".into() } else { bytes(part as f64) };
        (part > 0).then(|| format!("{amount} of it has no automatic fix ({})", rules.join(", ")))
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }
}
