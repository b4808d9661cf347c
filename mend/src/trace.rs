//! A trace file: the user's, or an edited copy of it.

use crate::host::{Host, Progress};
use crate::origins::Origins;
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::{self, BufWriter, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tempfile::NamedTempFile;
use tilelint_analyze::{Activity, Analysis, Analyzer, Edit, Options, Rewriter};
use tilelint_trace::{Boundary, Call, Cmd, Ending, Flags, FrameCounter, Header, Reader, Start, Summary, Writer};

pub struct Trace {
    /// As the user gave it.
    pub name: String,
    pub path: PathBuf,
    pub header: Header,
    pub summary: Summary,
    pub boundary: Boundary,
    pub(crate) host: &'static dyn Host,
    pub(crate) origins: Origins,
    has_warned: AtomicBool,
    /// The file, if it is ours to remove.
    _temporary: Option<NamedTempFile>,
}

pub(crate) struct Rewritten {
    /// The number of edits that could be applied, and why some could not.
    pub applied: usize,
    pub obstacle: Option<String>,
}

pub fn temporary_file() -> Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix("tilelint-")
        .tempfile()
        .context("cannot make a temporary file; set TMPDIR to a writable folder")
}

/// A file that says how much of it has been read.
struct Watched {
    file: File,
    size: u64,
    done: u64,
    progress: Option<Progress>,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.done += count as u64;
        if let Some(progress) = &self.progress {
            progress(self.done as f64 / self.size.max(1) as f64);
        }
        Ok(count)
    }
}

