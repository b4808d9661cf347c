//! Generates the call table from the Khronos registry and the hand-kept tables in `overrides`.

mod classes;
mod classify;
mod emit;
mod newer;
mod overrides;
mod registry;

use std::{env, fs, io, path::PathBuf};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    let gl = registry::gles();
    let egl = registry::egl();
    fs::write(out.join("gl.rs"), emit::constants(&gl))?;
    fs::write(out.join("egl.rs"), emit::constants(&egl))?;
    fs::write(out.join("enum_names.rs"), emit::enum_names("GL", &gl) + &emit::enum_names("EGL", &egl))?;
    let commands: Vec<_> = gl.commands.into_iter().chain(egl.commands).chain(newer::commands()).collect();
    fs::write(out.join("signatures.rs"), emit::signatures(&commands))?;
    fs::write(out.join("names.rs"), emit::names(&commands))?;
    fs::write(out.join("table.rs"), emit::table(&commands) + &emit::twins(&commands, &registry::all_gl()))
}
