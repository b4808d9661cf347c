//! The thread that merges the rings into compressed chunks.

use super::ring::{Appender, Ring};
use super::status::{self, EPOCH};
use super::{live::Live, output::Output};
use crate::lock;
use crate::settings::{COMMAND, SETTINGS};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{self, ErrorKind::*};
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tilelint_trace::notes::SPARE_TRACE;
use tilelint_trace::spool::{self, Mark, Packer};
use tilelint_trace::{Decoder, Header, OwnedCall, Start, limits};
use tilelint_trim::{Gpu, Keeper};

/// The first threads get rings that hold two chunks; any more get small ones, to bound our memory.
const LARGE_RINGS: usize = 4;
const LARGE_RING: usize = 8 << 20;
const SMALL_RING: usize = 1 << 20;
const TICK: Duration = Duration::from_millis(250);

pub struct Drain {
    file: Mutex<TraceFile>,
}

struct TraceFile {
    output: Output,
    packer: Packer,
    live: Option<Live>,
    /// Takes the records until the recording starts.
    waiting: Option<Box<Waiting>>,
    rings: Vec<(Arc<Ring>, Mark)>,
    /// A write failed, so nothing more may follow it.
    broken: bool,
}

struct Waiting {
    decoder: Decoder,
    keeper: Keeper,
    recording: u64,
}

// SAFETY: the keeper's objects count their references without atomics, but it hands none out, so all move together.
unsafe impl Send for Waiting {}

impl Drain {
    pub fn open() -> io::Result<Arc<Drain>> {
        let header = Header {
            command: COMMAND.clone(),
            recording: SETTINGS.recording.unwrap_or_else(family_id),
            checksums: SETTINGS.has_all_checksums(),
            boundary: SETTINGS.boundary,
            // Live analysis reads the trace inside the program, and so holds the history there.
            history: if SETTINGS.live { limits::HISTORY / 4 } else { limits::HISTORY } as u32,
            ..Header::default()
        };
        let mut start = Vec::new();
        let packer = Packer::new(&header, &mut start)?;
        let claim = |path: &Path| match SETTINGS.waits() {
            true => Output::unnamed(path, &start),
            false => Output::claim(path, header.recording, &start),
        };
        let spare = SETTINGS.folder.as_ref().map(|folder| folder.join(SPARE_TRACE));
        let output = claim(&SETTINGS.output).or_else(|error| {
            let is_out_of_reach = matches!(error.kind(), PermissionDenied | NotFound | ReadOnlyFilesystem);
            spare.filter(|_| is_out_of_reach).and_then(|spare| claim(&spare).ok()).ok_or(error)
        })?;
        let live = SETTINGS.live.then(|| Live::start(&output.path, start)).transpose()?;
        let waiting = || {
            Box::new(Waiting { decoder: Decoder::default(), keeper: Keeper::default(), recording: header.recording })
        };
        let file = Mutex::new(TraceFile {
            output,
            packer,
            live,
            waiting: SETTINGS.waits().then(waiting),
            rings: Vec::new(),
            broken: false,
        });
        Ok(Arc::new(Drain { file }))
    }

    pub fn descriptor(&self) -> i32 {
        lock(&self.file).output.descriptor()
    }

    pub fn is_waiting(&self) -> bool {
        lock(&self.file).waiting.is_some()
    }

    /// Asks a keeper that has all the calls so far.
    fn ask<T>(&self, question: impl FnOnce(&mut Keeper) -> T) -> Option<T> {
        let mut file = lock(&self.file);
        file.follow();
        Some(question(&mut file.waiting.as_mut()?.keeper))
    }

    pub fn threads_with_context(&self) -> usize {
        self.ask(|keeper| keeper.threads()).unwrap_or(0)
    }

    pub fn creation_of(&self, context: u64) -> Option<OwnedCall> {
        self.ask(|keeper| keeper.creation_of(context))?
    }

    /// Writes the set-up, and from then on the calls. Gives what is lost, or `None` if it has failed.
    pub fn begin(&self, start: Start, gpu: &mut dyn Gpu) -> Option<Vec<String>> {
        let mut file = lock(&self.file);
        file.follow();
        let waiting = file.waiting.take().filter(|_| !file.broken && !status::has_stopped())?;
        file.begin(*waiting, start, gpu).inspect_err(|error| file.give_up(error)).ok()
    }

    pub fn add_ring(&self) -> Appender {
        let mut file = lock(&self.file);
        if status::has_stopped() {
            return Appender::NONE;
        }
        let thread = file.rings.len();
        let chunks = file.packer.chunks_written();
        match file.output.add_spool(if thread < LARGE_RINGS { LARGE_RING } else { SMALL_RING }, chunks) {
            Ok(map) => {
                let ring = Arc::new(Ring::new(map, thread as u32, chunks));
                file.rings.push((ring.clone(), Mark::default()));
                Appender::new(ring)
            }
            Err(error) => {
                file.give_up(&error);
                Appender::NONE
            }
        }
    }

