//! Tries the packages of `dist` outside the checkout, the aarch64 ones under qemu.

use crate::dist::{AARCH64, X86_64};
use crate::{setup, shell};
use anyhow::{Result, ensure};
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

pub fn run() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    let local = |program: &str| {
        let mut command = Command::new(folder.join(program));
        command.current_dir(folder);
        command
    };
    for architecture in [X86_64, AARCH64] {
        let (mut tar, top) = (Command::new("tar"), folder.join(architecture.name));
        std::fs::create_dir(&top)?;
        shell::run(tar.args(["--strip-components=1", "-xf"]).arg(architecture.tarball()).arg("-C").arg(&top))?;
        shell::run(Command::new("dpkg-deb").arg("-x").arg(architecture.deb()).arg(&top))?;
    }
    let native = || local("x86_64/bin/tilelint");
    for (package, mut command) in [("tarball", native()), (".deb", local("x86_64/usr/bin/tilelint"))] {
        ensure!(shell::read(command.arg("demo"))?.contains("applied["), "the {package}'s demo applies no fix");
        println!("the x86-64 {package} runs the demo");
    }

    let scenes = shell::compile(SOURCE, folder)?;
    shell::run(setup::tile_driver("cc").args(["-O2", "-g", SOURCE, "-o"]).arg(folder.join("scenes-aarch64")))?;
    // The tile drivers draw nothing, so pictures need llvmpipe.
    let emulated = |draws: bool| {
        let mut command = setup::tile_driver("run");
        command.current_dir(folder).envs(draws.then_some(("LIBGL_ALWAYS_SOFTWARE", "1")));
        command
    };
    let record = |draws: bool, scene: &str, trace: &str| {
        let mut command = emulated(draws);
        command.args(["--preload", "aarch64/lib/libtilelint.so", "./scenes-aarch64", scene, "6"]);
        shell::read(command.env("TILELINT_OUTPUT", trace).envs(draws.then_some(("TILELINT_CHECKSUMS", "1"))))
    };
    for (scene, rule) in SCENES {
        record(false, scene, "mali.tlt")?;
        let report = shell::json(emulated(false).args(["aarch64/usr/bin/tilelint", "analyze", "mali.tlt"]))?;
        ensure!(
            report["renderer"].as_str().is_some_and(|name| name.contains("Mali")),
            "recorded on {}",
            report["renderer"]
        );
        ensure!(report["findings"][0]["rule"] == rule, "{scene} on Mali gets {}", report["findings"]);
        ensure!(
            report["findings"] == shell::json(native().args(["analyze", "mali.tlt"]))?["findings"],
            "the two builds disagree"
        );

        shell::read(
            native().args(["record", "--checksums", "-o", "x86_64.tlt", "--"]).arg(&scenes).args([scene, "6"]),
        )?;
        record(true, scene, "aarch64.tlt")?;
        shell::read(native().args(["replay", "aarch64.tlt", "--verify"]))?;
        shell::read(emulated(true).args(["aarch64/bin/tilelint", "replay", "x86_64.tlt", "--verify"]))?;
        same_pictures(folder, native)?;
        println!("{scene}: recorded on {}; each architecture verifies the other's trace", report["renderer"]);
    }
    Ok(())
}

/// What was recorded on Mali has no pictures of its own, so it is held against the x86-64 recording.
fn same_pictures(folder: &Path, native: impl Fn() -> Command) -> Result<()> {
    for name in ["mali", "x86_64"] {
        shell::read(native().args(["replay", &format!("{name}.tlt"), "--snapshot", &format!("{name}-frames")]))?;
    }
    shell::run(Command::new("diff").args(["-rq", "mali-frames", "x86_64-frames"]).current_dir(folder))
}
