//! The third-party programs of tools/apps: each is recorded, verified, and perhaps fixed and timed.

use crate::{setup, shell};
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn runner() -> Command {
    Command::new(shell::root().join("tools/apps/run"))
}

pub fn install() -> Result<()> {
    setup::install_packages(&shell::read(runner().arg("--packages"))?.split_whitespace().collect::<Vec<_>>())?;
    shell::read(runner().arg("--engines")).map(drop)
}

/// Records one with checksums, into `folder`.
pub fn record(tilelint: &Path, name: &str, folder: &Path) -> Result<PathBuf> {
    let trace = folder.join(name).with_extension("tlt");
    let prefix: [&OsStr; 6] =
        [tilelint.as_ref(), "record".as_ref(), "--checksums".as_ref(), "-o".as_ref(), trace.as_ref(), "--".as_ref()];
    shell::read(runner().arg(name).args(prefix)).map(|_| trace)
}

/// With `compare`, prints the table of docs/results.md.
pub fn run(compare: bool) -> Result<()> {
    install()?;
    let tilelint = shell::tilelint()?;
    let folder = shell::scratch("apps")?;
    if compare {
        println!(
            "| Program | Frames | Fixes applied | Traffic a frame (model) | Predicted, B over A (95%) | Verdict | Seconds (plain replays) |\n|---|---|---|---|---|---|---|"
        );
    }
    for name in shell::read(&mut runner())?.split_whitespace() {
        let trace = record(&tilelint, name, &folder)?;
        // A compositor with no screen neither presents nor reads back.
        let commands = &shell::json(Command::new(&tilelint).arg("info").arg(&trace))?["commands"];
        let is_output = |command: &String| command.starts_with("eglSwapBuffers") || command.starts_with("glReadPixels");
        let counts = commands.as_object().into_iter().flatten();
        let outputs: u64 = counts.filter(|(name, _)| is_output(name)).filter_map(|(_, count)| count.as_u64()).sum();
        let shows = outputs > 0;
        let replayed =
            shell::json(Command::new(&tilelint).arg("replay").args(shows.then_some("--verify")).arg(&trace))?;
        ensure!(replayed["frames"] != 0 && replayed["different"] == 0, "{name}: {replayed}");
        // A frame that ends with no output has nothing to verify.
        let due = replayed["frames"].as_u64().map(|frames| frames.min(outputs));
        ensure!(replayed["verified"].as_u64() >= due, "{name}: {replayed}");
        if !compare || !shows {
            println!(
                "{name}: {} frames replay, and {} outputs are identical",
                replayed["frames"], replayed["verified"]
            );
            continue;
        }
        let (_, replay_seconds) = timed(Command::new(&tilelint).arg("replay").arg(&trace))?;
        let (report, seconds) = timed(Command::new(&tilelint).arg("compare").arg(&trace))?;
        ensure!(report["pixels"] == "identical", "{name}: {report}");
        std::fs::write(trace.with_extension("json"), report.to_string())?;
        println!(
            "| {name} | {} | {} | {seconds:.0} ({:.0}) |",
            replayed["frames"],
            row(&report),
            seconds / replay_seconds
        );
    }
    Ok(())
}

/// Ten frames from the middle of each program and each scene, trimmed and recorded late.
pub fn late() -> Result<()> {
    install()?;
    shell::run(shell::cargo().args(["test", "--release", "--test", "end-to-end", "--", "--ignored", "late::"]))
}

/// Leaves each program's page, with its heat maps.
pub fn measure() -> Result<()> {
    const GOAL: f64 = 20.0;
    install()?;
    let tilelint = shell::tilelint()?;
    let folder = shell::scratch("apps")?;
    for name in shell::read(&mut runner())?.split_whitespace() {
        let trace = record(&tilelint, name, &folder)?;
        let (report, seconds) = timed(Command::new(&tilelint).arg("measure").arg(&trace))?;
        let frames = shell::items(&report["frames"]);
        let last = frames.last().with_context(|| format!("{name} has no frame that draws"))?;
        let (_, replay_seconds) =
            timed(Command::new(&tilelint).args(["replay", "--frames", &format!("..={}", last["frame"])]).arg(&trace))?;
        let page = trace.with_extension("html");
        shell::read(Command::new(&tilelint).args(["measure", "--format=html", "-o"]).args([&page, &trace]))?;
        println!("{name}: {:.1} plain replays; {}", seconds / replay_seconds, page.display());
        ensure!(seconds < GOAL * replay_seconds, "that is over {GOAL}");
        ensure!(frames.iter().all(|frame| shell::items(&frame["unmeasured"]).is_empty()), "{name}: {frames:?}");
    }
    Ok(())
}

fn timed(command: &mut Command) -> Result<(Value, f64)> {
    let start = std::time::Instant::now();
    Ok((shell::json(command)?, start.elapsed().as_secs_f64()))
}

fn row(report: &Value) -> String {
    let applied = shell::items(&report["fixes"]).iter().filter(|fix| fix["status"] == "applied");
    let rules: Vec<_> = applied.filter_map(|fix| Some(format!("`{}`", fix["rule"].as_str()?))).collect();
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let [before, after] = [0, 1].map(|side| number(&report["modelled"]["bytes"][side]) / 1e6);
    let [ratio, low, high] = ["ratio", "low", "high"].map(|name| number(&report["predicted"][name]));
    let rules = if rules.is_empty() { "none".into() } else { rules.join(", ") };
    let verdict = report["predicted"]["verdict"].as_str().unwrap_or("untimed");
    format!("{rules} | {before:.2} to {after:.2} MB | {ratio:.3} ({low:.3} to {high:.3}) | {verdict}")
}
