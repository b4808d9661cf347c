//! The worker's side of trimming: a replay up to the first frame, which writes the set-up and the frames.

use crate::worker::Report;
use anyhow::Result;
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io::{BufWriter, Seek};
use std::ops::Range;
use std::path::Path;
use tilelint_replay::{Display, Fault, Options, Output, Player};
use tilelint_trace::{
    Boundary, Call, Cmd, Flags, FrameCounter, Header, Reader, Start, StoredImage, Summary, Writer, arg, call,
    terminated,
};
use tilelint_trim::{Gpu, Keeper};

#[derive(Clone, Serialize, Deserialize)]
pub struct Cut {
    pub(crate) boundary: Boundary,
    pub(crate) frames: Range<u32>,
    /// The frame before which the check stops.
    pub(crate) checked_until: u32,
    /// The calls and frames keep their numbers.
    pub(crate) keeps_numbers: bool,
    /// Contents that the trace's own set-up has lost, and that have been read since.
    pub(crate) lacks: Option<String>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Made {
    /// The original's, in the frames that are checked.
    pub(crate) outputs: Vec<Output>,
    /// Those from before these frames that have a checksum, unless all have one.
    pub(crate) earlier: Vec<Output>,
    pub(crate) lost: Vec<String>,
    pub(crate) fault: Option<Fault>,
    pub(crate) set_up_calls: u64,
    pub(crate) start_call: u64,
}

struct Replayed<'a, 'd>(&'a mut Player<'d>);

impl Gpu for Replayed<'_, '_> {
    fn image(&mut self, context: &Call, image: &StoredImage, surface: u64) -> Option<Vec<u8>> {
        self.0.read_image(context.result(), image, surface)
    }

    fn attached_image(&mut self, context: &Call, image: &StoredImage, framebuffer: u32, point: u32) -> Option<Vec<u8>> {
        self.0.read_attachment(context.result(), image, framebuffer, point)
    }

    fn buffer(&mut self, context: &Call, name: u32, range: Range<u64>) -> Option<Vec<u8>> {
        self.0.read_buffer(context.result(), name, range)
    }

    /// A replay that observes finishes each context as it leaves it.
    fn has_finished(&mut self, _: &Call) -> bool {
        true
    }
}

pub(crate) fn perform(display: &Display, file: File, output: &Path, cut: &Cut, report: Report) -> Result<Made> {
    let summary = Summary::read(file.try_clone()?)?;
    (&file).rewind()?;
    let mut reader = Reader::new(file)?;
    let header = Header { boundary: Some(cut.boundary), ..reader.header().clone() };
    let mut writer = Writer::new(BufWriter::new(File::create(output)?), &header)?;
    let options = Options { observe: true, skips_swaps: true, count_errors: true, ..Options::default() };
    let mut player = Player::new(display, cut.boundary, options)?;
    let mut counter = FrameCounter::new(cut.boundary);
    player.prepare_for(&summary);
    let mut keeper = Keeper::default();
    let mut made = Made::default();
    let mut clock = 0;
    cut.lacks.iter().for_each(|what| keeper.feed(&call!(tlUnrecorded(&terminated(what.as_str()))).as_call()));
    while counter.frames() < cut.frames.start
        && let Some(mut call) = reader.next_call()?
    {
        counter.advance(&call);
        made.start_call = call.index.0 + 1;
        clock = if call.cmd() == Cmd::tlClock && !cut.keeps_numbers { call.word(arg::nanoseconds) } else { clock };
        player.options.skips_swaps &= call.cmd() != Cmd::tlChecksum || header.checksums;
        if player.play(&call)? {
            player.options.skips_swaps = true;
            report(f64::from(counter.frames()) / f64::from(cut.frames.start), None);
        }
        // A trace does not mark all that the driver refused, and a set-up must keep none of that.
        if let Some((_, error)) = player.errors().last.filter(|(index, _)| *index == call.index) {
            call.error = error;
        }
        keeper.feed(&call);
        made.earlier.extend(player.take_outputs().filter(|output| output.recorded.is_some() && !header.checksums));
    }
    if cut.frames.start > 0 {
        let numbered = Start { frame: counter.frames(), call: made.start_call, ..counter.start() };
        let mut write = |call: &Call| {
            made.set_up_calls += u64::from(!call.spec().has(Flags::FACT));
            writer.write(call)
        };
        let start = if cut.keeps_numbers { numbered } else { counter.start() };
        made.lost = keeper.set_up(start, &mut Replayed(&mut player), &mut write)?;
    }
    drop(keeper);
    player.options.skips_swaps = false;
    while counter.frames() < cut.frames.end
        && let Some(call) = reader.next_call()?
    {
        if counter.frames() < cut.checked_until {
            player.play(&call)?;
            made.outputs.extend(player.take_outputs());
        }
        counter.advance(&call);
        match call.cmd() {
            Cmd::tlClock => writer
                .write(&call.with(arg::nanoseconds, call.word(arg::nanoseconds).saturating_sub(clock)).as_call())?,
            _ => writer.write(&call)?,
        }
    }
    made.fault = player.fault().cloned();
    writer.finish(summary.complete || counter.frames() >= cut.frames.end)?;
    Ok(made)
}
