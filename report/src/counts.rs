//! Measured and reported figures in words, for every format.

use crate::units::{count, counted, rounded};
use crate::{AnalysisReport, places};
use tilelint_analyze::Location;
use tilelint_analyze::measure::{Figures, MeasuredDraw, MeasuredFrame, Reported, ShaderFigures};
use tilelint_trace::{CallIndex, printable};

/// In the place of a figure that is not known.
pub const UNKNOWN: &str = "?";

pub fn figure(value: Option<u64>) -> String {
    value.map_or(UNKNOWN.into(), count)
}

pub fn fraction(value: Option<f64>) -> String {
    value.map_or(UNKNOWN.into(), rounded)
}

fn at_least(value: Option<u64>, least: u64, noun: &str) -> String {
    match (value, least) {
        (Some(value), _) => counted(value, noun),
        (None, 0) => format!("{noun}s not measured"),
        (None, _) => format!("at least {}", counted(least, noun)),
    }
}

pub fn fragments(figures: &Figures, overdraw: Option<f64>) -> String {
    let each = overdraw.map(|overdraw| format!(", {} a pixel", rounded(overdraw))).unwrap_or_default();
    at_least(figures.fragments, figures.least_fragments, "fragment") + &each
}

pub fn triangles(figures: &Figures) -> String {
    let all = at_least(figures.triangles, figures.least_triangles, "triangle");
    match [figures.culled_facing, figures.culled_frustum, figures.culled_sample] {
        [Some(0), Some(0), Some(0)] => format!("{all}, none culled"),
        [Some(facing), Some(frustum), Some(sample)] => format!(
            "{all}; culled: {} by facing, {} by the frustum, {} for hitting no sample",
            count(facing),
            count(frustum),
            count(sample)
        ),
        _ => all,
    }
}

pub fn frame(frame: &MeasuredFrame) -> String {
    format!("{}; {}", fragments(&frame.figures, frame.overdraw), triangles(&frame.figures))
}

pub fn place(location: Option<&Location>, call: CallIndex) -> String {
    location.map_or_else(|| format!("call {}", count(call.0)), places::place)
}

/// Its program, its debug group, and whether it blends.
pub fn what_is_drawn(draw: &MeasuredDraw) -> String {
    let group = draw.group.as_ref().map(|group| format!(" in \"{group}\"")).unwrap_or_default();
    printable(&format!("{}{group}{}", draw.program, if draw.blends { ", blended" } else { "" }))
}

pub fn statistics(shader: &ShaderFigures) -> String {
    let each = shader.statistics.iter().filter(|(name, value)| **value != 0.0 && *name != "cycles");
    printable(&each.map(|(name, value)| format!("{} {name}", rounded(*value))).collect::<Vec<_>>().join(", "))
}

/// What a frame needs, beside its budget.
pub fn cycles(reported: &Reported, report: &AnalysisReport) -> String {
    let budget =
        format!("{} at {} fps (model: {})", fraction(report.traffic.cycles_per_pixel), report.fps.0, report.gpu);
    match reported.cycles_per_pixel {
        Some(needed) => format!(
            "a frame needs about {} shader cycles a pixel (reported cycles times measured counts), and has {budget}",
            rounded(needed)
        ),
        None if reported.shaders.iter().all(|shader| shader.cycles.is_none()) => {
            "this driver gives no cycles for its shaders".into()
        }
        None => "the cycles that a frame needs are not known, as some draws lack counts or cycles".into(),
    }
}
