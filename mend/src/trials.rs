//! Times traces against the original, and single fixes with what is left of the budget.

use crate::host::Deadline;
use crate::mender::{Mended, Mender};
use crate::replays::Request;
use crate::{Choice, Stage, worker};
use anyhow::Result;
use serde::Deserialize;
use std::ops::Range;
use std::time::Duration;
use tilelint_analyze::{FixKind, RuleInfo, Totals};
use tilelint_replay::timing::Plan;
use tilelint_report::{Fix, Prediction, Status, Timing, Trial};

/// What one timing gets where the command has no budget.
const UNHURRIED: Duration = Duration::from_secs(10);

#[derive(Clone, Deserialize)]
pub struct Measured {
    pub timing: Timing,
    pub predicted: Option<Prediction>,
    pub other_machine: Option<String>,
    least_seconds: f64,
}

pub struct Stopwatch<'a> {
    pub original: &'a Stage,
    pub frames: Option<Range<u32>>,
    pub rounds: Option<usize>,
    pub deadline: Deadline,
    /// What the shortest useful timing takes, once there has been one.
    pub least: Duration,
    /// The next timing is taken even with no time left.
    pub owes_one: bool,
}

impl Stopwatch<'_> {
    /// Spends `share` of the time that is left. The inner error says why there are no times.
    pub fn time(&mut self, changed: &Stage, share: f64, what: &str) -> Result<Result<Measured, String>> {
        let plan = Plan {
            frames: self.frames.clone(),
            rounds: self.rounds,
            budget: self.deadline.left().map_or(UNHURRIED, |left| left.mul_f64(share).max(self.least)),
            queue_depth: self.original.analysis.profile.frames_in_flight(),
        };
        self.owes_one = false;
        let original = &self.original.trace;
        let request = Request::Time(original.boundary, plan);
        let files = [&*original.path, &changed.trace.path];
        Ok(match worker::ask::<Option<Measured>>(original.host, &request, &files, &format!("timing {what}"))? {
            Ok(Some(measured)) => {
                self.least = Duration::from_secs_f64(measured.least_seconds);
                Ok(measured)
            }
            Ok(None) => Err("the trace has no whole frame".into()),
            Err(failure) => Err(failure.to_string()),
        })
    }

    fn has_time(&self) -> bool {
        self.owes_one || self.deadline.left().is_none_or(|left| left > self.least)
    }
}

/// One remedy of one rule.
#[derive(Clone, Copy, PartialEq)]
pub struct Single {
    pub rule: &'static str,
    pub remedy: &'static str,
    pub is_what_if: bool,
}

