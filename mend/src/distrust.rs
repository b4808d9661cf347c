//! Why a replay may not be what the program drew. Two such replays can agree and both be wrong.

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

fn first_mismatch(outputs: &[Output]) -> Option<&Output> {
    outputs.iter().find(|output| output.recorded.is_some_and(|recorded| recorded != output.checksum))
}

/// `outputs` are those of the original's replay as `poisoned` asks for it.
pub fn find(original: &Trace, driver: &Driver, poisoned: Observe, outputs: &[Output]) -> Result<Option<Distrust>> {
    let explained = |why: String| Ok(Some(Distrust { why, is_unexplained: false }));
    if let Some(what) = original.summary.first_gap() {
        return explained(format!("the trace lacks {what}"));
    }
    if let Some(command) = &driver.skips {
        return explained(format!("this driver cannot replay {command}"));
    }
    if !driver.is_the_recordings || first_mismatch(outputs).is_none() {
        return Ok(None);
    }
    // The recording had no poison, which may be all the difference.
    let request = ReplayRequest::Observe(Observe { is_plain: true, ..poisoned });
    let plain: Observed = worker::ask(original.host, &request, &[&original.path], "verifying the original")??;
    Ok(first_mismatch(&plain.outputs).map(|output| Distrust {
        why: format!(
            "the original does not replay as it was recorded, first in frame {} (call {})",
            output.frame, output.call.0
        ),
        is_unexplained: true,
    }))
}
