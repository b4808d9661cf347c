//! Checks the profiles of Mesa's drivers against those drivers, pass by pass.
//!
//! Each program is recorded here. Our replayer, built for aarch64, runs the trace on the driver under
//! qemu, and the jobs that the driver submits are decoded (tools/tile-driver).

mod align;

use crate::{apps, setup::ARM64, shell};
use align::{Alignment, Job, align};
use anyhow::{Result, ensure};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use tempfile::NamedTempFile;
use tilelint_trace::{Cmd, Reader, Writer, arg, call};

const GOAL: f64 = 0.99;
const SCENES: &str = "tests/scenes/scenes.c";
const SCENE_FRAMES: &str = "8";
const GLES3_DRIVERS: [&str; 3] = ["panfrost", "v3d", "freedreno"];
const GLES2_DRIVERS: [&str; 2] = ["lima", "vc4"];
/// The scenes of scenes.c that GLES 2 can draw, but for `finish`: Lima's stand-in kernel signals no fence.
const GLES2_SCENES: &str = "clean depth-stored depth-sampled invalidate-late no-clear trails masked-clear fbo-ping-pong \
                            flush-mid-pass unused-pass subdata subdata-ring texture-update read-pixels";
/// The rules whose fixes save loads, stores or passes.
const RULES_OF_PASSES: [&str; 8] = [
    "missing-invalidate",
    "late-invalidate",
    "missing-clear",
    "partial-clear",
    "pass-split",
    "flush-in-pass",
    "unused-output",
    "msaa-blit-resolve",
];

struct Checker {
    tilelint: PathBuf,
    arm_tilelint: PathBuf,
    arm_shim: PathBuf,
    folder: PathBuf,
}

/// What some traces show of one profile.
#[derive(Default)]
struct Counts {
    passes: usize,
    agreeing: usize,
    reordered: usize,
    only_driver: usize,
    blits: usize,
}

/// A row of the table: its title and its traces.
type Part = (String, Vec<PathBuf>);

pub fn run(gpu: Option<&str>, only: Option<&str>) -> Result<()> {
    let tilelint = shell::tilelint()?;
    let [arm_tilelint, arm_shim] = crate::dist::AARCH64.build()?;
    let checker = Checker { tilelint, arm_tilelint, arm_shim, folder: shell::scratch("model")? };
    let mut faults = Vec::new();
    println!("| Profile | Programs | Passes | Agree | Of those, in another order | Only the driver has | Blits |");
    println!("|---|---|---|---|---|---|---|");
    for (drivers, is_gles2) in [(&GLES3_DRIVERS[..], false), (&GLES2_DRIVERS, true)] {
        let drivers: Vec<_> = drivers.iter().filter(|driver| gpu.is_none_or(|gpu| gpu == **driver)).collect();
        let parts = if drivers.is_empty() { continue } else { checker.record_parts(is_gles2, only)? };
        let each = |driver: &str| checker.check(driver, &parts, only.is_none_or(|only| only == "scenes"));
        let checked: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = drivers.iter().map(|driver| scope.spawn(|| each(driver))).collect();
            threads.into_iter().map(|thread| thread.join().expect("a check does not panic")).collect()
        });
        for outcome in checked {
            let (rows, found) = outcome?;
            print!("{rows}");
            faults.extend(found);
        }
    }
    ensure!(
        faults.is_empty(),
        "{}\nThe .diff files in {:?} show each pass that differs",
        faults.join("\n"),
        checker.folder
    );
    Ok(())
}

/// Freedreno prints its last batches only at a finish, so this has one wherever a context is let go, and so flushed.
fn with_finishes(trace: &Path) -> Result<NamedTempFile> {
    let mut reader = Reader::new(File::open(trace)?)?;
    let copy = NamedTempFile::new()?;
    let mut writer = Writer::new(copy.reopen()?, reader.header())?;
    let mut contexts = BTreeMap::new();
    while let Some(call) = reader.next_call()? {
        if call.op() == Cmd::eglMakeCurrent
            && contexts
                .insert(call.thread, call.word(arg::ctx))
                .is_some_and(|old| old != 0 && old != call.word(arg::ctx))
        {
            let mut finish = call!(glFinish());
            finish.thread = call.thread;
            writer.write(&finish.as_call())?;
        }
        writer.write(&call)?;
    }
    writer.finish(true)?;
    Ok(copy)
}

