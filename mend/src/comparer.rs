//! The steps of `fix` and of `compare`.

use crate::host::{Deadline, Interrupted};
use crate::mender::{Mended, Mender};
use crate::prover::{Flaw, Prover, Scope};
use crate::trials::{self, Measured, Stopwatch, Trials};
use crate::{Choice, Model, Stage, unfixed};
use anyhow::Result;
use std::ops::Range;
use std::rc::Rc;
use std::time::{Duration, Instant};
use tilelint_analyze::Profile;
use tilelint_report::{Comparison, Pixels};
use tilelint_trace::Cmd;

/// The default budget, as a multiple of the original's checking replays and the program's own work; and its bounds.
const BUDGET_IN_REPLAYS: u32 = 8;
const BUDGET_SECONDS: [u64; 2] = [25, 60];
/// However small the budget is, a failed check may be looked into for so long.
const LEAST_SEARCH: Duration = Duration::from_secs(5);

/// How much `compare` is to find out.
#[derive(Default)]
pub struct Effort {
    pub frames: Option<Range<u32>>,
    pub rounds: Option<usize>,
    /// For all of it.
    pub budget: Option<Duration>,
    /// Time every remedy, and apply the best.
    pub all_remedies: bool,
}

/// A report with nothing checked, fixed or timed.
fn blank(original: &Stage, choice: Option<&Choice>) -> Comparison {
    Comparison {
        trace: original.trace.name.clone(),
        other: None,
        renderer: None,
        is_tile_gpu: false,
        gpu: original.analysis.profile.name,
        pixels: Pixels::Unchecked,
        outputs_checked: 0,
        mismatch: None,
        caveats: Vec::new(),
        fixes: Vec::new(),
        unfixed: choice.map(|choice| unfixed::list(original, None, choice)).unwrap_or_default(),
        timing: None,
        predicted: None,
        modelled: original.modelled_against(original),
        interrupted: false,
    }
}

fn note_driver(report: &mut Comparison, prover: &Prover) {
    report.is_tile_gpu = Profile::of_renderer(&prover.driver.renderer).is_some();
    report.renderer = Some(prover.driver.renderer.clone());
    report.caveats.extend(prover.caveats());
}

fn note_passed(report: &mut Comparison, prover: &Prover) {
    report.outputs_checked = prover.usable_outputs();
    report.pixels = if report.outputs_checked > 0 { Pixels::Identical } else { Pixels::Unchecked };
}

fn note_fixes(report: &mut Comparison, original: &Stage, mended: &Mended, choice: &Choice) {
    report.fixes =
        mended.applied.iter().chain(mended.rejected.iter().map(|rejection| &rejection.fix)).cloned().collect();
    report.unfixed = unfixed::list(original, Some(mended), choice);
    report.modelled = original.modelled_against(&mended.stage);
}

/// Applies the fixes that pass. Gives the fixed trace, which may be the original, and the report.
pub fn fix(original: Rc<Stage>, model: Model, choice: &Choice) -> Result<(Rc<Stage>, Comparison)> {
    let mut report = blank(&original, None);
    let prover = Prover::new(&original.trace)?;
    let mut mended = Mender::new(original.clone(), model, prover.as_ref().ok(), Deadline::default()).mend(choice)?;
    match &prover {
        Ok(prover) => {
            note_driver(&mut report, prover);
            note_passed(&mut report, prover);
            for rejection in &mut mended.rejected {
                rejection.investigate(prover, Deadline::default())?;
            }
        }
        Err(failure) => {
            original.trace.host.warn(&format!("only proved fixes are written, and they are unchecked: {failure}"));
            report.caveats.push("with no driver at hand, only proved fixes are written, and they are unchecked".into());
        }
    }
    note_fixes(&mut report, &original, &mended, choice);
    if mended.applied.is_empty() {
        report.caveats.push("nothing was changed".into());
    }
    Ok((mended.stage, report))
}

