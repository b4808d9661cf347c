use super::analyze;
use crate::args::BoundaryArg;
use crate::input;
use crate::launch::{self, Recorded};
use crate::outcome::Outcome;
use crate::output;
use crate::values;
use anyhow::{Context, Result, bail};
use std::ffi::OsString;
use std::io::IsTerminal;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use tilelint_trace::{Cmd, Flags, Summary, parse_recorded_frames};

#[derive(clap::Args, Default)]
pub struct Recording {
    /// Record N frames, or only A..B (without B) or A.., and let the program go on
    #[arg(long, value_name = "N|A..B", value_parser = recorded_frames)]
    pub frames: Option<String>,
    /// Start so long after the program's first GLES call
    #[arg(long, value_name = "SECONDS", value_parser = values::positive)]
    pub after: Option<f64>,
    /// Start when this file appears
    #[arg(long, value_name = "FILE")]
    pub on_trigger: Option<PathBuf>,
    /// Start when Enter is pressed, and stop at the next; the program gets no input from the terminal
    #[arg(long)]
    pub on_enter: bool,
    /// Store a hash of every picture and of all that is read back, for `replay --verify` [default: of a few]
    #[arg(long)]
    pub checksums: bool,
    /// Store no such hash
    #[arg(long, conflicts_with = "checksums")]
    pub no_checksums: bool,
    /// Let the program load cached program binaries; the trace then replays only on this driver
    #[arg(long)]
    pub keep_binaries: bool,
    #[command(flatten)]
    pub boundary: BoundaryArg,
    /// The program and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    pub command: Vec<OsString>,
}

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// The trace to write
    #[arg(short, long, value_name = "TRACE")]
    output: PathBuf,
    #[command(flatten)]
    recording: Recording,
}

#[derive(clap::Args)]
pub struct RunArgs {
    /// Keep the trace in this file
    #[arg(short, long, value_name = "TRACE")]
    output: Option<PathBuf>,
    /// Write the report to this file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    pub judging: analyze::Judging,
    #[command(flatten)]
    recording: Recording,
}

fn recorded_frames(text: &str) -> Result<String, String> {
    parse_recorded_frames(text).map(|_| text.into())
}

impl Recording {
    fn first_frame(&self) -> u32 {
        self.frames.as_deref().and_then(|frames| parse_recorded_frames(frames).ok()).map_or(0, |(first, _)| first)
    }

    fn checksums_setting(&self) -> &'static str {
        match (self.checksums, self.no_checksums) {
            (true, _) => "1",
            (_, true) => "0",
            _ => "",
        }
    }

    /// Refuses a recording that never began, although the program drew.
    fn check_begun(&self, recorded: &Recorded) -> Result<()> {
        // A program that ends well just as its recording starts leaves a set-up and no more.
        if !recorded.has_waited || recorded.traces.iter().any(|trace| !recorded.status.success() || renders(trace)) {
            return Ok(());
        }
        recorded.traces.iter().try_for_each(std::fs::remove_file)?;
        let awaited = match (&self.on_trigger, self.after) {
            (Some(file), _) => format!("{file:?} appeared"),
            (None, Some(seconds)) => format!("{seconds} s had passed"),
            (None, None) if self.on_enter => "Enter was pressed".into(),
            (None, None) => format!("frame {}", self.first_frame()),
        };
        bail!("the program ended before {awaited}, so there is no trace");
    }

    /// `--frames N` is only an upper limit, but `A..B` names the frames that are wanted.
    fn warn_of_short_range(&self, recorded: &Recorded) {
        let Some(range) = self.frames.as_deref().filter(|frames| frames.contains("..")) else { return };
        let Ok((_, Some(wanted))) = parse_recorded_frames(range) else { return };
        let count = |path: &Path| input::open(path, self.boundary.boundary)?.count_frames();
        let counts = recorded.traces.iter().filter_map(|path| count(path).ok());
        if let Some(most) = counts.max().filter(|most| *most < wanted) {
            log::warn!("the trace has only {most} of the {wanted} frames {range}");
        }
    }
}

/// A trace that cannot be read may.
fn renders(trace: &Path) -> bool {
    let summary = std::fs::File::open(trace).ok().and_then(|file| Summary::read(file).ok());
    let is_work = |cmd: Cmd| cmd.spec().has(Flags::RENDERS.or(Flags::SWAP));
    summary.is_none_or(|summary| summary.commands().any(|(cmd, _)| is_work(cmd)))
}

