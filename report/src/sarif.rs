//! SARIF 2.1.0, for code review tools and editors.

use crate::gate::severity_name;
use crate::{AnalysisReport, Patch, Sources, baseline, excerpts, json, line_hash, places};
use base64::Engine;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tilelint_analyze::{Finding, Location, RuleInfo};
use tilelint_trace::printable;

const SCHEMA: &str = "https://json.schemastore.org/sarif-2.1.0.json";
const ROOT: &str = "%SRCROOT%";
const LINE_HASH: &str = "primaryLocationLineHash";
/// The longest description that GitHub takes.
const MAX_DESCRIPTION: usize = 1024;
const BUDGET: &str = "frame-budget";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub fn analysis(report: &AnalysisReport, out: &mut dyn Write) -> io::Result<()> {
    let rules = RuleInfo::all().iter().filter(|rule| report.findings.iter().any(|finding| finding.rule == rule.id));
    let mut rules: Vec<_> = rules.map(|rule| descriptor(rule)).collect();
    let files = Files::new(&report.sources);
    let in_trace = files.in_trace(report);
    let mut results: Vec<_> = report
        .findings
        .iter()
        .enumerate()
        .map(|(at, finding)| result(finding, at, report, &files, &in_trace))
        .collect();
    for excess in report.gate.budgets.iter().filter_map(crate::Budget::excess) {
        results.push(json!({
            "ruleId": BUDGET,
            "level": "error",
            "message": message(&excess),
            "locations": [in_trace],
            "partialFingerprints": { LINE_HASH: format!("{}:1", digest(&[&baseline::wording(&excess)])) },
        }));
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
        "fullDescription": { "text": full.chars().take(MAX_DESCRIPTION).collect::<String>() },
        "help": { "text": docs, "markdown": docs },
        "properties": { "tags": [rule.group.name()] },
    })
}

/// Even in SARIF's plain text, braces make a placeholder and `[text](target)` makes a link.
fn escaped(text: &str, is_beside_links: bool) -> String {
    let text = printable(text).replace('{', "{{").replace('}', "}}");
    match is_beside_links || text.contains("](") {
        true => text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]"),
        false => text,
    }
}

fn message(text: &str) -> Value {
    json!({ "text": escaped(text, false) })
}

/// The files of a report, as a review tool finds them: from the root of their repository.
struct Files<'a> {
    sources: &'a Sources,
    repository: &'a Path,
}

impl<'a> Files<'a> {
    fn new(sources: &'a Sources) -> Files<'a> {
        let repository = sources.root.ancestors().find(|folder| folder.join(".git").exists());
        Files { sources, repository: repository.unwrap_or(&sources.root) }
    }

    /// A relative path is under the source root.
    fn artifact(&self, path: &Path) -> Value {
        let whole = self.sources.root.join(path);
        let path = whole.strip_prefix(self.repository).unwrap_or(&whole);
        let uri = percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED).to_string();
        if path.is_absolute() {
            json!({ "uri": format!("file://{uri}") })
        } else {
            json!({ "uri": uri, "uriBaseId": ROOT })
        }
    }

    /// `None` unless its file is there.
    fn path(&self, at: &Location) -> Option<PathBuf> {
        let file = at.file.as_ref().filter(|_| at.line.is_some())?;
        self.sources.files.get(file).map(|listing| self.sources.root.join(&listing.path)).or_else(|| existing(file))
    }

    fn location(&self, at: &Location) -> Option<Value> {
        let source = at.source()?;
        let mut region = json!({ "startLine": source.line.max(1) });
        if let Some(line) = self.sources.files.get(&source.file).and_then(|listing| listing.line(source.line)) {
            region["snippet"] = json!({ "text": excerpts::inert(line) });
        }
        Some(json!({
            "physicalLocation": { "artifactLocation": self.artifact(&self.path(at)?), "region": region },
            "logicalLocations": [{ "name": source.function, "kind": "function" }],
        }))
    }

    fn line_hash(&self, at: &Location) -> Option<String> {
        let bytes = self.sources.files.get(at.file.as_ref()?)?.bytes.as_ref()?;
        line_hash::of(&String::from_utf8_lossy(bytes), at.line?)
    }

