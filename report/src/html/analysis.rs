//! The page of `analyze`. All but the frames reads without scripts.

use super::{Thumbnail, Timeline, counts, embedded, figure, page, text};
use crate::gate::severity_name;
use crate::units::{bytes, count, counted, rounded};
use crate::{AnalysisReport, excerpts, places};
use maud::{Markup, PreEscaped, html};
use std::collections::HashMap;
use std::io::{self, Write};
use tilelint_analyze::{Confidence, Finding, RuleInfo, Severity};

/// Bytes of markup for the findings, the most serious first.
const FINDINGS_BYTES: usize = 1 << 20;

pub fn analysis(
    report: &AnalysisReport,
    timeline: &Timeline,
    thumbnails: &[Thumbnail],
    out: &mut dyn Write,
) -> io::Result<()> {
    let AnalysisReport { frames, width, height, gpu, .. } = report;
    let recorded = report.renderer.as_ref().filter(|name| !name.is_empty()).map(|name| format!(", recorded on {name}"));
    let subtitle = format!(
        "{} of {width}×{height}{}. Bytes and power are modelled for {gpu}, before framebuffer compression.",
        counted(*frames, "frame"),
        recorded.unwrap_or_default()
    );
    let body = html! {
        (summary(report))
        @if !timeline.is_empty() {
            (frame_section())
        }
        (findings(report))
        @if let Some(measurement) = &report.measurement {
            (counts::section(measurement, report))
        }
        @if !timeline.is_empty() {
            script #data type="application/json" { (PreEscaped(embedded(&timeline.to_json(thumbnails, &report.findings)?))) }
            script { (PreEscaped(include_str!("links.js"))) (PreEscaped(include_str!("frames.js"))) }
        }
    };
    out.write_all(page(&report.trace, &subtitle, body).as_bytes())
}

fn summary(report: &AnalysisReport) -> Markup {
    let AnalysisReport { traffic, fps, gate, .. } = report;
    let share = 100.0 * traffic.avoidable_bytes_per_frame as f64 / traffic.bytes_per_frame.max(1) as f64;
    let rate = format!(
        "{}/s at {} fps, about {} mW",
        bytes(traffic.bytes_per_second as f64),
        fps.0,
        rounded(traffic.milliwatts)
    );
    let by_hand = report.by_hand().map(|part| format!("; {part}")).unwrap_or_default();
    let avoidable = format!("{share:.0}% of the traffic, about {} mW{by_hand}", rounded(traffic.avoidable_milliwatts));
    let [errors, warnings, notes] = [Severity::Error, Severity::Warning, Severity::Note]
        .map(|severity| counted(report.count(severity) as u64, severity_name(severity)));
    html! {
        section aria-label="Summary" {
            dl.figures {
                (figure("Traffic a frame", &bytes(traffic.bytes_per_frame as f64), &rate))
                (figure("Avoidable a frame", &bytes(traffic.avoidable_bytes_per_frame as f64), &avoidable))
                (figure("Passes a frame", &rounded(traffic.passes_per_frame), &format!("with {} draws", rounded(traffic.draws_per_frame))))
                div.figure {
                    dt { "Findings" }
                    dd { strong { a href="#findings" { (warnings) } } span.muted { (errors) ", " (notes) } }
                }
            }
            @for failure in report.failures() {
                p.banner.error { "Check failed: " (failure) }
            }
            @if !gate.failed && (gate.fail_on.is_some() || !gate.budgets.is_empty()) {
                p.banner.good { "The checks passed." }
            }
            @if let Some(numbering) = report.numbering() {
                p.banner.note { "This trace starts late: " (numbering) "." }
            }
            @if !report.complete {
                p.banner.note { "The recording was cut short." }
            }
            @for what in &report.unrecorded {
                p.banner.note { "Not recorded: " (text(what)) }
            }
        }
    }
}

