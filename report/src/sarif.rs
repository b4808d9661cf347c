//! SARIF 2.1.0, for code review tools and editors.

use crate::gate::severity_name;
use crate::{AnalysisReport, Patch, Sources, baseline, excerpts, json, places};
use base64::Engine;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};
use std::io::{self, Write};
use std::path::Path;
use tilelint_analyze::{Finding, Location, RuleInfo};
use tilelint_trace::printable;

const SCHEMA: &str = "https://json.schemastore.org/sarif-2.1.0.json";
const ROOT: &str = "%SRCROOT%";
const BUDGET: &str = "frame-budget";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub fn analysis(report: &AnalysisReport, out: &mut dyn Write) -> io::Result<()> {
    let rules = RuleInfo::all().iter().filter(|rule| report.findings.iter().any(|finding| finding.rule == rule.id));
    let mut rules: Vec<_> = rules.map(|rule| descriptor(rule)).collect();
    let in_trace = in_trace(report);
    let mut results: Vec<_> =
        report.findings.iter().enumerate().map(|(at, finding)| result(finding, at, report, &in_trace)).collect();
    for excess in report.gate.budgets.iter().filter_map(crate::Budget::excess) {
        results
            .push(json!({ "ruleId": BUDGET, "level": "error", "message": message(&excess), "locations": [in_trace] }));
    }
    if results.len() > report.findings.len() {
        let text = message("A frame exceeds a budget in tilelint.toml.");
        rules.push(json!({ "id": BUDGET, "shortDescription": text, "fullDescription": text, "help": text }));
    }
    let run = json!({
        "tool": { "driver": { "name": "tilelint", "version": env!("CARGO_PKG_VERSION"), "rules": rules } },
        "columnKind": "utf16CodeUnits",
        "results": results,
        "properties": { "gpu": report.gpu, "frames": report.frames, "traffic": report.traffic },
    });
    json::pretty(&json!({ "$schema": SCHEMA, "version": "2.1.0", "runs": [run] }), out)
}

fn descriptor(rule: &RuleInfo) -> Value {
    let docs = rule.docs();
    let why = docs.split("## ").find_map(|section| section.strip_prefix("Why\n")).unwrap_or_default();
    let full = format!("{} {why}", rule.summary()).split_whitespace().collect::<Vec<_>>().join(" ");
    json!({
        "id": rule.id,
        "shortDescription": { "text": rule.summary() },
        "fullDescription": { "text": full },
        "help": { "text": docs, "markdown": docs },
        "properties": { "tags": [rule.group.name()] },
    })
}

