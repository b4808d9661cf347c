use crate::host::Terminal;
use crate::outcome::Outcome;
use crate::output::Output;
use crate::{progress, reflection};
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::PathBuf;
use tilelint_mend::temporary_file;
use tilelint_mend::worker::{self, Failure};
use tilelint_report::units::counted;

#[derive(clap::Args)]
pub struct Args {
    /// A file from `apitrace trace --api egl`, in snappy, zstd, gzip or brotli
    #[arg(value_name = "APITRACE_FILE")]
    input: PathBuf,
    /// The trace to write
    #[arg(short, long, value_name = "TRACE")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Result<Outcome> {
    let name = args.input.display();
    let file = File::open(&args.input).with_context(|| format!("cannot open {:?}", args.input))?;
    let metadata = file.metadata()?;
    if metadata.is_file() && tilelint_trace::Header::read(File::open(&args.input)?).is_ok() {
        bail!("{name} is a tilelint trace already; give it to `tilelint analyze`");
    }
    let mut out = Output::open(Some(&args.output), &[&args.input])?;
    let plain = temporary_file()?;
    let listed = temporary_file()?;
    let bar = progress::bar(metadata.len(), "importing");
    let imported = tilelint_import::import(bar.wrap_read(file), BufWriter::new(plain.as_file()))
        .with_context(|| name.to_string())?;
    bar.finish_and_clear();
    if !imported.complete {
        log::warn!("{name} is cut short; using the whole calls before the cut");
    }

    let unlisted = worker::ask::<u64>(
        &Terminal,
        &reflection::ReflectRequest::Reflect,
        &[plain.path(), listed.path()],
        "linking its programs",
    )?;
    let consequence = "findings that depend on what a shader reads will be notes";
    match &unlisted {
        Ok(0) => {}
        Ok(count) => log::warn!("this driver cannot link {}, so {consequence}", counted(*count, "program")),
        Err(Failure::NoDriver(_)) => log::warn!("no driver is at hand to link the programs, so {consequence}"),
        Err(failure) => log::warn!("cannot link the programs ({failure}), so {consequence}"),
    }
    io::copy(&mut if unlisted.is_ok() { listed } else { plain }.reopen()?, &mut out)?;
    out.commit()?;
    log::info!("wrote {}: {}", args.output.display(), counted(imported.calls, "call"));
    Ok(Outcome::Done)
}
