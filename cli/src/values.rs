//! The values that flags and tilelint.toml take.

use clap::ValueEnum;
use std::path::PathBuf;
use tilelint_analyze::{Profile, RuleInfo, Severity};
use tilelint_trace::Boundary;

/// The findings that fail a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Level {
    Error,
    Warning,
    Note,
    Never,
}

impl Level {
    pub fn severity(self) -> Option<Severity> {
        match self {
            Level::Error => Some(Severity::Error),
            Level::Warning => Some(Severity::Warning),
            Level::Note => Some(Severity::Note),
            Level::Never => None,
        }
    }
}

/// Says that a name is unknown, and which known one is nearest.
pub fn unknown<'a>(kind: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let similarity = |other: &&str| strsim::jaro_winkler(&name.to_lowercase(), other);
    let nearest = known.into_iter().max_by(|a, b| similarity(a).total_cmp(&similarity(b)));
    format!(
        "there is no {kind} {name:?}{}",
        nearest.map_or(String::new(), |nearest| format!("; the nearest is {nearest:?}"))
    )
}

pub fn gpu(name: &str) -> Result<&'static Profile, String> {
    let names = || Profile::all().iter().map(|profile| profile.name);
    Profile::named(name).ok_or_else(|| {
        format!("{} (all: {})", unknown("GPU profile", name, names()), names().collect::<Vec<_>>().join(", "))
    })
}

/// A rule's id, or a group of rules.
pub fn rules(name: &str) -> Result<Vec<&'static RuleInfo>, String> {
    let known = RuleInfo::all().iter().flat_map(|rule| [rule.id, rule.group.name()]).chain(["advice", "all"]);
    Some(RuleInfo::matching(name.trim()))
        .filter(|rules| !rules.is_empty())
        .ok_or_else(|| unknown("rule or group", name, known))
}

pub fn boundary(name: &str) -> Result<Boundary, String> {
    Boundary::named(name).ok_or_else(|| unknown("frame boundary", name, Boundary::ALL.map(Boundary::name)))
}

pub fn folder(path: PathBuf) -> Result<PathBuf, &'static str> {
    if path.is_dir() { Ok(path) } else { Err("it is no folder") }
}

pub fn positive(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value| (1e-3..1e6).contains(value)).ok_or("expected a positive number".into())
}

/// Such as `10` or `10%`.
pub fn percent(text: &str) -> Result<f64, String> {
    let number = text.trim().trim_end_matches('%').trim().parse().ok();
    number.filter(|value| (0.0..1e6).contains(value)).ok_or("expected a percentage, such as 10".into())
}
