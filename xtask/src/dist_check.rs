//! Tries the packages of `dist` outside the checkout, those for Arm under qemu.

use crate::setup::Arm;
use crate::{dist, shell};
use anyhow::{Result, ensure};
use serde_json::Value;
use std::path::Path;
use std::process::Command;

const SOURCE: &str = "tests/scenes/scenes.c";
/// With depth, maps, uploads, queries and read-backs; and the rule that each is to get.
const SCENES: [(&str, &str); 5] = [
    ("depth-stored", "missing-invalidate"),
    ("map-sync", "map-stall"),
    ("texture-update", "texture-ghost"),
    ("query-early", "query-stall"),
    ("read-pixels", "readpixels-stall"),
];
const DRIVERS: [&str; 3] = ["panfrost", "v3d", "freedreno"];
/// What depends on the width of a pointer: lists of them, client memory, maps, attributes of EGL.
const PROGRAMS: [(&str, &[&str]); 2] = [
    ("tests/programs/memory.c", &["client-arrays", "multi-draw", "strings", "coherent-draws"]),
    ("tests/programs/objects.c", &["own-image", "moving-context"]),
];

pub fn run() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    let local = |program: &str| {
        let mut command = Command::new(folder.join(program));
        command.current_dir(folder);
        command
    };
    for architecture in dist::ALL {
        let mut tar = Command::new("tar");
        let top = folder.join(architecture.name);
        std::fs::create_dir(&top)?;
        shell::run(tar.args(["--strip-components=1", "-xf"]).arg(architecture.tarball()).arg("-C").arg(&top))?;
        shell::run(Command::new("dpkg-deb").arg("-x").arg(architecture.deb()).arg(&top))?;
    }
    let native = || local("x86_64/bin/tilelint");
    for (package, mut command) in [("tarball", native()), (".deb", local("x86_64/usr/bin/tilelint"))] {
        ensure!(shell::read(command.arg("demo"))?.contains("applied["), "the {package}'s demo applies no fix");
        println!("the x86-64 {package} runs the demo");
    }

    for (name, arm) in dist::ALL.iter().filter_map(|each| Some((each.name, each.emulated?))) {
        let board = Board { name, arm, folder };
        board.check_scenes(&native)?;
        board.check_gbm()?;
        board.check_reported(&native)?;
        board.check_programs(&native)?;
    }
    Ok(())
}

struct Board<'a> {
    /// Of its architecture, and of the folder that has its packages.
    name: &'a str,
    arm: Arm,
    folder: &'a Path,
}

