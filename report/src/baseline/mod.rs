//! An earlier report, and which of today's causes it does not have, or has at a lower cost.
//!
//! Call numbers, object names, addresses, lines and folders all change between recordings and builds,
//! so none of them has to agree.

mod account;
mod by_role;
mod by_wording;

pub(crate) use by_wording::wording;

use crate::units::{bytes, count, counted, rounded};
use account::{Account, Cost, field};
use serde::Serialize;
use serde_json::Value;
use tilelint_analyze::Finding;

/// Whether an old account and a new one are of the same cause.
type Likeness = fn(&Account, &Account) -> bool;

#[derive(Debug)]
pub struct Baseline {
    /// Each with the position of its finding.
    accounts: Vec<(usize, Account)>,
    margin: f64,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// Positions in the report's findings.
    pub new: Vec<usize>,
    /// Findings of the baseline that are there no more.
    pub gone: usize,
    /// How much a known cost may grow, in percent.
    pub margin: f64,
    pub reasons: Vec<Reason>,
}

/// Why a finding counts as new.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reason {
    pub finding: usize,
    /// The message of the cause that is new or has grown.
    pub message: String,
    /// `None` if the baseline does not have that cause.
    pub growth: Option<String>,
}

/// Accounts that are weighed together, by their positions. Mostly there is one on each side.
struct Pool {
    old: Vec<usize>,
    new: Vec<usize>,
}

fn is_part(old: &Account, new: &Account) -> bool {
    old.severity >= new.severity
        && if old.kind.is_some() { by_role::is_part(old, new) } else { by_wording::is_part(old, new) }
}

fn pools(old: &[&Account], new: &[Account]) -> Vec<Pool> {
    let mut old_left: Vec<_> = (0..old.len()).collect();
    let mut new_left: Vec<_> = (0..new.len()).collect();
    let mut pools = Vec::new();
    for (by_role, by_wording) in by_role::LIKENESSES.into_iter().zip(by_wording::LIKENESSES) {
        let covers = |old: &Account, new: &Account| {
            old.severity >= new.severity && if old.kind.is_some() { by_role(old, new) } else { by_wording(old, new) }
        };
        new_left.retain(|at| {
            let Some(known) = old_left.iter().position(|known| covers(old[*known], &new[*at])) else { return true };
            pools.push(Pool { old: vec![old_left.remove(known)], new: vec![*at] });
            false
        });
    }
    for at in new_left {
        if let Some(pool) = pools.iter_mut().find(|pool| is_part(old[pool.old[0]], &new[at])) {
            pool.new.push(at);
        }
    }
    for at in old_left {
        if let Some(pool) = pools.iter_mut().find(|pool| is_part(old[at], &new[pool.new[0]])) {
            pool.old.push(at);
        }
    }
    pools
}

/// The parts of one cause are about the same objects, so those do not add up.
fn total(costs: impl Iterator<Item = Cost> + Clone) -> Cost {
    Cost {
        bytes: costs.clone().map(|cost| cost.bytes).sum(),
        work: costs.clone().map(|cost| cost.work).sum(),
        objects: costs.filter_map(|cost| cost.objects).reduce(f64::max),
    }
}

/// In words, if it is more than `margin` percent.
fn growth(old: Cost, new: Cost, margin: f64) -> Option<String> {
    // Averages of the same sums may differ in their last digit.
    let past = |old: Option<f64>, new: Option<f64>, margin: f64| {
        old.zip(new).filter(|(old, new)| *new > old * (1.0 + margin / 100.0 + 1e-9))
    };
    if let Some((old, new)) = past(old.objects, new.objects, 0.0) {
        return Some(format!("from {} to {} in a frame", count(old as u64), counted(new as u64, "object")));
    }
    if let Some((old, new)) = past(old.bytes, new.bytes, margin) {
        return Some(format!("from {} to {} a frame", bytes(old), bytes(new)));
    }
    past(old.work, new.work, margin)
        .map(|(old, new)| format!("from {} to {} times a frame", rounded(old), rounded(new)))
}

impl Baseline {
    /// In percent.
    pub const DEFAULT_MARGIN: f64 = 10.0;

    /// Reads the JSON of `analyze`. The error says what is wrong with it.
    pub fn parse(json: &str) -> Result<Baseline, String> {
        let document: Value = serde_json::from_str(json).map_err(|error| format!("it is not JSON ({error})"))?;
        if let Some(newer) = field(&document, "schema").as_u64().filter(|schema| *schema > crate::json::SCHEMA.into()) {
            return Err(format!("it has schema {newer}, from a newer tilelint"));
        }
        let findings = field(&document, "findings").as_array().ok_or("it has no list of `findings`")?;
        let mut accounts = Vec::new();
        for (at, finding) in findings.iter().enumerate() {
            let causes = Account::read(finding).map_err(|what| format!("its finding {} {what}", at + 1))?;
            accounts.extend(causes.into_iter().map(|account| (at, account)));
        }
        Ok(Baseline { accounts, margin: Baseline::DEFAULT_MARGIN })
    }

    /// Lets a known cost grow by so many percent.
    pub fn with_margin(self, margin: f64) -> Baseline {
        Baseline { margin, ..self }
    }

    pub(crate) fn compare(&self, findings: &[Finding]) -> Change {
        let causes: Vec<_> = (findings.iter().enumerate())
            .flat_map(|(at, finding)| finding.causes.iter().map(move |cause| (at, cause)))
            .collect();
        let new: Vec<_> = causes.iter().map(|(at, cause)| Account::of(&findings[*at], cause)).collect();
        let old: Vec<_> = self.accounts.iter().map(|(_, account)| account).collect();
        let reason =
            |at: usize, growth| Reason { finding: causes[at].0, message: causes[at].1.message.clone(), growth };

        let mut reasons: Vec<_> = (0..new.len()).map(|at| Some(reason(at, None))).collect();
        let mut gone: std::collections::BTreeSet<_> = self.accounts.iter().map(|(finding, _)| *finding).collect();
        for pool in pools(&old, &new) {
            let before = pool.old.iter().map(|at| old[*at].cost);
            let now = pool.new.iter().map(|at| new[*at].cost);
            let growth = growth(total(before), total(now), self.margin);
            // Where the cost is too much for all, it is the added causes that are new.
            if growth.is_none() {
                for at in &pool.new {
                    reasons[*at] = None;
                }
            }
            reasons[pool.new[0]] =
                growth.filter(|_| pool.new.len() == 1).map(|growth| reason(pool.new[0], Some(growth)));
            for at in &pool.old {
                gone.remove(&self.accounts[*at].0);
            }
        }
        let reasons: Vec<_> = reasons.into_iter().flatten().collect();
        let mut new: Vec<_> = reasons.iter().map(|reason| reason.finding).collect();
        new.dedup();
        Change { new, gone: gone.len(), margin: self.margin, reasons }
    }
}
