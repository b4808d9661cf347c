//! Small pictures of what passes drew, for the HTML report.

use crate::host::Terminal;
use anyhow::Result;
use std::fs::File;
use std::time::{Duration, Instant};
use tilelint_mend::worker::{self, Failure};
use tilelint_mend::{Trace, pictures};
use tilelint_replay::{Display, Picture, Player};
use tilelint_report::html::Thumbnail;
use tilelint_trace::{Boundary, Reader, StoredImage};

const LARGEST: [u32; 2] = [144, 96];
/// A report is not held up for longer by the passes of late frames.
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(serde::Serialize, serde::Deserialize)]
pub struct ThumbnailRequest {
    boundary: Boundary,
    /// In the order of their calls.
    wanted: Vec<Thumbnail>,
}

/// Those of `wanted` that could be drawn: none, without a driver.
pub fn of(trace: &Trace, wanted: Vec<Thumbnail>) -> Result<Vec<Thumbnail>> {
    if wanted.is_empty() {
        return Ok(wanted);
    }
    let drawn = worker::ask(
        &Terminal,
        &ThumbnailRequest { boundary: trace.boundary, wanted },
        &[&trace.path],
        "drawing thumbnails",
    )?;
    match &drawn {
        Ok(_) => {}
        Err(Failure::NoDriver(_)) => log::info!("no driver is at hand, so the report has no thumbnails"),
        Err(failure) => log::warn!("the report has no thumbnails: {failure}"),
    }
    Ok(drawn.unwrap_or_default())
}

/// In the worker.
pub fn draw(
    display: &Display,
    file: File,
    ThumbnailRequest { boundary, wanted }: ThumbnailRequest,
) -> Result<Vec<Thumbnail>> {
    let mut player = Player::new(display, boundary, Default::default())?;
    let mut reader = Reader::new(file)?;
    let mut wanted = wanted.into_iter().peekable();
    let mut drawn = Vec::new();
    let start = Instant::now();
    while wanted.peek().is_some()
        && let Some(call) = reader.next_call()?
    {
        if player.play(&call)? && start.elapsed() > PATIENCE {
            break;
        }
        let is_fact = call.spec().has(tilelint_trace::Flags::FACT);
        while let Some(thumbnail) = wanted.next_if(|thumbnail| thumbnail.call <= call.index && !is_fact) {
            let Thumbnail { width, height, point, format, .. } = thumbnail;
            let like = StoredImage { width, height, format, ..StoredImage::default() };
            if let Some(picture) = player.attachment_picture(point, &like) {
                drawn.push(Thumbnail { png: pictures::png(&shrunk(&picture))?, ..thumbnail });
            }
        }
    }
    Ok(drawn)
}

/// Each pixel is the mean of a block.
fn shrunk(picture: &Picture) -> Picture {
    let block = picture.width.div_ceil(LARGEST[0]).max(picture.height.div_ceil(LARGEST[1])).max(1);
    let (width, height) = (picture.width.div_ceil(block), picture.height.div_ceil(block));
    let mut sums = vec![([0u32; 4], 0); (width * height) as usize];
    for (at, pixel) in (0..).zip(picture.rgba.as_chunks::<4>().0) {
        let (sum, count) = &mut sums[(at / picture.width / block * width + at % picture.width / block) as usize];
        *sum = std::array::from_fn(|channel| sum[channel] + u32::from(pixel[channel]));
        *count += 1;
    }
    let rgba = sums.into_iter().flat_map(|(sum, count): (_, u32)| sum.map(|channel| (channel / count.max(1)) as u8));
    Picture { width, height, rgba: rgba.collect() }
}