fn why_no_trace(saw_desktop_gl: bool) -> String {
    let cause = match saw_desktop_gl {
        true => "it was seen to use desktop GL, so make it use GLES if it can",
        false => {
            "no desktop GL was seen either, so it may use Vulkan or not have drawn yet, or be out of the recorder's \
                  reach (a static or setuid program, or a sandbox that drops LD_PRELOAD or hides /tmp)"
        }
    };
    format!("the program made no GLES 2 or 3 call, so there is no trace; {cause}")
}

pub fn run(args: &Args) -> Result<Outcome> {
    let Recorded { status, traces, saw_desktop_gl, .. } = record(&args.recording, &args.output)?;
    if traces.is_empty() {
        log::error!("{}", why_no_trace(saw_desktop_gl));
    }
    for trace in &traces {
        log::info!("wrote {}", trace.display());
    }
    Ok(as_program_did(status))
}

pub fn run_and_analyze(args: RunArgs) -> Result<Outcome> {
    let scratch = tempfile::Builder::new().prefix("tilelint-").tempdir()?;
    let path = args.output.unwrap_or_else(|| {
        let program = Path::new(&args.recording.command[0]).file_name().unwrap_or("program".as_ref());
        scratch.path().join(program).with_added_extension("tlt")
    });
    let out = output::Output::open(
        args.report.as_deref(),
        &args.judging.inputs(&[&path, Path::new(&args.recording.command[0])]),
    )?;
    let Recorded { status, traces, saw_desktop_gl, .. } = record(&args.recording, &path)?;
    let Some((first, others)) = traces.split_first() else { bail!(why_no_trace(saw_desktop_gl)) };
    if !status.success() {
        log::warn!("the program ended with {status}");
    }
    if !others.is_empty() {
        log::warn!(
            "{} more processes made GLES calls; only the first is analyzed, and -o keeps the others' traces beside it",
            others.len()
        );
    }
    let mut trace = input::open(first, None)?;
    if first.starts_with(scratch.path()) {
        trace.name = first.file_stem().unwrap_or_default().to_string_lossy().into();
    } else if path.canonicalize().is_ok_and(|kept| kept == *first) {
        trace.name = path.to_string_lossy().into();
    }
    analyze::judge(&trace, &args.judging, &Default::default(), analyze::Probing::IfPossible, out)
}

pub fn record(recording: &Recording, path: &Path) -> Result<Recorded> {
    if recording.first_frame() > 0
        && (recording.after.is_some() || recording.on_trigger.is_some() || recording.on_enter)
    {
        bail!(
            "--frames A..B says when to start, and so do --after, --on-trigger and --on-enter; with those, give --frames N"
        );
    }
    let inputs: Vec<_> = recording.command.iter().map(Path::new).collect();
    output::check_distinct(path, &inputs)?;
    if std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        bail!("cannot record to {path:?}: a trace is shared with the program as memory, so give -o a regular file");
    }
    let (_, path) = output::file_beside(path)?;
    let mut program = Command::new(&recording.command[0]);
    program.args(&recording.command[1..]).envs([
        ("TILELINT_LIVE", "0".into()),
        ("TILELINT_CHECKSUMS", recording.checksums_setting().into()),
        ("TILELINT_KEEP_BINARIES", recording.keep_binaries.to_string()),
        ("TILELINT_FRAMES", recording.frames.clone().unwrap_or_default()),
        ("TILELINT_AFTER", recording.after.map_or(String::new(), |seconds| seconds.to_string())),
        ("TILELINT_ON_ENTER", recording.on_enter.to_string()),
        ("TILELINT_BOUNDARY", recording.boundary.boundary.map_or("", |boundary| boundary.name()).into()),
    ]);
    // The program may change its folder.
    program.env(
        "TILELINT_ON_TRIGGER",
        recording.on_trigger.as_ref().map(std::path::absolute).transpose()?.unwrap_or_default(),
    );
    if recording.on_enter {
        std::fs::File::open("/dev/tty").context("--on-enter needs a terminal; without one, use --on-trigger")?;
        if std::io::stdin().is_terminal() {
            // An open pipe stays silent. With /dev/null, a program that waits for a key would see the end of its input.
            program.stdin(Stdio::piped());
        }
    }
    let recorded = launch::record(program, &path)?;
    recording.check_begun(&recorded)?;
    recording.warn_of_short_range(&recorded);
    Ok(recorded)
}

/// A shell's code for a death by signal.
fn as_program_did(status: ExitStatus) -> Outcome {
    Outcome::Exit(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
}
