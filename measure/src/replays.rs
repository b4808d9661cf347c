//! The replays that count what is drawn, and that listen to a tile GPU's driver.

use crate::meter::Meter;
use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::path::Path;
use tilelint_analyze::Profile;
use tilelint_analyze::measure::{Counted, Heard, Said};
use tilelint_replay::{Display, Player, take_messages};
use tilelint_trace::{Boundary, Reader, Summary};

const MAX_MESSAGES: usize = 1 << 18;

#[derive(Serialize, Deserialize)]
pub struct Count {
    pub boundary: Boundary,
    pub profile: String,
    pub frames: Vec<u32>,
    pub highest_name: u32,
    pub heat_maps: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Counting {
    pub counted: Counted,
    pub warning: Option<String>,
    pub has_tile_driver: bool,
}

/// `software` opens Mesa's renderer on the CPU, if that may be used. `report` gets the share that is done.
pub fn count(
    own: &Display,
    software: fn() -> Option<Display>,
    request: Count,
    trace: &Path,
    mut report: impl FnMut(f64),
) -> Result<Counting> {
    let summary = Summary::read(File::open(trace)?)?;
    let renderer = own.driver_for(&summary)?.renderer;
    // The counts are the same on any driver, and few others have all that counting takes.
    let software = (!renderer.starts_with("llvmpipe")).then(software).flatten();
    let display = software.as_ref().unwrap_or(own);
    let driver = display.driver_for(&summary)?.beside(display, File::open(trace)?)?;

    let profile = Profile::named(&request.profile).context("the profile is unknown")?;
    let mut meter = Meter::new(profile, request.boundary, request.frames, request.highest_name, request.heat_maps);
    let mut replay = Player::new(display, request.boundary, Default::default())?;
    replay.prepare_for(&summary);
    let mut reader = Reader::new(File::open(trace)?)?;
    while meter.progress() < 1.0
        && let Some(call) = reader.next_call()?
    {
        meter.before(&call, &mut replay)?;
        if replay.play(&call)? {
            report(meter.progress());
        }
        meter.after(&call, &mut replay);
    }
    let mut counted = meter.finish();
    counted.renderer.clone_from(&driver.renderer);
    Ok(Counting { counted, warning: driver.warning(), has_tile_driver: Profile::of_renderer(&renderer).is_some() })
}

/// Until frame `last` has ended.
pub fn listen(
    display: &Display,
    boundary: Boundary,
    last: u32,
    trace: &Path,
    mut report: impl FnMut(f64),
) -> Result<Heard> {
    let summary = Summary::read(File::open(trace)?)?;
    let mut heard = Heard { renderer: display.driver_for(&summary)?.renderer, said: Vec::new() };
    let mut player = Player::new(display, boundary, tilelint_replay::Options { listens: true, ..Default::default() })?;
    player.prepare_for(&summary);
    let mut reader = Reader::new(File::open(trace)?)?;
    while let frame = player.frames()
        && frame <= last
        && let Some(call) = reader.next_call()?
    {
        if player.play(&call)? {
            report(f64::from(frame) / f64::from(last.max(1)));
        }
        for message in take_messages() {
            if heard.said.len() < MAX_MESSAGES || !message.is_performance {
                heard.said.push(Said {
                    call: call.index,
                    command: call.cmd().name().into(),
                    site: call.site(),
                    frame,
                    is_performance: message.is_performance,
                    text: message.text,
                });
            }
        }
    }
    Ok(heard)
}
