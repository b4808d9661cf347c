//! tilelint beside apitrace and the bare program. Runs are interleaved, and the figures are ratios of medians.

use crate::shell::{Cost, cost};
use crate::{apps, setup, shell};
use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::process::Command;

struct Bench {
    tilelint: String,
    shim: String,
    folder: PathBuf,
    rounds: usize,
    scenes: String,
    loads: String,
    game: String,
}

fn row(what: &str, ours: f64, theirs: Option<f64>, goal: &str) {
    println!("| {what} | {ours:.2} | {} | {goal} |", theirs.map_or(String::new(), |theirs| format!("{theirs:.2}")));
}

const APITRACE: [&str; 6] = ["apitrace", "trace", "--api", "egl", "-o", "a.trace"];
const RETRACE: [&str; 6] = ["env", "WAFFLE_PLATFORM=surfaceless_egl", "eglretrace", "--headless", "-b", "a.trace"];
const NO_PIXELS: [&str; 3] = ["env", "GALLIUM_NOOP=1", "SCENES_FLUSH=1"];

pub fn run(only: Option<&str>, rounds: usize) -> Result<()> {
    setup::install_packages(&["apitrace"])?;
    let folder = shell::scratch("bench")?;
    let text = |path: PathBuf| path.to_string_lossy().into_owned();
    let scenes = text(shell::compile("tests/scenes/scenes.c", &folder)?);
    let loads = text(shell::compile("tests/programs/loads.c", &folder)?);
    let game = text(shell::compile("tests/scenes/game.c", &folder)?);
    let tilelint = shell::tilelint()?;
    let shim = text(tilelint.with_file_name("deps").join("libtilelint.so"));
    let bench = Bench { tilelint: text(tilelint), shim, folder, rounds, scenes, loads, game };
    println!("| Figure | tilelint | apitrace | Goal |\n|---|---|---|---|");
    type Part = fn(&Bench) -> Result<()>;
    let parts: [(&str, Part); 8] = [
        ("game", Bench::game),
        ("late", Bench::late),
        ("calls", Bench::calls),
        ("glmark2", Bench::glmark2),
        ("uploads", Bench::uploads),
        ("maps", Bench::maps),
        ("threads", Bench::threads),
        ("growth", Bench::growth),
    ];
    ensure!(
        only.is_none_or(|only| parts.iter().any(|(name, _)| *name == only)),
        "the parts are {:?}",
        parts.map(|(name, _)| name)
    );
    parts.iter().filter(|(name, _)| only.is_none_or(|only| only == *name)).try_for_each(|(_, part)| part(&bench))
}

impl Bench {
    fn command(&self, words: &[&str]) -> Command {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(&self.folder);
        command
    }

    /// The median cost of each command, over interleaved runs.
    fn race<const N: usize>(&self, commands: [&[&str]; N]) -> Result<[Cost; N]> {
        let mut runs = [(); N].map(|()| Vec::new());
        for round in 0..self.rounds {
            for at in (0..N).map(|n| (n + round) % N) {
                runs[at].push(cost(&mut self.command(commands[at]))?);
            }
        }
        Ok(runs.map(|runs| {
            let median = |part: fn(&Cost) -> f64| {
                let mut values: Vec<_> = runs.iter().map(part).collect();
                values.sort_by(f64::total_cmp);
                values[values.len() / 2]
            };
            Cost {
                wall: median(|cost| cost.wall),
                cpu: median(|cost| cost.cpu),
                megabytes: median(|cost| cost.megabytes),
            }
        }))
    }

