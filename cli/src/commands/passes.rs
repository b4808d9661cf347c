use crate::args::{BoundaryArg, FramesArg, ModelArgs};
use crate::outcome::Outcome;
use crate::{input, output::Output};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;
use tilelint_analyze::Activity;
use tilelint_report::{Perfetto, Rate, json, text, units};

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Perfetto,
}

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let mut out = Output::open(args.output.as_deref(), &[&args.trace])?;
    let mut options = input::model(&trace, &args.model, args.frames.range())();
    options.rules = Vec::new();
    options.activity = true;
    options.frames = args.frames.range();
    if args.format == Format::Perfetto {
        let mut perfetto = Perfetto::begin(&trace.name, args.model.config.fps.map_or(Rate::default(), Rate), &mut out)?;
        let analysis = trace
            .analyze(options, |activity| Ok(activity.iter().try_for_each(|item| perfetto.push(item, &mut out))?))?;
        args.frames.check(analysis.frames_in_trace)?;
        perfetto.end(&mut out)?;
        return out.commit().map(|()| Outcome::Done);
    }
    let style = out.style(false);
    let mut heading = None;
    let mut list = (args.format == Format::Json).then(|| json::List::begin("passes", &mut out)).transpose()?;
    let analysis = trace.analyze(options, |activity| {
        for pass in activity.iter().filter_map(|item| if let Activity::Pass(pass) = item { Some(pass) } else { None }) {
            if let Some(list) = &mut list {
                list.push(pass, &mut out)?;
                continue;
            }
            if heading.replace(pass.frame) != heading {
                writeln!(out, "{}", text::frame_heading(pass.frame, &style))?;
            }
            writeln!(out, "{}", text::pass(pass))?;
        }
        Ok(())
    })?;
    args.frames.check(analysis.frames_in_trace)?;
    let gpu = analysis.profile.name;
    let totals = &analysis.totals;
    match list {
        Some(list) => list.end(&serde_json::json!({ "gpu": gpu, "frames": analysis.frames }), &mut out)?,
        None => writeln!(
            out,
            "\n{} in {}: {} loaded, {} stored (model: {gpu}, before framebuffer compression)",
            units::counted(totals.passes, "pass"),
            units::counted(analysis.frames, "frame"),
            units::bytes(totals.load_bytes as f64),
            units::bytes(totals.store_bytes as f64)
        )?,
    }
    out.commit().map(|()| Outcome::Done)
}
