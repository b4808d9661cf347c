//! Holds a replay against what the program drew. Two replays can agree and both be wrong.

use crate::Trace;
use crate::replays::{Observe, Observed, ReplayRequest};
use crate::worker;
use anyhow::Result;
use tilelint_replay::{Driver, Output};

pub struct Distrust {
    pub why: String,
    /// Nobody knows what the trace lacks or from where on, so no finding is sure.
    pub is_unexplained: bool,
}

/// What the recording's own checksums say of a replay.
pub struct Standing {
    /// How many of them it matches.
    pub anchored: usize,
    pub distrust: Option<Distrust>,
}

pub fn first_mismatch(outputs: &[Output]) -> Option<&Output> {
    outputs.iter().find(|output| output.recorded.is_some_and(|recorded| recorded != output.checksum))
}

pub fn matches(outputs: &[Output]) -> usize {
    outputs.iter().filter(|output| output.recorded == Some(output.checksum)).count()
}

pub fn in_words(mismatch: &Output) -> String {
    format!(
        "the original does not replay as it was recorded, first in frame {} (call {})",
        mismatch.frame, mismatch.call.0
    )
}

/// For a replay that matches none of the recording's checksums, and is not distrusted for that.
pub fn unanchored(original: &Trace, driver: &Driver) -> String {
    let why = match original.summary.has_checksums() {
        true if !driver.is_the_recordings => "the trace was recorded on another driver",
        true => "none of these frames has a checksum",
        false => "the trace has no checksums",
    };
    format!("the check is not anchored to what the program drew, as {why}; it compares one replay with another")
}

/// `seen` is the original's replay as `poisoned` asks for it.
pub fn judge(original: &Trace, driver: &Driver, poisoned: Observe, seen: &Observed) -> Result<Standing> {
    let gap = original.summary.first_gap().or(original.lost_and_read()?).map(|what| format!("the trace lacks {what}"));
    let why = gap.or(driver.skips.as_ref().map(|command| format!("this driver cannot replay {command}")));
    let distrust = why.map(|why| Distrust { why, is_unexplained: false });
    let distrust =
        distrust.or(seen.fault.as_ref().map(|fault| Distrust { why: fault.to_string(), is_unexplained: true }));
    if distrust.is_some() || !driver.is_the_recordings || first_mismatch(&seen.outputs).is_none() {
        return Ok(Standing { anchored: matches(&seen.outputs), distrust });
    }
    // The recording had no poison, which may be all the difference.
    let request = ReplayRequest::Observe(Observe { is_plain: true, ..poisoned });
    let plain: Observed = worker::ask(original.host, &request, &[&original.path], "verifying the original")??;
    let distrust =
        first_mismatch(&plain.outputs).map(|output| Distrust { why: in_words(output), is_unexplained: true });
    Ok(Standing { anchored: matches(&plain.outputs), distrust })
}
