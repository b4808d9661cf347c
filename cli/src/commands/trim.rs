use crate::args::BoundaryArg;
use crate::input;
use crate::outcome::Outcome;
use crate::output::Output;
use anyhow::Result;
use std::fs::File;
use std::ops::Range;
use std::path::PathBuf;
use tilelint_report::units::{bytes, counted};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    /// The frames to keep, counted from 0: A..B (without B), A..=B, A.., ..B or N
    #[arg(long, value_name = "A..B", value_parser = tilelint_trace::parse_frames)]
    frames: Range<u32>,
    /// The trace to write
    #[arg(short, long, value_name = "SMALL")]
    output: PathBuf,
    #[command(flatten)]
    boundary: BoundaryArg,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let mut out = Output::open(Some(&args.output), &[&args.trace])?.private();
    let trimmed = tilelint_mend::trim(&trace, args.frames.clone())?;
    if let Some(frame) = trimmed.differs_in {
        let cause = trimmed
            .lost
            .first()
            .map_or("it may depend on undefined contents or on timing".into(), |what| format!("it lacks {what}"));
        log::error!("nothing is written: the trimmed trace differs from the original in frame {frame}; {cause}");
        return Ok(Outcome::CheckFailed);
    }
    let size = std::io::copy(&mut File::open(&trimmed.trace.path)?, &mut out)?;
    out.commit()?;
    for what in &trimmed.lost {
        log::warn!("it lacks {what}, so what could depend on that is in doubt");
    }
    if let Some(why) = &trimmed.distrust {
        log::warn!("{why}, so the trimmed trace may not show what the program did");
    } else if let Some(caveat) = trimmed.unanchored.as_ref().filter(|_| trimmed.checked > 0) {
        log::warn!("{caveat}");
    }
    let checked = match trimmed.checked {
        _ if trimmed.distrust.is_some() => "it is unchecked".into(),
        0 => "its frames show and read back nothing, so it is unchecked".into(),
        count => format!("it matches the original in {}", counted(count as u64, "output")),
    };
    log::info!(
        "wrote {}: {}, with a set-up of {}; {checked}",
        args.output.display(),
        bytes(size as f64),
        counted(trimmed.set_up_calls, "call")
    );
    Ok(Outcome::Done)
}