impl Trace {
    pub fn open(path: &Path, boundary: Option<Boundary>, host: &'static dyn Host) -> Result<Trace> {
        let name = path.to_string_lossy().into_owned();
        let mut file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                bail!("there is no file {name:?}; record a trace with `tilelint record -o FILE -- PROGRAM`")
            }
            opened => opened.with_context(|| format!("cannot open {name:?}"))?,
        };
        match file.metadata()? {
            metadata if metadata.is_dir() => bail!("{name:?} is a folder; give a trace file"),
            metadata if metadata.is_file() => Self::at(name, path.into(), boundary, None, host),
            // A pipe can be read only once, and most commands read more often. A device may have no end, so its start must do.
            _ => {
                let mut copy = temporary_file()?;
                let mut start = Vec::new();
                file.by_ref().take(16).read_to_end(&mut start)?;
                if let Err(error @ tilelint_trace::Error::NotATrace) = Header::read(&start[..]) {
                    return Err(error).context(name);
                }
                io::copy(&mut start.as_slice().chain(file), &mut copy)
                    .with_context(|| format!("cannot read {name:?}"))?;
                Self::at(name, copy.path().into(), boundary, Some(copy), host)
            }
        }
    }

    /// A copy with edits applied. `highest_name` is its analysis's.
    pub(crate) fn rewrite(&self, edits: Vec<Edit>, highest_name: u32) -> Result<(Trace, Rewritten)> {
        let file = temporary_file()?;
        // Dropping a call must not change what ends a frame.
        let header = Header { boundary: Some(self.boundary), ..self.header.clone() };
        let mut writer = Writer::new(BufWriter::new(file.as_file()), &header)?;
        let mut origins = Origins::default();
        let mut written = 0;
        let mut write = |call: &Call| {
            if !call.spec().has(Flags::FACT) {
                origins.push(written, self.origins.of(call.index.0));
                written += 1;
            }
            if call.cmd() == Cmd::tlStart {
                written = written.max(Start::of(call).call);
            }
            writer.write(call)
        };
        let mut rewriter = Rewriter::new(edits, self.boundary, highest_name);
        self.read("applying edits", |call| Ok(rewriter.feed(call, &mut write).map(|()| true)?))?;
        let obstacle = rewriter.obstacle().map(Into::into);
        let invented: Vec<_> = rewriter.invented_names().collect();
        let applied = rewriter.finish(&mut write)?;
        origins.add_names(&self.origins, invented.into_iter());
        writer.finish(self.summary.complete)?;
        Ok((Trace { origins, ..self.in_file(file)? }, Rewritten { applied, obstacle }))
    }

    /// A changed copy of it, under the same name.
    pub(crate) fn in_file(&self, file: NamedTempFile) -> Result<Trace> {
        let copy = Self::at(self.name.clone(), file.path().into(), Some(self.boundary), Some(file), self.host)?;
        Ok(Trace { has_warned: AtomicBool::new(true), ..copy })
    }

    fn at(
        name: String,
        path: PathBuf,
        boundary: Option<Boundary>,
        temporary: Option<NamedTempFile>,
        host: &'static dyn Host,
    ) -> Result<Trace> {
        let read =
            || Ok::<_, tilelint_trace::Error>((Header::read(File::open(&path)?)?, Summary::read(File::open(&path)?)?));
        let (header, summary) = read().with_context(|| name.clone())?;
        let boundary = boundary.or(header.boundary).unwrap_or_else(|| summary.boundary());
        Ok(Trace {
            name,
            path,
            header,
            summary,
            boundary,
            host,
            origins: Origins::default(),
            has_warned: AtomicBool::new(false),
            _temporary: temporary,
        })
    }

    /// Shows `visit` each call and fact, for as long as it says to go on.
    #[inline]
    pub fn read(&self, doing: &str, mut visit: impl FnMut(&Call) -> Result<bool>) -> Result<()> {
        let file = File::open(&self.path).with_context(|| format!("cannot open {:?}", self.name))?;
        // Output that is being printed shows its own progress.
        let progress = (!doing.is_empty()).then(|| self.host.progress(doing));
        let watched = Watched { size: file.metadata()?.len(), file, done: 0, progress };
        let mut reader = Reader::new(watched).with_context(|| self.name.clone())?;
        let ended = reader.try_for_each(
            #[inline(always)]
            |call| match visit(call) {
                Ok(true) => ControlFlow::Continue(()),
                other => ControlFlow::Break(other),
            },
        );
        ended.with_context(|| self.name.clone())?.transpose()?;
        let name = &self.name;
        let ending = reader.ending();
        drop(reader);
        if let Some(Ending::Truncated(offset)) = ending.filter(|_| !self.has_warned.swap(true, Relaxed)) {
            self.host.warn(&format!("{name} is cut short at byte {offset}; using the whole chunks before that"));
        }
        Ok(())
    }

    pub fn count_frames(&self) -> Result<u32> {
        let mut counter = FrameCounter::new(self.boundary);
        self.read("reading", |call| {
            counter.advance(call);
            Ok(true)
        })?;
        Ok(counter.frames())
    }

    /// Contents that its set-up could not carry over and that its frames read, in words.
    pub(crate) fn lost_and_read(&self) -> Result<Option<String>> {
        let mut options = Options::new(self.boundary);
        options.rules.clear();
        let analysis = self.summary.has(Cmd::tlLost).then(|| self.analyze(options, |_| Ok(()))).transpose()?;
        Ok(analysis.and_then(|analysis| analysis.lost_and_read))
    }

    /// `take` gets the timeline bit by bit, if the options ask for it.
    pub fn analyze(&self, options: Options, mut take: impl FnMut(Vec<Activity>) -> Result<()>) -> Result<Analysis> {
        const CALLS_A_BATCH: u64 = 4096;
        // With no rule to run, the timeline is being printed.
        let doing = if options.rules.is_empty() { "" } else { "analyzing" };
        let keeps_activity = options.activity;
        let mut analyzer = Analyzer::new(options);
        self.read(
            doing,
            #[inline(always)]
            |call| {
                if let Err(error) = analyzer.feed(call) {
                    return Err(error).context(self.name.clone());
                }
                if keeps_activity && call.index.0 % CALLS_A_BATCH == 0 {
                    take(analyzer.take_activity())?;
                }
                Ok(true)
            },
        )?;
        let (analysis, rest) = analyzer.finish();
        take(rest).map(|()| analysis)
    }
}
