use super::fix::{self, Choosing};
use crate::args::{self, BoundaryArg, FramesArg};
use crate::mend::{Choice, Mended, Mender};
use crate::output::{self, Output};
use crate::prover::{Flaw, Prover, Scope};
use crate::worker::{self, Request};
use crate::{Outcome, input::Trace};
use anyhow::Result;
use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;
use tilelint_analyze::{Analysis, RuleInfo};
use tilelint_replay::timing::Plan;
use tilelint_report::{Comparison, Fix, Modelled, Pixels, Status, Timing, Trial, html, json, text};

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Html,
}

#[derive(clap::Args, Default)]
pub struct Args {
    pub trace: PathBuf,
    /// Compare with this trace as it is, instead of finding fixes
    #[arg(conflicts_with_all = ["rules", "remedies"])]
    pub other: Option<PathBuf>,
    #[command(flatten)]
    pub choosing: Choosing,
    /// Time exactly so many pairs of runs [default: until the interval is narrow or the budget is spent]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=10_000))]
    pub rounds: Option<u32>,
    /// Seconds to spend on each timing [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = args::positive)]
    pub budget: Option<f64>,
    #[command(flatten)]
    pub frames: FramesArg,
    #[command(flatten)]
    pub boundary: BoundaryArg,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = Trace::open(&args.trace, args.boundary.boundary)?;
    let other = args.other.as_ref().map(|other| Trace::open(other, Some(trace.boundary))).transpose()?;
    let mut out = Output::open(args.output.as_deref(), &[&args.trace, args.other.as_ref().unwrap_or(&args.trace)])?;
    let mut report = compare(&trace, other.as_ref(), args)?;
    // The page holds its pictures.
    if args.format != Format::Html {
        fix::save_differences(
            &mut report,
            args.output.as_ref().filter(|path| !path.exists() || path.is_file()).unwrap_or(&trace.path),
        );
    }
    let written = match args.format {
        Format::Text => out.write_all(text::comparison(&report, &out.style(false)).as_bytes()),
        Format::Html => html::comparison(&report, &mut out),
        Format::Json => json::document(&report, &mut out),
    };
    output::unless_closed(written.map_err(Into::into).and_then(|()| out.commit()))?;
    Ok(if report.pixels == Pixels::Different { Outcome::CheckFailed } else { Outcome::Done })
}

pub fn compare(trace: &Trace, other: Option<&Trace>, args: &Args) -> Result<Comparison> {
    let prover = Prover::new(trace)??;
    let mender = Mender {
        original: trace,
        model: &args.choosing.model,
        frames: args.frames.range(),
        prover: Some(&prover),
        failed: Default::default(),
    };
    let before = mender.analyze(trace)?;
    args.frames.check(args.frames.range().start + before.frames)?;
    let plan = Plan {
        frames: args.frames.frames.clone(),
        rounds: args.rounds.map(|rounds| rounds as usize),
        budget: Duration::from_secs_f64(args.budget.unwrap_or(10.0)),
    };
    let mut bench = Bench { mender: &mender, prover: &prover, before: &before, plan, caveats: Vec::new() };
    let mut report = match other {
        Some(other) => bench.against(other)?,
        None => bench.with_fixes(&args.choosing.choice(&before))?,
    };
    report.caveats.extend(bench.caveats);
    if let Some(renderer) = report.renderer.as_ref().filter(|_| !report.is_tile_gpu) {
        report.caveats.push(format!("{renderer} is no tile GPU, so load and store savings will not show in its times"));
    }
    Ok(report)
}

struct Bench<'a> {
    mender: &'a Mender<'a>,
    prover: &'a Prover<'a>,
    before: &'a Analysis,
    plan: Plan,
    caveats: Vec<String>,
}

