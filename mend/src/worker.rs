//! Replays run in processes of their own, so that each has a fresh driver and none can take us down.
//!
//! The request goes to the worker's stdin as JSON, and the files as its arguments. It answers on stdout,
//! in lines that a prefix tells from whatever a driver may print.

use crate::host::{Host, Interrupted};
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

const PREFIX: &str = "tilelint-worker ";
const SIGKILL: i32 = 9;
/// How soon an interruption is noticed.
const POLL: Duration = Duration::from_millis(50);

#[derive(Serialize, Deserialize)]
enum Answer {
    /// The share that is done, and perhaps the result so far.
    Progress(f64, Option<Value>),
    Done(Value),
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

#[derive(Default)]
struct Heard {
    so_far: Option<Value>,
    result: Option<Result<Value, Failure>>,
}

/// Reads a worker's answers until it ends, or the user has asked to stop.
fn listen(host: &dyn Host, child: &mut Child, doing: &str) -> Result<Heard> {
    let stdout = child.stdout.take().context("the replay has no stdout")?;
    let (sender, lines) = channel();
    std::thread::spawn(move || BufReader::new(stdout).split(b'\n').try_for_each(|line| sender.send(line)).is_ok());
    let progress = host.progress(doing);
    let mut heard = Heard::default();
    while !host.is_interrupted() {
        let line = match lines.recv_timeout(POLL) {
            Ok(line) => line?,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(heard),
        };
        match line.strip_prefix(PREFIX.as_bytes()).and_then(|line| serde_json::from_slice(line).ok()) {
            Some(Answer::Progress(done, so_far)) => {
                progress(done);
                heard.so_far = so_far.or(heard.so_far);
            }
            Some(Answer::Done(value)) => heard.result = Some(Ok(value)),
            Some(Answer::Failed(failure)) => heard.result = Some(Err(failure)),
            None => {}
        }
    }
    child.kill()?;
    Ok(heard)
}

/// The outer error is ours; the inner one is the replay's. When interrupted, it gives the result so far if there is one.
pub fn ask<T: DeserializeOwned>(
    host: &dyn Host,
    request: &impl Serialize,
    files: &[&Path],
    doing: &str,
) -> Result<Result<T, Failure>> {
    let mut question = tempfile::tempfile()?;
    let mut errors = tempfile::tempfile()?;
    question.write_all(&serde_json::to_vec(request)?)?;
    question.rewind()?;
    let mut command = host.worker()?;
    command.args(files).stdin(question).stdout(Stdio::piped()).stderr(errors.try_clone()?);
    let start = Instant::now();
    let mut child = command.spawn().context("cannot start a replay")?;
    let heard = listen(host, &mut child, doing)?;
    let status = child.wait()?;
    let mut said = Vec::new();
    errors.rewind()?;
    errors.read_to_end(&mut said)?;
    let said = String::from_utf8_lossy(&said);
    for line in said.lines() {
        host.debug(line);
    }
    host.debug(&format!("{doing} took {:.2} s", start.elapsed().as_secs_f64()));
    let result = match heard.result {
        Some(result) => result,
        None if host.is_interrupted() => Ok(heard.so_far.ok_or(Interrupted)?),
        None => {
            let crash = said.rsplit_once(host.crash_prefix()).and_then(|(_, rest)| rest.split([';', '\n']).next());
            Err(Failure::Replay(match crash {
                Some(crash) => crash.into(),
                None if status.signal() == Some(SIGKILL) => {
                    "the replay was killed, as happens when memory runs out".into()
                }
                None => format!("the replay ended with {status}"),
            }))
        }
    };
    match result {
        Ok(value) => Ok(Ok(serde_json::from_value(value)?)),
        Err(failure) => Ok(Err(failure)),
    }
}

/// Takes the share that is done, and perhaps the result so far.
pub type Report<'a> = &'a mut dyn FnMut(f64, Option<Value>);

/// The worker's side: reads the request, and writes the answers.
pub fn serve<R: DeserializeOwned>(
    input: impl Read,
    mut output: impl Write,
    perform: impl FnOnce(R, Report) -> Result<Value>,
) -> Result<()> {
    // A driver may have left a line unfinished.
    let mut answer = |answer: &Answer| writeln!(output, "\n{PREFIX}{}", serde_json::to_string(answer)?);
    let request = serde_json::from_reader(BufReader::new(input))?;
    // With nobody left to listen, the work is of no use.
    let mut report = |done, so_far| answer(&Answer::Progress(done, so_far)).unwrap_or_else(|_| std::process::exit(2));
    let last = match perform(request, &mut report) {
        Ok(value) => Answer::Done(value),
        Err(error) if matches!(error.downcast_ref(), Some(tilelint_replay::Error::NoDriver(_))) => {
            Answer::Failed(Failure::NoDriver(error.to_string()))
        }
        Err(error) => Answer::Failed(Failure::Replay(format!("{error:#}"))),
    };
    Ok(answer(&last)?)
}
