//! Applies and times single fixes, with what is left of the budget.

use crate::mender::{Mended, Mender};
use crate::stopwatch::{Stopwatch, Timed};
use crate::{Choice, Stage};
use anyhow::Result;
use std::rc::Rc;
use tilelint_analyze::{FixKind, RuleInfo, Totals};
use tilelint_report::{Fix, Status, Trial};

/// One remedy of one rule.
#[derive(Clone, Copy, PartialEq)]
struct Single {
    rule: &'static str,
    remedy: &'static str,
    is_what_if: bool,
}

impl Single {
    fn is_rule_of(&self, fix: &Fix) -> bool {
        (fix.rule, fix.status) == (self.rule, if self.is_what_if { Status::WhatIf } else { Status::Applied })
    }

    fn name(&self) -> String {
        format!("{} ({})", self.rule, self.remedy)
    }
}

/// The remedies that are chosen, the largest first; and the others that the same findings offer.
fn singles(original: &Stage, choice: &Choice) -> [Vec<Single>; 2] {
    let choice = Choice { with_what_ifs: true, ..choice.clone() };
    let wanted = || original.analysis.findings.iter().filter(|finding| choice.wants(finding));
    let chosen = wanted().map(|finding| (finding, choice.remedy(finding), 0));
    let is_free = |rule: &str, remedies: &[tilelint_analyze::Remedy]| {
        remedies.iter().all(|remedy| !choice.names(rule, remedy.name))
    };
    let free = wanted().filter(|finding| is_free(finding.rule, &finding.remedies));
    let others = free.flat_map(|finding| finding.remedies.iter().map(move |remedy| (finding, remedy, 1)));
    let mut singles = [Vec::new(), Vec::new()];
    for (finding, remedy, list) in chosen.chain(others) {
        let single =
            Single { rule: finding.rule, remedy: remedy.name, is_what_if: finding.fix_kind == Some(FixKind::WhatIf) };
        if singles.iter().all(|list| !list.contains(&single)) {
            singles[list].push(single);
        }
    }
    singles
}

/// Whether a fix changes nothing but what a tile GPU loads and stores.
fn moves_only_tiles(before: &Totals, after: &Totals) -> bool {
    let work = |totals: &Totals| {
        let copied = totals.bytes.saturating_sub(totals.load_bytes).saturating_sub(totals.store_bytes);
        (totals.passes, totals.draws, totals.ghosts, totals.stalls, copied)
    };
    work(before) == work(after) && before.bytes != after.bytes
}

/// A remedy that has been applied alone.
struct Alone {
    stage: Rc<Stage>,
    fix: Fix,
    /// There is no other fix, so it has been timed as all of them.
    is_all: bool,
}

struct Pending {
    single: Single,
    /// `None` for one that the fixes together did not have, and that must be checked first.
    alone: Option<Alone>,
    /// It is the remedy that is used, or the what-if that would be.
    is_chosen: bool,
}

pub struct Trials<'a> {
    mender: &'a Mender<'a>,
    choice: &'a Choice,
    /// Time even the fixes that only save loads and stores.
    times_all: bool,
    pending: Vec<Pending>,
}

