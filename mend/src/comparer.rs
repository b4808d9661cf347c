//! The steps of `fix` and of `compare`.

use crate::host::{Deadline, Interrupted};
use crate::mender::{Mended, Mender};
use crate::prover::{Flaw, Prover, Scope};
use crate::stopwatch::{Effort, Stopwatch, Timed};
use crate::trials::{self, Trials};
use crate::{Choice, Model, Stage, unfixed};
use anyhow::Result;
use std::rc::Rc;
use std::time::{Duration, Instant};
use tilelint_analyze::Profile;
use tilelint_report::{Comparison, Pixels};
use tilelint_trace::Class;

const DEFAULT_BUDGET: Duration = Duration::from_secs(60);
/// Of the time that is left: what all fixes together get where single ones are to be timed too, and what the trace
/// against itself then gets.
const SHARE_OF_ALL: f64 = 0.6;
const SHARE_OF_ITSELF: f64 = 0.15;
/// However small the budget is, a failed check may be looked into for so long.
const LEAST_SEARCH: Duration = Duration::from_secs(5);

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
        anchored: 0,
        mismatch: None,
        caveats: Vec::new(),
        fixes: Vec::new(),
        unfixed: choice.map(|choice| unfixed::list(original, None, choice)).unwrap_or_default(),
        timing: None,
        predicted: None,
        modelled: original.modelled_against(original),
        timing_failure: None,
        interrupted: false,
    }
}

fn note_driver(report: &mut Comparison, prover: &Prover) {
    report.is_tile_gpu = Profile::of_renderer(&prover.driver.renderer).is_some();
    report.renderer = Some(prover.driver.renderer.clone());
    report.anchored = prover.anchored;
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
    report.modelled = original.modelled_against_fix(&mended.stage);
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
        let budget = effort.budget.or((!effort.all_remedies).then_some(DEFAULT_BUDGET));
        let mender = Mender::new(original.clone(), model, Some(&prover), search_deadline(start, budget));
        let stopwatch = Stopwatch::new(&original, &prover, effort, other.is_some());
        let mut comparer = Comparer { prover: &prover, stopwatch, start, budget, report: &mut report };
        let compared = match other {
            Some(other) => comparer.against(other),
            None => comparer.with_fixes(&mender, choice, effort.all_remedies),
        };
        comparer.note_conditions();
        compared
    };
    match steps() {
        Err(error) if !error.is::<Interrupted>() => return Err(error),
        _ => report.interrupted = original.trace.host.is_interrupted(),
    }
    if let Some(renderer) = report.renderer.as_ref().filter(|_| !report.is_tile_gpu) {
        report.caveats.push(format!("{renderer} {}", Comparison::NO_TILES));
    }
    if report.interrupted {
        report.caveats.push("it was interrupted, and this is what was known by then".into());
    }
    Ok(report)
}

/// For a search that begins now, after a failed check.
fn search_deadline(start: Instant, budget: Option<Duration>) -> Deadline {
    Deadline(budget.map(|budget| (start + budget / 2).max(Instant::now() + LEAST_SEARCH)))
}

struct Comparer<'a, 'r> {
    prover: &'a Prover<'a>,
    stopwatch: Stopwatch<'a>,
    start: Instant,
    /// `None` for no limit.
    budget: Option<Duration>,
    report: &'r mut Comparison,
}

impl<'a> Comparer<'a, '_> {
    fn caveat(&mut self, caveat: impl Into<String>) {
        let caveat = caveat.into();
        if !self.report.caveats.contains(&caveat) {
            self.report.caveats.push(caveat);
        }
    }

    /// After the checks. The timings get half of the budget, however long those have taken.
    fn start_timing(&mut self) {
        let end = |budget: Duration| (self.start + budget).max(Instant::now() + budget / 2);
        self.stopwatch.deadline = Deadline(self.budget.map(end));
    }

    fn note_conditions(&mut self) {
        if !self.stopwatch.changes.is_empty() {
            self.caveat(format!(
                "during the timing, {}; A and B met that alike, but the times themselves may not hold",
                self.stopwatch.changes.join(", and ")
            ));
        }
        if let Some(failure) = self.stopwatch.failure.clone() {
            self.report.timing_failure = Some(failure.clone());
            self.caveat(failure);
        }
    }

    /// Takes the report's own times.
    fn time(&mut self, changed: &Stage, share: f64, what: &str) -> Result<Option<Timed>> {
        let Ok(measured) = self.stopwatch.time(changed, share, what)? else { return Ok(None) };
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
        for caveat in [self.report.on_own_paces(), self.report.how_to_narrow()].into_iter().flatten() {
            self.caveat(caveat);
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
        self.start_timing();
        self.time(other, 1.0, "B against A").map(drop)
    }

    fn with_fixes(&mut self, mender: &'a Mender<'a>, choice: &'a Choice, all_remedies: bool) -> Result<()> {
        let mut together = mender.mend(choice)?;
        note_passed(self.report, self.prover);
        note_fixes(self.report, &mender.original, &together, choice);

        let trials = Trials::new(mender, choice, &together, self.report.is_tile_gpu || all_remedies)?;
        self.investigate(&mut together, choice, true, search_deadline(self.start, self.budget))?;

        self.start_timing();
        self.stopwatch.expect(trials.timings());
        let share = |share: f64| if trials.timings() == 0 { 1.0 } else { share };
        let measured = if together.applied.is_empty() {
            self.caveat(Comparison::UNCHANGED);
            self.time(&together.stage, share(SHARE_OF_ITSELF), "the trace against itself")?;
            None
        } else {
            self.time(&together.stage, share(SHARE_OF_ALL), "the fixes")?
        };
        let untried = trials.run(&mut self.stopwatch, measured.as_ref(), &mut self.report.fixes)?;
        if !untried.is_empty() {
            self.caveat(format!("{}: {}; --all-remedies times each", Comparison::UNTRIED, untried.join(", ")));
        }
        self.investigate(&mut together, choice, false, search_deadline(self.start, self.budget))?;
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
        self.time(&together.stage, 1.0, "the fixes")?;
        note_fixes(self.report, &mender.original, &together, &better);
        self.report.fixes = fixes;
        Ok(())
    }
}

fn reads_alike(a: &Stage, b: &Stage) -> bool {
    let reads = |stage: &Stage| -> Vec<_> {
        stage
            .trace
            .summary
            .commands()
            .filter(|(cmd, _)| matches!(cmd.spec().class, Class::Map | Class::QueryResult))
            .collect()
    };
    reads(a) == reads(b)
}
