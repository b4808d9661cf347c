//! The report of `fix`, and that of `compare` with all its details.

use super::{BOLD, CYAN, GREEN, RED, Style, YELLOW};
use crate::units::{bytes, count, counted, rounded};
use crate::{Comparison, Fix, Mismatch, Modelled, Pixels, Status, Times, Timing, Unfixed, Verdict};
use tilelint_analyze::Source;
use tilelint_trace::printable;

pub fn comparison(report: &Comparison, style: &Style) -> String {
    let other = report.other.as_ref().map_or("its fixes".into(), |other| printable(other));
    let mut lines: Vec<_> = report.headline().iter().map(|words| style.paint(BOLD, &format!("{words}."))).collect();
    lines.extend(report.limits());
    lines.extend((!lines.is_empty()).then(String::new));
    lines.push(style.paint(BOLD, &format!("A: {}    B: {other}", printable(&report.trace))));
    for applied in &report.fixes {
        lines.push(String::new());
        lines.extend(fix(applied, style));
    }
    for left in &report.unfixed {
        lines.push(String::new());
        lines.extend(unfixed(left, style));
    }
    lines.push(String::new());
    lines.push(match report.pixels {
        Pixels::Identical => {
            let checked = counted(report.outputs_checked as u64, "output");
            format!(
                "pixels    {}: {checked} (pictures and read-backs), under both poisons",
                style.paint(GREEN, "identical")
            )
        }
        Pixels::Different => format!(
            "pixels    {}{}",
            style.paint(RED, "different"),
            report.mismatch.as_ref().map_or(String::new(), |at| format!(": {}", mismatch(at)))
        ),
        Pixels::Unchecked => format!("pixels    {}", style.paint(RED, "unchecked")),
    });
    lines.push(format!("modelled  {} (model: {})", modelled(&report.modelled), report.gpu));
    let predicted = report.predicted.as_ref().map(|predicted| &predicted.timing);
    for (name, how, timing) in
        [("predicted", "at the program's pace", predicted), ("measured ", "the driver alone", report.timing.as_ref())]
    {
        let Some((timing, renderer)) = timing.zip(report.renderer.as_ref()) else { continue };
        let effort =
            format!("{} of turns in {}", counted(timing.pairs as u64, "pair"), counted(timing.rounds as u64, "round"));
        lines.extend([
            format!("{name} {}", ratio(timing, style)),
            format!("          {how}: {}, {effort}, on {}", timing.timed_frames(), printable(renderer)),
            format!("          A: {}", times(&timing.a)),
            format!("          B: {}", times(&timing.b)),
        ]);
    }
    lines.extend(
        report.timing.as_ref().and_then(Timing::listed_sample).map(|spans| format!("timed     frames {spans}")),
    );
    lines.extend(report.caveats.iter().map(|caveat| note(caveat, style)));
    lines.join("\n") + "\n"
}

pub(super) fn note(caveat: &str, style: &Style) -> String {
    format!("{}: {}", style.paint(CYAN, "note"), printable(caveat))
}

pub(super) fn status(status: Status) -> (&'static str, anstyle::Style) {
    match status {
        Status::Applied => ("applied", GREEN),
        Status::Rejected => ("rejected", RED),
        Status::WhatIf => ("what-if", CYAN),
        Status::Unchecked => ("unchecked", YELLOW),
    }
}

fn fix(fix: &Fix, style: &Style) -> Vec<String> {
    let (status, color) = status(fix.status);
    let mut lines =
        heading(style.paint(color, &format!("{status}[{}]", fix.rule)), &fix.message, fix.findings, &fix.source);
    lines.push(format!("   = {}, {}: {}", fix.remedy, counted(fix.edits as u64, "edit"), printable(&fix.reason)));
    lines.extend(fix.mismatch.iter().map(|at| format!("   = {}", mismatch(at))));
    for trial in &fix.trials {
        let used = if fix.trials.len() > 1 && trial.remedy == fix.remedy { ", as applied" } else { "" };
        let outcome = match trial.likeliest() {
            Some(timing) => ratio(timing, style),
            None => format!("not timed, as {}", printable(trial.untimed.as_deref().unwrap_or_default())),
        };
        lines.push(format!("   = {} alone{used}: {outcome}", trial.remedy));
        lines.push(format!("     modelled: {}", modelled(&trial.modelled)));
    }
    lines
}

fn heading(tag: String, message: &str, findings: usize, source: &Option<Source>) -> Vec<String> {
    let more = if findings > 1 { format!(" (and {} more)", findings - 1) } else { String::new() };
    let place = source.iter().map(|source| format!("  --> {}", crate::places::source(source)));
    [format!("{tag}: {}{more}", printable(message))].into_iter().chain(place).collect()
}

fn unfixed(left: &Unfixed, style: &Style) -> Vec<String> {
    let mut lines =
        heading(style.paint(YELLOW, &format!("unfixed[{}]", left.rule)), &left.message, left.findings, &left.source);
    lines.push(format!("   = first at call {}; {}", count(left.call), printable(&left.reason)));
    lines
}

pub(super) fn mismatch(mismatch: &Mismatch) -> String {
    let pixels = mismatch.difference.as_ref().map_or(String::new(), |difference| {
        let picture = difference.path.as_ref().map_or(String::new(), |path| format!(", shown in {}", printable(path)));
        format!(", in {}{picture}", counted(difference.pixels, "pixel"))
    });
    format!("first in frame {} (call {}){pixels}", mismatch.frame, mismatch.call)
}

fn ratio(timing: &Timing, style: &Style) -> String {
    let verdict = match timing.verdict {
        Verdict::Faster => style.paint(GREEN, "faster"),
        Verdict::Slower => style.paint(RED, "slower"),
        Verdict::NoDifference => style.paint(BOLD, "no-difference"),
        Verdict::Inconclusive => style.paint(YELLOW, "inconclusive"),
    };
    format!("{verdict}, B takes {:.3} of A's time (95%: {:.3} to {:.3})", timing.ratio, timing.low, timing.high)
}

fn times(times: &Times) -> String {
    let [mean, p50, p95, p99, cpu] =
        [times.mean_ms, times.p50_ms, times.p95_ms, times.p99_ms, times.cpu_ms].map(rounded);
    let gpu = times.gpu_ms.map_or(String::new(), |gpu| format!(", GPU {}", rounded(gpu)));
    format!("{mean} ms a frame (p50 {p50}, p95 {p95}, p99 {p99}), CPU {cpu}{gpu}")
}

fn modelled(modelled: &Modelled) -> String {
    let change = |name: &str, [a, b]: [f64; 2], unit: fn(f64) -> String| match (unit(a), unit(b)) {
        (a, b) if a == b => format!("{name} {a}"),
        (a, b) => format!("{name} {a} -> {b}"),
    };
    let Modelled { passes, bytes: traffic, ghosts, stalls } = *modelled;
    [
        change("traffic", traffic, bytes),
        change("passes", passes, rounded),
        change("ghosts", ghosts, rounded),
        change("stalls", stalls, rounded),
    ]
    .join(", ")
        + " a frame"
}
