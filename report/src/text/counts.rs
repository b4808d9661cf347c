use super::findings::findings;
use super::{BOLD, Style};
use crate::units::{count, counted};
use crate::{AnalysisReport, counts, places};
use std::cmp::Reverse;
use tilelint_analyze::measure::{MeasuredPass, Measurement, Reported};
use tilelint_trace::printable;

/// How many of each list are shown by default.
const DRAWS: usize = 5;
const SHADERS: usize = 6;
const MESSAGES: usize = 8;

pub fn counts(report: &AnalysisReport, style: &Style) -> String {
    let Some(Measurement { measured_on, frames, passes, reported, .. }) = &report.measurement else {
        return String::new();
    };
    if frames.is_empty() {
        return format!("{}: no frame draws anything\n", printable(&report.trace));
    }
    let title = format!(
        "{}: {} of {}x{}",
        printable(&report.trace),
        counted(frames.len() as u64, "frame"),
        report.width,
        report.height
    );
    let mut lines = vec![format!("{} (measured on {})", style.paint(BOLD, &title), printable(measured_on))];
    lines.extend(report.numbering().map(|numbering| format!("  {numbering}")));
    lines.extend(report.unrecorded.iter().map(|what| format!("  not recorded: {}", printable(what))));
    lines.extend(findings(report, style));
    let mut passes = passes.iter().peekable();
    for frame in frames {
        lines.push(format!("\n{}: {}", super::frame_heading(frame.frame, style), counts::frame(frame)));
        while let Some(own) = passes.next_if(|pass| pass.frame == frame.frame) {
            lines.extend(pass(own, style));
        }
    }
    lines.extend(reported.iter().flat_map(|reported| driver(reported, report, style)));
    lines.join("\n") + "\n"
}

/// For the summary of an analysis.
pub(super) fn summary(measurement: &Measurement) -> Vec<String> {
    let mut lines = Vec::new();
    for frame in &measurement.frames {
        let lead = if lines.is_empty() { "measured" } else { "" };
        lines.push(format!("  {lead:9}  frame {}: {}", frame.frame, counts::frame(frame)));
        lines.extend(frame.figures.unmeasured.iter().map(|why| format!("{:13}a draw is not measured: {why}", "")));
    }
    lines
}

fn shown(all: usize, by_default: usize, style: &Style) -> usize {
    if style.details { all } else { all.min(by_default) }
}

fn rest(all: usize, shown: usize, indent: &str) -> Option<String> {
    (all > shown).then(|| format!("{indent}and {} more; --details lists all", count((all - shown) as u64)))
}

fn pass(pass: &MeasuredPass, style: &Style) -> Vec<String> {
    let samples = if pass.samples > 1 { format!(", {} samples", pass.samples) } else { String::new() };
    let name = printable(&pass.framebuffer);
    let all = pass.draws.len();
    let mut lines = vec![format!("  {name}, {}x{}{samples}, {}", pass.width, pass.height, counted(all as u64, "draw"))];
    if all > 0 {
        lines.push(format!("    {}", counts::fragments(&pass.figures, pass.overdraw)));
        lines.push(format!("    {}", counts::triangles(&pass.figures)));
        let row = |[a, b, c, d, e]: [&str; 5], rest: &str| format!("    {a:>11} {b:>10} {c:>8} {d:>8} {e:>8}  {rest}");
        lines.push(row(["fragments", "triangles", "facing", "frustum", "sample"], "draw"));
        let mut draws: Vec<_> = pass.draws.iter().collect();
        if !style.details {
            draws.sort_by_key(|draw| Reverse(draw.figures.least_fragments + draw.figures.least_triangles));
        }
        for draw in &draws[..shown(all, DRAWS, style)] {
            let own = &draw.figures;
            let figures = [own.fragments, own.triangles, own.culled_facing, own.culled_frustum, own.culled_sample];
            let place = draw.location.as_ref().map(|location| format!(", {}", places::place(location)));
            let words =
                format!("call {}{}: {}", count(draw.call.0), place.unwrap_or_default(), counts::what_is_drawn(draw));
            lines.push(row(figures.map(counts::figure).each_ref().map(String::as_str), &words));
        }
        lines.extend(rest(all, shown(all, DRAWS, style), "      "));
    }
    for why in &pass.figures.unmeasured {
        let mut lacking = pass.draws.iter().filter(|draw| draw.figures.unmeasured.contains(why));
        let first = lacking.next().map(|draw| format!(" at {}", counts::place(draw.location.as_ref(), draw.call)));
        let others = Some(lacking.count() as u64).filter(|others| *others > 0);
        let others = others.map(|others| format!(" and in {}", counted(others, "other draw")));
        lines.push(format!("    not measured{}{}: {why}", first.unwrap_or_default(), others.unwrap_or_default()));
    }
    lines
}

pub(super) fn driver(reported: &Reported, report: &AnalysisReport, style: &Style) -> Vec<String> {
    let Reported { renderer, messages, shaders, .. } = reported;
    let mut lines = vec![
        format!("\n{}", style.paint(BOLD, &format!("reported by {}", printable(renderer)))),
        format!("  {}", counts::cycles(reported, report)),
    ];
    for shader in &shaders[..shown(shaders.len(), SHADERS, style)] {
        let place = shader.location.as_ref().map(|location| format!(", linked at {}", places::place(location)));
        let cycles = shader.cycles.map(|cycles| {
            let [cycles, runs, each] = [Some(cycles), shader.runs, shader.cycles_per_pixel].map(counts::fraction);
            format!("{cycles} cycles a run, {runs} runs a frame, {each} cycles a pixel; ")
        });
        lines.push(printable(&format!("  {} shader of {}", shader.stage, shader.program)) + &place.unwrap_or_default());
        lines.push(format!("      {}{}", cycles.unwrap_or_default(), counts::statistics(shader)));
    }
    lines.extend(rest(shaders.len(), shown(shaders.len(), SHADERS, style), "  "));
    for message in &messages[..shown(messages.len(), MESSAGES, style)] {
        lines.push(format!("  says \"{}\"", printable(&message.text)));
        lines.push(format!(
            "      at {} ({}), {} in {}",
            counts::place(message.location.as_ref(), message.call),
            message.command,
            counted(message.occurrences, "time"),
            counted(message.frames_affected, "frame")
        ));
    }
    lines.extend(rest(messages.len(), shown(messages.len(), MESSAGES, style), "  "));
    lines
}