impl Checker {
    fn record(&self, name: &str, program: &Path, args: &[&str]) -> Result<PathBuf> {
        let trace = self.folder.join(name).with_extension("tlt");
        shell::read(Command::new(&self.tilelint).args(["record", "-o"]).arg(&trace).arg(program).args(args))
            .map(|_| trace)
    }

    fn record_parts(&self, is_gles2: bool, only: Option<&str>) -> Result<Vec<Part>> {
        let wants = |part: &str| only.is_none_or(|only| only == part);
        let mut parts = Vec::new();
        let (flags, suffix): (&[&str], _) = if is_gles2 { (&["-w", "-DKIT_GLES2"], "-gles2") } else { (&[], "") };
        if wants("scenes") {
            let scenes = shell::compile_with(SCENES, &self.folder, flags)?;
            let names = if is_gles2 { GLES2_SCENES.into() } else { shell::read(&mut Command::new(&scenes))? };
            let traces = names
                .split_whitespace()
                .map(|name| self.record(&format!("{name}{suffix}"), &scenes, &[name, SCENE_FRAMES]));
            let traces: Vec<_> = traces.collect::<Result<_>>()?;
            parts.push((format!("{} scenes", traces.len()), traces));
        }
        if wants("random") {
            let random = shell::compile_with("tests/programs/random.c", &self.folder, flags)?;
            // Lima's dumps are slow to write.
            let seeds = if is_gles2 { "50" } else { "200" };
            let trace = self.record(&format!("random{suffix}"), &random, &["0", seeds, "3", "passes"])?;
            parts.push((format!("{seeds} random sequences"), vec![trace]));
        }
        let programs: &[&str] = if is_gles2 { &["glmark2"] } else { &["glmark2", "love", "mpv", "quick3d"] };
        for name in programs.iter().filter(|name| wants(name)) {
            apps::install()?;
            parts.push((name.to_string(), vec![apps::record(&self.tilelint, name, &self.folder)?]));
        }
        Ok(parts)
    }

    /// Gives the rows of the table, and what is wrong. The scenes come first.
    fn check(&self, gpu: &str, parts: &[Part], has_scenes: bool) -> Result<(String, Vec<String>)> {
        let mut rows = String::new();
        let mut faults = Vec::new();
        for (title, traces) in parts {
            let mut counts = Counts::default();
            traces.iter().try_for_each(|trace| self.compare(gpu, trace, &mut counts))?;
            let Counts { passes, agreeing, reordered, only_driver, blits } = counts;
            rows += &format!("| `{gpu}` | {title} | {passes} | {agreeing} | {reordered} | {only_driver} | {blits} |\n");
            if GLES3_DRIVERS.contains(&gpu) && (agreeing as f64) < GOAL * passes as f64 {
                faults.push(format!("{gpu}: {agreeing} of {passes} passes of {title} agree"));
            }
        }
        for scene in parts.iter().take(has_scenes.into()).flat_map(|(_, traces)| traces) {
            faults.extend(self.fixes_in_vain(gpu, scene)?);
        }
        Ok((rows, faults))
    }

    fn on_driver(&self, gpu: &str, trace: &Path) -> Result<Vec<Value>> {
        let finished = (gpu == "freedreno").then(|| with_finishes(trace)).transpose()?;
        let replayed = finished.as_ref().map_or(trace, |file| file.path());
        let jobs = shell::read(
            ARM64.tile_driver("passes").args(["--gpu", gpu]).arg(&self.arm_tilelint).arg("replay").arg(replayed),
        )?;
        std::fs::write(trace.with_extension(format!("{gpu}.driver")), &jobs)?;
        Ok(jobs.lines().map(serde_json::from_str).collect::<Result<_, _>>()?)
    }

