//! The report of `analyze`.

use super::findings::findings;
use super::{BOLD, Style, counts};
use crate::AnalysisReport;
use crate::units::{bytes, counted, rounded};
use tilelint_trace::printable;

pub fn analysis(report: &AnalysisReport, style: &Style) -> String {
    let mut lines = summary(report, style);
    if let Some(measurement) = &report.measurement {
        lines.extend(counts::summary(measurement));
        lines.extend(measurement.reported.iter().flat_map(|reported| counts::driver(reported, report, style)));
    }
    lines.extend(findings(report, style));
    lines.join("\n") + "\n"
}

fn summary(report: &AnalysisReport, style: &Style) -> Vec<String> {
    let AnalysisReport { gpu, frames, width, height, fps, traffic, .. } = report;
    let title = format!("{}: {} of {width}x{height}", printable(&report.trace), counted(*frames, "frame"));
    let share = 100.0 * traffic.avoidable_bytes_per_frame as f64 / traffic.bytes_per_frame.max(1) as f64;
    let mut lines = vec![
        format!("{} (model: {gpu}, before framebuffer compression)", style.paint(BOLD, &title)),
        format!(
            "  traffic    {} a frame, {}/s at {} fps, about {} mW",
            bytes(traffic.bytes_per_frame as f64),
            bytes(traffic.bytes_per_second as f64),
            fps.0,
            rounded(traffic.milliwatts)
        ),
        format!(
            "  avoidable  {} a frame ({share:.0}%), about {} mW",
            bytes(traffic.avoidable_bytes_per_frame as f64),
            rounded(traffic.avoidable_milliwatts)
        ),
    ];
    lines.extend(report.by_hand().map(|part| format!("             {part}")));
    lines.push(format!(
        "  work       {} passes and {} draws a frame",
        rounded(traffic.passes_per_frame),
        rounded(traffic.draws_per_frame)
    ));
    lines.extend(
        traffic
            .cycles_per_pixel
            .map(|cycles| format!("  budget     {} shader cycles a pixel at this size and rate", rounded(cycles))),
    );
    lines.extend(report.numbering().map(|numbering| format!("  {numbering}")));
    lines.extend((!report.complete).then(|| "  the recording was cut short".into()));
    let lost = report.calls_without_context;
    lines.extend((lost > 0).then(|| format!("  not followed: {} with no context", counted(lost, "call"))));
    lines.extend(report.unrecorded.iter().map(|what| format!("  not recorded: {}", printable(what))));
    lines
}
