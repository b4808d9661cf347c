//! Finds the shim, for the command to carry: `cargo install` installs no shared library.
//!
//! The shim is a dependency, so cargo has linked it by the time that it compiles the command.

use std::env;
use std::fs::File;
use std::path::PathBuf;

/// Names a shim that is built already, as a packager may have.
const PREBUILT: &str = "TILELINT_PREBUILT_SHIM";

fn main() {
    println!("cargo::rerun-if-env-changed={PREBUILT}");
    let library = env::var_os(PREBUILT).map_or_else(of_this_build, PathBuf::from);
    println!("cargo::rustc-env=TILELINT_SHIM={}", library.display());
}

fn of_this_build() -> PathBuf {
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let scripts = out.ancestors().find(|folder| folder.ends_with("build")).expect("OUT_DIR is in a folder `build`");
    let library = scripts.with_file_name("deps").join("libtilelint.so");
    // `cargo check` links nothing, and still reads the file.
    _ = File::create_new(&library);
    library
}
