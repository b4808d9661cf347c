//! A tarball and a .deb for x86-64, aarch64 and 32-bit Arm, built on x86-64 Debian.

use crate::setup::{self, ARM64, ARMHF, Arm};
use crate::shell;
use anyhow::{Context, Result, ensure};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Debian 10's.
const GLIBC_MINOR: u32 = 28;
const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "bash-completion/completions/tilelint"),
    ("zsh", "zsh/vendor-completions/_tilelint"),
    ("fish", "fish/vendor_completions.d/tilelint.fish"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Architecture {
    pub name: &'static str,
    debian: &'static str,
    target: &'static str,
    /// Its folder of libraries.
    multiarch: &'static str,
    /// `None` for the one that builds.
    pub emulated: Option<Arm>,
}

pub const X86_64: Architecture = Architecture {
    name: "x86_64",
    debian: "amd64",
    target: "x86_64-unknown-linux-gnu",
    multiarch: "x86_64-linux-gnu",
    emulated: None,
};
pub const AARCH64: Architecture = Architecture {
    name: "aarch64",
    debian: "arm64",
    target: "aarch64-unknown-linux-gnu",
    multiarch: "aarch64-linux-gnu",
    emulated: Some(ARM64),
};
const ARMV7: Architecture = Architecture {
    name: "armv7",
    debian: "armhf",
    target: "armv7-unknown-linux-gnueabihf",
    multiarch: "arm-linux-gnueabihf",
    emulated: Some(ARMHF),
};
pub const ALL: [Architecture; 3] = [X86_64, AARCH64, ARMV7];

impl Architecture {
    fn stem(self) -> String {
        format!("tilelint-{VERSION}-{}-linux", self.name)
    }

    pub fn tarball(self) -> PathBuf {
        shell::target().join(format!("dist/{}.tar.gz", self.stem()))
    }

    pub fn deb(self) -> PathBuf {
        shell::target().join(format!("dist/tilelint_{VERSION}_{}.deb", self.debian))
    }

    /// Gives the command and the shim that it carries.
    pub fn build(self) -> Result<[PathBuf; 2]> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let path = std::env::join_paths([setup::zig()?].into_iter().chain(std::env::split_paths(&path)))?;
        // Debian's compiler, as only it has a standard library for Arm here.
        let rustc = self.emulated.map(Arm::set_up).transpose()?.map(|home| ("RUSTC", home.join("rustc")));
        let mut cargo = shell::cargo();
        cargo.args(["zigbuild", "--release", "--locked", "-p", "tilelint-shim", "-p", "tilelint"]);
        cargo.args(full_optimization());
        shell::run(
            cargo.args(["--target", &format!("{}.2.{GLIBC_MINOR}", self.target)]).env("PATH", path).envs(rustc),
        )?;
        Ok(["tilelint", "libtilelint.so"].map(|name| shell::target().join(self.target).join("release").join(name)))
    }
}

/// Cargo's arguments that undo what the release profile gives up for a quick build.
fn full_optimization() -> impl Iterator<Item = String> {
    let lowered = include_str!("../../Cargo.toml").lines().filter_map(|line| line.split_once(".opt-level = "));
    lowered.map(|(package, _)| format!("--config=profile.release.package.{package}.opt-level=3"))
}

