use crate::args::{BoundaryArg, FramesArg, ModelArgs, SourceArg};
use crate::measuring::{self, Frames, Readings};
use crate::outcome::Outcome;
use crate::output::{self, Output};
use crate::values::{self, Level};
use crate::{input, sources, text_file, thumbnails};
use anyhow::{Result, anyhow};
use clap::ValueEnum;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;
use tilelint_analyze::{Activity, Analysis, Confidence, Finding, Group, Options, RuleInfo};
use tilelint_mend::{Choice, LineSearch, Model, Prover, Trace, has_lines_to_try, settle_guesses};
use tilelint_report::{AnalysisReport, Baseline, Perfetto, Rate, html, json, sarif, text};
use tilelint_source::{Hunk, Root};

/// How long a report may try lines for its fixes.
const LINE_BUDGET: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    /// Replay under poison, to settle guesses and to find the line at which each fix holds
    #[arg(long)]
    probe: bool,
    #[command(flatten)]
    pub judging: Judging,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Sarif,
    Html,
    Perfetto,
    /// Those of `measure`.
    #[value(skip)]
    CountsAsText,
    #[value(skip)]
    CountsAsJson,
}

/// What `analyze` and `run` share.
#[derive(clap::Args, Default)]
pub struct Judging {
    #[command(flatten)]
    pub model: ModelArgs,
    #[command(flatten)]
    source: SourceArg,
    /// The frame rate that costs are stated at [default: 60]
    #[arg(long, value_name = "RATE", value_parser = values::positive)]
    fps: Option<f64>,
    /// Only these rules or groups
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = values::rules)]
    select: Vec<Vec<&'static RuleInfo>>,
    /// Not these rules or groups
    #[arg(long, value_name = "RULES", value_delimiter = ',', value_parser = values::rules)]
    ignore: Vec<Vec<&'static RuleInfo>>,
    /// Replay a few typical frames to count their fragments and triangles, for the measured rules
    #[arg(long)]
    measure: bool,
    /// Set by `measure`.
    #[arg(skip)]
    measured_frames: Option<Frames>,
    /// Show every note in full, and not a line for each rule
    #[arg(long)]
    details: bool,
    /// Exit with 1 if there is a finding of this level or worse
    #[arg(long, value_enum, value_name = "LEVEL", ignore_case = true)]
    fail_on: Option<Level>,
    /// Fail only on findings that this JSON report does not have; --fail-on is then warning unless given
    #[arg(long = "baseline", value_name = "REPORT.json")]
    baseline_file: Option<PathBuf>,
    /// How much a known finding's cost may grow against the baseline [default: 10]
    #[arg(long, value_name = "PERCENT", value_parser = values::percent)]
    baseline_margin: Option<f64>,
    #[arg(skip)]
    baseline: Option<Baseline>,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// Do not replay the trace for the pictures in an HTML report
    #[arg(long)]
    no_thumbnails: bool,
}

impl Judging {
    /// For `measure`, which has the rules and the budgets that go by the counts, and no others.
    pub fn for_counts(
        mut model: ModelArgs,
        source: SourceArg,
        fps: Option<f64>,
        details: bool,
        format: Format,
        which: Frames,
    ) -> Judging {
        model.config.budgets.retain(|budget| budget.measure.is_counted());
        let select = vec![RuleInfo::all().iter().copied().filter(|rule| rule.uses_counts()).collect()];
        // A page has the whole analysis, so that its figures agree.
        let select = if format == Format::Html { Vec::new() } else { select };
        let fail_on = Some(Level::Never);
        let measured_frames = Some(which);
        Judging { model, source, fps, details, format, select, fail_on, measured_frames, ..Judging::default() }
    }

    /// A rule or a budget that is asked for must not go unchecked for want of `--measure`.
    fn frames_to_measure(&self) -> Option<Frames> {
        let only_measured = |rules: &Vec<&RuleInfo>| rules.iter().all(|rule| rule.group == Group::Measured);
        let has_budget = self.model.config.budgets.iter().any(|budget| budget.measure.is_counted());
        let is_wanted = self.measure || has_budget || self.select.iter().any(only_measured);
        self.measured_frames.or(is_wanted.then_some(Frames::Typical))
    }