fn frame_section() -> Markup {
    let legend = [
        ("load", "loads"),
        ("store", "stores"),
        ("other", "copies"),
        ("waste", "avoidable"),
        ("wait", "waits"),
        ("ghost", "ghosts"),
    ];
    html! {
        section aria-labelledby="frames" {
            div.heading {
                h2 #frames { "Traffic for each frame" }
                ul.legend { @for (class, name) in legend { li { span class={ "swatch " (class) } {} (name) } } }
            }
            noscript { p { "The frames need JavaScript." } }
            div #chart .card role="slider" tabindex="0" aria-label="Frame" aria-describedby="keys" {}
            p #keys .muted { "Click a frame, or use the arrow keys, Page Up, Page Down, Home and End." }
            div.heading {
                h2 { label { "Frame " input #frame type="number"; } }
                p #sums .muted aria-live="polite" {}
            }
            div #graph .card tabindex="0" role="group" aria-label="Render graph" {}
            h3 { "Waits and ghosts in this frame" }
            div #events .card {}
        }
    }
}

fn findings(report: &AnalysisReport) -> Markup {
    let mut size = 0;
    let all = report.findings.iter().enumerate().map(|(at, found)| finding(found, at, report));
    let shown: Vec<_> = all
        .take_while(|markup| {
            size += markup.0.len();
            size <= FINDINGS_BYTES
        })
        .collect();
    html! {
        section aria-labelledby="findings" {
            h2 #findings { "Findings" }
            @if report.findings.is_empty() {
                p.banner.good { "Nothing to report." }
            }
            @for row in rows(&report.findings[..shown.len()]) {
                @if let [only] = row[..] {
                    (shown[only])
                } @else {
                    details.finding.card.note {
                        summary {
                            span.badge.note { (counted(row.len() as u64, "note")) } " "
                            @if row.iter().any(|at| report.gate.is_new(*at) == Some(true)) { span.badge.error { "new" } " " }
                            code { (report.findings[row[0]].rule) } " "
                            span.message { (text(&report.findings[row[0]].message)) }
                            span.muted { ", and " (row.len() - 1) " more" }
                        }
                        @for at in row { (shown[at]) }
                    }
                }
            }
            @if shown.len() < report.findings.len() {
                p.muted { (counted((report.findings.len() - shown.len()) as u64, "lesser finding")) " left out; --format json has all." }
            }
            @if report.gate.ignored > 0 {
                p.muted { (counted(report.gate.ignored as u64, "finding")) " ignored by the configuration." }
            }
        }
    }
}

/// The positions of each row's findings. The notes of one rule share a row.
fn rows(findings: &[Finding]) -> Vec<Vec<usize>> {
    let mut rows = Vec::<Vec<usize>>::new();
    let mut of_notes = HashMap::new();
    for (at, finding) in findings.iter().enumerate() {
        let row = match finding.severity {
            Severity::Note => *of_notes.entry(finding.rule).or_insert(rows.len()),
            _ => rows.len(),
        };
        match rows.get_mut(row) {
            Some(row) => row.push(at),
            None => rows.push(vec![at]),
        }
    }
    rows
}

fn finding(finding: &Finding, position: usize, report: &AnalysisReport) -> Markup {
    let severity = severity_name(finding.severity);
    html! {
        details id={ "finding-" (position) } class={ "finding card " (severity) } open[finding.severity > Severity::Note] {
            summary {
                span class={ "badge " (severity) } { (severity) } " "
                @if report.gate.is_new(position) == Some(true) { span.badge.error { "new" } " " }
                code { (finding.rule) } " " span.message { (text(&finding.message)) }
            }
            dl.facts {
                dt { "Source" }
                dd {
                    @for (lead, place) in places::stack(finding, false) {
                        div.muted[!lead.is_empty()] { (lead) code { (place) } }
                    }
                    @if let Some(owner) = places::owner(finding, &report.sources) { div.muted { (owner) } }
                    @for place in places::related(finding) { div { (place) } }
                    @if let Some(excerpt) = excerpts::excerpt(finding, &report.sources, false) {
                        pre.excerpt tabindex="0" { (excerpt) }
                    }
                    @if let Some(shader) = &finding.shader {
                        div { (shader.stage) " shader, line " (shader.line) ": " code { (text(&shader.text)) } }
                    }
                    div {
                        "call " (count(finding.call.0)) ", " code { (finding.command) }
                        @if let Some([first, _]) = finding.frames.first() {
                            ", " a href={ "#frame-" (first) } { "first in frame " (first) }
                        }
                    }
                }
                dt { "Cost" }
                dd {
                    (report.cost(finding))
                    @if let Some(objects) = places::objects(finding) { div { (objects) } }
                    @for growth in report.gate.reasons(position).filter_map(|reason| reason.growth.as_ref()) {
                        div { "grown " (growth) }
                    }
                    @for detail in &finding.details { div.muted { (text(detail)) } }
                    @if finding.confidence == Confidence::Possible { div.muted { "a guess: --probe settles it" } }
                }
                dt { "Fix" }
                dd {
                    (text(&finding.fix))
                    @if let Some(proof) = places::proof(finding) { div.muted { (proof.replace('`', "")) } }
                }
                @if let Some(rule) = RuleInfo::named(finding.rule) {
                    dt { "Rule" }
                    dd.muted { (rule.summary().replace('`', "")) " See " code { "tilelint explain " (rule.id) } "." }
                }
            }
        }
    }
}
