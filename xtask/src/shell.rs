//! Running other programs, and where things are.

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is in the workspace")
}

pub fn target() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

pub fn cargo() -> Command {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.current_dir(root());
    cargo
}

/// The release build of the command, brought up to date.
pub fn tilelint() -> Result<PathBuf> {
    run(cargo().args(["build", "--release", "--locked", "--bin", "tilelint"]))?;
    Ok(target().join("release/tilelint"))
}

pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

/// The stdout of a command that must succeed.
pub fn read(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(
        output.status.success(),
        "{command:?} ended with {}: {}{}",
        output.status,
        String::from_utf8_lossy(&output.stderr),
        String::from_utf8_lossy(&output.stdout)
    );
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// The document of a tilelint command that must succeed.
pub fn json(command: &mut Command) -> Result<Value> {
    Ok(serde_json::from_str(&read(command.args(["--format", "json"]))?)?)
}

/// What a whole process took, with its children.
#[derive(Clone, Copy)]
pub struct Cost {
    pub wall: f64,
    pub cpu: f64,
    pub megabytes: f64,
}

pub fn cost(command: &mut Command) -> Result<Cost> {
    let start = Instant::now();
    let child = command
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .with_context(|| format!("cannot run {command:?}"))?;
    // SAFETY: the child is ours, and both outputs are plain data.
    let (status, usage) = unsafe {
        let mut status = 0;
        let mut usage = std::mem::zeroed::<libc::rusage>();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        (status, usage)
    };
    ensure!(status == 0, "{command:?} failed");
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 * 1e-6;
    Ok(Cost {
        wall: start.elapsed().as_secs_f64(),
        cpu: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        megabytes: usage.ru_maxrss as f64 / 1e3,
    })
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// A task's own folder under the target folder, which is kept for a look afterwards.
pub fn scratch(task: &str) -> Result<PathBuf> {
    let folder = target().join("xtask").join(task);
    std::fs::create_dir_all(&folder)?;
    Ok(folder)
}

/// Builds one of the project's C programs into `folder`.
pub fn compile(source: &str, folder: &Path) -> Result<PathBuf> {
    compile_with(source, folder, &[])
}

pub fn compile_with(source: &str, folder: &Path, flags: &[&str]) -> Result<PathBuf> {
    let binary = folder.join(Path::new(source).file_stem().context("a source has a name")?);
    run(Command::new("cc")
        .args(flags)
        .args(["-O2", "-g", "-o"])
        .arg(&binary)
        .arg(root().join(source))
        .args(["-lEGL", "-lGLESv2", "-pthread"]))?;
    Ok(binary)
}
