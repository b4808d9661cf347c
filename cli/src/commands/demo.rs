use super::{analyze, compare, record};
use crate::host::Terminal;
use crate::outcome::Outcome;
use crate::{input, output::Output};
use anyhow::{Context, Result, bail};
use std::io::Write;
use std::path::PathBuf;
use tilelint_mend::{replays::ReplayRequest, worker};
use tilelint_report::{Pixels, html, text};

/// The scene's gains are large, and show sooner than a real program's.
const BUDGET_SECONDS: f64 = 20.0;

#[derive(clap::Args)]
pub struct Args {
    /// Keep the trace in this file
    #[arg(short, long, value_name = "TRACE")]
    output: Option<PathBuf>,
    /// Also write the fixes and their times to this page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<Outcome> {
    // With no driver, this says so once, and the scene is never started.
    worker::ask::<tilelint_replay::Driver>(&Terminal, &ReplayRequest::Driver, &[], "finding the driver")??;
    let page = args.report.as_deref().map(|path| Output::open(Some(path), &[])).transpose()?;
    let scratch = tempfile::Builder::new().prefix("tilelint-").tempdir()?;
    let path = args.output.clone().unwrap_or_else(|| scratch.path().join("demo.tlt"));
    log::info!("1/3 recording the scene, as `tilelint record` would");
    let recording =
        record::Recording { command: vec![std::env::current_exe()?.into(), "demo-scene".into()], ..Default::default() };
    let crate::launch::Recorded { status, traces, .. } = record::record(&recording, &path)?;
    if !status.success() {
        bail!("the demo's scene ended with {status}");
    }
    let mut trace = input::open(traces.first().context("the demo's scene left no trace")?, None)?;
    trace.name = "demo".into();

    log::info!("2/3 finding what it wastes, as `tilelint analyze --probe` would");
    analyze::judge(&trace, &Default::default(), &Default::default(), analyze::Probing::Yes, Output::open(None, &[])?)?;

    log::info!("3/3 applying, checking and timing the fixes, as `tilelint compare` would");
    let report = compare::compare(trace, None, &compare::Args { budget: Some(BUDGET_SECONDS), ..Default::default() })?;
    let mut out = Output::open(None, &[])?;
    write!(out, "\n{}", text::answer(&report, &out.style(false)))?;
    out.commit()?;
    if let Some((mut page, path)) = page.zip(args.report.as_ref()) {
        html::comparison(&report, &mut page)?;
        page.commit()?;
        log::info!("the report is in {}; open it in a browser", std::path::absolute(path)?.display());
    }
    if let Some(failure) = report.timing_failure {
        bail!(failure);
    }
    Ok(if report.pixels == Pixels::Identical { Outcome::Done } else { Outcome::CheckFailed })
}
