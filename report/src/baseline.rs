//! An earlier report, and which of today's findings it does not have.
//!
//! Call numbers, object names, addresses, lines and folders all change between recordings and builds,
//! so none of them has to agree. Each old finding accounts for one new one at most.

use serde_json::Value;
use tilelint_analyze::{Finding, Severity};

#[derive(Debug)]
pub struct Baseline(Vec<Traits>);

#[derive(Debug)]
struct Traits {
    rule: String,
    severity: Severity,
    wording: String,
    /// Of the frames with source, innermost first.
    functions: Vec<String>,
    lines: Vec<u64>,
    bytes: u64,
}

/// From the closest likeness to the loosest, so that it is the added finding that is left over.
const LIKENESSES: [fn(&Traits, &Traits) -> bool; 6] = [
    |a, b| a.wording == b.wording && a.functions == b.functions && a.lines == b.lines,
    |a, b| a.wording == b.wording && a.functions == b.functions,
    // An object has got a label.
    |a, b| a.functions == b.functions && !a.functions.is_empty(),
    |a, b| a.wording == b.wording && could_be_one_stack(&a.functions, &b.functions),
    // A caller has been renamed or moved, and the label or the cost tells the finding.
    |a, b| a.wording == b.wording && a.wording.contains('"'),
    |a, b| a.wording == b.wording && a.functions.first() == b.functions.first() && a.bytes == b.bytes,
];

/// Tail calls hide frames, inlining shows more of the outer ones, and a build without debug information has none.
fn could_be_one_stack(a: &[String], b: &[String]) -> bool {
    let is_within = |part: &[String], whole: &[String]| {
        let mut rest = whole.iter();
        let found = part.iter().take_while(|function| rest.any(|other| other == *function)).count();
        found == part.len() || (found > 1 && part.get(found - 1) == whole.last())
    };
    is_within(a, b) || is_within(b, a)
}

/// A message without the numbers outside its labels.
fn wording(message: &str) -> String {
    let (mut kept, mut is_label) = (String::new(), false);
    for c in message.to_lowercase().chars() {
        is_label ^= c == '"';
        match c {
            '0'..='9' | '.' | ',' if !is_label && kept.ends_with('#') => {}
            '0'..='9' if !is_label => kept.push('#'),
            _ => kept.push(c),
        }
    }
    kept
}

fn field<'a>(object: &'a Value, name: &str) -> &'a Value {
    let mut fields = object.as_object().into_iter().flatten();
    fields.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map_or(&Value::Null, |(_, value)| value)
}

impl Traits {
    fn of(finding: &Finding) -> Traits {
        let sources = || finding.stack.iter().filter_map(|frame| frame.source());
        Traits {
            rule: finding.rule.into(),
            severity: finding.severity,
            wording: wording(&finding.message),
            functions: sources().map(|source| source.function.to_lowercase()).collect(),
            bytes: finding.bytes_per_frame,
            lines: sources().map(|source| source.line.into()).collect(),
        }
    }

    fn read(finding: &Value) -> Result<Traits, String> {
        let text = |name: &str| {
            field(finding, name).as_str().map(|text| text.trim().to_lowercase()).ok_or(format!("has no `{name}`"))
        };
        let severity = match &*text("severity")? {
            "error" => Severity::Error,
            "warning" => Severity::Warning,
            "note" => Severity::Note,
            other => return Err(format!("has the severity {other:?}, which is not error, warning or note")),
        };
        let source = std::slice::from_ref(field(finding, "source"));
        let frames = field(finding, "stack").as_array().map_or(source, Vec::as_slice).iter();
        let place = |frame: &Value| {
            let function = field(frame, "function").as_str().unwrap_or_default().to_lowercase();
            Some((function, field(frame, "line").as_u64().filter(|_| field(frame, "file").is_string())?))
        };
        let (functions, lines) = frames.filter_map(place).unzip();
        let bytes = field(finding, "bytes_per_frame").as_u64().unwrap_or(0);
        Ok(Traits { bytes, rule: text("rule")?, severity, wording: wording(&text("message")?), functions, lines })
    }
}

impl Baseline {
    /// Reads the JSON of `analyze`. The error says what is wrong with it.
    pub fn parse(json: &str) -> Result<Baseline, String> {
        let document: Value = serde_json::from_str(json).map_err(|error| format!("it is not JSON ({error})"))?;
        if let Some(newer) = field(&document, "schema").as_u64().filter(|schema| *schema > crate::json::SCHEMA.into()) {
            return Err(format!("it has schema {newer}, from a newer tilelint"));
        }
        let findings = field(&document, "findings").as_array().ok_or("it has no list of `findings`")?;
        let read = |(n, finding)| Traits::read(finding).map_err(|what| format!("its finding {n} {what}"));
        (1..).zip(findings).map(read).collect::<Result<_, _>>().map(Baseline)
    }

    /// The positions of the findings that are new or have grown more severe, and the number that are gone.
    pub(crate) fn compare(&self, findings: &[Finding]) -> (Vec<usize>, usize) {
        let mut new: Vec<_> = findings.iter().map(Traits::of).enumerate().collect();
        let mut old: Vec<_> = self.0.iter().collect();
        for is_alike in LIKENESSES {
            new.retain(|(_, found)| {
                let covers = |known: &&Traits| {
                    known.rule == found.rule && known.severity >= found.severity && is_alike(known, found)
                };
                old.iter().position(covers).map(|at| old.remove(at)).is_none()
            });
        }
        (new.into_iter().map(|(at, _)| at).collect(), old.len())
    }
}

/// The same for a finding in every recording and build of a program.
pub(crate) fn fingerprint(finding: &Finding) -> String {
    let Traits { rule, wording, functions, .. } = Traits::of(finding);
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64([rule, wording, functions.join(" ")].join("\n").as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stack_may_lose_frames_and_not_change_them() {
        let alike = |a: &str, b: &str| {
            let [a, b] = [a, b].map(|stack| stack.split_whitespace().map(String::from).collect::<Vec<_>>());
            could_be_one_stack(&a, &b)
        };
        assert!(
            alike("bind draw main", "draw main")
                && alike("bind draw scene", "bind scene loop main")
                && alike("", "main")
        );
        assert!(!alike("bind draw_scene main", "bind draw_overlay main") && !alike("bind a b", "bind c d"));
    }

    #[test]
    fn numbers_count_only_inside_labels() {
        assert_eq!(wording("buffer 7 copies 1,024.5 bytes"), wording("Buffer 12 copies 3 bytes"));
        assert_ne!(wording("\"shadow 1\" is stored"), wording("\"shadow 2\" is stored"));
    }
}