pub fn build() -> Result<()> {
    ensure!(cfg!(target_arch = "x86_64"), "the packages are built on x86-64; elsewhere use `cargo install --path cli`");
    let builds: Vec<_> = ALL.into_iter().map(|each| Ok((each, each.build()?))).collect::<Result<_>>()?;
    fs::create_dir_all(shell::target().join("dist"))?;
    let host_command = &builds[0].1[0];
    for (architecture, binaries) in &builds {
        check_glibc(binaries)?;
        let stage = tempfile::tempdir()?;
        lay_out(&stage.path().join(architecture.stem()), "lib", binaries, host_command)?;
        let mut tar = Command::new("tar");
        tar.args(["--owner=0", "--group=0", "--numeric-owner", "--mode=go=u-w", "--sort=name", "-czf"]);
        shell::run(tar.arg(architecture.tarball()).arg("-C").arg(stage.path()).arg(architecture.stem()))?;

        let root = stage.path().join("deb");
        lay_out(&root.join("usr"), &format!("lib/{}", architecture.multiarch), binaries, host_command)?;
        let kibibytes = shell::read(Command::new("du").arg("-sk").arg(&root))?;
        let control = control(*architecture, kibibytes.split('\t').next().unwrap_or("0"));
        put(&root.join("DEBIAN/control"), control, 0o644)?;
        shell::run(Command::new("chmod").args(["-R", "go=u-w"]).arg(&root))?;
        shell::read(
            Command::new("dpkg-deb").args(["--root-owner-group", "--build"]).arg(root).arg(architecture.deb()),
        )?;
        println!("{}\n{}", architecture.tarball().display(), architecture.deb().display());
    }
    Ok(())
}

fn put(path: &Path, bytes: impl AsRef<[u8]>, mode: u32) -> Result<()> {
    fs::create_dir_all(path.parent().context("a file is in a folder")?)?;
    fs::write(path, bytes)?;
    Ok(fs::set_permissions(path, fs::Permissions::from_mode(mode))?)
}

fn lay_out(prefix: &Path, libraries: &str, [command, shim]: &[PathBuf; 2], host_command: &Path) -> Result<()> {
    put(&prefix.join("bin/tilelint"), fs::read(command)?, 0o755)?;
    put(&prefix.join(libraries).join("libtilelint.so"), fs::read(shim)?, 0o644)?;
    let share = prefix.join("share");
    let printed = |args: &[&str]| shell::read(Command::new(host_command).args(args));
    for (name, path) in COMPLETIONS {
        put(&share.join(path), printed(&["completions", name])?, 0o644)?;
    }
    put(&share.join("man/man1/tilelint.1"), printed(&["man"])?, 0o644)?;
    shell::run(Command::new("gzip").arg("-9n").arg(share.join("man/man1/tilelint.1")))?;
    let manual = share.join("doc/tilelint");
    put(&manual.join("copyright"), fs::read(shell::root().join("LICENSE"))?, 0o644)?;
    shell::run(Command::new("cp").args(["-r", "README.md", "docs"]).arg(manual).current_dir(shell::root()))
}

fn check_glibc(binaries: &[PathBuf]) -> Result<()> {
    let listing = shell::read(Command::new("readelf").arg("--version-info").args(binaries))?;
    let minors = listing
        .lines()
        .filter_map(|line| line.split_once("Name: GLIBC_2.")?.1.split([' ', '.']).next()?.parse::<u32>().ok());
    let newest = minors.max().context("the binaries name no glibc version")?;
    ensure!(newest <= GLIBC_MINOR, "{binaries:?} need glibc 2.{newest}");
    Ok(())
}

fn control(Architecture { debian, .. }: Architecture, kibibytes: &str) -> String {
    let maintainer = match [std::env::var("DEBFULLNAME"), std::env::var("DEBEMAIL")] {
        [Ok(name), Ok(address)] => format!("{name} <{address}>"),
        _ => "The tilelint project".into(),
    };
    format!(
        "Package: tilelint
Version: {VERSION}
Architecture: {debian}
Maintainer: {maintainer}
Installed-Size: {kibibytes}
Depends: libc6 (>= 2.{GLIBC_MINOR})
Recommends: libegl1, libgles2, libgl1-mesa-dri
Section: devel
Priority: optional
Description: linter with --fix for OpenGL ES on tile-based GPUs
 Records an unmodified program, says which lines waste memory traffic or stall
 the pipeline, applies the fixes to the recording, and checks and times them.
"
    )
}
