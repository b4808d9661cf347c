//! What `compare` predicts, beside what mending the source gives.

use crate::shell;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::path::Path;
use std::process::Command;

const SCENES: [&str; 6] =
    ["finish", "unread-gpu-bound", "unread-cpu-bound", "work-on-both-sides", "read-back", "query-back"];
const FRAMES: &str = "50";
/// Many short runs beat the machine's drift better than a few long ones.
const FRAMES_OF_A_RUN: &str = "26";
const TOLERANCE: f64 = 0.05;

/// One core is then the CPU, and another the GPU.
fn command(program: &Path) -> Command {
    let mut command = Command::new(program);
    command.envs([("LP_NUM_THREADS", "1"), ("SCENES_FLUSH", "1")]);
    command
}

/// The mended twin's time over the faulty one's: the median of runs in turn.
fn real_ratio(program: &Path, scene: &str, rounds: usize) -> Result<f64> {
    let time = |is_mended: bool| -> Result<f64> {
        let printed =
            shell::read(command(program).args([scene, FRAMES_OF_A_RUN]).envs(is_mended.then_some(("MENDED", "1"))))?;
        Ok(printed.trim().parse()?)
    };
    let mut ratios = (0..rounds).map(|_| Ok(time(true)? / time(false)?)).collect::<Result<Vec<f64>>>()?;
    ratios.sort_by(f64::total_cmp);
    Ok(ratios[rounds / 2])
}

fn is_right(verdict: &Value, real: f64) -> bool {
    if real < 1.0 - TOLERANCE { verdict == "faster" } else { verdict == "no-difference" || verdict == "inconclusive" }
}

pub fn run(only: Option<&str>, rounds: usize) -> Result<()> {
    ensure!(only.is_none_or(|only| SCENES.contains(&only)), "the scenes are {SCENES:?}");
    let tilelint = shell::tilelint()?;
    let folder = shell::scratch("gains")?;
    let program = shell::compile("tests/scenes/gains.c", &folder)?;
    let trace = folder.join("t.tlt");
    println!(
        "| Scene | Mending the source | `predicted` | Verdict | Limit | The driver alone |\n|---|---|---|---|---|---|"
    );
    let mut wrong = Vec::new();
    for scene in SCENES.into_iter().filter(|scene| only.is_none_or(|only| only == *scene)) {
        let real = real_ratio(&program, scene, rounds)?;
        shell::read(command(&tilelint).args(["record", "-o"]).args([&trace, &program]).args([scene, FRAMES]))?;
        let report = shell::json(command(&tilelint).arg("compare").arg(&trace))?;
        // A what-if is timed alone, and is no part of the report's own times.
        let times = shell::items(&report["fixes"]).iter().find(|fix| fix["status"] == "what-if").unwrap_or(&report);
        let ratio = |field: &str| times[field]["ratio"].as_f64().with_context(|| format!("{scene}: {report}"));
        let (predicted, verdict) = (ratio("predicted")?, &times["predicted"]["verdict"]);
        let [word, limit] = [verdict, &times["predicted"]["limit"][0]].map(|word| word.as_str().unwrap_or_default());
        println!("| {scene} | {real:.2} | {predicted:.2} | {word} | {limit} | {:.2} |", ratio("timing")?);
        wrong.extend(((predicted - real).abs() > TOLERANCE || !is_right(verdict, real)).then_some(scene));
    }
    ensure!(wrong.is_empty(), "the prediction is off for {wrong:?}");
    Ok(())
}