    pub fn read_files(&mut self) -> Result<()> {
        self.model.read_config()?;
        if let Some(path) = &self.baseline_file {
            let advice = "write one with `tilelint analyze TRACE --format json -o FILE`";
            let baseline = Baseline::parse(&text_file::read(path)?)
                .map_err(|why| anyhow!("{} is no baseline: {why}; {advice}", path.display()))?;
            let margin = self.baseline_margin.or(self.model.config.baseline_margin);
            self.baseline = Some(baseline.with_margin(margin.unwrap_or(Baseline::DEFAULT_MARGIN)));
        }
        Ok(())
    }

    /// `others`, and the files that these arguments name.
    pub fn inputs<'a>(&'a self, others: &[&'a Path]) -> Vec<&'a Path> {
        others.iter().copied().chain(self.baseline_file.as_deref()).chain(self.model.config.path.as_deref()).collect()
    }

    fn with_selection(&self, mut options: Options) -> Options {
        let selected = self.select.concat();
        let ignored = self.ignore.concat();
        options.rules.retain(|rule| (selected.is_empty() || selected.contains(rule)) && !ignored.contains(rule));
        options
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Probing {
    No,
    IfPossible,
    Yes,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let out = Output::open(args.output.as_deref(), &args.judging.inputs(&[&args.trace]))?;
    judge(&trace, &args.judging, &args.frames, if args.probe { Probing::Yes } else { Probing::No }, out)
}

pub fn judge(
    trace: &Trace,
    judging: &Judging,
    frames: &FramesArg,
    probing: Probing,
    mut out: Output,
) -> Result<Outcome> {
    let config = &judging.model.config;
    let format = judging.format;
    let fps = judging.fps.or(config.fps).map_or(Rate::default(), Rate);
    let mut budgets = config.budgets.clone();
    let mut timeline = html::Timeline::default();
    let mut perfetto = (format == Format::Perfetto).then(|| Perfetto::begin(&trace.name, fps, &mut out)).transpose()?;
    // An output that fails ends the writing, and not the checks.
    let mut written = Ok(());
    let symbols = input::symbols(&judging.model);
    let root = input::source_root(&judging.source, &symbols)?;
    let model = input::model_with(trace, &judging.model, frames.range(), symbols);
    let measured = match judging.frames_to_measure() {
        Some(which) => measuring::measure(trace, model(), which, format == Format::Html)?,
        None => Readings::default(),
    };
    let mut options = measured.add_to(judging.with_selection(model()));
    options.activity = matches!(format, Format::Html | Format::Perfetto) || !budgets.is_empty();
    let mut analysis = trace.analyze(options, |activity| {
        for item in &activity {
            if let Activity::Frame(frame) = item
                && frame.frame >= config.first_budgeted_frame
            {
                for budget in budgets.iter_mut() {
                    budget.check(frame);
                }
            }
            match &mut perfetto {
                Some(perfetto) if written.is_ok() => written = perfetto.push(item, &mut out),
                None if format == Format::Html => timeline.push(item),
                _ => {}
            }
        }
        Ok(())
    })?;
    frames.check(analysis.frames_in_trace)?;
    for frame in analysis.measurement.iter().flat_map(|measurement| &measurement.frames) {
        if frame.frame >= config.first_budgeted_frame {
            for budget in budgets.iter_mut() {
                budget.check_counts(frame);
            }
        }
    }
    let hunks = match probing {
        Probing::No => Vec::new(),
        _ => probe(trace, &mut analysis, judging, (&model, &measured), &root, probing)?,
    };
    analysis.unrecorded = super::info::unrecorded(trace);
    analysis.unrecorded.extend(analysis.lost_and_read.clone());
    let ignored = analysis
        .findings
        .extract_if(.., |finding| config.ignores(finding))
        .filter(|finding| !finding.is_hidden())
        .count();
    let mut report = AnalysisReport::new(trace.name.clone(), analysis, trace.summary.complete, fps);
    sources::attach(&mut report, &root, &hunks);
    let fail_on = judging.fail_on.or(config.fail_on).or(judging.baseline.as_ref().map(|_| Level::Warning));
    report.judge(fail_on.and_then(Level::severity), judging.baseline.as_ref(), budgets, ignored);

    let written = match (format, perfetto) {
        (_, Some(perfetto)) => written.and_then(|()| perfetto.end(&mut out)),
        (Format::Json, _) => json::document(&report, &mut out),
        (Format::CountsAsJson, _) => json::document(&report.counts(), &mut out),
        (Format::CountsAsText, _) => out.write_all(text::counts(&report, &out.style(judging.details)).as_bytes()),
        (Format::Sarif, _) => sarif::analysis(&report, &mut out),
        (Format::Html, _) => {
            let wanted = if judging.no_thumbnails { Vec::new() } else { timeline.wanted_thumbnails() };
            html::analysis(&report, &timeline, &thumbnails::of(trace, wanted)?, &mut out)
        }
        _ => out.write_all(text::analysis(&report, &out.style(judging.details)).as_bytes()),
    };
    output::unless_closed(written.map_err(Into::into).and_then(|()| out.commit()))?;
    tell_verdict(&report);
    Ok(match report.gate.failed {
        _ if report.gate.undecided.is_some() => Outcome::Undecided,
        true => Outcome::CheckFailed,
        false => Outcome::Done,
    })
}

/// Settles the guesses and tries the fixes' lines, and gives the hunks that pass.
fn probe(
    trace: &Trace,
    analysis: &mut Analysis,
    judging: &Judging,
    (model, measured): (Model, &Readings),
    root: &Root,
    probing: Probing,
) -> Result<Vec<Hunk>> {
    let choice = Choice::default();
    let has_guesses = analysis.findings.iter().any(|finding| finding.confidence == Confidence::Possible);
    let may_have_lines =
        |finding: &Finding| choice.wants_in_source(finding) && finding.fix_kind.is_some() && finding.source.is_some();
    // Planning keeps an edit for each occurrence, so it is done only when there is something to probe.
    if !has_guesses && !analysis.findings.iter().any(may_have_lines) {
        return Ok(Vec::new());
    }
    let ahead = tilelint_mend::skip_ahead(trace, &model().frames)?;
    let trace = ahead.as_ref().unwrap_or(trace);
    let mut options = measured.add_to(judging.with_selection(model()));
    options.plan = true;
    // A trace that skips ahead lacks the links and the passes that the counts are listed by.
    let measurement = analysis.measurement.take();
    *analysis = trace.analyze(options, |_| Ok(()))?;
    analysis.measurement = measurement;
    if !has_guesses && !analysis.findings.iter().any(|finding| has_lines_to_try(finding, &choice)) {
        return Ok(Vec::new());
    }
    let prover = match Prover::new(trace).and_then(|prover| Ok(prover?)) {
        Ok(prover) => prover,
        Err(error) if has_guesses && probing == Probing::Yes => return Err(error.context("cannot probe")),
        Err(error) => {
            log::warn!(
                "{}: {error:#}",
                if has_guesses { "guesses stay unprobed" } else { "no fix is tried at its line" }
            );
            return Ok(Vec::new());
        }
    };
    for caveat in prover.caveats() {
        log::warn!("{caveat}");
    }
    settle_guesses(analysis, &prover)?;
    LineSearch { prover: &prover, model, root, choice: &choice, budget: Some(LINE_BUDGET) }.run(analysis)
}

/// On stderr, so that a job's log has it whatever the report's format and place.
fn tell_verdict(report: &AnalysisReport) {
    let gate = &report.gate;
    if gate.ignored > 0 {
        log::info!("ignored by the configuration: {}", gate.ignored);
    }
    if gate.budgets.iter().any(|budget| budget.frames_checked == 0) {
        log::warn!("the budgets were checked against no frame");
    }
    if let Some(change) = &gate.baseline {
        let new = change.new.len();
        let known = report.findings.len() - change.new.len();
        log::info!(
            "against the baseline: {new} new, {known} known, {} gone; a cost may grow by {}%",
            change.gone,
            change.margin
        );
        for (finding, reason) in report.regressions() {
            log::info!("{}", text::regression(finding, reason));
        }
    }
    for failure in report.failures().iter() {
        log::error!("check failed: {failure}");
    }
}
