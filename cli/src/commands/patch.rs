use crate::args::{BoundaryArg, FramesArg, SourceArg};
use crate::commands::fix::Choosing;
use crate::compiling::Database;
use crate::input::{self, SharedSymbols};
use crate::outcome::Outcome;
use crate::output::{self, Output};
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use tilelint_analyze::{Analysis, Confidence, Finding};
use tilelint_mend::{Choice, LineSearch, LinesRun, Prover, Trace, has_lines_to_try, settle_guesses};
use tilelint_report::text;
use tilelint_source::{Hunk, Root, Unsure, unified_diff};

#[derive(clap::Args)]
pub struct Args {
    /// One for each scene. A hunk must hold in all
    #[arg(required = true, value_name = "TRACE")]
    traces: Vec<PathBuf>,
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

/// What has been found in one trace.
struct Scene {
    trace: Trace,
    analysis: Analysis,
    choice: Choice,
    hunks: Vec<Hunk>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let traces =
        args.traces.iter().map(|path| input::open(path, args.boundary.boundary)).collect::<Result<Vec<_>>>()?;
    let database = args.compile_commands.as_deref().map(Database::read).transpose()?;
    let inputs: Vec<&Path> = args.traces.iter().chain(&args.compile_commands).map(PathBuf::as_path).collect();
    let mut out = Output::open(args.output.as_deref(), &inputs)?;
    let symbols = input::symbols(&args.choosing.model);
    let root = input::source_root(&args.source, &symbols)?;
    let mut scenes =
        traces.into_iter().map(|trace| search(trace, args, &root, &symbols)).collect::<Result<Vec<_>>>()?;
    for other in (0..scenes.len()).filter(|_| args.traces.len() > 1) {
        let Scene { trace, hunks: proved, .. } = &scenes[other];
        let (name, proved) = (trace.name.clone(), proved.clone());
        let lines = LinesRun::of(trace, &input::model_with(trace, &args.choosing.model, 0..u32::MAX, symbols.clone()))?;
        let is_unproved = |hunk: &Hunk| !proved.contains(hunk) && lines.have(&hunk.statement, &root);
        let why = format!("its line also runs in {name:?}, where the same change is not called for, or does not hold");
        scenes.iter_mut().for_each(|scene| scene.withdraw(is_unproved, &why));
    }
    while let Some((file, why)) =
        database.as_ref().map_or(Ok(None), |database| database.objection(root.folder(), &kept(&scenes)))?
    {
        scenes.iter_mut().for_each(|scene| scene.withdraw(|hunk| hunk.statement.file.path == file, &why));
    }
    let hunks = kept(&scenes);
    if let Some(path) = &args.output {
        let frames = scenes.iter().flat_map(|scene| &scene.analysis.findings).flat_map(|finding| &finding.stack);
        let files = frames
            .filter_map(|frame| root.find(frame.file.as_ref()?).ok())
            .chain(hunks.iter().map(|hunk| hunk.statement.file.path.clone()));
        let files: Vec<_> = files.map(|file| root.folder().join(file)).collect();
        output::check_distinct(path, &files.iter().map(PathBuf::as_path).collect::<Vec<&Path>>())?;
    }
    out.write_all(&unified_diff(&hunks))?;
    out.commit()?;
    let frames = |scene: &Scene| format!("the {} frames of {:?}", scene.analysis.frames_in_trace, scene.trace.name);
    let proved_on = (!hunks.is_empty()).then(|| scenes.iter().map(frames).collect::<Vec<_>>().join(" and "));
    tell(&scenes.into_iter().flat_map(Scene::into_findings).collect::<Vec<_>>(), proved_on);
    Ok(Outcome::Done)
}

fn search(trace: Trace, args: &Args, root: &Root, symbols: &SharedSymbols) -> Result<Scene> {
    let model = input::model_with(&trace, &args.choosing.model, args.frames.range(), symbols.clone());
    let mut options = model();
    options.plan = true;
    let mut analysis = trace.analyze(options, |_| Ok(()))?;
    args.frames.check(analysis.frames_in_trace)?;
    analysis.findings.retain(|finding| !args.choosing.model.config.ignores(finding));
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
        hunks =
            LineSearch { prover: &prover, model: &model, root, choice: &choice, budget: None }.run(&mut analysis)?;
    }

    Ok(Scene { trace, analysis, choice, hunks })
}

impl Scene {
    /// A change is made whole or not at all.
    fn withdraw(&mut self, is_bad: impl Fn(&Hunk) -> bool, why: &str) {
        for change in self.analysis.findings.iter_mut().filter_map(|finding| finding.change.as_mut()) {
            if change.steps.iter().flat_map(|step| &step.hunks).any(|at| is_bad(&self.hunks[*at])) {
                change.no_patch = Some(why.into());
                change.steps.iter_mut().for_each(|step| step.hunks.clear());
            }
        }
    }

    fn into_findings(mut self) -> Vec<Finding> {
        self.analysis.findings.retain(|finding| self.choice.wants_in_source(finding));
        self.analysis.take_grouped()
    }
}

fn kept(scenes: &[Scene]) -> Vec<&Hunk> {
    let mut kept = Vec::new();
    for Scene { analysis, hunks, .. } in scenes {
        let steps = analysis.findings.iter().flat_map(|finding| &finding.change).flat_map(|change| &change.steps);
        let positions: BTreeSet<_> = steps.flat_map(|step| &step.hunks).collect();
        kept.extend(positions.into_iter().map(|at| &hunks[*at]));
    }
    kept
}

/// On stderr, what became of each finding. `proved_on` is `None` if there is no hunk.
fn tell(findings: &[Finding], proved_on: Option<String>) {
    for finding in findings {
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
