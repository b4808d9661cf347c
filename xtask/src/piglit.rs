//! Piglit's GLES tests under the shim: each that passes alone must pass recorded, and replay exactly.

use crate::shell;
use anyhow::{Context, Result, ensure};
use std::path::Path;
use std::process::Command;

/// In a quick run, one test in so many.
const QUICK_STRIDE: usize = 8;

pub fn run(is_quick: bool) -> Result<()> {
    let tilelint = shell::tilelint()?;
    let listed = shell::read(&mut Command::new(shell::root().join("tools/piglit-gles")))
        .context("piglit is missing; `cargo xtask setup` installs it")?;
    let tests: Vec<_> = listed.lines().step_by(if is_quick { QUICK_STRIDE } else { 1 }).collect();
    let mut alone = 0;
    let mut verified = 0;
    let mut failures = Vec::new();
    for line in &tests {
        let words = shlex::split(line).context("a command line of piglit does not parse")?;
        let folder = tempfile::tempdir()?;
        let passes = |prefix: &[&str]| -> Result<bool> {
            let piglit = Path::new(&words[0]).ancestors().nth(2).context("piglit has no folder")?;
            let mut command = Command::new("timeout");
            command
                .arg("120")
                .args(prefix)
                .args(&words)
                .current_dir(folder.path())
                .env("PIGLIT_PLATFORM", "surfaceless_egl")
                .env("PIGLIT_SOURCE_DIR", piglit);
            Ok(String::from_utf8_lossy(&command.output()?.stdout)
                .trim_end()
                .ends_with(r#"PIGLIT: {"result": "pass" }"#))
        };
        if !passes(&[])? {
            continue;
        }
        alone += 1;
        if !passes(&[&tilelint.to_string_lossy(), "record", "--checksums", "-o", "t.tlt", "--"])? {
            failures.push(format!("fails under the shim: {line}"));
        } else if folder.path().join("t.tlt").exists() {
            let ask = |args: &[&str]| shell::json(Command::new(&tilelint).args(args).current_dir(folder.path()));
            // Some tests draw nothing.
            let replay = |info: serde_json::Value| match info["checksums"] == true {
                true => ask(&["replay", "--verify", "t.tlt"]),
                false => ask(&["replay", "t.tlt"]),
            };
            match ask(&["analyze", "t.tlt"]).and_then(|_| ask(&["info", "t.tlt"])).and_then(replay) {
                Ok(replayed) => verified += replayed["verified"].as_u64().unwrap_or(0),
                Err(error) => failures.push(format!("{line}: {error}")),
            }
        } else {
            println!("passes, and uses no GLES 2 or 3 context: {line}");
        }
    }
    println!(
        "piglit: {alone} of {} pass alone; {} of those also pass under the shim and replay exactly ({verified} read-backs)",
        tests.len(),
        alone - failures.len()
    );
    ensure!(alone > 0, "no test of piglit passes even alone; is Mesa's EGL installed?");
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(())
}