impl<'a> Trials<'a> {
    /// Applies alone each of the fixes that have passed `together`, which takes no replay.
    pub fn new(mender: &'a Mender<'a>, choice: &'a Choice, together: &Mended, times_all: bool) -> Result<Trials<'a>> {
        let mut trials = Trials { mender, choice, times_all, pending: Vec::new() };
        let [chosen, others] = singles(&mender.original, choice);
        for single in chosen.iter().chain(&others).copied() {
            let is_same = |fix: &Fix| (fix.rule, fix.remedy) == (single.rule, single.remedy);
            let alone = match together.applied.iter().find(|fix| is_same(fix) && single.is_rule_of(fix)) {
                Some(fix) if together.applied.len() == 1 => {
                    Some(Alone { stage: together.stage.clone(), fix: fix.clone(), is_all: true })
                }
                Some(_) => match trials.apply(single, Mender::mend_unchecked)? {
                    None => continue,
                    alone => alone,
                },
                None if together.rejected.iter().any(|rejection| is_same(&rejection.fix)) => continue,
                None => None,
            };
            trials.pending.push(Pending { single, alone, is_chosen: chosen.contains(&single) });
        }
        Ok(trials)
    }

    fn apply(&self, single: Single, mend: fn(&Mender<'a>, &Choice) -> Result<Mended>) -> Result<Option<Alone>> {
        let choice = Choice {
            rules: Some(RuleInfo::named(single.rule).into_iter().collect()),
            with_what_ifs: single.is_what_if,
            remedies: vec![(Some(single.rule), single.remedy.into())],
            are_named: self.choice.are_named,
        };
        let Mended { stage, applied, .. } = mend(self.mender, &choice)?;
        Ok(applied.into_iter().find(|fix| single.is_rule_of(fix)).map(|fix| Alone { stage, fix, is_all: false }))
    }

    fn can_show(&self, alone: &Alone) -> bool {
        self.times_all || !moves_only_tiles(&self.mender.original.analysis.totals, &alone.stage.analysis.totals)
    }

    fn timings_of(&self, pending: &[Pending], are_chosen: bool) -> usize {
        let needs_one = |it: &&Pending| it.alone.as_ref().is_none_or(|alone| !alone.is_all && self.can_show(alone));
        pending.iter().filter(|it| it.is_chosen == are_chosen).filter(needs_one).count()
    }

    /// The timings that the chosen remedies need.
    pub fn timings(&self) -> usize {
        self.timings_of(&self.pending, true)
    }

    /// Times each remedy, and notes it in `fixes`. `of_all` is the times of all the fixes, if any was applied.
    /// Gives the names of those that there was no time for.
    pub fn run(&self, stopwatch: &mut Stopwatch, of_all: Option<&Timed>, fixes: &mut Vec<Fix>) -> Result<Vec<String>> {
        let mut untried = Vec::new();
        for (at, Pending { single, alone, is_chosen }) in self.pending.iter().enumerate() {
            // With nothing else to learn, one is timed whatever the budget is.
            let may_time = stopwatch.failure.is_none() && (stopwatch.has_time() || (at == 0 && of_all.is_none()));
            let checked;
            let alone = match alone {
                Some(alone) => alone,
                None if stopwatch.failure.is_some() => continue,
                None if may_time => {
                    checked = self.apply(*single, Mender::mend)?;
                    let Some(alone) = &checked else { continue };
                    alone
                }
                None => {
                    untried.push(single.name());
                    continue;
                }
            };
            // The remedies that are not chosen get what the others leave.
            let share = 1.0 / self.timings_of(&self.pending[at..], *is_chosen).max(1) as f64;
            let measured = match (of_all, &stopwatch.failure) {
                (Some(measured), _) if alone.is_all => Ok(measured.clone()),
                _ if !self.can_show(alone) => Err("this driver cannot show what loads and stores cost".into()),
                (_, Some(_)) => Err("an earlier timing failed".into()),
                _ if may_time => stopwatch.time(&alone.stage, share, &single.name())?,
                _ => Err("the budget left no time; --all-remedies times each".into()),
            };
            self.note(*single, alone, measured, fixes);
        }
        Ok(untried)
    }

    fn note(&self, single: Single, alone: &Alone, measured: Result<Timed, String>, fixes: &mut Vec<Fix>) {
        let trial = Trial {
            remedy: single.remedy,
            untimed: measured.as_ref().err().cloned(),
            timing: measured.as_ref().ok().map(|measured| measured.timing.clone()),
            predicted: measured.ok().and_then(|measured| measured.predicted),
            modelled: self.mender.original.modelled_against_fix(&alone.stage),
        };
        let at = fixes.iter().position(|fix| single.is_rule_of(fix)).unwrap_or(fixes.len());
        if at == fixes.len() {
            let needless = "it passes alone; another fix makes it needless".into();
            let own = alone.fix.clone();
            fixes.push(if single.is_what_if { own } else { Fix { reason: needless, ..own } });
        }
        if fixes[at].remedy == single.remedy {
            fixes[at].timing.clone_from(&trial.timing);
            fixes[at].predicted.clone_from(&trial.predicted);
        }
        fixes[at].trials.push(trial);
    }
}

/// Remedies come in order of preference, so a later one must be measurably better.
pub fn best_remedy(fix: &Fix) -> Option<&Trial> {
    let mut timed = fix.trials.iter().filter_map(|trial| Some((trial, trial.likeliest()?)));
    let first = timed.next()?;
    Some(timed.fold(first, |best, next| if next.1.high < best.1.ratio { next } else { best }).0)
}
