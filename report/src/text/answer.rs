//! The report of `compare`: the answer, and then a line for each fix.

use super::comparison::{comparison, mismatch, note, status};
use super::{BOLD, RED, Style, YELLOW};
use crate::units::bytes;
use crate::{Comparison, Fix, Pixels, Status, Timing};
use tilelint_analyze::Source;
use tilelint_trace::printable;

/// Of a longer place, only the file's name is shown.
const LONGEST_PLACE: usize = 40;

/// A line of the list.
struct Row {
    status: (&'static str, anstyle::Style),
    rule: &'static str,
    place: String,
    outcome: String,
}

pub fn answer(report: &Comparison, style: &Style) -> String {
    if style.details {
        return comparison(report, style);
    }
    let renderer = printable(report.renderer.as_deref().unwrap_or_default());
    let mut lines = Vec::new();
    if let Some((words, timing)) = report.headline().zip(report.likeliest()) {
        lines.push(style.paint(BOLD, &format!("{words}, on {renderer}{}.", sampled(timing))));
    }
    lines.push(format!("{}{}", pictures(report, style), traffic(report)));

    let left = report.unfixed.iter().filter(|left| !report.fixes.iter().any(|fix| explains(fix, left)));
    let left = left.map(|left| Row {
        status: ("unfixed", YELLOW),
        rule: left.rule,
        place: place(&left.source, left.findings),
        outcome: printable(&left.reason),
    });
    let rows: Vec<_> = report.fixes.iter().map(row).chain(left).collect();
    let width = |cell: fn(&Row) -> &str| rows.iter().map(|row| cell(row).chars().count()).max().unwrap_or(0);
    let [statuses, rules, places] = [width(|row| row.status.0), width(|row| row.rule), width(|row| &row.place)];
    lines.extend((!rows.is_empty()).then(String::new));
    for Row { status: (status, color), rule, place, outcome } in &rows {
        let status = style.paint(*color, &format!("{status:statuses$}"));
        let place = if places == 0 { String::new() } else { format!("{place:places$}  ") };
        lines.push(format!("  {status}  {rule:rules$}  {place}{outcome}"));
    }

    let is_said = |caveat: &str| caveat == Comparison::UNCHANGED || caveat.ends_with(Comparison::NO_TILES);
    let is_shown = |caveat: &&String| !is_said(caveat) && !caveat.starts_with(Comparison::UNTRIED);
    let notes: Vec<_> = report.caveats.iter().filter(is_shown).map(|caveat| note(caveat, style)).collect();
    lines.extend((!notes.is_empty()).then(String::new));
    lines.extend(notes);
    lines.join("\n") + "\n"
}

fn sampled(timing: &Timing) -> String {
    timing.listed_sample().map_or(String::new(), |_| format!(", over {}", timing.timed_frames()))
}

fn pictures(report: &Comparison, style: &Style) -> String {
    match (report.pixels, &report.mismatch) {
        (Pixels::Identical, _) => "The pictures are identical.".into(),
        (Pixels::Different, Some(at)) => style.paint(RED, &format!("The pictures are different, {}.", mismatch(at))),
        (Pixels::Different, None) => style.paint(RED, "The pictures are different."),
        (Pixels::Unchecked, _) => style.paint(RED, "The pictures are unchecked."),
    }
}

fn traffic(report: &Comparison) -> String {
    let [before, after] = report.modelled.bytes.map(bytes);
    if before == after {
        return String::new();
    }
    let unseen = if report.is_tile_gpu { "" } else { "; this driver has no tiles, so its times do not show that" };
    format!(" Traffic goes from {before} to {after} a frame (model: {}){unseen}.", report.gpu)
}

/// Whether a fix's line already says why a warning is left.
fn explains(fix: &Fix, left: &crate::Unfixed) -> bool {
    fix.status != Status::Applied && (fix.rule, &fix.source) == (left.rule, &left.source)
}

fn place(source: &Option<Source>, findings: usize) -> String {
    let Some(line) = source.as_ref().map(crate::places::line) else { return String::new() };
    let line = line.rsplit('/').next().filter(|_| line.len() > LONGEST_PLACE).unwrap_or(&line).to_owned();
    if findings > 1 { format!("{line} and {} more", findings - 1) } else { line }
}

fn row(fix: &Fix) -> Row {
    let outcome = match fix.trial() {
        Some(trial) if let Some(timing) = trial.likeliest() => timing.outcome(),
        Some(trial) => {
            let why = printable(trial.untimed.as_deref().unwrap_or_default());
            match trial.modelled.bytes {
                [before, after] if after < before => {
                    format!("{} less a frame in the model; not timed, as {why}", bytes(before - after))
                }
                _ => format!("not timed, as {why}"),
            }
        }
        None if fix.status == Status::Applied => "timed only with the other fixes".into(),
        None => printable(&fix.reason),
    };
    Row { status: status(fix.status), rule: fix.rule, place: place(&fix.source, fix.findings), outcome }
}