    fn recorded<'a>(&'a self, trace: &'a str, program: &[&'a str]) -> Vec<&'a str> {
        [&[&self.tilelint, "record", "-o", trace, "--"], program].concat()
    }

    fn megabytes(&self, file: &str) -> Result<f64> {
        Ok(std::fs::metadata(self.folder.join(file))?.len() as f64 / 1e6)
    }

    /// With no rasterizer, so that only the cost of the calls is timed. That driver's memory grows with each frame.
    fn play<'a>(&'a self, frames: &'a str) -> Vec<&'a str> {
        [&NO_PIXELS[..], &[&self.game, "play", frames]].concat()
    }

    fn game(&self) -> Result<()> {
        let program = self.play("1000");
        let preload = format!("LD_PRELOAD={}", self.shim);
        let live = [&["env", &preload, "TILELINT_OUTPUT=live.tlt"], &program[..]].concat();
        let [bare, ours, live, theirs] =
            self.race([&program, &self.recorded("t.tlt", &program), &live, &[&APITRACE[..], &program].concat()])?;
        row("The game, 1.5 million draws: bare, seconds", bare.wall, None, "");
        row("Recording it, wall time over bare", ours.wall / bare.wall, Some(theirs.wall / bare.wall), "1.3");
        row("The bare preload with live findings, wall time over bare", live.wall / bare.wall, None, "1.5");
        row("Its trace, MB", self.megabytes("t.tlt")?, Some(self.megabytes("a.trace")?), "");
        let replay = [&NO_PIXELS[..], &[&self.tilelint, "replay", "t.tlt"]].concat();
        let [bare, ours, theirs] = self.race([&program, &replay, &[&NO_PIXELS[..], &RETRACE].concat()])?;
        row("Replay, wall time over bare", ours.wall / bare.wall, Some(theirs.wall / bare.wall), "1.3");
        self.analysis()
    }

    fn analysis(&self) -> Result<()> {
        let [ours, theirs] = self.race([&[&self.tilelint, "analyze", "t.tlt"], &["apitrace", "info", "a.trace"]])?;
        row("Analysis with all rules, time over `apitrace info`", ours.wall / theirs.wall, Some(1.0), "0.2");
        row("Analysis, MB of memory", ours.megabytes, None, "200");
        Ok(())
    }

    fn calls(&self) -> Result<()> {
        let program = [&self.scenes, "many-calls", "1000"];
        let [bare, ours, theirs] =
            self.race([&program, &self.recorded("t.tlt", &program), &[&APITRACE[..], &program].concat()])?;
        row("10 million calls: bare, seconds", bare.wall, None, "");
        row("Recording them, wall time over bare", ours.wall / bare.wall, Some(theirs.wall / bare.wall), "1.5");
        row("Recording them, CPU time over bare", ours.cpu / bare.cpu, Some(theirs.cpu / bare.cpu), "2.5");
        row(
            "Recording them, MB of memory added",
            ours.megabytes - bare.megabytes,
            Some(theirs.megabytes - bare.megabytes),
            "64",
        );
        row("Their trace, MB", self.megabytes("t.tlt")?, Some(self.megabytes("a.trace")?), "5");
        let [bare, ours, theirs] = self.race([&program, &[&self.tilelint, "replay", "t.tlt"], &RETRACE])?;
        row("Replay, wall time over bare", ours.wall / bare.wall, Some(theirs.wall / bare.wall), "1.3");
        row(
            "Replay, MB of memory over bare",
            ours.megabytes - bare.megabytes,
            Some(theirs.megabytes - bare.megabytes),
            "200",
        );
        self.analysis()
    }

    fn late(&self) -> Result<()> {
        let late = |range, trace, frames| {
            [&[&self.tilelint, "record", "--frames", range, "-o", trace, "--"], &self.play(frames)[..]].concat()
        };
        let [bare_early, bare_late, early, waiting, recording] = self.race([
            &self.play("110"),
            &self.play("5010"),
            &late("100..110", "early.tlt", "110"),
            &late("5000..5010", "late.tlt", "5010"),
            &self.recorded("t.tlt", &self.play("5010")),
        ])?;
        let sizes = self.megabytes("late.tlt")? / self.megabytes("early.tlt")?;
        row("The game: ten frames from frame 5,000, size over ten from frame 100", sizes, None, "1.2");
        row("Waiting for frame 100, MB of memory added", early.megabytes - bare_early.megabytes, None, "");
        row("Waiting for frame 5,000, MB of memory added", waiting.megabytes - bare_late.megabytes, None, "");
        row("Waiting for them, wall time over recording all", waiting.wall / recording.wall, None, "1");
        // With real pixels to wait for and to read.
        let said = self.command(&late("20..21", "t.tlt", "21")[..7]).args([&self.game, "play", "21"]).output()?.stderr;
        let said = String::from_utf8_lossy(&said);
        let hitch = said.split_once("the start took ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
        row("The hitch at the start, ms", hitch.context("the recording has not started")?, None, "");
        Ok(())
    }

    fn glmark2(&self) -> Result<()> {
        apps::install()?;
        let runner = apps::runner().get_program().to_string_lossy().into_owned();
        let program = [&runner, "glmark2"];
        let recorder = self.recorded("t.tlt", &[]);
        let [bare, ours, theirs] =
            self.race([&program, &[&program[..], &recorder].concat(), &[&program[..], &APITRACE].concat()])?;
        row("glmark2: recording, wall time over bare", ours.wall / bare.wall, Some(theirs.wall / bare.wall), "1.1");
        row("glmark2: trace over apitrace's", self.megabytes("t.tlt")? / self.megabytes("a.trace")?, Some(1.0), "0.4");
        Ok(())
    }

    fn uploads(&self) -> Result<()> {
        let program = [&self.loads, "video", "100"];
        let [bare, ours, theirs] =
            self.race([&program, &self.recorded("t.tlt", &program), &[&APITRACE[..], &program].concat()])?;
        row(
            "A 1280x720 upload each frame: recording, wall time over bare",
            ours.wall / bare.wall,
            Some(theirs.wall / bare.wall),
            "",
        );
        row("The same: trace over apitrace's", self.megabytes("t.tlt")? / self.megabytes("a.trace")?, Some(1.0), "0.1");
        Ok(())
    }

    fn maps(&self) -> Result<()> {
        let [small, large] =
            ["small-map", "large-map"].map(|scene| self.recorded("t.tlt", &[&self.loads, scene, "200"]));
        let [bare, small, large] = self.race([&[&self.loads, "large-map", "200"], &small, &large])?;
        row(
            "A 64 MB persistent map, 500 draws a frame: recording, wall time over bare",
            large.wall / bare.wall,
            None,
            "",
        );
        row("The same, over that with a 1 MB map", large.wall / small.wall, None, "1");
        Ok(())
    }

    fn threads(&self) -> Result<()> {
        let [one, four] = ["one-thread", "four-threads"].map(|scene| [&self.loads, scene, "1"]);
        let [one_bare, one_ours, four_bare, four_ours] =
            self.race([&one, &self.recorded("t.tlt", &one), &four, &self.recorded("t.tlt", &four)])?;
        row(
            "Four threads at once: CPU time added to a call, over that with one thread",
            (four_ours.cpu - four_bare.cpu) / (one_ours.cpu - one_bare.cpu),
            None,
            "1",
        );
        Ok(())
    }

    fn growth(&self) -> Result<()> {
        let [short, long] = [("short.tlt", "1000"), ("long.tlt", "10000")]
            .map(|(trace, frames)| self.recorded(trace, &self.play(frames)));
        let bare = self.race([&self.play("1000"), &self.play("10000")])?.map(|cost| cost.megabytes);
        let mut costs = vec![("recording", self.race([&short, &long])?, bare)];
        for (command, drivers_own) in [("analyze", [0.0; 2]), ("replay", bare)] {
            let [short, long] =
                ["short.tlt", "long.tlt"].map(|trace| [&NO_PIXELS[..], &[&self.tilelint, command, trace]].concat());
            costs.push((command, self.race([&short, &long])?, drivers_own));
        }
        for (what, [short, long], drivers_own) in costs {
            row(&format!("Ten times the frames: {what}, time"), long.wall / short.wall, None, "11");
            row(&format!("1,000 frames: {what}, MB of our own"), short.megabytes - drivers_own[0], None, "");
            row(&format!("10,000 frames: {what}, MB of our own"), long.megabytes - drivers_own[1], None, "");
        }
        Ok(())
    }
}
