use super::analyze;
use crate::args::BoundaryArg;
use crate::input;
use crate::{Outcome, output, preload};
use anyhow::{Result, bail};
use std::ffi::OsString;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::BufWriter;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use tilelint_trace::{Header, Reader, Summary, Writer, numbered_path};

#[derive(clap::Args, Default)]
pub struct Recording {
    /// Stop recording after N frames, and let the program go on
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub frames: Option<u32>,
    /// Store a hash of each presented picture and of all that is read back, for `replay --verify`
    #[arg(long)]
    pub checksums: bool,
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

const NO_CALLS: &str = "the program made no GLES 2 or 3 call, so there is no trace; if it can, make it use \
                        GLES and not desktop GL or Vulkan (a static or setuid program cannot be recorded)";

pub fn run(args: &Args) -> Result<Outcome> {
    let (status, traces) = record(&args.recording, &args.output)?;
    if traces.is_empty() {
        log::error!("{NO_CALLS}");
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
    let (status, traces) = record(&args.recording, &path)?;
    let Some((first, others)) = traces.split_first() else { bail!(NO_CALLS) };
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
    }
    analyze::judge(&trace, &args.judging, &Default::default(), analyze::Probing::IfPossible, out)
}

/// Runs the program, and gives its status and the traces that its processes wrote.
pub fn record(recording: &Recording, path: &Path) -> Result<(ExitStatus, Vec<PathBuf>)> {
    let inputs: Vec<_> = recording.command.iter().map(Path::new).collect();
    output::check_distinct(path, &inputs)?;
    if std::fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        bail!("cannot record to {path:?}: a trace is shared with the program as memory, so give -o a regular file");
    }
    let (_, path) = output::file_beside(path)?;
    let id = RandomState::new().hash_one(std::process::id());
    let mut program = Command::new(&recording.command[0]);
    program.args(&recording.command[1..]).env("TILELINT_OUTPUT", &path).envs([
        ("TILELINT_RECORDING", id.to_string()),
        ("TILELINT_LIVE", "0".into()),
        ("TILELINT_CHECKSUMS", recording.checksums.to_string()),
        ("TILELINT_KEEP_BINARIES", recording.keep_binaries.to_string()),
        ("TILELINT_FRAMES", recording.frames.map_or(String::new(), |frames| frames.to_string())),
        ("TILELINT_BOUNDARY", recording.boundary.boundary.map_or("", |boundary| boundary.name()).into()),
    ]);
    let status = preload::run(program)?;
    let numbered = (0..).map(|number| numbered_path(&path, number)).take_while(|path| path.exists());
    let is_ours = |path: &PathBuf| {
        path.is_file()
            && File::open(path).is_ok_and(|file| Header::read(file).is_ok_and(|header| header.recording == id))
    };
    let traces: Vec<_> = numbered.filter(is_ours).collect();
    for trace in &traces {
        if let Err(error) = seal(trace) {
            log::debug!("{} opens as it is, but could not be tidied: {error:#}", trace.display());
        }
    }
    Ok((status, traces))
}

/// Moves what a killed program left in its spools into checksummed chunks.
fn seal(path: &Path) -> Result<()> {
    let file = File::open(path)?;
    // A process that outlives the program is still writing.
    if file.try_lock().is_err() || Summary::stored(&file)?.is_some() {
        return Ok(());
    }
    let (sealed, path) = output::file_beside(path)?;
    let mut reader = Reader::new(File::open(&path)?)?;
    let mut writer = Writer::new(BufWriter::new(sealed.as_file()), reader.header())?;
    while let Some(call) = reader.next_call()? {
        writer.write(&call)?;
    }
    writer.finish(false)?;
    sealed.persist(path)?;
    Ok(())
}

/// A shell's code for a death by signal.
fn as_program_did(status: ExitStatus) -> Outcome {
    Outcome::Exit(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
}
