//! The hidden command that replays for another tilelint process.

use crate::outcome::Outcome;
use crate::{crash, measuring, reflection, thumbnails};
use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::Value;
use std::fs::File;
use std::path::PathBuf;
use tilelint_mend::{replays, worker};

enum Request {
    Mend(replays::ReplayRequest),
    Measure(measuring::MeasureRequest),
    Reflect(reflection::ReflectRequest),
    Thumbnails(thumbnails::ThumbnailRequest),
}

impl Request {
    /// Not as an untagged enum, which cannot read maps that have numbers for keys.
    fn parse(json: &Value) -> serde_json::Result<Request> {
        (Deserialize::deserialize(json).map(Request::Mend))
            .or_else(|_| Deserialize::deserialize(json).map(Request::Measure))
            .or_else(|_| Deserialize::deserialize(json).map(Request::Reflect))
            .or_else(|_| Deserialize::deserialize(json).map(Request::Thumbnails))
    }
}

pub fn serve(files: &[PathBuf]) -> Result<Outcome> {
    crash::watch();
    worker::serve(std::io::stdin(), std::io::stdout(), |request, report| {
        let request = Request::parse(&request)?;
        if matches!(request, Request::Measure(measuring::MeasureRequest::Listen(..))) {
            // SAFETY: no thread has been started.
            unsafe { measuring::make_mesa_talk() };
        }
        let display = crate::display::open()?;
        Ok(match request {
            Request::Mend(request) => replays::perform(&display, request, files, report)?,
            Request::Measure(request) => {
                measuring::perform(&display, request, files.first().context("a file is missing")?, report)?
            }
            Request::Thumbnails(request) => {
                let file = File::open(files.first().context("a file is missing")?)?;
                serde_json::to_value(thumbnails::draw(&display, file, request)?)?
            }
            Request::Reflect(_) => {
                let [trace, listed] = files else { bail!("a file is missing") };
                reflection::add_facts(&display, trace, listed)?.into()
            }
        })
    })?;
    Ok(Outcome::Done)
}
