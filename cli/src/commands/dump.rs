use crate::args::{BoundaryArg, FramesArg, PlainFormat};
use crate::outcome::Outcome;
use crate::{input, output::Output};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;
use tilelint_report::json;
use tilelint_trace::{Cmd, Flags, FrameCounter};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    /// Also show what the recorder added, marked with a star: surfaces, uniforms, mapped writes, call sites
    #[arg(long)]
    facts: bool,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: PlainFormat,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let mut out = Output::open(args.output.as_deref(), &[&args.trace])?;
    let range = args.frames.range();
    let mut counter = FrameCounter::new(trace.boundary);
    let mut heading = None;
    let mut list = (args.format == PlainFormat::Json).then(|| json::List::begin("calls", &mut out)).transpose()?;
    let mut is_set_up = false;
    trace.read("", |call| {
        is_set_up = (is_set_up || call.cmd() == Cmd::tlSetUp) && call.cmd() != Cmd::tlStart;
        let frame = counter.frames();
        let is_fact = call.spec().has(Flags::FACT);
        counter.advance(call);
        if !range.contains(&frame) || (is_fact && !args.facts) {
            return Ok(frame < range.end);
        }
        if let Some(list) = &mut list {
            let item = serde_json::json!({
                "call": call.index,
                "frame": frame,
                "thread": call.thread,
                "command": call.cmd().name(),
                "text": call.to_string(),
                "set_up": is_set_up,
            });
            list.push(&item, &mut out)?;
            return Ok(true);
        }
        match (heading.replace((frame, is_set_up)) != heading, is_set_up) {
            (true, true) => writeln!(out, "# set-up, made by tilelint")?,
            (true, false) => writeln!(out, "# frame {frame}")?,
            _ => {}
        }
        if is_fact { write!(out, "*") } else { write!(out, "{}", call.index.0) }?;
        if call.thread == 0 || is_set_up {
            writeln!(out, " {call}")
        } else {
            writeln!(out, " @{} {call}", call.thread)
        }?;
        Ok(true)
    })?;
    // The calls after the last frame can be asked for as one more.
    if range.start != counter.frames() {
        args.frames.check(counter.frames())?;
    }
    list.map(|list| list.end(&serde_json::json!({}), &mut out)).transpose()?;
    out.commit().map(|()| Outcome::Done)
}
