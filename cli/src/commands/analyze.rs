use crate::args::{self, BoundaryArg, FramesArg, ModelArgs, PlainFormat};
use crate::output::{self, Output};
use crate::{Outcome, input::Trace, mend, prover::Prover};
use anyhow::Result;
use clap::ValueEnum;
use std::io::Write;
use std::path::PathBuf;
use tilelint_analyze::{Analysis, Confidence, Finding, RuleInfo, Severity};
use tilelint_report::{AnalysisReport, Rate, json, text};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    /// Settle guesses by replaying them under poison
    #[arg(long)]
    probe: bool,
    #[command(flatten)]
    judging: Judging,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Level {
    Error,
    Warning,
    Note,
}

/// What `analyze` and `run` share.
#[derive(clap::Args, Default)]
pub struct Judging {
    #[command(flatten)]
    pub model: ModelArgs,
    /// The frame rate that costs are stated at [default: 60]
    #[arg(long, value_name = "RATE", value_parser = args::positive)]
    fps: Option<f64>,
    /// Only these rules or groups
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = args::rules)]
    select: Vec<Vec<&'static RuleInfo>>,
    /// Not these rules or groups
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = args::rules)]
    ignore: Vec<Vec<&'static RuleInfo>>,
    /// Show every note in full, and not a line for each rule
    #[arg(long)]
    details: bool,
    /// Exit with 1 if there is a finding of this level or worse
    #[arg(long, value_enum, value_name = "LEVEL", ignore_case = true)]
    fail_on: Option<Level>,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: PlainFormat,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Probing {
    No,
    IfPossible,
    Yes,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = Trace::open(&args.trace, args.boundary.boundary)?;
    let out = Output::open(args.output.as_deref(), &[&args.trace])?;
    judge(&trace, &args.judging, &args.frames, if args.probe { Probing::Yes } else { Probing::No }, out)
}

pub fn judge(
    trace: &Trace,
    judging: &Judging,
    frames: &FramesArg,
    probing: Probing,
    mut out: Output,
) -> Result<Outcome> {
    let analyze = |plan: bool| {
        let mut options = trace.options(&judging.model);
        (options.frames, options.plan) = (frames.range(), plan);
        let (selected, ignored) = (judging.select.concat(), judging.ignore.concat());
        options.rules.retain(|rule| (selected.is_empty() || selected.contains(rule)) && !ignored.contains(rule));
        trace.analyze(options, |_| Ok(()))
    };
    let mut analysis = analyze(false)?;
    frames.check(frames.range().start + analysis.frames)?;
    // Planning keeps an edit for each occurrence, so it is done only when there is something to probe.
    if probing != Probing::No && analysis.findings.iter().any(|finding| finding.confidence == Confidence::Possible) {
        match Prover::new(trace).and_then(|prover| Ok(prover?)) {
            Ok(prover) => analysis = settle_guesses(trace, analyze(true)?, &prover)?,
            Err(error) if probing == Probing::Yes => return Err(error.context("cannot probe")),
            Err(error) => log::warn!("guesses stay unprobed: {error:#}"),
        }
    }
    analysis.unrecorded = super::info::unrecorded(trace);
    let report = AnalysisReport::new(
        trace.name.clone(),
        analysis,
        trace.summary.complete,
        judging.fps.map_or(Rate::default(), Rate),
    );
    let written = match judging.format {
        PlainFormat::Text => out.write_all(text::analysis(&report, &out.style(judging.details)).as_bytes()),
        PlainFormat::Json => json::document(&report, &mut out),
    };
    output::unless_closed(written.map_err(Into::into).and_then(|()| out.commit()))?;
    let threshold = judging.fail_on.map(|level| match level {
        Level::Error => Severity::Error,
        Level::Warning => Severity::Warning,
        Level::Note => Severity::Note,
    });
    let fails = threshold.is_some_and(|threshold| report.findings.iter().any(|finding| finding.severity >= threshold));
    Ok(if fails { Outcome::CheckFailed } else { Outcome::Done })
}

/// Confirms the guesses that a poisoned replay bears out, and drops those that it refutes.
fn settle_guesses(trace: &Trace, mut analysis: Analysis, prover: &Prover) -> Result<Analysis> {
    prover.caveats().iter().for_each(|caveat| log::warn!("{caveat}"));
    let is_guess = |finding: &Finding| {
        finding.confidence == Confidence::Possible && !finding.probe.is_empty() && prover.usable_outputs() > 0
    };
    let guesses: Vec<_> = analysis.findings.iter().filter(|finding| is_guess(finding)).collect();
    let mut flaws = mend::probe(trace, prover, &guesses, analysis.highest_name)?.into_iter();
    analysis.findings.retain_mut(|finding| match is_guess(finding).then(|| flaws.next()).flatten() {
        None => true,
        Some(None) => {
            finding.confirm();
            true
        }
        Some(Some(flaw)) => prover.is_excused(&flaw),
    });
    analysis.sort();
    Ok(analysis)
}
