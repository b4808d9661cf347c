//! System packages.

use crate::shell;
use anyhow::Result;
use std::process::Command;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Needs {
    Running,
    Tests,
}

const RUNNING: &[&str] = &["libegl1", "libgles2", "libgl1-mesa-dri"];
/// One to a line, with what needs it.
const TESTS: &[&str] = &[
    "libegl-dev",         // the test programs
    "libgles-dev",        // the test programs
    "libx11-dev",         // windows
    "xvfb",               // windows
    "xauth",              // windows
    "libgl-dev",          // windows through GLX
    "weston",             // Wayland windows
    "libgbm-dev",         // GBM windows
    "piglit",             // conformance under the shim
    "python3",            // tools/
    "apitrace",           // files to import
    "chromium",           // the HTML reports
    "g++",                // patches of C++
    "git",                // applying patches
    "patch",              // applying patches
    "dwz",                // debug files as Debian ships them
    "libglfw3-dev",       // patches of programs that get GL from it
    "curl",               // debuginfod
    "python3-jsonschema", // SARIF
];

pub fn install(needs: Needs) -> Result<()> {
    install_packages(&[RUNNING, if needs == Needs::Tests { TESTS } else { &[] }].concat())
}

/// Installs those that are missing. Off Debian and its kin, it only says what is needed.
pub fn install_packages(packages: &[&str]) -> Result<()> {
    if Command::new("apt-get").arg("--version").output().is_err() {
        eprintln!("This is no Debian system. Install its equivalents of: {}", packages.join(" "));
        return Ok(());
    }
    let is_installed = |package: &&str| {
        shell::read(Command::new("dpkg-query").args(["-Wf", "${db:Status-Status}", package]))
            .is_ok_and(|status| status.starts_with("installed"))
    };
    let missing: Vec<_> = packages.iter().copied().filter(|package| !is_installed(package)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    // SAFETY: takes no pointer.
    let runner = if unsafe { libc::geteuid() } == 0 { "env" } else { "sudo" };
    let apt = |args: &[&str]| {
        shell::run(Command::new(runner).args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]).args(args))
    };
    apt(&["update"])?;
    apt(&[&["install", "-y", "--no-install-recommends"], &missing[..]].concat())
}

/// A Debian architecture that tools/tile-driver builds for, and runs under qemu.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Arm(pub &'static str);

pub const ARM64: Arm = Arm("arm64");
pub const ARMHF: Arm = Arm("armhf");

impl Arm {
    pub fn tile_driver(self, verb: &str) -> Command {
        let mut command = Command::new(shell::root().join("tools/tile-driver"));
        command.arg(verb).env("TILE_DRIVER_ARCH", self.0).current_dir(shell::root());
        command
    }

    /// Sets tools/tile-driver up if need be, and gives its folder.
    pub fn set_up(self) -> Result<std::path::PathBuf> {
        let default = || std::env::home_dir().unwrap_or_default().join(".cache/tile-driver");
        let home = std::env::var_os("TILE_DRIVER_HOME").map_or_else(default, Into::into);
        if !home.join(self.0).join("ready").exists() {
            shell::run(&mut self.tile_driver("setup"))?;
        }
        Ok(home)
    }
}

/// A folder of programs with `cargo-zigbuild`, which links against an older glibc than the system's.
pub fn zig() -> Result<std::path::PathBuf> {
    let programs = shell::scratch("zig")?.join("bin");
    if !programs.join("cargo-zigbuild").exists() {
        install_packages(&["python3-venv"])?;
        shell::run(Command::new("python3").args(["-m", "venv"]).arg(shell::scratch("zig")?))?;
        shell::run(Command::new(programs.join("pip")).args([
            "-q",
            "install",
            "ziglang==0.17.1",
            "cargo-zigbuild==0.24.1",
        ]))?;
    }
    Ok(programs)
}
