use crate::args::{BoundaryArg, FramesArg, PlainFormat};
use crate::outcome::Outcome;
use crate::output::{self, Output};
use crate::{crash, input};
use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use serde::Serialize;
use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;
use tilelint_mend::{Trace, pictures};
use tilelint_replay::{Display, Options, OutputKind, Player, Poison};
use tilelint_report::{json, units};
use tilelint_trace::{Boundary, Call, Cmd, printable};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    /// Write each frame to DIR/frame-000000.png
    #[arg(long, value_name = "DIR")]
    snapshot: Option<PathBuf>,
    /// Overwrite whatever GL leaves undefined
    #[arg(long, value_enum, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "magenta")]
    poison: Option<Pattern>,
    /// Check pictures and read-back data against the recording's checksums
    #[arg(long)]
    verify: bool,
    /// Show it in a window
    #[arg(long)]
    window: bool,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: PlainFormat,
    /// Write the result to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Pattern {
    Magenta,
    Green,
}

/// Mismatches that are listed.
const LISTED: usize = 100;

#[derive(Default, Serialize)]
struct Replayed {
    renderer: String,
    frames: u32,
    seconds: f64,
    /// With `--verify`: the pictures and read-backs that were compared, and how many differ.
    verified: u64,
    different: u64,
    mismatches: Vec<Place>,
    snapshots: u64,
}

#[derive(Serialize)]
struct Place {
    frame: u32,
    call: u64,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    if args.verify && !trace.header.checksums && !trace.summary.has_checksums() {
        bail!("{} has no checksums to verify; record it with --checksums", trace.name);
    }
    let mut out = Output::open(args.output.as_deref(), &[&args.trace])?;
    if let Some(folder) = &args.snapshot {
        std::fs::create_dir_all(folder)
            .with_context(|| format!("cannot make {folder:?}; give --snapshot a folder that can be written"))?;
    }
    let replayed = replay(&trace, args)?;
    let written = match args.format {
        PlainFormat::Json => json::document(&replayed, &mut out),
        PlainFormat::Text => {
            describe(&replayed, args, trace.header.checksums).iter().try_for_each(|line| writeln!(out, "{line}"))
        }
    };
    output::unless_closed(written.map_err(Into::into).and_then(|()| out.commit()))?;
    if args.verify && replayed.verified == 0 {
        bail!(
            "nothing was verified, as {}",
            match trace.header.checksums {
                true => "the program neither presented nor read back anything in these frames",
                false => "none of these frames has a checksum; record with --checksums",
            }
        );
    }
    Ok(if replayed.different > 0 { Outcome::CheckFailed } else { Outcome::Done })
}

fn replay(trace: &Trace, args: &Args) -> Result<Replayed> {
    crash::watch();
    let display = if args.window { Display::windowed()? } else { crate::display::open()? };
    let driver = display.driver_for(&trace.summary)?.beside(&display, std::fs::File::open(&trace.path)?)?;
    if let Some(warning) = driver.warning() {
        log::warn!("{warning}");
    }
    let poison =
        args.poison.map(|pattern| if matches!(pattern, Pattern::Magenta) { Poison::Magenta } else { Poison::Green });
    let range = args.frames.range();
    let observe = args.verify || args.snapshot.is_some();
    let mut player = Player::new(&display, trace.boundary, Options { poison, observe, ..Options::default() })?;
    player.prepare_for(&trace.summary);
    let mut replayed = Replayed { renderer: driver.renderer, ..Replayed::default() };
    let start = Instant::now();
    let mut expected = None;
    let mut watch = |player: &mut Player, call: &Call| {
        let frame = player.frames();
        player.options.pictures = args.snapshot.is_some() && range.contains(&frame);
        let ends_frame = player.play(call)?;
        let seen = player.take_outputs().next();
        if call.cmd() == Cmd::tlChecksum {
            expected = Some(call.thread);
        }
        let is_checked = !call.spec().has(tilelint_trace::Flags::FACT)
            && expected.take_if(|thread| *thread == call.thread).is_some();
        if args.verify
            && range.contains(&frame)
            && (is_checked || seen.as_ref().is_some_and(|seen| seen.recorded.is_some()))
        {
            replayed.verified += 1;
            // An output that the replay could not produce at all differs too.
            if seen.as_ref().is_none_or(|seen| seen.recorded != Some(seen.checksum)) {
                replayed.different += 1;
                replayed
                    .mismatches
                    .extend((replayed.mismatches.len() < LISTED).then_some(Place { frame, call: call.index.0 }));
            }
        }
        let is_shown = |kind: OutputKind| kind == OutputKind::Presented || trace.boundary != Boundary::Swap;
        let picture = seen.filter(|seen| is_shown(seen.kind)).and_then(|seen| seen.picture);
        let picture =
            picture.or_else(|| (ends_frame && player.options.pictures).then(|| player.viewport_picture()).flatten());
        if let Some((picture, folder)) = picture.filter(|_| ends_frame).zip(args.snapshot.as_ref()) {
            output::write_file(
                &folder.join(format!("frame-{frame:06}.png")),
                &pictures::png(&picture)?,
                &[&args.trace],
            )?;
            replayed.snapshots += 1;
        }
        Ok(player.frames() < range.end)
    };
    match observe {
        true => trace.read("replaying", |call| watch(&mut player, call))?,
        false => trace.read(
            "replaying",
            #[inline(always)]
            |call| Ok(!player.play(call)? || player.frames() < range.end),
        )?,
    }
    player.finish();
    args.frames.check(player.frames())?;
    Ok(Replayed {
        frames: player.frames().saturating_sub(range.start),
        seconds: start.elapsed().as_secs_f64(),
        ..replayed
    })
}

fn describe(replayed: &Replayed, args: &Args, has_all_checksums: bool) -> Vec<String> {
    let Replayed { renderer, frames, seconds, verified, different, mismatches, snapshots } = replayed;
    let mut lines = vec![format!(
        "replayed {} in {} s on {}",
        units::counted(*frames, "frame"),
        units::rounded(*seconds),
        printable(renderer)
    )];
    lines.extend(args.snapshot.iter().map(|folder| {
        format!("wrote {} to {}", units::counted(*snapshots, "picture"), printable(&folder.to_string_lossy()))
    }));
    lines.extend((*verified > 0).then(|| match mismatches.first() {
        None if !has_all_checksums => {
            format!("the {} with a checksum in the recording came out the same", units::counted(*verified, "output"))
        }
        None => {
            format!("all {} pictures and read-backs are identical to the recording's", units::count(*verified))
        }
        Some(Place { frame, call }) => {
            format!("{different} of {verified} pictures and read-backs differ, first in frame {frame} (call {call})")
        }
    }));
    lines
}