    /// The scene of that trace, as it is recorded on a tile driver.
    fn record_on(&self, gpu: &str, trace: &Path) -> Result<PathBuf> {
        let program = self.folder.join(format!("scenes-{gpu}"));
        shell::read(ARM64.tile_driver("cc").args([SCENES, "-o"]).arg(&program))?;
        let again = program.with_extension("tlt");
        let mut run = ARM64.tile_driver("run");
        run.args(["--gpu", gpu, "--preload"]).args([&self.arm_shim, &program]);
        run.args(trace.file_stem()).arg(SCENE_FRAMES).env("TILELINT_OUTPUT", &again);
        shell::read(&mut run).map(|_| again)
    }

    fn compare(&self, gpu: &str, trace: &Path, counts: &mut Counts) -> Result<()> {
        let listed = shell::json(Command::new(&self.tilelint).args(["passes", "--gpu", gpu]).arg(trace))?;
        // The other drivers give most blits to a copy engine, which prints nothing.
        let is_shown = |pass: &&Value| gpu == "panfrost" || pass["blits"] == 0;
        let (listed, blits): (Vec<_>, Vec<_>) = shell::items(&listed["passes"]).iter().partition(is_shown);
        let jobs = self.on_driver(gpu, trace)?;
        let job = |pass: &Value| Job::of(pass, jobs.first().unwrap_or(pass));
        let model: Vec<_> = listed.iter().copied().map(job).collect();
        let driver: Vec<_> = jobs.iter().map(job).collect();
        let Alignment { only_model, only_driver, reordered } = align(&model, &driver);
        counts.passes += model.len();
        counts.agreeing += model.len() - only_model.len();
        counts.reordered += reordered;
        counts.only_driver += only_driver.len();
        counts.blits += blits.len();
        let ours = only_model.iter().map(|(at, place)| (*place, format!("model  {:?} {}", model[*at], listed[*at])));
        let theirs = only_driver.iter().map(|(at, place)| (*place, format!("driver {:?}", driver[*at])));
        let mut lines: Vec<_> = ours.chain(theirs).collect();
        lines.sort_by_key(|(place, _)| *place);
        let text: String = lines.into_iter().map(|(place, line)| format!("{place} {line}\n")).collect();
        Ok(std::fs::write(trace.with_extension(format!("{gpu}.diff")), text)?)
    }

    /// The scene's warnings whose fixes save no load, store or pass on the driver.
    fn fixes_in_vain(&self, gpu: &str, trace: &Path) -> Result<Vec<String>> {
        let report = shell::json(Command::new(&self.tilelint).args(["analyze", "--probe", "--gpu", gpu]).arg(trace))?;
        let warnings = shell::items(&report["findings"]).iter().filter(|finding| finding["severity"] == "warning");
        let rules: BTreeSet<_> = warnings.filter_map(|finding| finding["rule"].as_str()).collect();
        let fixed = self.folder.join(format!("fixed-{gpu}.tlt"));
        let mut faults = Vec::new();
        let cost = |trace: &Path| -> Result<Option<usize>> {
            let jobs = self.on_driver(gpu, trace)?;
            let each = jobs.iter().map(|job| Job::of(job, job)).map(|job| 1 + job.loads.len() + job.stores.len());
            Ok(jobs.iter().all(|job| !job["stores"].is_null()).then(|| each.sum()))
        };
        for rule in rules.into_iter().filter(|rule| RULES_OF_PASSES.contains(rule)) {
            let mut fix = Command::new(&self.tilelint);
            fix.args(["fix", "--gpu", gpu, "--rule", rule, "-o"]).arg(&fixed);
            match rule {
                // Its fix takes an extension that llvmpipe lacks, so it is made unchecked.
                "msaa-blit-resolve" => {
                    fix.arg(self.record_on(gpu, trace)?).env("__EGL_VENDOR_LIBRARY_FILENAMES", "none")
                }
                _ => fix.arg(trace),
            };
            shell::read(&mut fix)?;
            if let (Some(before), Some(after)) = (cost(trace)?, cost(&fixed)?)
                && after >= before
            {
                faults.push(format!(
                    "{gpu}: the fix of {rule} in {trace:?} takes {before} loads, stores and passes to {after}"
                ));
            }
        }
        Ok(faults)
    }
}