/// The largest first; and the remedies that nothing has chosen after all that were.
pub fn singles(original: &Stage, choice: &Choice) -> Vec<Single> {
    let choice = Choice { with_what_ifs: true, ..choice.clone() };
    let wanted = || original.analysis.findings.iter().filter(|finding| choice.wants(finding));
    let chosen = wanted().map(|finding| (finding, choice.remedy(finding)));
    let is_free = |rule: &str, remedies: &[tilelint_analyze::Remedy]| {
        remedies.iter().all(|remedy| !choice.names(rule, remedy.name))
    };
    let others = wanted().filter(|finding| is_free(finding.rule, &finding.remedies));
    let mut singles = Vec::new();
    for (finding, remedy) in
        chosen.chain(others.flat_map(|finding| finding.remedies.iter().map(move |remedy| (finding, remedy))))
    {
        let single =
            Single { rule: finding.rule, remedy: remedy.name, is_what_if: finding.fix_kind == Some(FixKind::WhatIf) };
        if !singles.contains(&single) {
            singles.push(single);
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

pub struct Trials<'a, 'w> {
    pub mender: &'a Mender<'a>,
    pub stopwatch: &'w mut Stopwatch<'a>,
    pub choice: &'a Choice,
    /// All the fixes, which have been checked, and their times.
    pub together: &'w Mended,
    pub measured: Option<&'w Measured>,
    pub is_tile_gpu: bool,
    /// Time even what this driver cannot show.
    pub is_thorough: bool,
}

impl Trials<'_, '_> {
    /// Tries one remedy alone with `share` of the time, and notes it in `fixes`. Gives false if there is no time.
    pub fn run(&mut self, single: Single, share: f64, fixes: &mut Vec<Fix>) -> Result<bool> {
        let status = if single.is_what_if { Status::WhatIf } else { Status::Applied };
        let is_own = |fix: &&Fix| (fix.rule, fix.status) == (single.rule, status);
        let is_checked = self.together.applied.iter().filter(is_own).any(|fix| fix.remedy == single.remedy);
        let is_all = is_checked && self.together.applied.len() == 1;
        let is_rejected = |fix: &Fix| {
            (fix.rule, fix.remedy) == (single.rule, single.remedy)
                && matches!(fix.status, Status::Rejected | Status::Unchecked)
        };
        if !is_checked && fixes.iter().any(is_rejected) {
            return Ok(true);
        }
        // What has been checked is quick to apply alone, and its modelled figures are worth having without times.
        if !(is_all || self.stopwatch.has_time() || (is_checked && !self.stopwatch.deadline.has_passed())) {
            return Ok(false);
        }
        let choice = Choice {
            rules: Some(RuleInfo::named(single.rule).into_iter().collect()),
            with_what_ifs: single.is_what_if,
            remedies: vec![(Some(single.rule), single.remedy.into())],
            are_named: self.choice.are_named,
        };
        let alone = match (is_all, is_checked) {
            (true, _) => None,
            (false, true) => Some(self.mender.mend_unchecked(&choice)?),
            (false, false) => Some(self.mender.mend(&choice)?),
        };
        let mended = alone.as_ref().unwrap_or(self.together);
        let Some(own) = mended.applied.iter().find(is_own) else { return Ok(true) };
        let trial = self.trial(single, &mended.stage, self.measured.filter(|_| is_all), share)?;
        let at = fixes.iter().position(|fix| is_own(&fix)).unwrap_or(fixes.len());
        if at == fixes.len() {
            let needless = "it passes alone; another fix makes it needless".into();
            fixes.push(if single.is_what_if { own.clone() } else { Fix { reason: needless, ..own.clone() } });
        }
        if fixes[at].remedy == single.remedy {
            fixes[at].timing.clone_from(&trial.timing);
            fixes[at].predicted.clone_from(&trial.predicted);
        }
        fixes[at].trials.push(trial);
        Ok(true)
    }

    fn trial(&mut self, single: Single, stage: &Stage, known: Option<&Measured>, share: f64) -> Result<Trial> {
        let original = &self.mender.original;
        let is_invisible = !self.is_tile_gpu && moves_only_tiles(&original.analysis.totals, &stage.analysis.totals);
        let measured = match known {
            Some(measured) => Ok(measured.clone()),
            None if is_invisible && !self.is_thorough => {
                Err("this driver cannot show what loads and stores cost".into())
            }
            None if !self.stopwatch.has_time() => Err("the budget left no time; --all-remedies times each".into()),
            None => self.stopwatch.time(stage, share, &format!("{} ({})", single.rule, single.remedy))?,
        };
        Ok(Trial {
            remedy: single.remedy,
            untimed: measured.as_ref().err().cloned(),
            timing: measured.as_ref().ok().map(|measured| measured.timing.clone()),
            predicted: measured.ok().and_then(|measured| measured.predicted),
            modelled: original.modelled_against(stage),
        })
    }
}

/// Remedies come in order of preference, so a later one must be measurably better.
pub fn best_remedy(fix: &Fix) -> Option<&Trial> {
    let mut timed = fix.trials.iter().filter_map(|trial| Some((trial, trial.timing.as_ref()?)));
    let first = timed.next()?;
    Some(timed.fold(first, |best, next| if next.1.high < best.1.ratio { next } else { best }).0)
}
