//! The page of `compare`. It has no script.

use super::{figure, page, png_address, text};
use crate::places::source as place;
use crate::units::{bytes, count, counted, rounded};
use crate::{Comparison, Fix, Mismatch, Pixels, Prediction, Status, Timing, Unfixed, Verdict};
use maud::{Markup, html};
use std::io::{self, Write};

/// Bytes of PNG in the page.
const PICTURE_BYTES: usize = 6 << 20;
const MAX_POINTS: usize = 1000;

pub fn comparison(report: &Comparison, out: &mut dyn Write) -> io::Result<()> {
    let title = report
        .other
        .as_ref()
        .map_or(format!("{} with its fixes", report.trace), |other| format!("{} against {other}", report.trace));
    let driver = report.renderer.as_deref().unwrap_or("no driver");
    let subtitle =
        format!("A is {}. Times are measured on {driver}. Bytes are modelled for {}.", report.trace, report.gpu);
    let mut room = PICTURE_BYTES;
    let body = html! {
        (summary(report))
        @if let Some(at) = &report.mismatch {
            section { h2 { "Where the pictures differ" } div.card { (mismatch(at, &mut room)) } }
        }
        (intervals(report))
        @if let Some(timing) = report.likeliest() { (frame_times(timing)) }
        @if !report.fixes.is_empty() {
            section { h2 { "Fixes" } @for one in &report.fixes { (fix(one, &mut room)) } }
        }
        @if !report.unfixed.is_empty() {
            section { h2 { "Warnings that are left" } @for left in &report.unfixed { (unfixed(left)) } }
        }
    };
    out.write_all(page(&title, &subtitle, body).as_bytes())
}

/// Its class and its words.
fn verdict(timing: &Timing) -> (&'static str, &'static str) {
    match timing.verdict {
        Verdict::Faster => ("good", "faster"),
        Verdict::Slower => ("error", "slower"),
        Verdict::NoDifference => ("muted", "no difference"),
        Verdict::Inconclusive => ("note", "inconclusive"),
    }
}

fn interval(timing: &Timing) -> String {
    format!("{:.3} ({:.3} to {:.3})", timing.ratio, timing.low, timing.high)
}

fn summary(report: &Comparison) -> Markup {
    let pixels = match report.pixels {
        Pixels::Identical => "identical",
        Pixels::Different => "different",
        Pixels::Unchecked => "unchecked",
    };
    let change = |[a, b]: [f64; 2], unit: fn(f64) -> String| format!("{} → {}", unit(a), unit(b));
    let modelled = &report.modelled;
    let hazards = format!("stalls {}, ghosts {}", change(modelled.stalls, rounded), change(modelled.ghosts, rounded));
    html! {
        section aria-label="Summary" {
            @if let Some(sentence) = report.headline() { h2 #headline { (sentence) "." } }
            @if let Some(limits) = report.limits() { p { (limits) } }
            dl.figures {
                (figure("Pictures", pixels, &format!("{} checked under poison", counted(report.outputs_checked as u64, "output"))))
                @if let Some(Prediction { timing, .. }) = &report.predicted {
                    (figure("At the program's pace", verdict(timing).1, &format!("B over A: {}", interval(timing))))
                }
                @if let Some(timing) = &report.timing {
                    (figure("The driver alone", verdict(timing).1, &format!("B over A: {}", interval(timing))))
                }
                (figure("Modelled traffic a frame", &change(modelled.bytes, bytes), "before framebuffer compression"))
                (figure("Modelled passes a frame", &change(modelled.passes, rounded), &hazards))
            }
            @for caveat in &report.caveats { p.banner.note { (text(caveat)) } }
        }
    }
}

fn intervals(report: &Comparison) -> Markup {
    let mut rows = Vec::new();
    for fix in &report.fixes {
        let what_if = if fix.status == Status::WhatIf { ", what-if" } else { "" };
        let timed = fix.trials.iter().filter_map(|trial| Some((trial.remedy, trial.likeliest()?)));
        rows.extend(timed.map(|(remedy, timing)| (format!("{} ({remedy}{what_if})", fix.rule), timing)));
    }
    let whole = if report.other.is_some() { "B against A" } else { "all applied fixes" };
    rows.extend(report.likeliest().map(|timing| (whole.to_owned(), timing)));
    // A ratio and its inverse lie equally far from 1.
    let log = |ratio: f64| ratio.clamp(1e-3, 1e3).ln();
    let reach =
        rows.iter().flat_map(|(_, timing)| [timing.low, timing.high]).map(|end| log(end).abs()).fold(0.05, f64::max);
    let x = |ratio: f64| format!("{:.2}%", 50.0 + 47.0 * log(ratio) / reach);
    html! {
        @if !rows.is_empty() {
            section {
                h2 { "B's time over A's, with 95% intervals" }
                div.card.scrolls tabindex="0" {
                    table #intervals {
                        thead { tr {
                            th scope="col" { "Change" }
                            th.plot scope="col" { div.axis { span { (rounded((-reach).exp())) " faster" } span { "1" } span { "slower " (rounded(reach.exp())) } } }
                            th scope="col" { "Ratio" }
                            th scope="col" { "Verdict" }
                        } }
                        tbody { @for (name, timing) in &rows { tr {
                            th scope="row" { (name) }
                            td.plot { svg class=(verdict(timing).0) width="100%" height="30" role="img" aria-label=(interval(timing)) {
                                line.grid x1="50%" x2="50%" y1="0" y2="30" {}
                                line.interval x1=(x(timing.low)) x2=(x(timing.high)) y1="15" y2="15" {}
                                circle cx=(x(timing.ratio)) cy="15" r="5" {}
                            } }
                            td { (interval(timing)) }
                            td class=(verdict(timing).0) { (verdict(timing).1) }
                        } } }
                    }
                }
            }
        }
    }
}

