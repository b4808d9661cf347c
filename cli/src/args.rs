//! The command line, and the arguments that several commands share.

use crate::commands::*;
use crate::config::Config;
use crate::input::SharedSymbols;
use anyhow::Context;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Parser, Subcommand, ValueEnum};
use std::ops::Range;
use std::path::{Path, PathBuf};
use tilelint_analyze::{Profile, RuleInfo, Severity};
use tilelint_source::Root;
use tilelint_trace::{Boundary, parse_frames};

/// A linter with --fix for OpenGL ES on tile-based GPUs
#[derive(Parser)]
#[command(name = "tilelint", version, after_help = "Exit status: 0 done, 1 a check failed, 2 bad usage or input.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The EGL platform to replay on: surfaceless, device, gbm, gbm:DEVICE, wayland, x11, default or software [default:
    /// the first that works]
    #[arg(long, global = true, value_name = "PLATFORM", value_parser = crate::display::check)]
    pub display: Option<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Take a built-in scene through the whole loop
    Demo(demo::Args),
    /// Record a program, then analyze it
    Run(record::RunArgs),
    /// Record a program
    Record(record::Args),
    /// Write some frames of a trace as one that stands alone
    Trim(trim::Args),
    /// Say what a trace holds
    Info(info::Args),
    /// Print a trace's calls
    Dump(dump::Args),
    /// List each frame's render passes, with their loads and stores
    Passes(passes::Args),
    /// Find what a trace wastes
    Analyze(analyze::Args),
    /// Count the fragments and triangles of each pass and draw, by a replay
    Measure(measure::Args),
    /// Explain a rule or a GPU profile, or list the rules
    Explain(explain::Args),
    /// Write a trace with the fixes that leave its pictures unchanged
    Fix(fix::Args),
    /// Print a diff of the program's source, with the fixes that add, drop or move a statement
    Patch(patch::Args),
    /// Run a trace on this machine's driver
    Replay(replay::Args),
    /// Apply the fixes, check the pictures and time the result; or compare two traces
    Compare(compare::Args),
    /// Convert an apitrace file of EGL and GLES calls
    Import(import::Args),
    /// Print a shell's completion script
    Completions(manual::CompletionsArgs),
    /// Print the man page
    Man,
    #[command(hide = true)]
    Worker { files: Vec<PathBuf> },
    #[command(hide = true)]
    DemoScene,
}

impl Command {
    /// Reads the configuration and the baseline, so that a mistake in them shows before any long work.
    pub fn read_files(&mut self) -> anyhow::Result<()> {
        match self {
            Command::Run(args) => args.judging.read_files(),
            Command::Analyze(args) => args.judging.read_files(),
            Command::Measure(args) => args.model.read_config(),
            Command::Passes(args) => args.model.read_config(),
            Command::Fix(args) => args.choosing.model.read_config(),
            Command::Patch(args) => args.choosing.model.read_config(),
            Command::Compare(args) => args.choosing.model.read_config(),
            _ => Ok(()),
        }
    }
}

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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum PlainFormat {
    #[default]
    Text,
    Json,
}

#[derive(clap::Args, Clone, Default)]
pub struct BoundaryArg {
    /// The call that ends a frame: swap, readpixels, finish, fence or flush [default: the first of these that the program makes]
    #[arg(long, value_name = "CALL", value_parser = boundary)]
    pub boundary: Option<Boundary>,
}

#[derive(clap::Args, Clone, Default)]
pub struct FramesArg {
    /// Only these frames, counted from 0: A..B (without B), A..=B, A.., ..B or N
    #[arg(long, value_name = "A..B", value_parser = parse_frames)]
    pub frames: Option<Range<u32>>,
}

impl FramesArg {
    pub fn range(&self) -> Range<u32> {
        self.frames.clone().unwrap_or(0..u32::MAX)
    }

    /// Refuses a range that starts past a trace's end.
    pub fn check(&self, frames_in_trace: u32) -> anyhow::Result<()> {
        let start = self.range().start;
        anyhow::ensure!(
            start == 0 || start < frames_in_trace,
            "--frames starts at {start}, and the trace has only {frames_in_trace} frames"
        );
        Ok(())
    }
}

#[derive(clap::Args, Clone, Default)]
pub struct SourceArg {
    /// The folder that holds the program's source; no file outside it is read [default: this one]
    #[arg(long, value_name = "DIR", value_parser = PathBufValueParser::new().try_map(folder))]
    source_root: Option<PathBuf>,
}

impl SourceArg {
    pub fn root(&self, symbols: &SharedSymbols) -> anyhow::Result<Root> {
        let folder = self.source_root.as_deref().unwrap_or(Path::new("."));
        Root::new(folder, symbols.0.clone()).with_context(|| format!("cannot open the source root {folder:?}"))
    }
}

#[derive(clap::Args, Clone, Default)]
pub struct ModelArgs {
    /// The GPU to model: mali, mali-bifrost-early, panfrost, lima, powervr, adreno, freedreno, v3d or vc4 [default: the
    /// recorded one, or mali]
    #[arg(long, value_name = "NAME", value_parser = gpu)]
    pub gpu: Option<&'static Profile>,
    /// A folder with the recorded machine's binaries or debug files
    #[arg(long, value_name = "DIR", value_parser = PathBufValueParser::new().try_map(folder))]
    pub symbols: Vec<PathBuf>,
    /// The configuration [default: the nearest tilelint.toml in this folder or above]
    #[arg(long = "config", value_name = "FILE")]
    config_file: Option<PathBuf>,
    /// Read no tilelint.toml
    #[arg(long, conflicts_with = "config_file")]
    no_config: bool,
    #[arg(skip)]
    pub config: Config,
}

impl ModelArgs {
    pub fn read_config(&mut self) -> anyhow::Result<()> {
        if let Some(path) = self.config_file.clone().or_else(Config::find).filter(|_| !self.no_config) {
            self.config = Config::read(&path)?;
        }
        Ok(())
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

fn boundary(name: &str) -> Result<Boundary, String> {
    Boundary::named(name).ok_or_else(|| unknown("frame boundary", name, Boundary::ALL.map(Boundary::name)))
}

fn folder(path: PathBuf) -> Result<PathBuf, &'static str> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_line_is_consistent() {
        <Cli as clap::CommandFactory>::command().debug_assert();
    }

    #[test]
    fn the_help_names_every_profile() {
        let command = <ModelArgs as clap::Args>::augment_args(clap::Command::new("model"));
        let help = command.get_arguments().find(|arg| arg.get_id() == "gpu").unwrap().get_help().unwrap().to_string();
        for profile in Profile::all() {
            assert!(help.split([' ', ',']).any(|word| word == profile.name), "{}", profile.name);
        }
    }
}
