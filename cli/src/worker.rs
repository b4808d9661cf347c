//! Replays run in processes of their own, so that each has a fresh driver and none can take us down.
//!
//! The request goes to the worker's stdin as JSON, and the files as its arguments. It answers on stdout,
//! in lines that a prefix tells from whatever a driver may print.

use crate::{Outcome, crash, progress};
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use tilelint_replay::timing::{self, Plan, Preloaded};
use tilelint_replay::{Display, Options, Output, OutputKind, Picture, Player, Poison};
use tilelint_trace::{Boundary, Reader, Summary};

const PREFIX: &str = "tilelint-worker ";

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Gives a `Driver`.
    Driver,
    /// Gives an `Observed`.
    Observe(Observe),
    /// Gives a `Timing` of the first file against the second, if they have frames.
    Time(Boundary, Plan),
    /// Writes the first file to the second with what its programs read. Gives the number that do not link.
    Reflect,
    /// Gives those of them that it could draw.
    Thumbnails(Boundary, Vec<tilelint_report::html::Thumbnail>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Observe {
    pub boundary: Boundary,
    pub poison: Poison,
    /// The calls, in order, that leave the other poison.
    pub flipped: Vec<u64>,
    /// Leave out mapped buffers and query results.
    pub pictures_only: bool,
    /// Stop at the first output that has another checksum than here. `None` matches any.
    pub expected: Option<Vec<Option<u64>>>,
    /// Stop after this many outputs, and write the last one's RGBA to the second file.
    pub picture_of: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub struct Observed {
    pub outputs: Vec<Output>,
    /// The calls that raised a GL error.
    pub errors: usize,
    /// The width and height of the picture that was asked for.
    pub picture: Option<(u32, u32)>,
}

#[derive(Serialize, Deserialize)]
enum Answer {
    Progress(f64),
    Done(serde_json::Value),
    Failed(Failure),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Failure {
    NoDriver(String),
    /// The driver crashed, or the trace cannot be replayed.
    Replay(String),
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (Failure::NoDriver(why) | Failure::Replay(why)) = self;
        f.write_str(why)
    }
}

impl std::error::Error for Failure {}

/// The outer error is ours; the inner one is the replay's.
pub fn ask<T: DeserializeOwned>(request: &Request, files: &[&Path], doing: &str) -> Result<Result<T, Failure>> {
    const STEPS: f64 = 1000.0;
    let bar = progress::bar(STEPS as u64, doing);
    let (mut question, mut errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
    question.write_all(&serde_json::to_vec(request)?)?;
    question.rewind()?;
    let mut command = Command::new(std::env::current_exe()?);
    command.args(["worker", "--"]).args(files).stdin(question).stdout(Stdio::piped()).stderr(errors.try_clone()?);
    let mut child = command.spawn().context("cannot start a replay")?;
    let mut answer = None;
    for line in BufReader::new(child.stdout.take().context("the replay has no stdout")?).split(b'\n') {
        match line?.strip_prefix(PREFIX.as_bytes()).map(serde_json::from_slice).transpose()? {
            Some(Answer::Progress(done)) => bar.set_position((done * STEPS) as u64),
            Some(Answer::Done(value)) => answer = Some(Ok(serde_json::from_value(value)?)),
            Some(Answer::Failed(failure)) => answer = Some(Err(failure)),
            None => {}
        }
    }
    let (status, mut said) = (child.wait()?, Vec::new());
    errors.rewind()?;
    errors.read_to_end(&mut said)?;
    let said = String::from_utf8_lossy(&said);
    said.lines().for_each(|line| log::debug!("{line}"));
    let crash = said.rfind(crash::MESSAGE).and_then(|at| said[at..].split(';').next());
    Ok(answer.unwrap_or_else(|| {
        Err(Failure::Replay(crash.map_or(format!("the replay ended with {status}"), str::to_owned)))
    }))
}

fn answer(answer: &Answer) -> io::Result<()> {
    // A driver may have left a line unfinished.
    writeln!(io::stdout(), "\n{PREFIX}{}", serde_json::to_string(answer)?)
}

pub fn serve(files: &[PathBuf]) -> Result<Outcome> {
    crash::watch();
    let failure = |error: anyhow::Error| match error.downcast_ref() {
        Some(tilelint_replay::Error::NoDriver(_)) => Failure::NoDriver(error.to_string()),
        _ => Failure::Replay(format!("{error:#}")),
    };
    let done = perform(serde_json::from_reader(BufReader::new(io::stdin()))?, files);
    answer(&done.map_or_else(|error| Answer::Failed(failure(error)), Answer::Done))?;
    Ok(Outcome::Done)
}

fn perform(request: Request, files: &[PathBuf]) -> Result<serde_json::Value> {
    let display = Display::offscreen()?;
    let open = |at: usize| Ok::<_, anyhow::Error>(File::open(files.get(at).context("a file is missing")?)?);
    Ok(match request {
        Request::Driver => serde_json::to_value(display.driver_for(&if files.is_empty() {
            Summary::default()
        } else {
            Summary::read(open(0)?)?
        })?)?,
        Request::Observe(request) => {
            let (mut observed, picture) = observe(&display, open(0)?, &request)?;
            if let Some((picture, path)) = picture.zip(files.get(1)) {
                std::fs::write(path, &picture.rgba)?;
                observed.picture = Some((picture.width, picture.height));
            }
            serde_json::to_value(observed)?
        }
        Request::Thumbnails(boundary, wanted) => {
            serde_json::to_value(crate::thumbnails::draw(&display, open(0)?, boundary, wanted)?)?
        }
        Request::Reflect => {
            let [trace, listed] = files else { anyhow::bail!("a file is missing") };
            crate::reflection::add_facts(&display, trace, listed)?.into()
        }
        Request::Time(boundary, plan) => {
            let end = plan.frames.as_ref().map_or(u32::MAX, |frames| frames.end);
            let (a, b) = (
                Preloaded::new(Reader::new(open(0)?)?, boundary, end)?,
                Preloaded::new(Reader::new(open(1)?)?, boundary, end)?,
            );
            serde_json::to_value(timing::compare(&display, [&a, &b], &plan, |done| {
                _ = answer(&Answer::Progress(done))
            })?)?
        }
    })
}

fn observe(display: &Display, file: File, request: &Observe) -> Result<(Observed, Option<Picture>)> {
    let calls = Summary::read(file.try_clone()?)?.calls().max(1);
    (&file).rewind()?;
    let options = Options { poison: Some(request.poison), observe: true, pictures: false, count_errors: true };
    let (mut player, mut reader) = (Player::new(display, request.boundary, options)?, Reader::new(file)?);
    let (mut outputs, mut picture) = (Vec::new(), None);
    while let Some(call) = reader.next_call()? {
        player.options.pictures = request.picture_of == Some(outputs.len());
        let is_flipped = request.flipped.binary_search(&call.index.0).is_ok();
        player.options.poison = Some(if is_flipped { request.poison.other() } else { request.poison });
        if player.play(&call)? {
            answer(&Answer::Progress(call.index.0 as f64 / calls as f64))?;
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
        if is_unexpected || player.options.pictures {
            break;
        }
    }
    Ok((Observed { outputs, errors: player.errors().len(), picture: None }, picture))
}
