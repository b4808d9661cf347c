//! Checks the `panfrost` profile against Mesa's real Mali driver, pass by pass.
//!
//! Each program is recorded here. Our replayer, built for aarch64, runs the trace on the driver under
//! qemu, and the fragment jobs that the driver submits are decoded (tools/tile-driver).

use crate::{apps, setup, shell};
use anyhow::{Result, ensure};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::Command;

const RANDOM_SEEDS: u32 = 200;
/// A driver submits the passes that are open at a flush in an order of its own.
const REORDER_WINDOW: usize = 8;

/// Scenes whose fix must show on the driver, with the loads, stores and passes that it saves in a frame.
const FIXED: [(&str, [i64; 3]); 5] = [
    ("depth-stored", [0, 1, 0]),
    ("invalidate-late", [0, 1, 0]),
    ("no-clear", [1, 0, 0]),
    ("masked-clear", [1, 0, 0]),
    ("flush-mid-pass", [1, 1, 1]),
];

/// A pass as the driver's job shows it: one flag for all colour loads, and one for depth and stencil.
#[derive(Clone, Debug, PartialEq)]
struct Job {
    size: [u64; 3],
    loads: Vec<String>,
    stores: Vec<String>,
}

impl Job {
    fn of(pass: &Value) -> Job {
        let names = |field: &str| {
            let name = |name: &str| match name {
                "depth" | "stencil" => "depth-stencil".to_owned(),
                color if field == "loads" && color.starts_with("color") => "color".to_owned(),
                other => other.to_owned(),
            };
            let mut names: Vec<_> = shell::items(&pass[field]).iter().filter_map(Value::as_str).map(name).collect();
            names.dedup();
            names
        };
        Job {
            size: ["width", "height", "samples"].map(|field| pass[field].as_u64().unwrap_or(0)),
            loads: names("loads"),
            stores: names("stores"),
        }
    }
}

struct Checker {
    tilelint: PathBuf,
    arm_tilelint: PathBuf,
    folder: PathBuf,
    disagreements: usize,
}

pub fn run(only: Option<&str>) -> Result<()> {
    let tilelint = shell::tilelint()?;
    setup::tile_driver_home()?;
    shell::run(setup::tile_driver("cargo").args(["build", "--release", "--locked", "--package", "tilelint"]))?;
    let arm_tilelint = shell::target().join("aarch64-unknown-linux-gnu/release/tilelint");
    let mut checker = Checker { tilelint, arm_tilelint, folder: shell::scratch("model")?, disagreements: 0 };
    let wants = |part: &str| only.is_none_or(|only| only == part);
    println!(
        "| Programs | Passes in the model | Agree | Of those, in another order | Only the driver has |\n|---|---|---|---|---|"
    );
    let scenes = shell::compile("tests/scenes/scenes.c", &checker.folder)?;
    if wants("scenes") {
        let names = shell::read(&mut Command::new(&scenes))?;
        let traces: Result<Vec<_>> = names.lines().map(|name| checker.record(name, &scenes, &[name, "6"])).collect();
        checker.check("the scenes", &traces?)?;
    }
    if wants("random") {
        let random = shell::compile("tests/programs/random.c", &checker.folder)?;
        let trace = checker.record("random", &random, &["0", &RANDOM_SEEDS.to_string(), "3", "passes"])?;
        checker.check(&format!("{RANDOM_SEEDS} random sequences"), &[trace])?;
    }
    for name in ["glmark2", "love", "mpv", "quick3d"].into_iter().filter(|name| wants(name)) {
        apps::install()?;
        checker.check(name, &[apps::record(&checker.tilelint, name, &checker.folder)?])?;
    }
    if wants("fixes") {
        FIXED.iter().try_for_each(|(name, saved)| checker.check_fix(&scenes, name, *saved))?;
    }
    ensure!(
        checker.disagreements == 0,
        "{} passes disagree; the .diff files in {:?} show each",
        checker.disagreements,
        checker.folder
    );
    Ok(())
}

impl Checker {
    fn record(&self, name: &str, program: &Path, args: &[&str]) -> Result<PathBuf> {
        let trace = self.folder.join(name).with_extension("tlt");
        shell::read(Command::new(&self.tilelint).args(["record", "-o"]).arg(&trace).arg(program).args(args))
            .map(|_| trace)
    }

