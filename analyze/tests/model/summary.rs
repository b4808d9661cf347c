//! Analyzes a script, and puts the outcome into a few lines.

use crate::script::{self, FRAMES, Lines};
use expect_test::Expect;
use std::fmt::Write;
use tilelint_analyze::{Activity, Analysis, Analyzer, Options, Profile, RuleInfo, Severity};
use tilelint_trace::{Boundary, CallStore};

/// Past any warming up.
const SHOWN_FRAME: u32 = 8;

pub fn analyze(calls: &CallStore, gpu: &str, rules: &str) -> (Analysis, Vec<Activity>) {
    let mut options = Options::new(Boundary::Swap);
    options.profile = Profile::named(gpu);
    options.rules = RuleInfo::matching(rules);
    options.locator = Some(Box::new(Lines));
    options.activity = true;
    options.plan = true;
    let mut analyzer = Analyzer::new(options);
    for call in calls.iter() {
        analyzer.feed(&call).unwrap();
    }
    analyzer.finish()
}

/// One frame's passes, the core rules' findings, and the average frame's traffic.
fn summary(script: &str, gpu: &str) -> String {
    let (mut analysis, activity) = analyze(&script::calls(script), gpu, "core");
    assert_eq!(analysis.frames as usize, FRAMES);
    let mut text = String::new();
    for item in activity.iter().filter(|item| item.frame() == SHOWN_FRAME) {
        let Activity::Pass(pass) = item else { continue };
        let moved = |verb: &str, names: &[&str], bytes: u64| match names {
            [] => String::new(),
            _ => format!(", {verb} {} ({bytes})", names.join("+")),
        };
        let (loads, stores) =
            (moved("loads", &pass.loads, pass.load_bytes), moved("stores", &pass.stores, pass.store_bytes));
        writeln!(text, "{}{loads}{stores}", pass.framebuffer).unwrap();
    }
    let (traffic, avoidable, frames) = (analysis.totals.bytes, analysis.avoidable(), FRAMES as u64);
    for finding in analysis.take_grouped() {
        let (line, bytes) = (finding.source.map_or(0, |source| source.line), finding.bytes_per_frame);
        let severity = if finding.severity == Severity::Note { "note" } else { &format!("{:?}", finding.severity) };
        write!(text, "{severity}[{}] line {line}, {} frames, {bytes} bytes", finding.rule, finding.frames_affected)
            .unwrap();
        let names: Vec<_> = finding.objects.iter().map(|object| object.name.as_str()).collect();
        match names.len() {
            0 => writeln!(text),
            1..=4 => writeln!(text, ": {}", names.join(", ")),
            count => writeln!(text, ": {count} objects"),
        }
        .unwrap();
    }
    let (avoidable, by_hand) = (avoidable.bytes / frames, avoidable.by_hand / frames);
    text + &format!("traffic {}, avoidable {avoidable}, by hand {by_hand}\n", traffic / frames)
}

#[track_caller]
pub fn check(script: &str, expected: Expect) {
    check_on("mali", script, expected);
}

#[track_caller]
pub fn check_on(gpu: &str, script: &str, expected: Expect) {
    expected.assert_eq(&summary(script, gpu));
}
