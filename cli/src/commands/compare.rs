use super::fix::{self, Choosing};
use crate::args::{BoundaryArg, FramesArg};
use crate::outcome::Outcome;
use crate::output::{self, Output};
use crate::values;
use crate::{host, input};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;
use tilelint_mend::{Effort, Stage, Trace};
use tilelint_report::{Comparison, Pixels, html, json, text};

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Html,
}

#[derive(clap::Args, Default)]
pub struct Args {
    pub trace: PathBuf,
    /// Compare with this trace as it is, instead of finding fixes
    #[arg(conflicts_with_all = ["rules", "remedies", "all_remedies"])]
    pub other: Option<PathBuf>,
    #[command(flatten)]
    pub choosing: Choosing,
    /// Go through the timed frames exactly so many times [default: until the interval is narrow or the budget is spent]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=10_000))]
    pub rounds: Option<u32>,
    /// Seconds to spend in all [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = values::positive)]
    pub budget: Option<f64>,
    /// Time every remedy of every rule alone, however long that takes, and apply the best
    #[arg(long)]
    pub all_remedies: bool,
    /// Show each fix, remedy and time in full
    #[arg(long)]
    pub details: bool,
    #[command(flatten)]
    pub frames: FramesArg,
    #[command(flatten)]
    pub boundary: BoundaryArg,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let other = args.other.as_ref().map(|other| input::open(other, Some(trace.boundary))).transpose()?;
    let mut out = Output::open(args.output.as_deref(), &[&args.trace, args.other.as_ref().unwrap_or(&args.trace)])?;
    let beside = args.output.clone().filter(|path| !path.exists() || path.is_file()).unwrap_or(trace.path.clone());
    let mut report = compare(trace, other, args)?;
    // The page holds its pictures.
    if args.format != Format::Html {
        fix::save_differences(&mut report, &beside);
    }
    let written = match args.format {
        Format::Text => out.write_all(text::answer(&report, &out.style(args.details)).as_bytes()),
        Format::Html => html::comparison(&report, &mut out),
        Format::Json => json::document(&report, &mut out),
    };
    output::unless_closed(written.map_err(Into::into).and_then(|()| out.commit()))?;
    Ok(match report.pixels {
        _ if report.interrupted => Outcome::Exit(128 + libc::SIGINT as u8),
        Pixels::Different => Outcome::CheckFailed,
        _ if let Some(failure) = report.timing_failure => anyhow::bail!(failure),
        _ => Outcome::Done,
    })
}

pub fn compare(trace: Trace, other: Option<Trace>, args: &Args) -> Result<Comparison> {
    host::catch_interrupt();
    let model = input::model(&trace, &args.choosing.model, args.frames.range());
    let ahead = |trace: &Trace| tilelint_mend::skip_ahead(trace, &args.frames.range());
    let (trace, other) = match (ahead(&trace)?, other) {
        (Some(own), None) => (own, None),
        // Their outputs are compared in order, so both skip or neither does.
        (Some(own), Some(other)) => ahead(&other)?.map_or((trace, Some(other)), |other| (own, Some(other))),
        (None, other) => (trace, other),
    };
    let original = Stage::new(trace, &model)?;
    args.frames.check(original.analysis.frames_in_trace)?;
    let other = other.map(|other| Stage::new(other, &model)).transpose()?;
    let effort = Effort {
        frames: args.frames.frames.clone(),
        rounds: args.rounds.map(|rounds| rounds as usize),
        budget: args.budget.map(Duration::from_secs_f64),
        all_remedies: args.all_remedies,
    };
    let choice = args.choosing.choice(&original.analysis);
    tilelint_mend::compare(original, other.as_deref(), &model, &choice, &effort)
}
