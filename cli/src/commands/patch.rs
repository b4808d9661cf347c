use crate::args::{BoundaryArg, FramesArg, SourceArg};
use crate::commands::fix::Choosing;
use crate::compiling::Database;
use crate::input;
use crate::outcome::Outcome;
use crate::output::{self, Output};
use anyhow::{Context, Result};
use std::io::Write;
use std::path::{Path, PathBuf};
use tilelint_analyze::{Analysis, Confidence, Finding};
use tilelint_mend::{Choice, LineSearch, Prover, has_lines_to_try, settle_guesses};
use tilelint_report::text;
use tilelint_source::{Hunk, Unsure, unified_diff};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    #[command(flatten)]
    source: SourceArg,
    /// Write the diff to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Compile a patched copy of each file by the commands in this compile_commands.json, and leave out what fails
    #[arg(long, value_name = "FILE")]
    compile_commands: Option<PathBuf>,
    #[command(flatten)]
    pub choosing: Choosing,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let database = args.compile_commands.as_deref().map(Database::read).transpose()?;
    let inputs: Vec<&Path> = [&args.trace].into_iter().chain(&args.compile_commands).map(PathBuf::as_path).collect();
    let mut out = Output::open(args.output.as_deref(), &inputs)?;
    let symbols = input::symbols(&args.choosing.model);
    let config = &args.choosing.model.config;
    let root = input::source_root(&args.source, &symbols)?;
    let model = input::model_with(&trace, &args.choosing.model, args.frames.range(), symbols);
    let mut options = model();
    options.plan = true;
    let mut analysis = trace.analyze(options, |_| Ok(()))?;
    args.frames.check(analysis.frames_in_trace)?;
    analysis.findings.retain(|finding| !config.ignores(finding));
    let choice = args.choosing.choice(&analysis);

    let mut hunks = Vec::new();
    let needs_replay =
        |finding: &Finding| finding.confidence == Confidence::Possible || has_lines_to_try(finding, &choice);
    if analysis.findings.iter().any(needs_replay) {
        let prover = Prover::new(&trace)?.context("no hunk can be proved")?;
        for caveat in prover.caveats() {
            log::warn!("{caveat}");
        }
        settle_guesses(&mut analysis, &prover)?;
        hunks = LineSearch { prover: &prover, model: &model, root: &root, choice: &choice, budget: None }
            .run(&mut analysis)?;
    }
    if let Some(database) = database {
        hunks = database.check(root.folder(), &mut analysis.findings, &hunks)?;
    }
    if let Some(path) = &args.output {
        let frames = analysis.findings.iter().flat_map(|finding| &finding.stack);
        let files = frames
            .filter_map(|frame| root.find(frame.file.as_ref()?).ok())
            .chain(hunks.iter().map(|hunk| hunk.statement.file.path.clone()));
        let files: Vec<_> = files.map(|file| root.folder().join(file)).collect();
        output::check_distinct(path, &files.iter().map(PathBuf::as_path).collect::<Vec<&Path>>())?;
    }
    out.write_all(&unified_diff(&hunks.iter().collect::<Vec<&Hunk>>()))?;
    out.commit()?;
    let proved_on = format!("the {} frames of {:?}", analysis.frames_in_trace, trace.name);
    tell(analysis, &choice, Some(proved_on).filter(|_| !hunks.is_empty()));
    Ok(Outcome::Done)
}

/// On stderr, what became of each finding. `proved_on` is `None` if there is no hunk.
fn tell(mut analysis: Analysis, choice: &Choice, proved_on: Option<String>) {
    analysis.findings.retain(|finding| choice.wants_in_source(finding));
    let findings = analysis.take_grouped();
    for finding in &findings {
        let why_not = match &finding.change {
            Some(change) => change.no_patch.clone(),
            None if finding.source.is_none() => Some(format!("its call {}", Unsure::NoLine)),
            None => Some(
                "its fix is more than adding, dropping or moving a clear, an invalidate, a flush or a finish".into(),
            ),
        };
        for line in text::patch_outcome(finding, why_not.as_deref()) {
            log::info!("{line}");
        }
    }
    match (findings.is_empty(), proved_on) {
        (true, _) => log::info!("there is no warning to patch; --rule takes a rule's notes too"),
        (_, None) => log::info!("the diff is empty"),
        (_, Some(frames)) => {
            log::info!("the hunks are proved on {frames} alone; check any other scene that runs these lines");
            log::info!("apply the diff in the source root, with `patch -p1` or `git apply`");
        }
    }
}