    pub fn run(&self) {
        let mut last_chunk = Instant::now();
        loop {
            let is_last = status::has_stopped();
            let mut file = lock(&self.file);
            // Live analysis sees only written chunks.
            let is_due = SETTINGS.live && last_chunk.elapsed() >= 2 * TICK;
            let result = match (file.broken, is_last) {
                (true, _) => break,
                _ if file.waiting.is_some() => {
                    file.follow();
                    Ok(())
                }
                (_, true) => file.drain(true).and_then(|()| file.finish(!status::has_failed())),
                (_, false) => file.drain(is_due),
            };
            if let Err(error) = result {
                file.give_up(&error);
            }
            if is_due {
                last_chunk = Instant::now();
            }
            if is_last {
                break;
            }
            drop(file);
            std::thread::park_timeout(TICK);
        }
        let live = lock(&self.file).close();
        live.into_iter().for_each(Live::finish);
    }
}

impl TraceFile {
    fn give_up(&mut self, error: &io::Error) {
        self.broken = true;
        status::fail(&format!("cannot write {:?}: {error}", self.output.path));
    }

    fn close(&mut self) -> Option<Live> {
        self.output.discard();
        self.live.take()
    }

    /// Gives the keeper all that the rings hold.
    fn follow(&mut self) {
        let Some(Waiting { decoder, keeper, .. }) = self.waiting.as_deref_mut() else { return };
        merge(&mut self.rings, horizon(), &mut decoder.to(|call| keeper.feed(call)));
        for (ring, mark) in &self.rings {
            ring.release(mark.position);
        }
    }

    fn begin(
        &mut self,
        Waiting { decoder, mut keeper, recording }: Waiting,
        start: Start,
        gpu: &mut dyn Gpu,
    ) -> io::Result<Vec<String>> {
        let packer = &mut self.packer;
        let mut out = Both(&mut self.output, self.live.as_ref());
        let lost =
            keeper.set_up(start, gpu, &mut |call| packer.write_call(call, &mut out)).map_err(io::Error::other)?;
        decoder.hand_over(packer);
        // A reader of a killed recording goes by the marks for its last chunk.
        for (ring, mark) in &self.rings {
            ring.set_mark(self.packer.chunks_written(), *mark);
        }
        self.write_chunk()?;
        self.output.publish(recording).map(|()| lost)
    }

    fn drain(&mut self, write_all: bool) -> io::Result<()> {
        let horizon = horizon();
        loop {
            merge(&mut self.rings, horizon, &mut self.packer);
            let was_full = self.packer.is_full();
            if was_full || write_all || self.rings.iter().any(|(ring, mark)| ring.is_pressed(mark.position)) {
                self.write_chunk()?;
            }
            if !was_full {
                return Ok(());
            }
        }
    }

    fn write_chunk(&mut self) -> io::Result<()> {
        if self.packer.pending() > 0 {
            for (ring, mark) in &self.rings {
                ring.set_mark(self.packer.chunks_written() + 1, *mark);
            }
            self.packer.write_chunk(&mut Both(&mut self.output, self.live.as_ref()))?;
            for (ring, mark) in &self.rings {
                ring.release(mark.position);
            }
        }
        Ok(())
    }

    fn finish(&mut self, complete: bool) -> io::Result<()> {
        self.packer.finish(&mut Both(&mut self.output, self.live.as_ref()), complete)?;
        if let Err(error) = self.output.compact() {
            log::debug!("{:?} is whole, but keeps its spools: {error}", self.output.path);
        }
        Ok(())
    }
}

/// Whatever a call from before this order depends on has been committed by now.
fn horizon() -> u64 {
    2 * (EPOCH.0.fetch_add(1, SeqCst) + 1)
}

fn merge(rings: &mut [(Arc<Ring>, Mark)], horizon: u64, sink: &mut impl spool::Sink) {
    let mut unread: Vec<_> = rings.iter().map(|(ring, mark)| ring.unread(*mark)).collect();
    spool::merge(&mut unread, horizon, sink);
    let marks: Vec<_> = unread.iter().map(|ring| ring.mark).collect();
    for ((_, mark), reached) in rings.iter_mut().zip(marks) {
        *mark = reached;
    }
}

/// Shows live analysis what is written to the file.
struct Both<'a>(&'a mut Output, Option<&'a Live>);

impl io::Write for Both<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.inspect(|live| live.show(self.0, &bytes[..written]));
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// Identifies the oldest ancestor that was started with our `LD_PRELOAD`, which all the processes of
/// one command share.
fn family_id() -> u64 {
    let preload = |pid: u32| {
        let environment = std::fs::read(format!("/proc/{pid}/environ")).ok()?;
        environment.split(|byte| *byte == 0).find(|entry| entry.starts_with(b"LD_PRELOAD=")).map(<[u8]>::to_vec)
    };
    let parent_and_start = |pid: u32| {
        let stat = String::from_utf8_lossy(&std::fs::read(format!("/proc/{pid}/stat")).ok()?).into_owned();
        let fields: Vec<_> = stat.rsplit_once(") ")?.1.split(' ').collect();
        Some((fields.get(1)?.parse::<u32>().ok()?, fields.get(19)?.parse::<u64>().ok()?))
    };
    let mut pid = std::process::id();
    let ours = preload(std::process::id());
    while let Some((parent, _)) = parent_and_start(pid).filter(|(parent, _)| ours.is_some() && preload(*parent) == ours)
    {
        pid = parent;
    }
    let boot = std::fs::read("/proc/sys/kernel/random/boot_id").ok();
    BuildHasherDefault::<DefaultHasher>::default().hash_one((boot, pid, parent_and_start(pid).map(|(_, start)| start)))
}
