use super::analyze::{self, Judging, Probing};
use crate::args::{BoundaryArg, FramesArg, ModelArgs, SourceArg};
use crate::input;
use crate::measuring::Frames;
use crate::outcome::Outcome;
use crate::output::Output;
use crate::values;
use anyhow::Result;
use std::path::PathBuf;

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Html,
}

#[derive(clap::Args)]
#[command(mut_arg("frames", |arg| arg.help(
    "These frames, counted from 0: A..B (without B), A..=B, A.., ..B or N [default: a few typical ones]"
)))]
pub struct Args {
    trace: PathBuf,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    source: SourceArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    /// The frame rate that the budget of cycles is stated at [default: 60]
    #[arg(long, value_name = "RATE", value_parser = values::positive)]
    fps: Option<f64>,
    /// List every draw, and not only the heaviest of each pass
    #[arg(long)]
    details: bool,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let format = match args.format {
        Format::Text => analyze::Format::CountsAsText,
        Format::Json => analyze::Format::CountsAsJson,
        Format::Html => analyze::Format::Html,
    };
    let which = if args.frames.frames.is_some() { Frames::All } else { Frames::Typical };
    let judging = Judging::for_counts(args.model, args.source, args.fps, args.details, format, which);
    let out = Output::open(args.output.as_deref(), &judging.inputs(&[&args.trace]))?;
    analyze::judge(&trace, &judging, &args.frames, Probing::No, out)
}
