use super::{BLUE, BOLD, CYAN, RED, Style, YELLOW};
use crate::units::{count, counted, share};
use crate::{AnalysisReport, Reason, excerpts, places};
use tilelint_analyze::{Confidence, Finding, Severity};
use tilelint_trace::printable;

/// Findings that are shown in full by default, if they are warnings. Every error is.
const IN_FULL: usize = 4;

pub(super) fn findings(report: &AnalysisReport, style: &Style) -> Vec<String> {
    let mut lines = Vec::new();
    let (full, brief): (Vec<_>, Vec<_>) =
        report.findings.iter().partition(|finding| style.details || finding.severity > Severity::Note);
    let is_whole = |at: usize| style.details || at < IN_FULL || full[at].severity == Severity::Error;
    let (whole, short) = full.split_at((0..full.len()).take_while(|at| is_whole(*at)).count());
    for found in whole {
        lines.push(String::new());
        lines.extend(finding(found, report, style));
    }
    lines.extend(short.first().map(|_| String::new()));
    lines.extend(short.iter().map(|warning| one_line(warning, style)));
    if !brief.is_empty() {
        lines.push(String::new());
        lines.extend(notes(&brief, style));
    }
    let counts = [(Severity::Error, "error"), (Severity::Warning, "warning"), (Severity::Note, "note")];
    let counts: Vec<_> = counts.iter().map(|(severity, noun)| counted(report.count(*severity) as u64, noun)).collect();
    let hint = match (short.is_empty(), brief.is_empty()) {
        (true, true) => "",
        (true, false) => "; --details shows the notes in full",
        (false, _) => "; --details shows them all in full",
    };
    lines.extend([String::new(), format!("{}{hint}", style.paint(BOLD, &counts.join(", ")))]);
    lines
}

fn heading(finding: &Finding, style: &Style) -> String {
    let (name, color) = match finding.severity {
        Severity::Error => ("error", RED),
        Severity::Warning => ("warning", YELLOW),
        Severity::Note => ("note", CYAN),
    };
    style.paint(color, &format!("{name}[{}]", finding.rule))
}

fn finding(finding: &Finding, report: &AnalysisReport, style: &Style) -> Vec<String> {
    let arrow = style.paint(BLUE, "-->");
    let equals = style.paint(BLUE, "=");
    let mut frames = places::stack(finding, style.details).into_iter();
    let first = frames.next().map_or(String::new(), |(_, place)| place + "    ");
    let mut lines = vec![
        format!("{}: {}", heading(finding, style), style.paint(BOLD, &printable(&finding.message))),
        format!("  {arrow} {first}call {}, {}", count(finding.call.0), finding.command),
    ];
    lines.extend(frames.map(|(lead, place)| format!("      {lead}{place}")));
    lines.extend(places::related(finding).iter().map(|place| format!("  {arrow} {place}")));
    if let Some(shader) = &finding.shader {
        lines.push(format!("  {arrow} {} shader, line {}: {}", shader.stage, shader.line, printable(&shader.text)));
    }
    lines.extend(excerpts::excerpt(finding, &report.sources, style.color));
    lines.push(format!("   {equals} {}", report.cost(finding)));
    lines.extend(places::owner(finding, &report.sources).map(|owner| format!("   {equals} {owner}")));
    lines.extend(places::objects(finding).map(|objects| format!("   {equals} {objects}")));
    lines.extend(finding.details.iter().map(|detail| format!("   {equals} {}", printable(detail))));
    lines.extend(
        (finding.confidence == Confidence::Possible).then(|| format!("   {equals} a guess: --probe settles it")),
    );
    lines.push(format!("   {equals} fix: {}", printable(&finding.fix)));
    lines.extend(places::proof(finding).map(|proof| format!("   {equals} {proof}")));
    lines
}

/// A line for each rule.
fn notes(notes: &[&Finding], style: &Style) -> Vec<String> {
    let is_first = |(at, note): &(usize, &&Finding)| notes[..*at].iter().all(|earlier| earlier.rule != note.rule);
    let line = |(_, note): (usize, &&Finding)| {
        let others = notes.iter().filter(|other| other.rule == note.rule).count() - 1;
        let asides = [
            note.shader.as_ref().map(|shader| format!("{} line {}", shader.stage, shader.line)),
            note.share.as_ref().map(share),
            (others > 0).then(|| format!("and {others} more")),
        ];
        let asides: Vec<_> = asides.into_iter().flatten().collect();
        let more = if asides.is_empty() { String::new() } else { format!(" ({})", asides.join(", ")) };
        let guess = if note.confidence == Confidence::Possible { "possibly, " } else { "" };
        format!("{}: {guess}{}{more}", heading(note, style), printable(&note.message))
    };
    notes.iter().enumerate().filter(is_first).map(line).collect()
}

/// One line, for a finding as it comes up in a running program.
pub fn announcement(finding: &Finding) -> String {
    one_line(finding, &Style::default())
}

/// The lines for what `patch` has made of a finding.
pub fn patch_outcome(finding: &Finding, why_not: Option<&str>) -> [String; 3] {
    let mut steps = finding.change.iter().flat_map(|change| &change.steps);
    let outcome = match why_not {
        None => "patched".into(),
        Some(why) if steps.any(|step| !step.hunks.is_empty()) => format!("patched in part: {why}"),
        Some(why) => format!("no hunk: {why}"),
    };
    [announcement(finding), format!("   = fix: {}", printable(&finding.fix)), format!("   = {}", printable(&outcome))]
}

/// One line, for a cause that fails against a baseline.
pub fn regression(finding: &Finding, reason: &Reason) -> String {
    let said = format!("{}: {} ({})", heading(finding, &Style::default()), printable(&reason.message), place(finding));
    match &reason.growth {
        Some(growth) => format!("grown {growth}: {said}"),
        None => format!("new: {said}"),
    }
}

fn place(finding: &Finding) -> String {
    finding.stack.get(finding.shown_frame).map_or(format!("call {}", count(finding.call.0)), places::place)
}

fn one_line(finding: &Finding, style: &Style) -> String {
    let others = match finding.objects.len() {
        0 | 1 => String::new(),
        all => format!(", and {} more", count(all as u64 - 1)),
    };
    format!("{}: {}{others} ({})", heading(finding, style), printable(&finding.message), place(finding))
}
