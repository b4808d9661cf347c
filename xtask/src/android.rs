//! Type-checks the shim and the replayer for Android. That needs no NDK, only the standard library's source.

use crate::{setup, shell};
use anyhow::{Context, Result};
use std::process::Command;

pub fn check() -> Result<()> {
    // Debian's compiler, as the source must be of its version.
    let rustc = setup::ARM64.set_up()?.join("rustc");
    let folder = shell::scratch("android")?;
    if !folder.join("usr").exists() {
        // Unpacked and not installed, since it conflicts with Debian's rustup.
        shell::run(Command::new("apt-get").args(["-qq", "download", "rust-web-src"]).current_dir(&folder))?;
        shell::run(Command::new("sh").args(["-c", "dpkg -x rust-web-src_*.deb ."]).current_dir(&folder))?;
    }
    let source = std::fs::read_dir(folder.join("usr/src"))?.next().context("rust-web-src is empty")??.path();
    let mut cargo = shell::cargo();
    cargo.args([
        "check",
        "-Zbuild-std",
        "--locked",
        "-p",
        "tilelint-shim",
        "-p",
        "tilelint-replay",
        "--target",
        "aarch64-linux-android",
    ]);
    cargo.arg("--target-dir").arg(folder.join("target")).env("RUSTC", rustc).env("RUSTC_BOOTSTRAP", "1");
    cargo.env("__CARGO_TESTS_ONLY_SRC_ROOT", source.join("library"));
    // For zstd's C, which is compiled and never linked.
    cargo
        .env("CC_aarch64_linux_android", "aarch64-linux-gnu-gcc")
        .env("AR_aarch64_linux_android", "aarch64-linux-gnu-ar");
    shell::run(&mut cargo)
}
