//! SARIF 2.1.0, for code review tools and editors.

use crate::gate::severity_name;
use crate::{AnalysisReport, baseline, json, places};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use std::io::{self, Write};
use std::path::Path;
use tilelint_analyze::{Finding, Location, RuleInfo, Source};
use tilelint_trace::printable;

const ROOT: &str = "%SRCROOT%";
const BUDGET: &str = "frame-budget";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

/// Files under `root` go by their relative paths, which is how a review tool finds them.
pub fn analysis(report: &AnalysisReport, root: &Path, out: &mut dyn Write) -> io::Result<()> {
    let rules = RuleInfo::all().iter().filter(|rule| report.findings.iter().any(|finding| finding.rule == rule.id));
    let mut rules: Vec<_> = rules.map(|rule| descriptor(rule)).collect();
    let in_trace = json!({ "physicalLocation": { "artifactLocation": artifact(&report.trace, root) } });
    let mut results: Vec<_> = (report.findings.iter().enumerate())
        .map(|(at, finding)| result(finding, at, report, root, &in_trace))
        .collect();
    for excess in report.gate.budgets.iter().filter_map(crate::Budget::excess) {
        results
            .push(json!({ "ruleId": BUDGET, "level": "error", "message": message(&excess), "locations": [in_trace] }));
    }
    if results.len() > report.findings.len() {
        rules.push(json!({ "id": BUDGET, "shortDescription": message("A frame exceeds a budget in tilelint.toml.") }));
    }
    let run = json!({
        "tool": { "driver": { "name": "tilelint", "version": env!("CARGO_PKG_VERSION"), "rules": rules } },
        "results": results,
        "properties": { "gpu": report.gpu, "frames": report.frames, "traffic": report.traffic },
    });
    json::pretty(&json!({ "version": "2.1.0", "runs": [run] }), out)
}

fn descriptor(rule: &RuleInfo) -> Value {
    json!({
        "id": rule.id,
        "shortDescription": { "text": rule.summary() },
        "help": { "text": rule.docs(), "markdown": rule.docs() },
        "properties": { "tags": [rule.group.name()] },
    })
}

/// Even in SARIF's plain text, braces make a placeholder and `[text](target)` makes a link.
fn message(text: &str) -> Value {
    let text = printable(text).replace('{', "{{").replace('}', "}}");
    let has_link = text.contains("](");
    json!({ "text": if has_link { text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]") } else { text } })
}

fn artifact(path: &str, root: &Path) -> Value {
    let path = Path::new(path).strip_prefix(root).unwrap_or(Path::new(path));
    let uri = utf8_percent_encode(&path.to_string_lossy(), ESCAPED).to_string();
    if path.is_absolute() {
        json!({ "uri": format!("file://{uri}") })
    } else {
        json!({ "uri": uri, "uriBaseId": ROOT })
    }
}

fn location(source: &Source, root: &Path) -> Value {
    json!({
        "physicalLocation": { "artifactLocation": artifact(&source.file, root), "region": { "startLine": source.line.max(1) } },
        "logicalLocations": [{ "name": source.function, "kind": "function" }],
    })
}

fn result(finding: &Finding, position: usize, report: &AnalysisReport, root: &Path, in_trace: &Value) -> Value {
    let shader =
        finding.shader.as_ref().map(|shader| format!("{} shader, line {}: {}", shader.stage, shader.line, shader.text));
    let parts = [finding.message.clone(), report.cost(finding)]
        .into_iter()
        .chain(places::objects(finding))
        .chain(shader)
        .chain(finding.details.iter().cloned());
    let text = format!("{}. Fix: {}", parts.collect::<Vec<_>>().join("; "), finding.fix);
    let mut result = json!({
        "ruleId": finding.rule,
        "level": severity_name(finding.severity),
        "message": message(&text),
        "locations": [finding.source.as_ref().map_or(in_trace.clone(), |source| location(source, root))],
        "occurrenceCount": finding.occurrences.max(1),
        "partialFingerprints": { "cause/v1": worded_fingerprint(finding), "cause/v2": fingerprint(finding) },
        "properties": {
            "confidence": finding.confidence,
            "call": finding.call,
            "command": finding.command,
            "framesAffected": finding.frames_affected,
            "bytesPerFrame": finding.bytes_per_frame,
        },
    });
    let sources = finding.stack.iter().filter_map(Location::source);
    let frames: Vec<_> = sources.map(|source| json!({ "location": location(&source, root) })).collect();
    if frames.len() > 1 {
        result["stacks"] = json!([{ "frames": frames }]);
    }
    let related = finding.related.iter().filter_map(|place| Some((place.what, place.source.as_ref()?)));
    let related = related.enumerate().map(|(id, (what, source))| {
        let mut place = location(source, root);
        place["id"] = id.into();
        place["message"] = message(what);
        place
    });
    let related: Vec<_> = related.collect();
    if !related.is_empty() {
        result["relatedLocations"] = related.into();
    }
    match report.gate.is_new(position) {
        Some(true) if report.gate.reasons(position).all(|reason| reason.growth.is_some()) => {
            result["baselineState"] = "updated".into();
        }
        Some(is_new) => result["baselineState"] = if is_new { "new" } else { "unchanged" }.into(),
        None => {}
    }
    result
}

fn digest(parts: &[&str]) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(parts.join("\n").as_bytes()))
}

fn functions<'a>(frames: impl Iterator<Item = &'a Location>) -> String {
    frames.filter_map(Location::source).map(|source| source.function.to_lowercase()).collect::<Vec<_>>().join(" ")
}

/// The same for a finding in every recording and build of a program.
fn fingerprint(finding: &Finding) -> String {
    let roles = finding.causes.iter().map(|cause| json!(cause.role).to_string());
    digest(&[finding.rule, &finding.kind, &roles.min().unwrap_or_default(), &functions(finding.stack.iter())])
}

/// As release 0.1.0 made it from its five return addresses, so that a review tool keeps its alerts.
fn worded_fingerprint(finding: &Finding) -> String {
    let frames = finding.stack.chunk_by(|a, b| (&a.module, a.offset) == (&b.module, b.offset)).take(5).flatten();
    digest(&[finding.rule, &baseline::wording(&finding.message), &functions(frames)])
}
