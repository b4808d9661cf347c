//! Live analysis: the same analyzer as offline, on a thread of its own, reading each chunk that has been written.
//!
//! The recording never waits for it. What it has yet to read stays in the file.

use super::output::Output;
use super::status::spawn_quietly;
use crate::settings::SETTINGS;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;
use tilelint_analyze::{Analyzer, Options, Profile};
use tilelint_report::{AnalysisReport, Rate, text};
use tilelint_trace::{Boundary, CallStore, Ending, Error, FrameCounter, Reader};

pub const THREAD: &str = "tilelint-live";
/// A smaller write is copied, which takes less than a map of it.
const LEAST_MAPPED: usize = 16 << 10;
/// The program's own threads come first.
const NICENESS: i32 = 10;
/// How long to wait for a swap, in other frames or in bytes, before frames are counted some other way.
const FRAMES_TO_DECIDE: u32 = 10;
const BYTES_TO_DECIDE: usize = 8 << 20;

type Written = Box<dyn AsRef<[u8]> + Send>;

pub struct Live {
    bytes: Sender<Written>,
    analysis: JoinHandle<()>,
}

impl Live {
    pub fn start(trace: &Path, start: Vec<u8>) -> io::Result<Live> {
        let (bytes, receiver) = channel();
        let name = trace.to_string_lossy().into_owned();
        let analysis = spawn_quietly(THREAD, move || {
            // SAFETY: takes no pointer. On Linux it changes this thread alone.
            unsafe { libc::nice(NICENESS) };
            if let Err(error) = analyze(Incoming { receiver, at_hand: Box::new(start), position: 0 }, name) {
                log::error!("live analysis stopped: {error}");
            }
        })?;
        Ok(Live { bytes, analysis })
    }

    /// `bytes` have just been written to the end of `output`.
    pub fn show(&self, output: &Output, bytes: &[u8]) {
        let written: Written = match (bytes.len() >= LEAST_MAPPED).then(|| output.map_end(bytes.len())) {
            Some(Ok(map)) => Box::new(map),
            _ => Box::new(bytes.to_vec()),
        };
        // If the analysis has stopped, it has said why.
        _ = self.bytes.send(written);
    }

    /// Waits for the summary to be printed.
    pub fn finish(self) {
        drop(self.bytes);
        _ = self.analysis.join();
    }
}

struct Incoming {
    receiver: Receiver<Written>,
    at_hand: Written,
    position: usize,
}

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.position == (*self.at_hand).as_ref().len() {
            let Ok(more) = self.receiver.recv() else { return Ok(0) };
            self.at_hand = more;
            self.position = 0;
        }
        let count = (&(*self.at_hand).as_ref()[self.position..]).read(buffer)?;
        self.position += count;
        Ok(count)
    }
}

/// Reads until it is clear what ends this program's frames.
fn choose_boundary(reader: &mut Reader, held: &mut CallStore) -> Result<Boundary, Error> {
    let mut counters = Boundary::ALL.map(FrameCounter::new);
    while counters[0].frames() == 0
        && counters[1..3].iter().all(|counter| counter.frames() < FRAMES_TO_DECIDE)
        && held.size() < BYTES_TO_DECIDE
        && let Some(call) = reader.next_call()?
    {
        held.push(&call);
        for counter in counters.iter_mut() {
            _ = counter.advance(&call);
        }
    }
    let has_ended = reader.ending().is_some();
    let is_it = |counter: &&FrameCounter| {
        counter.frames() >= if has_ended || counter.boundary() == Boundary::Swap { 1 } else { FRAMES_TO_DECIDE }
    };
    Ok(counters.iter().find(is_it).map_or(Boundary::Swap, FrameCounter::boundary))
}

fn analyze(input: Incoming, trace: String) -> Result<(), Error> {
    let mut reader = Reader::new(input)?;
    let mut held = CallStore::default();
    let boundary = SETTINGS.boundary.map_or_else(|| choose_boundary(&mut reader, &mut held), Ok)?;
    // A recording that never started has said so.
    if held.size() == 0 && SETTINGS.waits() {
        let Some(first) = reader.next_call()? else { return Ok(()) };
        held.push(&first);
    }
    let mut options = Options::new(boundary);
    options.locator = Some(Box::new(tilelint_symbols::Symbols::new(Vec::new())));
    options.profile = SETTINGS.gpu.as_deref().and_then(Profile::named);
    if let Some(name) = SETTINGS.gpu.as_ref().filter(|_| options.profile.is_none()) {
        let known: Vec<_> = Profile::all().iter().map(|profile| profile.name).collect();
        log::warn!("ignoring TILELINT_GPU={name:?}: expected one of {}", known.join(", "));
    }
    let mut analyzer = Analyzer::new(options);
    held.iter().try_for_each(|call| analyzer.feed(&call))?;
    drop(held);
    let mut frames = 0;
    let failure = reader.try_for_each(
        #[inline(always)]
        |call| {
            if let Err(error) = analyzer.feed(call) {
                return ControlFlow::Break(error);
            }
            if std::mem::replace(&mut frames, analyzer.frames()) != frames {
                for finding in analyzer.take_new_findings() {
                    log::warn!("{}", text::announcement(&finding));
                }
            }
            ControlFlow::Continue(())
        },
    )?;
    if let Some(error) = failure {
        return Err(error);
    }
    let report =
        AnalysisReport::new(trace, analyzer.finish().0, reader.ending() == Some(Ending::Complete), Rate::default());
    log::info!("{}", text::analysis(&report, &text::Style::default()).trim_end());
    Ok(())
}
