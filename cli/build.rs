//! Builds the shim, for the command to carry: `cargo install` installs no shared library, and a package
//! cannot depend on one.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Names a shim that is built already, as a packager may have.
const PREBUILT: &str = "TILELINT_PREBUILT_SHIM";

fn main() {
    println!("cargo::rerun-if-env-changed={PREBUILT}");
    let library = env::var_os(PREBUILT).map_or_else(build, PathBuf::from);
    println!("cargo::rerun-if-changed={}", library.display());
    println!("cargo::rustc-env=TILELINT_SHIM={}", library.display());
}

fn build() -> PathBuf {
    let variable = |name: &str| env::var_os(name).unwrap_or_else(|| panic!("cargo sets {name}"));
    let (out, target) = (PathBuf::from(variable("OUT_DIR")), variable("TARGET"));
    let workspace = Path::new(&variable("CARGO_MANIFEST_DIR")).join("..");
    // One folder for every profile, beside theirs, since the outer cargo has those locked.
    let profile = out.ancestors().find(|folder| folder.ends_with("build")).and_then(Path::parent);
    let folder = profile.and_then(Path::parent).unwrap_or(&out).join("shim");
    let mut cargo = Command::new(variable("CARGO"));
    cargo.args(["build", "--release", "--locked", "--package", "tilelint-shim", "--target"]).arg(&target);
    cargo.arg("--target-dir").arg(&folder).current_dir(&workspace);
    // Under clippy these would lint the shim a second time, and rebuild it each time the command changes.
    cargo.env_remove("RUSTC_WORKSPACE_WRAPPER").env_remove("CLIPPY_ARGS").env_remove("CARGO_BUILD_BUILD_DIR");
    assert!(cargo.status().expect("cargo runs").success(), "the shim did not build");

    let library = folder.join(target).join("release/libtilelint.so");
    let sources = std::fs::read_to_string(library.with_extension("d")).expect("cargo lists the shim's sources");
    let sources = sources.split_once(": ").map_or("", |(_, sources)| sources).replace("\\ ", "\0");
    sources.split_whitespace().for_each(|source| println!("cargo::rerun-if-changed={}", source.replace('\0', " ")));
    println!("cargo::rerun-if-changed={}", workspace.join("Cargo.lock").display());
    library
}
