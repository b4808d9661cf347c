//! What a baseline knows of one cause, from a finding or from its JSON.

use super::by_wording::wording;
use serde_json::Value;
use tilelint_analyze::{CauseCost, Finding, Location, Role, Severity};

/// All text is in lower case.
#[derive(Clone, Debug)]
pub struct Account {
    pub rule: String,
    pub severity: Severity,
    /// `None` in a report of release 0.1.0, which has only the wording.
    pub kind: Option<String>,
    pub role: Role,
    pub wording: String,
    /// Of the frames with source, innermost first.
    pub functions: Vec<String>,
    pub lines: Vec<u64>,
    pub cost: Cost,
}

/// In a frame. `None` for what is not known.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub bytes: Option<f64>,
    pub work: Option<f64>,
    pub objects: Option<f64>,
}

pub fn field<'a>(object: &'a Value, name: &str) -> &'a Value {
    let mut fields = object.as_object().into_iter().flatten();
    fields.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map_or(&Value::Null, |(_, value)| value)
}

fn text(object: &Value, name: &str) -> Option<String> {
    field(object, name).as_str().map(|text| text.trim().to_lowercase())
}

fn read_role(role: &Value) -> Role {
    let number = |name: &str| field(role, name).as_u64().map(|number| number as u32);
    Role {
        name: text(role, "name"),
        form: text(role, "form").unwrap_or_default(),
        size_class: number("size_class").unwrap_or(0),
        nth: number("nth"),
    }
}

fn read_severity(name: &str) -> Result<Severity, String> {
    match name {
        "error" => Ok(Severity::Error),
        "warning" => Ok(Severity::Warning),
        "note" => Ok(Severity::Note),
        other => Err(format!("has the severity {other:?}, which is not error, warning or note")),
    }
}

/// Release 0.1.0 gave stalls no bytes, and counted the work of advice only as a share.
fn read_whole_cost(finding: &Value) -> Cost {
    let number = |name: &str| field(finding, name).as_f64().filter(|number| *number > 0.0);
    let work = number("occurrences").zip(number("frames_affected")).map(|(times, frames)| times / frames);
    Cost { bytes: number("bytes_per_frame"), work: work.filter(|_| field(finding, "share").is_null()), objects: None }
}

impl Account {
    pub fn of(finding: &Finding, cause: &CauseCost) -> Account {
        let role = cause.role.clone().unwrap_or_default();
        let sources = finding.stack.iter().filter_map(Location::source);
        let (functions, lines) = sources.map(|source| (source.function.to_lowercase(), u64::from(source.line))).unzip();
        Account {
            rule: finding.rule.into(),
            severity: finding.severity,
            kind: Some(finding.kind.to_lowercase()),
            role: Role {
                name: role.name.map(|name| name.trim().to_lowercase()),
                form: role.form.to_lowercase(),
                ..role
            },
            wording: wording(&cause.message),
            functions,
            lines,
            cost: Cost { bytes: Some(cause.bytes), work: Some(cause.work), objects: Some(cause.objects.into()) },
        }
    }

    /// One for each of its causes. The error says what the finding lacks.
    pub fn read(finding: &Value) -> Result<Vec<Account>, String> {
        let required = |name: &str| text(finding, name).ok_or(format!("has no `{name}`"));
        let source = std::slice::from_ref(field(finding, "source"));
        let frames = field(finding, "stack").as_array().map_or(source, Vec::as_slice).iter();
        let place = |frame: &Value| {
            let line = field(frame, "line").as_u64().filter(|_| field(frame, "file").is_string())?;
            Some((text(frame, "function").unwrap_or_default(), line))
        };
        let (functions, lines) = frames.filter_map(place).unzip();
        let whole = Account {
            severity: read_severity(&required("severity")?)?,
            rule: required("rule")?,
            kind: None,
            role: Role::default(),
            wording: wording(&required("message")?),
            functions,
            lines,
            cost: read_whole_cost(finding),
        };
        let Some(causes) = field(finding, "causes").as_array() else { return Ok(vec![whole]) };
        let kind = required("kind")?;
        let part = |cause: &Value| {
            let [bytes, work, objects] = ["bytes", "work", "objects"].map(|name| field(cause, name).as_f64());
            let role = read_role(field(cause, "role"));
            Account { kind: Some(kind.clone()), role, cost: Cost { bytes, work, objects }, ..whole.clone() }
        };
        Ok(causes.iter().map(part).collect())
    }

    /// Tail calls hide frames, inlining shows more of the outer ones, and a build without debug information has none.
    pub fn could_have_stack_of(&self, other: &Account) -> bool {
        could_be_one_stack(&self.functions, &other.functions)
    }
}

fn could_be_one_stack(a: &[String], b: &[String]) -> bool {
    let is_within = |part: &[String], whole: &[String]| {
        let mut rest = whole.iter();
        let found = part.iter().take_while(|function| rest.any(|other| other == *function)).count();
        found == part.len() || (found > 1 && part.get(found - 1) == whole.last())
    };
    is_within(a, b) || is_within(b, a)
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
}