impl Bench<'_> {
    fn time(&mut self, changed: &Trace, what: &str) -> Result<Option<Timing>> {
        let original = self.mender.original;
        let timed = worker::ask(
            &Request::Time(original.boundary, self.plan.clone()),
            &[&original.path, &changed.path],
            &format!("timing {what}"),
        )?;
        match &timed {
            Ok(Some(_)) => {}
            Ok(None) => self.caveats.push(format!("{what} is not timed: the trace has no whole frame")),
            Err(failure) => self.caveats.push(format!("{what} is not timed: {failure}")),
        }
        Ok(timed.ok().flatten())
    }

    fn against(&mut self, other: &Trace) -> Result<Comparison> {
        let after = self.mender.analyze(other)?;
        let mut report = Comparison {
            other: Some(other.name.clone()),
            ..fix::report(self.mender.original, Some(self.prover), [self.before, &after])
        };
        let check = |scope| self.prover.check(other, scope, "checking the pictures");
        // Two programs may well read their buffers and queries at other times.
        let (pictures, everything) = match check(Scope::Everything)? {
            None => (None, None),
            flaw => (check(Scope::Pictures)?, flaw),
        };
        let reads_alike = self.mender.original.summary.commands().chain(other.summary.commands()).all(|(cmd, _)| {
            let count = |trace: &Trace| trace.summary.counts.get(cmd.name()).copied();
            !(cmd.name().starts_with("glMapBuffer") || cmd.name().starts_with("glGetQueryObject"))
                || count(self.mender.original) == count(other)
        });
        match pictures.or(everything.clone().filter(|_| reads_alike)) {
            Some(Flaw::Replay(failure)) => {
                return Err(anyhow::Error::from(failure).context(format!("{} does not replay", other.name)));
            }
            Some(Flaw::Errors(count)) => report.caveats.push(format!("B raises {count} more GL errors than A")),
            Some(flaw) => (report.pixels, report.mismatch) = (Pixels::Different, self.prover.mismatch(other, &flaw)?),
            None if everything.is_some() => report
                .caveats
                .push("the two read their buffers or queries differently, so only pictures are compared".into()),
            None => {}
        }
        Ok(Comparison { timing: self.time(other, "B against A")?, ..report })
    }

    /// Tries each remedy of one rule alone. Gives the best one's result, or else what was rejected.
    fn alone(&mut self, rule: &'static RuleInfo, choice: &Choice) -> Result<(Vec<Fix>, Option<Mended>)> {
        let choice = Choice { rules: Some(vec![rule]), with_what_ifs: true, ..choice.clone() };
        let mut names: Vec<&'static str> = Vec::new();
        for remedy in
            self.before.findings.iter().filter(|finding| choice.wants(finding)).flat_map(|finding| &finding.remedies)
        {
            names.extend((!names.contains(&remedy.name)).then_some(remedy.name));
        }
        let is_asked_for = |name: &&str| choice.remedies.iter().any(|(_, asked)| asked == name);
        if names.iter().any(is_asked_for) {
            names.retain(is_asked_for);
        }
        let (mut trials, mut best, mut rejected) = (Vec::new(), None::<(f64, &str, Mended)>, Vec::new());
        for name in names {
            let mended =
                self.mender.mend(&Choice { remedies: vec![(Some(rule.id), name.into())], ..choice.clone() })?;
            let Some(trace) = &mended.trace else {
                rejected.extend(mended.fixes);
                continue;
            };
            let timing = self.time(trace, &format!("{} ({name})", rule.id))?;
            let (ratio, high) = timing.as_ref().map_or((f64::MAX, f64::MAX), |timing| (timing.ratio, timing.high));
            trials.push(Trial {
                remedy: name,
                timing,
                modelled: Modelled::new(
                    [self.before, &mended.analysis].map(|analysis| (&analysis.totals, analysis.frames)),
                ),
            });
            // Remedies come in order of preference, and a later one must be measurably better.
            if best.as_ref().is_none_or(|(best, ..)| high < *best) {
                best = Some((ratio, name, mended));
            }
        }
        let Some((_, name, mended)) = best else { return Ok((rejected, None)) };
        let timing = trials.iter().find(|trial| trial.remedy == name).and_then(|trial| trial.timing.clone());
        let own = mended.fixes.iter().find(|fix| fix.rule == rule.id && fix.status != Status::Rejected);
        Ok((own.map(|fix| Fix { remedy: name, timing, trials, ..fix.clone() }).into_iter().collect(), Some(mended)))
    }

    fn with_fixes(&mut self, choice: &Choice) -> Result<Comparison> {
        let (mut alone, mut results) = (Vec::new(), Vec::new());
        for rule in RuleInfo::all().iter().filter(|rule| choice.rules.as_ref().is_none_or(|rules| rules.contains(rule)))
        {
            let (fixes, mended) = self.alone(rule, choice)?;
            alone.extend(fixes);
            results.extend(mended.map(|mended| mended.fixes));
        }
        let passed = || alone.iter().filter(|fix| fix.status != Status::Rejected);
        let remedies =
            passed().map(|fix| (Some(fix.rule), fix.remedy.to_owned())).chain(choice.remedies.clone()).collect();
        let mut all = self.mender.mend(&Choice { remedies, ..choice.clone() })?;
        for own in passed() {
            match all.fixes.iter_mut().find(|fix| (fix.rule, fix.status) == (own.rule, own.status)) {
                Some(fix) => {
                    (fix.remedy, fix.timing, fix.trials) = (own.remedy, own.timing.clone(), own.trials.clone())
                }
                None if own.status == Status::WhatIf => all.fixes.push(own.clone()),
                None => all
                    .fixes
                    .push(Fix { reason: "it passes alone; another fix makes it needless".into(), ..own.clone() }),
            }
        }
        // Where one rule is all there is to it, that has been timed.
        let summary = |fixes: &[Fix]| {
            fixes
                .iter()
                .filter(|fix| fix.status != Status::Rejected)
                .map(|fix| (fix.rule, fix.edits))
                .collect::<Vec<_>>()
        };
        let same =
            passed().zip(&results).find(|(_, fixes)| all.trace.is_some() && summary(fixes) == summary(&all.fixes));
        let timing = match (same, &all.trace) {
            (Some((fix, _)), _) => fix.timing.clone(),
            (None, Some(trace)) => self.time(trace, "all fixes")?,
            (None, None) => {
                self.caveats.push("no fix was applied, so B is the trace itself".into());
                self.time(self.mender.original, "the trace against itself")?
            }
        };
        let report = fix::report(self.mender.original, Some(self.prover), [self.before, &all.analysis]);
        Ok(Comparison { fixes: all.fixes, timing, ..report })
    }
}
