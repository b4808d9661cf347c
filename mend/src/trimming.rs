//! Cuts frames out of a trace, and checks that they show what they did.

use crate::cutting::{Cut, Made};
use crate::replays::{Observe, Observed, ReplayRequest};
use crate::{Trace, distrust, temporary_file, worker};
use anyhow::{Context, Result, bail};
use std::io::Write;
use std::ops::Range;
use tilelint_replay::{Driver, Output, OutputKind, Poison};
use tilelint_trace::{Cmd, FrameCounter, Start, Writer};

/// A range that starts before this frame is not worth skipping to.
const LATE: u32 = 32;
/// Frames that are kept ahead of a range, so that its first frame has the driver's caches and the model's history.
const LEAD_IN: u32 = 4;

pub struct Trimmed {
    pub trace: Trace,
    /// What could not be carried over.
    pub lost: Vec<String>,
    pub set_up_calls: u64,
    /// The pictures and read-backs that were compared, and the original's frame of the first that differs.
    pub checked: usize,
    pub differs_in: Option<u32>,
    /// Why the original's replay is not what the program drew; or else, why that is not known.
    pub distrust: Option<String>,
    pub unanchored: Option<String>,
    start_call: u64,
}

/// A query from before the cut cannot give its result again, and no picture depends on one.
fn is_checked(output: &Output) -> bool {
    output.kind != OutputKind::QueryResult
}

/// An end of `u32::MAX` is the trace's own.
pub fn trim(trace: &Trace, frames: Range<u32>) -> Result<Trimmed> {
    let count = trace.count_frames()?;
    if frames.start >= count || (frames.end > count && frames.end != u32::MAX) {
        bail!("--frames reaches past the end of {}, which has only {count} frames, counted from 0", trace.name);
    }
    let lacks = trace.lost_and_read()?;
    cut(trace, Cut { boundary: trace.boundary, checked_until: frames.end, frames, keeps_numbers: false, lacks })
}

fn cut(trace: &Trace, cut: Cut) -> Result<Trimmed> {
    let file = temporary_file()?;
    let host = trace.host;
    let (driver, made): (Driver, Made) =
        worker::ask(host, &ReplayRequest::Trim(cut.clone()), &[&trace.path, file.path()], "trimming")??;
    let trimmed = trace.in_file(file)?;
    let expected: Vec<_> = made.outputs.iter().map(|output| is_checked(output).then_some(output.checksum)).collect();
    let request = Observe {
        boundary: trace.boundary,
        poison: Poison::Magenta,
        is_plain: true,
        flipped: Vec::new(),
        pictures_only: false,
        expected: Some(expected),
        ends_early: true,
        picture_of: None,
    };
    let seen: Observed =
        worker::ask(host, &ReplayRequest::Observe(request), &[&trimmed.path], "checking the trimmed trace")?
            .context("the trimmed trace does not replay")?;
    let differs = |(at, output): &(usize, &Output)| {
        is_checked(output) && seen.outputs.get(*at).is_none_or(|own| own.checksum != output.checksum)
    };
    let replayed = [&made.earlier[..], &made.outputs].concat();
    let mismatch = distrust::first_mismatch(&replayed).filter(|_| driver.is_the_recordings).map(distrust::in_words);
    Ok(Trimmed {
        distrust: mismatch.or(made.fault.or(seen.fault.clone()).map(|fault| fault.to_string())),
        unanchored: (distrust::matches(&replayed) == 0).then(|| distrust::unanchored(trace, &driver)),
        trace: trimmed,
        checked: made.outputs.iter().filter(|output| is_checked(output)).count(),
        differs_in: made.outputs.iter().enumerate().find(differs).map(|(_, output)| output.frame),
        lost: made.lost,
        set_up_calls: made.set_up_calls,
        start_call: made.start_call,
    })
}

/// The same trace with a set-up in the place of the frames before a late range, so that no replay goes through those.
/// Its calls and frames keep their numbers. `None` if the range is early, or the trace cannot be trimmed exactly.
pub fn skip_ahead(trace: &Trace, frames: &Range<u32>) -> Result<Option<Trace>> {
    if frames.start < LATE || frames.start >= trace.count_frames()? {
        return Ok(None);
    }
    let wanted = Cut {
        boundary: trace.boundary,
        frames: frames.start - LEAD_IN..u32::MAX,
        checked_until: frames.end,
        keeps_numbers: true,
        lacks: trace.lost_and_read()?,
    };
    let why_not = match cut(trace, wanted) {
        Err(error) if error.is::<crate::host::Interrupted>() => return Err(error),
        Err(error) if matches!(error.downcast_ref(), Some(worker::Failure::NoDriver(_))) => return Ok(None),
        Err(error) => format!("{error:#}"),
        Ok(trimmed) if trimmed.set_up_calls > trimmed.start_call => return Ok(None),
        Ok(Trimmed { distrust: Some(why), .. }) => why,
        Ok(Trimmed { differs_in: Some(frame), .. }) => format!("frame {frame} would differ"),
        Ok(Trimmed { lost, .. }) if !lost.is_empty() => format!("it would lose {}", lost[0]),
        Ok(trimmed) => return Ok(Some(trimmed.trace)),
    };
    trace.host.warn(&format!("each replay starts from the first frame, as the trace cannot be trimmed: {why_not}"));
    Ok(None)
}

/// Writes `whole` up to where `ahead` begins, and then `ahead`, which `skip_ahead` made of it and edits may have changed.
pub fn rejoin(whole: &Trace, ahead: &Trace, out: impl Write) -> Result<()> {
    let mut start = Start::default();
    ahead.read("", |call| {
        start = if call.cmd() == Cmd::tlStart { Start::of(call) } else { start };
        Ok(call.cmd() != Cmd::tlStart)
    })?;
    let mut writer = Writer::new(out, &ahead.header)?;
    let mut counter = FrameCounter::new(whole.boundary);
    whole.read("writing", |call| {
        writer.write(call)?;
        counter.advance(call);
        Ok(counter.frames() < start.frame)
    })?;
    let mut has_started = false;
    ahead.read("writing", |call| {
        if has_started {
            writer.write(call)?;
        }
        has_started |= call.cmd() == Cmd::tlStart;
        Ok(true)
    })?;
    writer.finish(ahead.summary.complete)?;
    Ok(())
}