/// Checks and times `other` against the original, or else its fixes. When interrupted, it gives what is known.
pub fn compare(
    original: Rc<Stage>,
    other: Option<&Stage>,
    model: Model,
    choice: &Choice,
    effort: &Effort,
) -> Result<Comparison> {
    let start = Instant::now();
    let mut report = blank(&original, other.is_none().then_some(choice));
    let mut steps = || {
        let prover = Prover::new(&original.trace)??;
        note_driver(&mut report, &prover);
        let [least, most] = BUDGET_SECONDS.map(Duration::from_secs);
        let usual = (start.elapsed() + recorded_work(&original)?).saturating_mul(BUDGET_IN_REPLAYS).clamp(least, most);
        let budget = effort.budget.or((!effort.all_remedies).then_some(usual));
        let stopwatch = Stopwatch {
            original: &original,
            frames: effort.frames.clone(),
            rounds: effort.rounds,
            deadline: Deadline(budget.map(|budget| start + budget)),
            least: Duration::ZERO,
            owes_one: false,
        };
        let searches = Deadline(budget.map(|budget| (start + budget / 2).max(Instant::now() + LEAST_SEARCH)));
        let mender = Mender::new(original.clone(), model, Some(&prover), searches);
        let mut comparer = Comparer { prover: &prover, stopwatch, searches, report: &mut report };
        match other {
            Some(other) => comparer.against(other),
            None => comparer.with_fixes(&mender, choice, effort.all_remedies),
        }
    };
    match steps() {
        Err(error) if !error.is::<Interrupted>() => return Err(error),
        _ => report.interrupted = original.trace.host.is_interrupted(),
    }
    if let Some(renderer) = report.renderer.as_ref().filter(|_| !report.is_tile_gpu) {
        report.caveats.push(format!("{renderer} is no tile GPU, so load and store savings will not show in its times"));
    }
    if report.interrupted {
        report.caveats.push("it was interrupted, and this is what was known by then".into());
    }
    Ok(report)
}

fn recorded_work(original: &Stage) -> Result<Duration> {
    let mut work = Duration::ZERO;
    original.trace.read("reading", |call| {
        work += Duration::from_micros(if call.cmd() == Cmd::tlPace { call.word(0) } else { 0 });
        Ok(true)
    })?;
    Ok(work)
}

struct Comparer<'a, 'r> {
    prover: &'a Prover<'a>,
    stopwatch: Stopwatch<'a>,
    searches: Deadline,
    report: &'r mut Comparison,
}