/// Even in SARIF's plain text, braces make a placeholder and `[text](target)` makes a link.
fn message(text: &str) -> Value {
    let text = printable(text).replace('{', "{{").replace('}', "}}");
    let has_link = text.contains("](");
    json!({ "text": if has_link { text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]") } else { text } })
}

/// A relative path is under the source root, which is how a review tool finds a file.
fn artifact(path: &Path) -> Value {
    let uri = percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED).to_string();
    if path.is_absolute() {
        json!({ "uri": format!("file://{uri}") })
    } else {
        json!({ "uri": uri, "uriBaseId": ROOT })
    }
}

/// `None` unless the file is there.
fn existing(path: &str, root: &Path) -> Option<Value> {
    let path = Path::new(path).canonicalize().ok().filter(|path| path.is_file())?;
    Some(artifact(path.strip_prefix(root).unwrap_or(&path)))
}

/// Where a result goes that has no source: the trace, or the program if that was not kept.
fn in_trace(report: &AnalysisReport) -> Value {
    let mut programs = report.findings.iter().filter_map(|finding| finding.stack.first());
    let exists = |path: &str| existing(path, &report.sources.root);
    match exists(&report.trace).or_else(|| programs.find_map(|frame| exists(&frame.module))) {
        Some(trace) => json!({ "physicalLocation": { "artifactLocation": trace, "region": { "startLine": 1 } } }),
        None => json!({ "logicalLocations": [{ "name": printable(&report.trace), "kind": "module" }] }),
    }
}

/// `None` unless its file is there.
fn location(at: &Location, sources: &Sources) -> Option<Value> {
    let source = at.source()?;
    let listing = sources.files.get(at.file.as_ref()?);
    let file = listing.map(|listing| artifact(&listing.path)).or_else(|| existing(&source.file, &sources.root))?;
    let mut region = json!({ "startLine": source.line.max(1) });
    if let Some(line) = listing.and_then(|listing| listing.line(source.line)) {
        region["snippet"] = json!({ "text": excerpts::inert(line) });
    }
    Some(json!({
        "physicalLocation": { "artifactLocation": file, "region": region },
        "logicalLocations": [{ "name": source.function, "kind": "function" }],
    }))
}

fn replacement(patch: &Patch) -> Value {
    match patch.ends.zip(std::str::from_utf8(&patch.bytes).ok()) {
        Some(([[line, column], [end_line, end_column]], text)) => json!({
            "deletedRegion": { "startLine": line, "startColumn": column, "endLine": end_line, "endColumn": end_column },
            "insertedContent": { "text": text },
        }),
        None => json!({
            "deletedRegion": { "byteOffset": patch.range.start, "byteLength": patch.range.len() },
            "insertedContent": { "binary": base64::engine::general_purpose::STANDARD.encode(&patch.bytes) },
        }),
    }
}

fn fix(finding: &Finding, patches: &[Patch]) -> Value {
    let change = |in_file: &[Patch]| json!({ "artifactLocation": artifact(&in_file[0].path), "replacements": in_file.iter().map(replacement).collect::<Vec<_>>() });
    let changes: Vec<_> = patches.chunk_by(|a, b| a.path == b.path).map(change).collect();
    json!({ "description": message(&finding.fix), "artifactChanges": changes })
}

fn result(finding: &Finding, position: usize, report: &AnalysisReport, in_trace: &Value) -> Value {
    let sources = &report.sources;
    // A review tool can show only the files of its checkout, so a frame in one of those comes before any other.
    let outward =
        || finding.stack.iter().skip(finding.shown_frame).chain(finding.stack.iter().take(finding.shown_frame).rev());
    let in_root = outward().filter(|frame| frame.file.as_ref().is_some_and(|file| sources.files.contains_key(file)));
    let place = in_root.chain(outward()).find_map(|frame| location(frame, sources));
    let shader =
        finding.shader.as_ref().map(|shader| format!("{} shader, line {}: {}", shader.stage, shader.line, shader.text));
    let parts = [finding.message.clone(), report.cost(finding)]
        .into_iter()
        .chain(places::objects(finding))
        .chain(shader)
        .chain(
            finding
                .related
                .iter()
                .filter(|place| place.source.is_none())
                .take(places::RELATED)
                .map(places::other_place),
        )
        .chain(finding.details.iter().cloned());
    let text = format!("{}. Fix: {}", parts.collect::<Vec<_>>().join("; "), finding.fix);
    let mut result = json!({
        "ruleId": finding.rule,
        "level": severity_name(finding.severity),
        "message": message(&text),
        "locations": [place.as_ref().unwrap_or(in_trace)],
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
    let frames: Vec<_> =
        finding.stack.iter().filter_map(|frame| location(frame, sources)).map(|at| json!({ "location": at })).collect();
    if frames.len() > 1 {
        result["stacks"] = json!([{ "frames": frames }]);
    }
    let related =
        finding.related.iter().filter_map(|place| Some((place.what, location(place.location.as_ref()?, sources)?)));
    let related = related.enumerate().map(|(id, (what, mut place))| {
        place["id"] = id.into();
        place["message"] = message(what);
        place
    });
    let related: Vec<_> = related.collect();
    if !related.is_empty() {
        result["relatedLocations"] = related.into();
    }
    if let Some(patches) = sources.patches.get(position).filter(|patches| !patches.is_empty()) {
        result["fixes"] = json!([fix(finding, patches)]);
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

/// As the first builds of 0.1.0 made it from its five return addresses, so that a review tool keeps its alerts.
fn worded_fingerprint(finding: &Finding) -> String {
    let frames = finding.stack.chunk_by(|a, b| (&a.module, a.offset) == (&b.module, b.offset)).take(5).flatten();
    digest(&[finding.rule, &baseline::wording(&finding.message), &functions(frames)])
}
