//! Live analysis: the same analyzer as offline, on a thread of its own, reading each chunk as it is written.

use super::status::spawn_quietly;
use crate::settings::SETTINGS;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use tilelint_analyze::{Analyzer, Options, Profile};
use tilelint_report::{AnalysisReport, Rate, text};
use tilelint_trace::{Boundary, CallStore, Ending, Error, FrameCounter, Reader};

pub const THREAD: &str = "tilelint-live";
/// Writes that may wait for the analyzer before the recording waits for it.
const BACKLOG: usize = 16;
/// How long to wait for a swap, in other frames or in bytes, before frames are counted some other way.
const FRAMES_TO_DECIDE: u32 = 10;
const BYTES_TO_DECIDE: usize = 8 << 20;

pub struct Live {
    bytes: SyncSender<Vec<u8>>,
    analysis: JoinHandle<()>,
}

impl Live {
    pub fn start(trace: &Path, start: Vec<u8>) -> io::Result<Live> {
        let ((bytes, receiver), name) = (sync_channel(BACKLOG), trace.to_string_lossy().into_owned());
        let analysis = spawn_quietly(THREAD, move || {
            if let Err(error) = analyze(Incoming { receiver, at_hand: Cursor::new(start) }, name) {
                log::error!("live analysis stopped: {error}");
            }
        })?;
        Ok(Live { bytes, analysis })
    }

    pub fn show(&self, bytes: &[u8]) {
        // If the analysis has stopped, it has said why.
        _ = self.bytes.send(bytes.to_vec());
    }

    /// Waits for the summary to be printed.
    pub fn finish(self) {
        drop(self.bytes);
        _ = self.analysis.join();
    }
}

struct Incoming {
    receiver: Receiver<Vec<u8>>,
    at_hand: Cursor<Vec<u8>>,
}

impl Read for Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.at_hand.position() == self.at_hand.get_ref().len() as u64 {
            let Ok(more) = self.receiver.recv() else { return Ok(0) };
            self.at_hand = Cursor::new(more);
        }
        self.at_hand.read(buffer)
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
        counters.iter_mut().for_each(|counter| _ = counter.advance(&call));
    }
    let has_ended = reader.ending().is_some();
    let is_it = |counter: &&FrameCounter| {
        counter.frames() >= if has_ended || counter.boundary() == Boundary::Swap { 1 } else { FRAMES_TO_DECIDE }
    };
    Ok(counters.iter().find(is_it).map_or(Boundary::Swap, FrameCounter::boundary))
}

fn analyze(input: Incoming, trace: String) -> Result<(), Error> {
    let (mut reader, mut held) = (Reader::new(input)?, CallStore::default());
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
    while let Some(call) = reader.next_call()? {
        analyzer.feed(&call)?;
        if std::mem::replace(&mut frames, analyzer.frames()) != frames {
            analyzer.take_new_findings().iter().for_each(|finding| log::warn!("{}", text::announcement(finding)));
        }
    }
    let report =
        AnalysisReport::new(trace, analyzer.finish().0, reader.ending() == Some(Ending::Complete), Rate::default());
    log::info!("{}", text::analysis(&report, &text::Style::default()).trim_end());
    Ok(())
}