    /// Where a result goes that has no source: the trace, or the program if that was not kept, or else the trace's
    /// name. GitHub refuses the whole file for one result without a physical location.
    fn in_trace(&self, report: &AnalysisReport) -> Value {
        let mut programs = report.findings.iter().filter_map(|finding| finding.stack.first());
        let file = existing(&report.trace).or_else(|| programs.find_map(|frame| existing(&frame.module)));
        let file = file
            .unwrap_or_else(|| self.repository.join(Path::new(&report.trace).file_name().unwrap_or("trace".as_ref())));
        json!({ "physicalLocation": { "artifactLocation": self.artifact(&file), "region": { "startLine": 1 } } })
    }
}

fn existing(path: &str) -> Option<PathBuf> {
    Path::new(path).canonicalize().ok().filter(|path| path.is_file())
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

fn fix(finding: &Finding, patches: &[Patch], files: &Files) -> Value {
    let change = |in_file: &[Patch]| json!({ "artifactLocation": files.artifact(&in_file[0].path), "replacements": in_file.iter().map(replacement).collect::<Vec<_>>() });
    let changes: Vec<_> = patches.chunk_by(|a, b| a.path == b.path).map(change).collect();
    json!({ "description": message(&finding.fix), "artifactChanges": changes })
}

fn result(finding: &Finding, position: usize, report: &AnalysisReport, files: &Files, in_trace: &Value) -> Value {
    let sources = &report.sources;
    // A review tool can show only the files of its checkout, so a frame in one of those comes before any other.
    let outward =
        || finding.stack.iter().skip(finding.shown_frame).chain(finding.stack.iter().take(finding.shown_frame).rev());
    let in_root = outward().filter(|frame| frame.file.as_ref().is_some_and(|file| sources.files.contains_key(file)));
    let in_repository =
        outward().filter(|frame| files.path(frame).is_some_and(|path| path.starts_with(files.repository)));
    let frame = in_root.chain(in_repository).chain(outward()).find(|frame| files.path(frame).is_some());
    let place = frame.and_then(|frame| files.location(frame));
    let line_hash =
        frame.and_then(|frame| files.line_hash(frame)).unwrap_or_else(|| format!("{}:1", fingerprint(finding)));
    let related =
        finding.related.iter().filter_map(|place| Some((place.what, files.location(place.location.as_ref()?)?)));
    let related: Vec<_> = related.collect();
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
    // GitHub shows a related place only where the message links to it.
    let links =
        related.iter().enumerate().map(|(id, (what, _))| format!("[{what}]({id})")).collect::<Vec<_>>().join(", ");
    let text =
        if links.is_empty() { escaped(&text, false) } else { format!("{} (see where {links})", escaped(&text, true)) };
    let mut result = json!({
        "ruleId": finding.rule,
        "level": severity_name(finding.severity),
        "message": { "text": text },
        "locations": [place.as_ref().unwrap_or(in_trace)],
        "occurrenceCount": finding.occurrences.max(1),
        "partialFingerprints": { "cause/v1": worded_fingerprint(finding), "cause/v2": fingerprint(finding), LINE_HASH: line_hash },
        "properties": {
            "confidence": finding.confidence,
            "call": finding.call,
            "command": finding.command,
            "framesAffected": finding.frames_affected,
            "bytesPerFrame": finding.bytes_per_frame,
        },
    });
    let frames: Vec<_> =
        finding.stack.iter().filter_map(|frame| files.location(frame)).map(|at| json!({ "location": at })).collect();
    if frames.len() > 1 {
        result["stacks"] = json!([{ "frames": frames }]);
    }
    let related = related.into_iter().enumerate().map(|(id, (what, mut place))| {
        place["id"] = id.into();
        place["message"] = message(what);
        place
    });
    let related: Vec<_> = related.collect();
    if !related.is_empty() {
        result["relatedLocations"] = related.into();
    }
    if let Some(patches) = sources.patches.get(position).filter(|patches| !patches.is_empty()) {
        result["fixes"] = json!([fix(finding, patches, files)]);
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