impl Board<'_> {
    /// The tile drivers draw nothing, so `None` is llvmpipe, for pictures.
    fn run(&self, gpu: Option<&str>) -> Command {
        let mut command = self.arm.tile_driver("run");
        command.current_dir(self.folder).args(["--gpu", gpu.unwrap_or("panfrost")]);
        command.envs(gpu.is_none().then_some(("LIBGL_ALWAYS_SOFTWARE", "1")));
        command
    }

    fn tilelint(&self, gpu: Option<&str>) -> Command {
        let mut command = self.run(gpu);
        command.arg(format!("{}/usr/bin/tilelint", self.name));
        command
    }

    /// Builds a program for it as `./emulated`, and gives the one for this machine.
    fn compile(&self, source: &str) -> Result<std::path::PathBuf> {
        let flags = ["-O2", "-g", "-funwind-tables", "-fno-optimize-sibling-calls", "-pthread", source, "-o"];
        shell::run(self.arm.tile_driver("cc").args(flags).arg(self.folder.join("emulated")))?;
        shell::compile(source, self.folder)
    }

    fn record(&self, gpu: Option<&str>, scene: &str, trace: &str) -> Result<()> {
        let mut command = self.run(gpu);
        command.args(["--preload", &format!("{}/lib/libtilelint.so", self.name), "./emulated", scene, "6"]);
        shell::read(command.env("TILELINT_OUTPUT", trace).envs(gpu.is_none().then_some(("TILELINT_CHECKSUMS", "1"))))
            .map(drop)
    }

    fn record_both(&self, native: &dyn Fn() -> Command, program: &Path, scene: &str) -> Result<()> {
        shell::read(
            native().args(["record", "--checksums", "-o", "x86_64.tlt", "--"]).arg(program).args([scene, "6"]),
        )?;
        self.record(None, scene, "arm.tlt")
    }

    fn check_scenes(&self, native: &dyn Fn() -> Command) -> Result<()> {
        let scenes = self.compile(SOURCE)?;
        for ((scene, rule), gpu) in SCENES.into_iter().zip(DRIVERS.into_iter().cycle()) {
            self.record(Some(gpu), scene, "tile.tlt")?;
            let report = shell::json(self.tilelint(Some(gpu)).args(["analyze", "tile.tlt"]))?;
            let first = &report["findings"][0];
            ensure!(report["gpu"] == gpu, "recorded on {}", report["renderer"]);
            ensure!(
                first["rule"] == rule && !first["source"].is_null(),
                "{scene} on {gpu} gets {}",
                report["findings"]
            );
            ensure!(
                report["findings"] == shell::json(native().args(["analyze", "tile.tlt"]))?["findings"],
                "the two builds disagree"
            );
            self.record_both(native, &scenes, scene)?;
            shell::read(native().args(["replay", "arm.tlt", "--verify"]))?;
            shell::read(self.tilelint(None).args(["replay", "x86_64.tlt", "--verify"]))?;
            // What was recorded on a tile driver has no pictures of its own.
            same_pictures(self.folder, native, "tile")?;
            println!("{}: {scene} is recorded on {}, and traces verify both ways", self.name, report["renderer"]);
        }
        Ok(())
    }

    /// GBM has no pbuffers.
    fn check_gbm(&self) -> Result<()> {
        let stand_in = self.folder.join("shared_buffers.so");
        shell::run(
            self.arm.tile_driver("cc").args(["-shared", "-fPIC", "tools/shared_buffers.c", "-o"]).arg(&stand_in),
        )?;
        let replay = ["replay", "--display", "gbm", "x86_64.tlt"];
        let refusal = String::from_utf8(self.tilelint(Some("v3d")).args(replay).output()?.stderr)?;
        ensure!(refusal.contains("GBM cannot make a buffer"), "{refusal}");
        for gpu in DRIVERS {
            let mut command = self.run(Some(gpu));
            command.arg("--preload").arg(&stand_in).arg(format!("{}/usr/bin/tilelint", self.name));
            let replayed = shell::json(command.args(replay))?;
            ensure!(replayed["frames"] == 6, "{replayed}");
        }
        println!("{}: the three drivers replay on GBM", self.name);
        Ok(())
    }

    /// `measure` counts on llvmpipe, and listens to the tile driver.
    fn check_reported(&self, native: &dyn Fn() -> Command) -> Result<()> {
        self.record(Some("panfrost"), "texture-update", "tile.tlt")?;
        let counted = shell::json(native().args(["measure", "tile.tlt"]))?;
        for gpu in DRIVERS {
            let report = shell::json(self.tilelint(Some(gpu)).args(["measure", "tile.tlt"]))?;
            let reported = &report["reported"];
            let has = |list: &str, wanted: &dyn Fn(&Value) -> bool| shell::items(&reported[list]).iter().any(wanted);
            ensure!(report["frames"] == counted["frames"], "{} is counted as {}", counted["frames"], report["frames"]);
            ensure!(has("shaders", &|shader| shader["stage"] == "fragment" && shader["runs"] != 0.0), "{reported}");
            let is_whole =
                reported["cycles_per_pixel"].as_f64() > Some(0.0) && has("messages", &|said| !said["source"].is_null());
            ensure!(gpu != "panfrost" || is_whole, "{reported}");
            println!("{}: {} reports on its shaders", self.name, reported["renderer"]);
        }
        Ok(())
    }

    fn check_programs(&self, native: &dyn Fn() -> Command) -> Result<()> {
        for (source, scenes) in PROGRAMS {
            let program = self.compile(source)?;
            // Two llvmpipes round these scenes' gradients differently, so each replays both recordings.
            for scene in scenes {
                self.record_both(native, &program, scene)?;
                shell::read(self.tilelint(None).args(["replay", "arm.tlt", "--verify"]))?;
                same_pictures(self.folder, native, "arm")?;
                same_pictures(self.folder, &|| self.tilelint(None), "arm")?;
            }
            println!("{}: {} replay alike both ways", self.name, scenes.join(", "));
        }
        Ok(())
    }
}

/// Holds a trace against the x86-64 recording.
fn same_pictures(folder: &Path, tilelint: &dyn Fn() -> Command, trace: &str) -> Result<()> {
    for (name, frames) in [(trace, "frames"), ("x86_64", "x86_64-frames")] {
        shell::read(tilelint().args(["replay", &format!("{name}.tlt"), "--snapshot", frames]))?;
    }
    shell::run(Command::new("diff").args(["-rq", "frames", "x86_64-frames"]).current_dir(folder))
}
