//! Checks `compare` where the answer is known: its ratio, its interval, and what it takes itself.

use crate::shell;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Part {
    /// 19 layers against 20
    Layers,
    /// Traces against themselves
    Itself,
    /// The memory and the time that large recordings take
    Size,
}

struct Desk {
    tilelint: PathBuf,
    folder: PathBuf,
}

/// Prints a row, and says whether it meets its goal.
fn row(what: &str, figure: String, goal: &str, is_met: bool) -> bool {
    println!("| {what} | {} | {goal} |", if is_met { figure } else { format!("**{figure}**") });
    is_met
}

pub fn run(only: Option<Part>) -> Result<()> {
    let desk = Desk { tilelint: shell::tilelint()?, folder: shell::scratch("timing")? };
    println!("| Figure | Reached | Goal |\n|---|---|---|");
    let mut is_met = true;
    for part in [Part::Layers, Part::Itself, Part::Size].into_iter().filter(|it| only.is_none_or(|only| only == *it)) {
        is_met &= match part {
            Part::Layers => desk.layers()?,
            Part::Itself => desk.itself()?,
            Part::Size => desk.size()?,
        };
    }
    ensure!(is_met, "the figures in bold miss their goals");
    Ok(())
}

/// Keeps a core busy for as long as it lives.
struct Busy(Child);

impl Busy {
    fn new() -> Result<Busy> {
        let mut command = Command::new("sh");
        // SAFETY: `prctl` is safe between fork and exec. It keeps the loop from outliving us.
        unsafe { command.pre_exec(|| Ok(_ = libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL))) };
        Ok(Busy(command.args(["-c", "while :; do :; done"]).spawn()?))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn number(timing: &Value, name: &str) -> Result<f64> {
    timing[name].as_f64().with_context(|| format!("no {name} in {timing}"))
}

impl Desk {
    fn tilelint(&self, args: &[&str]) -> Command {
        let mut command = Command::new(&self.tilelint);
        command.args(args).current_dir(&self.folder);
        command
    }

    /// `scene` is a file of tests/scenes, and its arguments.
    fn record(&self, trace: &str, scene: &[&str], layers: &str) -> Result<()> {
        let program = shell::compile(&format!("tests/scenes/{}", scene[0]), &self.folder)?;
        let mut command = self.tilelint(&["record", "-o", trace, "--"]);
        shell::read(command.arg(program).args(&scene[1..]).envs([("SCENES_FLUSH", "1"), ("LAYERS", layers)])).map(drop)
    }

    /// The pictures may differ, so the exit status is not asked for.
    fn predicted(&self, a: &str, b: &str, budget: &str) -> Result<Value> {
        let output = self.tilelint(&["compare", a, b, "--budget", budget, "--format=json"]).output()?;
        let report: Value = serde_json::from_slice(&output.stdout).with_context(|| format!("{output:?}"))?;
        Ok(report["predicted"].clone())
    }

    fn layers(&self) -> Result<bool> {
        let (mut right, mut ratios) = (0, Vec::new());
        for _ in 0..10 {
            self.record("20.tlt", &["timing.c", "layers", "120"], "20")?;
            self.record("19.tlt", &["timing.c", "layers", "120"], "19")?;
            let predicted = self.predicted("20.tlt", "19.tlt", "20")?;
            let ratio = number(&predicted, "ratio")?;
            right += u32::from(predicted["verdict"] == "faster" && (ratio - 0.95).abs() <= 0.02);
            ratios.push(ratio);
        }
        ratios.sort_by(f64::total_cmp);
        let figure = format!("{right} of 10 ({:.3} to {:.3})", ratios[0], ratios[9]);
        Ok(row("19 layers against 20 is `faster`, and within 0.02 of 0.95", figure, "9", right >= 9))
    }

    fn itself(&self) -> Result<bool> {
        let scenes: [&[&str]; 5] = [
            &["timing.c", "layers", "30"],
            &["timing.c", "video", "30"],
            &["scenes.c", "depth-stored", "100"],
            &["gains.c", "work-on-both-sides", "40"],
            &["game.c", "play", "20"],
        ];
        let traces = scenes.map(|scene| format!("{}.tlt", scene[1]));
        traces.iter().zip(scenes).try_for_each(|(trace, scene)| self.record(trace, scene, "20"))?;
        let check = |what: &str| -> Result<bool> {
            let mut held = 0;
            for trace in traces.iter().cycle().take(40) {
                let predicted = self.predicted(trace, trace, "4")?;
                held += u32::from((number(&predicted, "low")?..=number(&predicted, "high")?).contains(&1.0));
            }
            Ok(row(what, format!("{held} of 40"), "36", held >= 36))
        };
        let idle = check("A trace against itself: the interval holds 1")?;
        let _busy = Busy::new()?;
        Ok(idle & check("The same, with a core kept busy")?)
    }

    fn size(&self) -> Result<bool> {
        const BUDGET: f64 = 20.0;
        let compare =
            |trace: &str| shell::cost(&mut self.tilelint(&["compare", trace, "--budget", &BUDGET.to_string()]));
        self.record("large.tlt", &["timing.c", "video", "300"], "")?;
        let megabytes = compare("large.tlt")?.megabytes;
        let fits = row("300 frames of 720p uploads: memory", format!("{megabytes:.0} MB"), "400 MB", megabytes < 400.0);
        self.record("long.tlt", &["scenes.c", "depth-stored", "5000"], "")?;
        let replay = shell::cost(&mut self.tilelint(&["replay", "long.tlt"]))?.wall;
        let replays = (compare("long.tlt")?.wall - BUDGET).max(0.0) / replay;
        Ok(fits
            & row(
                "5,000 frames: time beyond the budget, in plain replays",
                format!("{replays:.1}"),
                "6",
                replays <= 6.0,
            ))
    }
}
