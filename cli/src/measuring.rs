//! Chooses the frames to measure, and has workers count them and listen to the driver.

use crate::display;
use crate::host::Terminal;
use anyhow::{Context, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, to_value};
use std::ops::Range;
use std::path::Path;
use std::process::{Command, Stdio};
use std::rc::Rc;
use tilelint_analyze::measure::{Counted, Heard};
use tilelint_analyze::{FrameKinds, Options};
use tilelint_measure::{Count, Counting, count, listen};
use tilelint_mend::Trace;
use tilelint_mend::worker::{self, Report};
use tilelint_replay::Display;
use tilelint_trace::Boundary;

/// As many as a page has room for.
const HEAT_MAPS: usize = 200;

#[derive(Serialize, Deserialize)]
pub enum MeasureRequest {
    Count(Count),
    /// Until that frame has ended.
    Listen(Boundary, u32),
}

/// Which frames of the analysis's range to measure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Frames {
    Typical,
    All,
}

/// What the replays have given, for each later analysis.
#[derive(Default)]
pub struct Readings {
    counted: Option<Rc<Counted>>,
    heard: Option<Heard>,
}

impl Readings {
    pub fn add_to(&self, mut options: Options) -> Options {
        options.counted = self.counted.clone();
        options.heard = self.heard.clone();
        options
    }
}

pub fn measure(trace: &Trace, mut options: Options, which: Frames, wants_heat_maps: bool) -> Result<Readings> {
    let Range { start, .. } = options.frames.clone();
    let mut kinds = FrameKinds::default();
    options.rules.clear();
    options.activity = true;
    let analysis = trace.analyze(options, |activity| {
        for item in &activity {
            kinds.push(item);
        }
        Ok(())
    })?;
    let frames: Vec<_> = match which {
        Frames::Typical => kinds.typical(),
        Frames::All => (start..start + analysis.frames.max((start == 0).into())).collect(),
    };
    let Some(last) = frames.last().copied() else {
        return Ok(Readings { counted: Some(Rc::default()), heard: None });
    };
    let count = Count {
        boundary: trace.boundary,
        profile: analysis.profile.name.into(),
        frames,
        highest_name: analysis.highest_name,
        heat_maps: if wants_heat_maps { HEAT_MAPS } else { 0 },
    };
    let answer: Counting = ask(trace, MeasureRequest::Count(count), "measuring").context("cannot measure")?;
    if let Some(warning) = answer.warning {
        log::warn!("{warning}");
    }
    let listen = || {
        let heard = ask(trace, MeasureRequest::Listen(trace.boundary, last), "asking the driver");
        heard.inspect_err(|error| log::warn!("the driver's own figures are left out: {error:#}")).ok()
    };
    Ok(Readings { counted: Some(Rc::new(answer.counted)), heard: answer.has_tile_driver.then(listen).flatten() })
}

/// A process under an emulator may be unable to start another of its kind, and then replays by itself.
fn ask<T: DeserializeOwned>(trace: &Trace, request: MeasureRequest, doing: &str) -> Result<T> {
    let trial =
        Command::new(std::env::current_exe()?).arg("--version").stdout(Stdio::null()).stderr(Stdio::null()).status();
    if trial.is_ok_and(|status| status.success()) {
        return Ok(worker::ask(&Terminal, &request, &[&trace.path], doing)??);
    }
    crate::crash::watch();
    if matches!(request, MeasureRequest::Count(_)) {
        // SAFETY: counting comes first, so no driver has started its threads, and ours do not read the environment.
        unsafe { make_mesa_talk() };
    }
    Ok(serde_json::from_value(perform(&display::open()?, request, &trace.path, &mut |_, _| {})?)?)
}

/// Before a driver is loaded.
///
/// # Safety
/// No other thread may use the environment.
pub unsafe fn make_mesa_talk() {
    let freedreno_flags = std::env::var("FD_MESA_DEBUG").map_or(String::new(), |flags| flags + ",") + "shaderdb";
    let variables = [
        // A shader has statistics only when it is compiled.
        ("MESA_SHADER_CACHE_DISABLE", "true"),
        // A driver on a thread of its own drops the messages that are tied to calls.
        ("GALLIUM_THREAD", "0"),
        ("FD_MESA_DEBUG", &freedreno_flags),
    ];
    for (name, value) in variables {
        // SAFETY: the caller's promise.
        unsafe { std::env::set_var(name, value) };
    }
}

/// In the worker.
pub fn perform(display: &Display, request: MeasureRequest, trace: &Path, report: Report) -> Result<Value> {
    let report = |done| report(done, None);
    Ok(match request {
        MeasureRequest::Count(request) => to_value(count(display, display::software, request, trace, report)?)?,
        MeasureRequest::Listen(boundary, last) => to_value(listen(display, boundary, last, trace, report)?)?,
    })
}