fn frame_times(timing: &Timing) -> Markup {
    // Where frames share a point, the slowest stands for them.
    let points = |times: &[f64]| -> Vec<f64> {
        times
            .chunks(times.len().div_ceil(MAX_POINTS).max(1))
            .map(|chunk| chunk.iter().copied().fold(0.0, f64::max))
            .collect()
    };
    let sides = [("A, before", "store", &timing.a), ("B, after", "load", &timing.b)];
    let top = sides.iter().flat_map(|(.., times)| &times.frame_ms).copied().fold(1e-6, f64::max) * 1.05;
    let steps = |times: &[f64]| {
        let points = points(times);
        let step = |(at, ms): (usize, &f64)| {
            let (y, x) = (100.0 - 100.0 * ms / top, 1000.0 * (at + 1) as f64 / points.len() as f64);
            format!("{}{y:.1}H{x:.1}", if at == 0 { "M0 " } else { "V" })
        };
        points.iter().enumerate().map(step).collect::<String>()
    };
    html! {
        section {
            div.heading {
                h2 { "Frame times" }
                ul.legend { @for (name, class, _) in sides { li { span class={ "swatch " (class) } {} (name) } } }
            }
            div.card.scrolls tabindex="0" {
                div.axis { span { (rounded(top)) " ms" } span { "each frame's median over " (counted(timing.rounds as u64, "round")) } }
                svg #times viewBox="0 0 1000 100" preserveAspectRatio="none" role="img" aria-label="Frame times before and after" {
                    @for (_, class, times) in sides { path class={ "series " (class) } d=(steps(&times.frame_ms)) {} }
                }
                div.axis { span { "frame " (timing.frames.start) } span { "frame " (timing.frames.end.saturating_sub(1)) } }
                @if let Some(sample) = timing.listed_sample() { p.muted { "Timed: " (timing.timed_frames()) ", which are " (sample) "." } }
                table {
                    thead { tr { @for name in ["ms a frame", "Mean", "p50", "p95", "p99", "CPU", "GPU"] { th scope="col" { (name) } } } }
                    tbody { @for (name, _, times) in sides { tr {
                        th scope="row" { (name) }
                        @for ms in [times.mean_ms, times.p50_ms, times.p95_ms, times.p99_ms, times.cpu_ms] { td { (rounded(ms)) } }
                        td { (times.gpu_ms.map_or("not measured".into(), rounded)) }
                    } } }
                }
            }
        }
    }
}

fn mismatch(at: &Mismatch, room: &mut usize) -> Markup {
    let fits = at.difference.as_ref().and_then(|difference| room.checked_sub(difference.png.len()));
    *room = fits.unwrap_or(*room);
    html! {
        div {
            "First in frame " (at.frame) " (call " (count(at.call)) ")"
            @if let Some(difference) = &at.difference { ", in " (counted(difference.pixels, "pixel")) ", shown in red" }
        }
        @if let Some(difference) = &at.difference {
            @if fits.is_some() {
                img.difference src=(png_address(&difference.png)) alt="The frame in grey, with the pixels that differ in red";
            } @else {
                div.muted { "The picture is too large for this page; --format text writes it to a file." }
            }
        }
    }
}

fn fix(fix: &Fix, room: &mut usize) -> Markup {
    let (class, status) = match fix.status {
        Status::Applied => ("good", "applied"),
        Status::Rejected => ("error", "rejected"),
        Status::WhatIf => ("note", "what-if"),
        Status::Unchecked => ("warning", "unchecked"),
    };
    html! {
        details class={ "finding card " (class) } open {
            summary {
                span class={ "badge " (class) } { (status) } " " code { (fix.rule) } " " span.message { (text(&fix.message)) }
                @if fix.findings > 1 { span.muted { " (and " (fix.findings - 1) " more)" } }
            }
            dl.facts {
                @if let Some(source) = &fix.source { dt { "Source" } dd { code { (place(source)) } } }
                dt { "Remedy" }
                dd { (fix.remedy) ", " (counted(fix.edits as u64, "edit")) ": " (text(&fix.reason)) }
                @if let Some(trial) = fix.trial() {
                    dt { "Modelled" }
                    dd { (bytes(trial.modelled.bytes[0])) " → " (bytes(trial.modelled.bytes[1])) " a frame" }
                    @if let Some(why) = &trial.untimed { dt { "Not timed" } dd { (text(why)) } }
                }
                @if let Some(at) = &fix.mismatch { dt { "Difference" } dd { (mismatch(at, room)) } }
            }
        }
    }
}

fn unfixed(left: &Unfixed) -> Markup {
    html! {
        details.finding.card.warning open {
            summary {
                span.badge.warning { "unfixed" } " " code { (left.rule) } " " span.message { (text(&left.message)) }
                @if left.findings > 1 { span.muted { " (and " (left.findings - 1) " more)" } }
            }
            dl.facts {
                dt { "Source" }
                dd { @if let Some(source) = &left.source { code { (place(source)) } ", " } "call " (count(left.call)) }
                dt { "Why" }
                dd { (text(&left.reason)) }
            }
        }
    }
}
