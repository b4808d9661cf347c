use crate::args::{BoundaryArg, FramesArg, ModelArgs, PlainFormat};
use crate::input;
use crate::outcome::Outcome;
use crate::output::{self, Output};
use crate::values;
use anyhow::Result;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use tilelint_analyze::{Analysis, RuleInfo};
use tilelint_mend::{Choice, Stage};
use tilelint_report::{Comparison, json, text};

#[derive(clap::Args)]
pub struct Args {
    trace: PathBuf,
    /// The fixed trace to write
    #[arg(short, long, value_name = "FIXED")]
    output: PathBuf,
    #[command(flatten)]
    pub choosing: Choosing,
    #[command(flatten)]
    frames: FramesArg,
    #[command(flatten)]
    boundary: BoundaryArg,
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: PlainFormat,
}

/// What `fix`, `patch` and `compare` share.
#[derive(clap::Args, Default)]
pub struct Choosing {
    /// Only this rule or group, with its notes and what-ifs; may be given more than once
    #[arg(long = "rule", value_name = "ID", value_delimiter = ',', value_parser = values::rules)]
    rules: Vec<Vec<&'static RuleInfo>>,
    /// Use this remedy where a rule has several (see `tilelint explain RULE`)
    #[arg(long = "remedy", value_name = "NAME")]
    remedies: Vec<String>,
    #[command(flatten)]
    pub model: ModelArgs,
}

impl Choosing {
    pub fn choice(&self, analysis: &Analysis) -> Choice {
        let offered: Vec<_> =
            analysis.findings.iter().flat_map(|finding| &finding.remedies).map(|remedy| remedy.name).collect();
        for name in self.remedies.iter().filter(|name| !offered.contains(&name.as_str())) {
            log::warn!("among this trace's findings, {}", values::unknown("remedy", name, offered.iter().copied()));
        }
        let are_named = !self.rules.is_empty();
        let remedies = self.remedies.iter().map(|name| (None, name.clone())).collect();
        Choice { rules: are_named.then(|| self.rules.concat()), are_named, with_what_ifs: are_named, remedies }
    }
}

/// Writes each picture of a difference beside `path`, and notes where.
pub fn save_differences(report: &mut Comparison, path: &Path) {
    let of_fixes = report.fixes.iter_mut().filter_map(|fix| Some((fix.rule, fix.mismatch.as_mut()?)));
    for (n, (name, mismatch)) in
        of_fixes.chain(report.mismatch.iter_mut().map(|mismatch| ("other", mismatch))).enumerate()
    {
        let (Some(difference), file) =
            (&mut mismatch.difference, path.with_added_extension(format!("diff-{}-{name}.png", n + 1)))
        else {
            continue;
        };
        match output::write_file(&file, &difference.png, &[]) {
            Ok(()) => difference.path = Some(file.to_string_lossy().into()),
            Err(error) => log::warn!("the picture of a difference is not saved: {error:#}"),
        }
    }
}

pub fn run(args: &Args) -> Result<Outcome> {
    let trace = input::open(&args.trace, args.boundary.boundary)?;
    let mut fixed = Output::open(Some(&args.output), &[&args.trace])?;
    let model = input::model(&trace, &args.choosing.model, args.frames.range());
    let (trace, whole) = match tilelint_mend::skip_ahead(&trace, &args.frames.range())? {
        Some(ahead) => (ahead, Some(trace)),
        None => (trace, None),
    };
    let original = Stage::new(trace, &model)?;
    args.frames.check(original.analysis.frames_in_trace)?;
    let choice = args.choosing.choice(&original.analysis);
    let (mended, mut report) = tilelint_mend::fix(original, &model, &choice)?;
    match &whole {
        Some(whole) => tilelint_mend::rejoin(whole, &mended.trace, &mut fixed)?,
        None => _ = std::io::copy(&mut File::open(&mended.trace.path)?, &mut fixed)?,
    }
    fixed.commit()?;

    report.other = Some(args.output.to_string_lossy().into());
    save_differences(&mut report, &args.output);
    // With the trace on stdout, the report has nowhere to go.
    if args.output != Path::new("-") {
        let mut out = Output::open(None, &[])?;
        match args.format {
            PlainFormat::Text => out.write_all(text::comparison(&report, &out.style(false)).as_bytes())?,
            PlainFormat::Json => json::document(&report, &mut out)?,
        }
        out.commit()?;
    }
    Ok(Outcome::Done)
}