    fn on_driver(&self, trace: &Path) -> Result<Vec<Job>> {
        let jobs = shell::read(setup::tile_driver("passes").arg(&self.arm_tilelint).arg("replay").arg(trace))?;
        std::fs::write(trace.with_extension("driver"), &jobs)?;
        jobs.lines().map(|line| Ok(Job::of(&serde_json::from_str(line)?))).collect()
    }

    fn check(&mut self, title: &str, traces: &[PathBuf]) -> Result<()> {
        let (mut passes, mut agreeing, mut reordered, mut extra) = (0, 0, 0, 0);
        for trace in traces {
            let listed = shell::json(Command::new(&self.tilelint).args(["passes", "--gpu", "panfrost"]).arg(trace))?;
            let listed = shell::items(&listed["passes"]);
            let (model, driver): (Vec<_>, _) = (listed.iter().map(Job::of).collect(), self.on_driver(trace)?);
            let (mut only_model, mut only_driver) = unmatched(&model, &driver);
            let apart = only_model.len();
            only_model.retain(|(at, place)| {
                let is_twin = |(other, other_place): &(usize, usize)| {
                    driver[*other] == model[*at] && place.abs_diff(*other_place) <= REORDER_WINDOW
                };
                only_driver.iter().position(is_twin).map(|twin| only_driver.remove(twin)).is_none()
            });
            (passes, agreeing) = (passes + model.len(), agreeing + model.len() - only_model.len());
            (reordered, extra) = (reordered + apart - only_model.len(), extra + only_driver.len());
            let model_lines =
                only_model.iter().map(|(at, place)| (*place, format!("model  {:?} {}\n", model[*at], listed[*at])));
            let mut lines: Vec<_> = model_lines
                .chain(only_driver.iter().map(|(at, place)| (*place, format!("driver {:?}\n", driver[*at]))))
                .collect();
            lines.sort_by_key(|(place, _)| *place);
            std::fs::write(
                trace.with_extension("diff"),
                lines.into_iter().map(|(place, line)| format!("{place} {line}")).collect::<String>(),
            )?;
        }
        self.disagreements += passes - agreeing;
        println!("| {title} | {passes} | {agreeing} | {reordered} | {extra} |");
        Ok(())
    }

    fn check_fix(&self, scenes: &Path, name: &str, saved: [i64; 3]) -> Result<()> {
        const FRAMES: i64 = 8;
        let (trace, fixed) = (self.record(name, scenes, &[name, &FRAMES.to_string()])?, self.folder.join("fixed.tlt"));
        shell::read(Command::new(&self.tilelint).arg("fix").arg(&trace).arg("-o").arg(&fixed))?;
        let count = |jobs: Vec<Job>| {
            [jobs.iter().map(|job| job.loads.len()).sum(), jobs.iter().map(|job| job.stores.len()).sum(), jobs.len()]
                .map(|count| count as i64)
        };
        let (before, after) = (count(self.on_driver(&trace)?), count(self.on_driver(&fixed)?));
        println!("{name}, {FRAMES} frames on the driver: loads, stores and passes go from {before:?} to {after:?}");
        // The first frame has nothing to load.
        let is_as_said =
            (0..3).all(|n| (saved[n] * (FRAMES - 1)..=saved[n] * FRAMES).contains(&(before[n] - after[n])));
        ensure!(is_as_said, "the fix of {name} should save {saved:?} in each frame");
        Ok(())
    }
}

/// A job's position in its list, and how many common jobs come before it.
type Place = (usize, usize);

/// The jobs of each list that are outside their longest common subsequence.
fn unmatched(a: &[Job], b: &[Job]) -> (Vec<Place>, Vec<Place>) {
    let mut longest = vec![vec![0u32; b.len() + 1]; a.len() + 1];
    for (i, j) in (0..a.len()).rev().flat_map(|i| (0..b.len()).rev().map(move |j| (i, j))) {
        longest[i][j] = if a[i] == b[j] { longest[i + 1][j + 1] + 1 } else { longest[i + 1][j].max(longest[i][j + 1]) };
    }
    let (mut i, mut j, mut only) = (0, 0, (Vec::new(), Vec::new()));
    while i < a.len() || j < b.len() {
        let common = i - only.0.len();
        if i < a.len() && j < b.len() && a[i] == b[j] {
            (i, j) = (i + 1, j + 1);
        } else if j == b.len() || (i < a.len() && longest[i + 1][j] > longest[i][j + 1]) {
            only.0.push((i, common));
            i += 1;
        } else {
            only.1.push((j, common));
            j += 1;
        }
    }
    only
}
