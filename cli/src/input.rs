//! Traces as input.

use crate::args::ModelArgs;
use crate::progress;
use anyhow::{Context, Result, bail};
use std::cell::Cell;
use std::fs::File;
use std::io;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;
use tilelint_analyze::{Activity, Analysis, Analyzer, Options};
use tilelint_symbols::Symbols;
use tilelint_trace::{Boundary, Call, Ending, Header, Reader, Summary};

pub struct Trace {
    /// As the user gave it.
    pub name: String,
    pub path: PathBuf,
    pub header: Header,
    pub summary: Summary,
    pub boundary: Boundary,
    has_warned: Cell<bool>,
    /// The file, if it is ours to remove.
    _temporary: Option<NamedTempFile>,
}

pub fn temporary_file() -> Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix("tilelint-")
        .tempfile()
        .context("cannot make a temporary file; set TMPDIR to a writable folder")
}

impl Trace {
    pub fn open(path: &Path, boundary: Option<Boundary>) -> Result<Trace> {
        let name = path.to_string_lossy().into_owned();
        let mut file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                bail!("there is no file {name:?}; record a trace with `tilelint record -o FILE -- PROGRAM`")
            }
            opened => opened.with_context(|| format!("cannot open {name:?}"))?,
        };
        match file.metadata()? {
            metadata if metadata.is_dir() => bail!("{name:?} is a folder; give a trace file"),
            metadata if metadata.is_file() => Self::at(name, path.into(), boundary, None),
            // A pipe can be read only once, and most commands read more often. A device may have no end, so its start must do.
            _ => {
                let (mut copy, mut start) = (temporary_file()?, Vec::new());
                io::Read::read_to_end(&mut io::Read::take(&mut file, 16), &mut start)?;
                if let Err(error @ tilelint_trace::Error::NotATrace) = Header::read(&start[..]) {
                    return Err(error).context(name);
                }
                io::copy(&mut io::Read::chain(&start[..], file), &mut copy)
                    .with_context(|| format!("cannot read {name:?}"))?;
                Self::at(name, copy.path().into(), boundary, Some(copy))
            }
        }
    }

    /// A trace that we have made from `origin`.
    pub fn derived(file: NamedTempFile, origin: &Trace) -> Result<Trace> {
        let trace = Self::at(origin.name.clone(), file.path().into(), Some(origin.boundary), Some(file))?;
        trace.has_warned.set(true);
        Ok(trace)
    }

    fn at(name: String, path: PathBuf, boundary: Option<Boundary>, temporary: Option<NamedTempFile>) -> Result<Trace> {
        let read =
            || Ok::<_, tilelint_trace::Error>((Header::read(File::open(&path)?)?, Summary::read(File::open(&path)?)?));
        let (header, summary) = read().with_context(|| name.clone())?;
        let boundary = boundary.or(header.boundary).unwrap_or_else(|| summary.boundary());
        Ok(Trace { name, path, header, summary, boundary, has_warned: Cell::new(false), _temporary: temporary })
    }

    /// Shows `visit` each call and fact, for as long as it says to go on.
    #[inline]
    pub fn read(&self, doing: &str, mut visit: impl FnMut(&Call) -> Result<bool>) -> Result<()> {
        let file = File::open(&self.path).with_context(|| format!("cannot open {:?}", self.name))?;
        // Output that is being printed shows its own progress.
        let bar = if doing.is_empty() {
            indicatif::ProgressBar::hidden()
        } else {
            progress::bar(file.metadata()?.len(), doing)
        };
        let mut reader = Reader::new(bar.wrap_read(file)).with_context(|| self.name.clone())?;
        let ended = reader.try_for_each(
            #[inline(always)]
            |call| match visit(call) {
                Ok(true) => ControlFlow::Continue(()),
                other => ControlFlow::Break(other),
            },
        );
        ended.with_context(|| self.name.clone())?.transpose()?;
        bar.finish_and_clear();
        match reader.ending().filter(|_| !self.has_warned.replace(true)) {
            Some(Ending::Truncated(offset)) => {
                log::warn!("{} is cut short at byte {offset}; using the whole chunks before that", self.name)
            }
            Some(Ending::Interrupted) => {
                log::warn!("the recording in {} was cut short; it holds the calls that had returned", self.name)
            }
            _ => {}
        }
        Ok(())
    }

    pub fn options(&self, model: &ModelArgs) -> Options {
        let mut options = Options::new(self.boundary);
        (options.profile, options.thresholds) = (model.gpu.or(model.config.gpu), model.config.thresholds);
        options.locator = Some(Box::new(Symbols::new(model.symbols.clone())));
        options
    }

    /// `take` gets the timeline bit by bit, if the options ask for it.
    pub fn analyze(&self, options: Options, mut take: impl FnMut(Vec<Activity>) -> Result<()>) -> Result<Analysis> {
        const CALLS_A_BATCH: u64 = 4096;
        // With no rule to run, the timeline is being printed.
        let doing = if options.rules.is_empty() { "" } else { "analyzing" };
        let (keeps_activity, mut analyzer) = (options.activity, Analyzer::new(options));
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
