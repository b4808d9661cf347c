//! What this crate asks of a worker, and how the worker does it.

use crate::cutting::{self, Cut};
use crate::worker::Report;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, to_value};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Seek;
use std::path::PathBuf;
use std::time::Instant;
use tilelint_replay::timing::{self, Outline, Plan};
use tilelint_replay::{Display, Fault, Options, Output, OutputKind, Picture, Player, Poison};
use tilelint_trace::{Boundary, Reader, Summary};

#[derive(Serialize, Deserialize)]
pub enum ReplayRequest {
    /// Gives a `Driver`.
    Driver,
    /// Gives an `Observed`.
    Observe(Observe),
    /// Writes some frames of the first file to the second. Gives the `Driver` and what was `Made`.
    Trim(Cut),
    /// Times the first file against the second, if they have frames.
    Time(Boundary, Box<Plan>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Observe {
    pub(crate) boundary: Boundary,
    pub(crate) poison: Poison,
    /// Use no poison after all.
    pub(crate) is_plain: bool,
    /// The calls, in order, that leave the other poison.
    pub(crate) flipped: Vec<u64>,
    /// Leave out mapped buffers and query results.
    pub(crate) pictures_only: bool,
    /// Stop at the first output that has another checksum than here. `None` matches any.
    pub(crate) expected: Option<Vec<Option<u64>>>,
    /// Stop after the last of those.
    pub(crate) ends_early: bool,
    /// Stop after this many outputs, and write the last one's RGBA to the second file.
    pub(crate) picture_of: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Observed {
    pub(crate) outputs: Vec<Output>,
    /// What each frame took, by its number.
    pub(crate) frame_seconds: BTreeMap<u32, f64>,
    /// The calls that raised a GL error.
    pub(crate) errors: usize,
    pub(crate) fault: Option<Fault>,
    /// The width and height of the picture that was asked for.
    pub(crate) picture: Option<(u32, u32)>,
}

pub fn perform(display: &Display, request: ReplayRequest, files: &[PathBuf], report: Report) -> Result<Value> {
    let path = |at: usize| files.get(at).context("a file is missing");
    let open = |at: usize| Ok::<_, anyhow::Error>(File::open(path(at)?)?);
    let driver = || Ok::<_, anyhow::Error>(display.driver_for(&Summary::read(open(0)?)?)?.beside(display, open(0)?)?);
    Ok(match request {
        ReplayRequest::Driver if files.is_empty() => to_value(display.driver_for(&Summary::default())?)?,
        ReplayRequest::Driver => to_value(driver()?)?,
        ReplayRequest::Observe(request) => {
            let (mut observed, picture) = observe(display, open(0)?, &request, report)?;
            if let Some((picture, path)) = picture.zip(files.get(1)) {
                std::fs::write(path, &picture.rgba)?;
                observed.picture = Some((picture.width, picture.height));
            }
            to_value(observed)?
        }
        ReplayRequest::Trim(cut) => {
            to_value((driver()?, cutting::perform(display, open(0)?, path(1)?, &cut, report)?))?
        }
        ReplayRequest::Time(boundary, plan) => {
            let end = plan.frames.as_ref().map_or(u32::MAX, |frames| frames.end);
            let a = Outline::new(path(0)?, boundary, end)?;
            let b = Outline::new(path(1)?, boundary, end)?;
            to_value(timing::compare(display, [&a, &b], &plan, |done, so_far| {
                report(done, so_far.and_then(|figures| to_value(figures).ok()))
            })?)?
        }
    })
}

fn observe(display: &Display, file: File, request: &Observe, report: Report) -> Result<(Observed, Option<Picture>)> {
    let summary = Summary::read(file.try_clone()?)?;
    let calls = summary.calls().max(1);
    (&file).rewind()?;
    let poison = (!request.is_plain).then_some(request.poison);
    let options = Options { poison, observe: true, count_errors: true, ..Options::default() };
    let mut player = Player::new(display, request.boundary, options)?;
    let mut reader = Reader::new(file)?;
    player.prepare_for(&summary);
    let mut outputs = Vec::new();
    let mut picture = None;
    let mut frame_seconds = BTreeMap::new();
    let mut frame_start = Instant::now();
    while let Some(call) = reader.next_call()? {
        player.options.pictures = request.picture_of == Some(outputs.len());
        let is_flipped = request.flipped.binary_search(&call.index.0).is_ok();
        player.options.poison = poison.map(|poison| if is_flipped { poison.other() } else { poison });
        if player.play(&call)? {
            frame_seconds.insert(player.frames() - 1, frame_start.elapsed().as_secs_f64());
            report(call.index.0 as f64 / calls as f64, None);
            frame_start = Instant::now();
        }
        let is_wanted = |output: &Output| {
            !request.pictures_only || matches!(output.kind, OutputKind::Presented | OutputKind::ReadPixels)
        };
        let Some(mut output) = player.take_outputs().find(is_wanted) else { continue };
        let expected = request.expected.as_ref().map(|expected| expected.get(outputs.len()));
        let is_unexpected = expected.is_some_and(|expected| {
            expected.is_none_or(|checksum| checksum.is_some_and(|checksum| checksum != output.checksum))
        });
        picture = output.picture.take();
        outputs.push(output);
        let is_last = request.ends_early && request.expected.as_ref().is_some_and(|all| all.len() == outputs.len());
        if is_unexpected || is_last || player.options.pictures {
            break;
        }
    }
    Ok((
        Observed {
            outputs,
            frame_seconds,
            errors: player.errors().count,
            fault: player.fault().cloned(),
            picture: None,
        },
        picture,
    ))
}