impl<'a> Comparer<'a, '_> {
    fn caveat(&mut self, caveat: impl Into<String>) {
        let caveat = caveat.into();
        if !self.report.caveats.contains(&caveat) {
            self.report.caveats.push(caveat);
        }
    }

    /// Takes the report's own times.
    fn time(&mut self, changed: &Stage, share: f64, what: &str) -> Result<Option<Measured>> {
        let measured = match self.stopwatch.time(changed, share, what)? {
            Ok(measured) => measured,
            Err(why) => {
                self.caveat(format!("{what} is not timed: {why}"));
                return Ok(None);
            }
        };
        match (&measured.predicted, &measured.other_machine) {
            (None, _) => self.caveat(
                "a trace does not have the program's pace, so these are the driver's times alone: they miss what a \
                 stall costs, and whether the GPU is the limit; record it with this release for a prediction",
            ),
            (_, Some(machine)) => {
                self.caveat(format!("the program's pace was recorded on another machine or driver: {machine}"))
            }
            _ => {}
        }
        self.report.timing = Some(measured.timing.clone());
        self.report.predicted.clone_from(&measured.predicted);
        if let Some(advice) = self.report.how_to_narrow() {
            self.caveat(advice);
        }
        Ok(Some(measured))
    }

    fn against(&mut self, other: &Stage) -> Result<()> {
        let original = self.stopwatch.original;
        self.report.other = Some(other.trace.name.clone());
        self.report.modelled = original.modelled_against(other);
        let check = |scope| self.prover.check(&other.trace, scope, "checking the pictures");
        // Two programs may well read their buffers and queries at other times.
        let everything = check(Scope::Everything)?;
        let pictures = if everything.is_some() { check(Scope::Pictures)? } else { None };
        note_passed(self.report, self.prover);
        match pictures.or(everything.clone().filter(|_| reads_alike(original, other))) {
            Some(Flaw::Replay(failure)) => {
                return Err(anyhow::Error::from(failure).context(format!("{} does not replay", other.trace.name)));
            }
            Some(Flaw::Errors(count)) => self.caveat(format!("B raises {count} more GL errors than A")),
            Some(flaw) => {
                self.report.pixels = Pixels::Different;
                self.report.mismatch = self.prover.mismatch(&other.trace, &flaw)?;
            }
            None if everything.is_some() => {
                self.caveat("the two read their buffers or queries differently, so only pictures are compared")
            }
            None => {}
        }
        self.time(other, 1.0, "B against A").map(drop)
    }

    fn with_fixes(&mut self, mender: &'a Mender<'a>, choice: &'a Choice, all_remedies: bool) -> Result<()> {
        let singles = trials::singles(&mender.original, choice);
        let mut together = mender.mend(choice)?;
        note_passed(self.report, self.prover);
        note_fixes(self.report, &mender.original, &together, choice);

        let measured = if together.applied.is_empty() {
            self.caveat(Comparison::UNCHANGED);
            let measured = self.time(&together.stage, 0.0, "the trace against itself")?;
            // Whatever the budget is, one what-if is timed, as there is nothing else to learn.
            self.stopwatch.owes_one = true;
            measured
        } else {
            self.time(
                &together.stage,
                if singles.iter().any(|single| single.rule != singles[0].rule) { 0.6 } else { 1.0 },
                "all fixes",
            )?
        };
        self.investigate(&mut together, choice, true, self.searches.later(self.stopwatch.deadline))?;

        let measured = measured.as_ref();
        let is_tile_gpu = self.report.is_tile_gpu;
        let stopwatch = &mut self.stopwatch;
        let mut trials =
            Trials { mender, stopwatch, choice, together: &together, measured, is_tile_gpu, is_thorough: all_remedies };
        let mut untried = Vec::new();
        for (at, single) in singles.iter().enumerate() {
            if !trials.run(*single, if at + 1 < singles.len() { 0.5 } else { 1.0 }, &mut self.report.fixes)? {
                untried.push(format!("{} ({})", single.rule, single.remedy));
            }
        }
        if !untried.is_empty() {
            self.caveat(format!(
                "the budget left no time for these alone: {}; --all-remedies times each",
                untried.join(", ")
            ));
        }
        self.investigate(&mut together, choice, false, self.searches.later(self.stopwatch.deadline))?;
        if all_remedies { self.take_best_remedies(mender, choice) } else { Ok(()) }
    }

    /// Looks into the rejected fixes of warnings, or of the other findings.
    fn investigate(&mut self, mended: &mut Mended, choice: &Choice, warnings: bool, deadline: Deadline) -> Result<()> {
        for (at, rejection) in mended.rejected.iter_mut().enumerate() {
            if rejection.is_warning == warnings {
                rejection.investigate(self.prover, deadline)?;
                self.report.fixes[mended.applied.len() + at] = rejection.fix.clone();
            }
        }
        self.report.unfixed = unfixed::list(self.stopwatch.original, Some(mended), choice);
        Ok(())
    }

    /// Applies and times all fixes again, if a later remedy has proved better than the first.
    fn take_best_remedies(&mut self, mender: &Mender, choice: &Choice) -> Result<()> {
        let mut fixes = self.report.fixes.clone();
        let mut better = choice.clone();
        for fix in &mut fixes {
            if let Some(best) = trials::best_remedy(fix).filter(|best| best.remedy != fix.remedy).cloned() {
                better.remedies.push((Some(fix.rule), best.remedy.into()));
                fix.remedy = best.remedy;
                fix.timing = best.timing;
                fix.predicted = best.predicted;
            }
        }
        if better.remedies.len() == choice.remedies.len() {
            return Ok(());
        }
        let together = mender.mend(&better)?;
        for fix in &mut fixes {
            let own = together.applied.iter().find(|own| (own.rule, own.status) == (fix.rule, fix.status));
            fix.edits = own.map_or(fix.edits, |own| own.edits);
        }
        self.time(&together.stage, 1.0, "all fixes")?;
        note_fixes(self.report, &mender.original, &together, &better);
        self.report.fixes = fixes;
        Ok(())
    }
}

fn reads_alike(a: &Stage, b: &Stage) -> bool {
    let reads = |stage: &Stage| -> Vec<_> {
        let is_read = |name: &str| name.starts_with("glMapBuffer") || name.starts_with("glGetQueryObject");
        stage.trace.summary.commands().filter(|(cmd, _)| is_read(cmd.name())).collect()
    };
    reads(a) == reads(b)
}
