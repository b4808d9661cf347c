use crate::args::{BoundaryArg, PlainFormat};
use crate::outcome::Outcome;
use crate::{input, output::Output};
use anyhow::Result;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::path::PathBuf;
use tilelint_mend::Trace;
use tilelint_report::{json, units};
use tilelint_trace::{Boundary, Cmd, Flags, FrameCounter, Start, Surface, arg, limits, printable};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    #[command(flatten)]
    boundary: BoundaryArg,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: PlainFormat,
    /// Write to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Serialize)]
struct Info {
    calls: u64,
    frames: u32,
    /// The number that frame 0 had in the program's run.
    first_frame: u32,
    /// Those of `calls` that are ours.
    set_up_calls: u64,
    complete: bool,
    /// How the program ended, if that was not by `exit`.
    ended: Option<String>,
    boundary: Boundary,
    command: Vec<String>,
    architecture: String,
    renderer: Option<String>,
    version: Option<String>,
    threads: usize,
    contexts: u64,
    surfaces: BTreeSet<String>,
    checksums: bool,
    /// Calls that raised a GL error, among those that the shim checks.
    failed_calls: u64,
    seconds: f64,
    bytes: u64,
    unrecorded: BTreeSet<String>,
    /// The commands in it that a replay leaves out.
    skipped: Vec<&'static str>,
    commands: BTreeMap<&'static str, u64>,
}

/// What the trace lacks: what the shim saw go by, and what lies behind some commands.
pub fn unrecorded(trace: &Trace) -> BTreeSet<String> {
    let commands =
        trace.summary.commands().map(|(cmd, _)| cmd).filter(|cmd| cmd.spec().canonical != Cmd::glDebugMessageCallback);
    let gaps = commands.filter_map(|cmd| Some(format!("{}: {}", cmd.name(), cmd.spec().gap()?)));
    trace.summary.unrecorded.iter().cloned().chain(gaps).collect()
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let mut out = Output::open(args.output.as_deref(), &[&args.trace])?;
    let info = gather(&trace)?;
    match args.format {
        PlainFormat::Json => json::document(&info, &mut out)?,
        PlainFormat::Text => {
            lines(&info).iter().try_for_each(|(name, value)| writeln!(out, "{name:<13} {}", printable(value)))?
        }
    }
    out.commit().map(|()| Outcome::Done)
}

fn gather(trace: &Trace) -> Result<Info> {
    let mut counter = FrameCounter::new(trace.boundary);
    let mut threads = BTreeSet::new();
    let mut thread = None;
    let mut info = Info {
        calls: 0,
        frames: 0,
        first_frame: 0,
        set_up_calls: 0,
        complete: trace.summary.complete,
        ended: None,
        boundary: trace.boundary,
        command: trace.header.command.clone(),
        architecture: trace.header.architecture.clone(),
        renderer: None,
        version: None,
        threads: 0,
        contexts: 0,
        surfaces: BTreeSet::new(),
        checksums: trace.summary.has_checksums(),
        failed_calls: 0,
        seconds: 0.0,
        bytes: std::fs::metadata(&trace.path)?.len(),
        unrecorded: unrecorded(trace),
        skipped: trace
            .summary
            .commands()
            .filter(|(cmd, _)| cmd.spec().is_skipped())
            .map(|(cmd, _)| cmd.name())
            .collect(),
        commands: trace.summary.commands().map(|(cmd, count)| (cmd.name(), count)).collect(),
    };
    trace.read("reading", |call| {
        counter.advance(call);
        info.calls += u64::from(!call.spec().has(Flags::FACT));
        info.failed_calls += u64::from(call.error != 0);
        if thread.replace(call.thread) != thread && threads.len() < limits::CONTEXTS {
            threads.insert(call.thread);
        }
        match call.cmd() {
            Cmd::tlStart => {
                info.first_frame = Start::of(call).original_frame;
                info.set_up_calls = info.calls;
                threads.remove(&call.thread);
            }
            Cmd::tlContext => info.contexts += 1,
            Cmd::tlEnded => info.ended = Some(call.text(arg::how).into()),
            Cmd::tlClock => info.seconds = call.word(arg::nanoseconds) as f64 * 1e-9,
            Cmd::tlDriver if info.renderer.is_none() => {
                (info.version, info.renderer) =
                    (Some(call.text(arg::version).into()), Some(call.text(arg::renderer).into()))
            }
            Cmd::tlSurface if info.surfaces.len() < 64 => {
                let Surface { window, width, height, config, .. } = Surface::of(call);
                info.surfaces
                    .insert(format!("{width}x{height} {}, {config}", if window { "window" } else { "offscreen" }));
            }
            _ => {}
        }
        Ok(true)
    })?;
    Ok(Info { frames: counter.frames(), threads: threads.len(), ..info })
}

fn lines(info: &Info) -> Vec<(&'static str, String)> {
    let mut busiest: Vec<_> = info.commands.iter().collect();
    busiest.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
    let busiest: Vec<_> =
        busiest.iter().take(4).map(|(name, count)| format!("{name} {}", units::count(**count))).collect();
    let driver: Vec<_> =
        [&info.renderer, &info.version].into_iter().flatten().cloned().chain([info.architecture.clone()]).collect();
    let ended = info.ended.as_ref().map_or(String::new(), |how| format!("; the program ended {how}"));
    let mut lines = vec![
        ("program", command_line(&info.command)),
        ("recorded on", driver.join("; ")),
        ("recording", format!("{}{ended}", if info.complete { "complete" } else { "cut short" })),
        (
            "frames",
            format!(
                "{}, each ended by a {}, in {} s",
                units::count(info.frames),
                info.boundary.name(),
                units::rounded(info.seconds)
            ),
        ),
        ("calls", format!("{} ({})", units::count(info.calls), busiest.join(", "))),
        ("threads", info.threads.to_string()),
        ("contexts", info.contexts.to_string()),
    ];
    let start = format!(
        "at frame {} of the run, after a set-up of {}",
        units::count(info.first_frame),
        units::counted(info.set_up_calls, "call")
    );
    lines.extend((info.first_frame > 0).then_some(("starts", start)));
    lines.extend(info.surfaces.iter().map(|surface| ("surface", surface.clone())));
    lines.extend([
        ("checksums", if info.checksums { "yes" } else { "no" }.into()),
        ("size", units::bytes(info.bytes as f64)),
    ]);
    lines.extend((info.failed_calls > 0).then(|| ("failed calls", units::count(info.failed_calls))));
    lines.extend(info.unrecorded.iter().map(|what| ("not recorded", what.clone())));
    lines.extend((!info.skipped.is_empty()).then(|| ("not replayed", info.skipped.join(", "))));
    lines
}

/// A program that rewrites its title leaves its arguments padded with empty ones, or joined into one.
fn command_line(command: &[String]) -> String {
    const LONGEST: usize = 200;
    let words: Vec<_> =
        command.iter().flat_map(|argument| argument.split(' ')).filter(|word| !word.is_empty()).collect();
    let line = words.join(" ");
    match line.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line,
    }
}
