//! Traces as input, and how they are to be analyzed.

use crate::args::{ModelArgs, SourceArg};
use crate::host::Terminal;
use anyhow::{Context, Result};
use std::cell::RefCell;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;
use tilelint_analyze::{Location, Locator, Module, Options};
use tilelint_mend::Trace;
use tilelint_source::Root;
use tilelint_symbols::Symbols;
use tilelint_trace::Boundary;

pub fn open(path: &Path, boundary: Option<Boundary>) -> Result<Trace> {
    Trace::open(path, boundary, &Terminal)
}

/// Debug information is read once, however many analyses use it.
#[derive(Clone)]
pub struct SharedSymbols(pub Rc<RefCell<Symbols>>);

impl Locator for SharedSymbols {
    fn locate(&mut self, module: &Module, offset: u64) -> Vec<Location> {
        self.0.borrow_mut().locate(module, offset)
    }
}

pub fn symbols(args: &ModelArgs) -> SharedSymbols {
    SharedSymbols(Rc::new(RefCell::new(Symbols::new(args.symbols.clone()).with_servers())))
}

pub fn source_root(args: &SourceArg, symbols: &SharedSymbols) -> Result<Root> {
    let folder = args.source_root.as_deref().unwrap_or(Path::new("."));
    Root::new(folder, symbols.0.clone()).with_context(|| format!("cannot open the source root {folder:?}"))
}

/// Gives the options for each analysis of a trace, or of an edited copy.
pub fn model(trace: &Trace, args: &ModelArgs, frames: Range<u32>) -> impl Fn() -> Options + use<> {
    model_with(trace, args, frames, symbols(args))
}

pub fn model_with(
    trace: &Trace,
    args: &ModelArgs,
    frames: Range<u32>,
    symbols: SharedSymbols,
) -> impl Fn() -> Options + use<> {
    let boundary = trace.boundary;
    let profile = args.gpu.or(args.config.gpu);
    let thresholds = args.config.thresholds;
    move || {
        let mut options = Options::new(boundary);
        options.profile = profile;
        options.thresholds = thresholds;
        options.frames = frames.clone();
        options.locator = Some(Box::new(symbols.clone()));
        options
    }
}
