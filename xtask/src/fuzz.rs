//! Runs a target of fuzz/ under libFuzzer. The flags are those of `cargo fuzz`, less the sanitizers,
//! which need a nightly compiler and have no unsafe code to watch here.

use crate::shell;
use anyhow::Result;
use std::path::Path;
use std::process::Command;

const FLAGS: &str = "-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
                     -Cllvm-args=-sanitizer-coverage-pc-table -Cllvm-args=-sanitizer-coverage-trace-compares -Cdebug-assertions";

pub fn run(target: &str, seconds: u32) -> Result<()> {
    let folder = shell::scratch(&format!("fuzz-{target}"))?;
    let build = shell::target().join("fuzz");
    // With a target named, the flags stay off the build scripts.
    let host = shell::read(Command::new("rustc").args(["--print", "host-tuple"]))?;
    let mut cargo = shell::cargo();
    cargo
        .args([
            "build",
            "--release",
            "--manifest-path",
            "fuzz/Cargo.toml",
            "--bin",
            target,
            "--target",
            host.trim(),
            "--target-dir",
        ])
        .arg(&build);
    shell::run(cargo.env("RUSTFLAGS", FLAGS))?;
    std::fs::create_dir_all(folder.join("corpus"))?;
    match target {
        "importer" => seed_importer(&folder)?,
        "patcher" => seed_patcher(&folder)?,
        _ => {}
    }
    let limits = [
        format!("-max_total_time={seconds}"),
        "-timeout=20".into(),
        "-len_control=0".into(),
        "-rss_limit_mb=2000".into(),
    ];
    shell::run(
        Command::new(build.join(host.trim()).join("release").join(target))
            .arg("corpus")
            .args(limits)
            .current_dir(folder),
    )
}

/// Chance would not spell the names of GL's commands, so the importer starts from the events of real traces.
fn seed_importer(folder: &Path) -> Result<()> {
    let program = shell::compile("tests/programs/random.c", folder)?;
    for seed in ["0", "1", "2", "3"] {
        let trace = folder.join(seed).with_extension("trace");
        let mut apitrace = Command::new("apitrace");
        shell::read(apitrace.args(["trace", "--api", "egl", "-o"]).args([&trace, &program]).args([seed, "1", "2"]))?;
        // So short a trace is one chunk, after a magic and a length.
        let events = snap::raw::Decoder::new().decompress_vec(&std::fs::read(trace)?[6..])?;
        std::fs::write(folder.join("corpus").join(seed), events)?;
    }
    Ok(())
}

/// Nor would it write C, so the patcher starts from statements in awkward places, each with the byte that says what to do.
fn seed_patcher(folder: &Path) -> Result<()> {
    const BODIES: [&str; 6] = [
        "\tglClearColor(0, 0, 0, x);\r\n\tglFlush(); // why\r\n\tglFlush();",
        "  if (x) glFlush(); else\n    glFlush(\n  );",
        "  switch (x) { case 1: glFlush(); default: end: glFlush(); }",
        "#if A\n  do glFlush(); while (x--);\n#else\n  CHECK(glFlush());\n#endif",
        "  auto f = [&] { glFlush(); }; try { gl->glFlush(); } catch (...) { return glFlush(); }",
        "  for (;; glFlush()) /* \u{e9} */ x = glFlush() ? 1 : 0;",
    ];
    for (way, body) in (0..=u8::MAX).step_by(11).zip(BODIES.iter().cycle()) {
        let text = format!("void f(int x) {{\n{body}\n}}\n");
        std::fs::write(folder.join("corpus").join(way.to_string()), [&[way], text.as_bytes()].concat())?;
    }
    Ok(())
}
