//! Builds the test programs, and runs them and the command in a folder of their own.

use serde_json::Value;
use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use tilelint_trace::{Call, Header, OwnedCall, Reader, Writer};

pub const TILELINT: &str = env!("CARGO_BIN_EXE_tilelint");

/// The shim that the command carries.
pub fn shim() -> &'static str {
    env!("TILELINT_SHIM")
}

/// A seeded source of numbers.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) % limit
    }
}

/// A path under `tests/`.
pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("tests").join(path)
}

/// Builds a C file under `tests/`, once. A line `// link: FLAGS` in it replaces the default libraries;
/// a C file among them is a library that is built first.
pub fn program(path: &str) -> String {
    static BUILT: LazyLock<Mutex<HashMap<String, Arc<OnceLock<String>>>>> = LazyLock::new(Mutex::default);
    let cell = BUILT.lock().unwrap().entry(path.into()).or_default().clone();
    let build = || {
        let text = std::fs::read_to_string(source(path)).unwrap();
        let libraries =
            text.lines().find_map(|line| line.strip_prefix("// link:")).unwrap_or("-lEGL -lGLESv2 -lm -pthread");
        let binary = Path::new(env!("CARGO_TARGET_TMPDIR")).join(path.replace('/', "-")).with_extension("");
        let partial = binary.with_extension(std::process::id().to_string());
        let mut cc = Command::new("cc");
        // Without tail calls, every GL call has its own line on the stack.
        cc.args(["-O2", "-g", "-fno-optimize-sibling-calls", "-o"]).arg(&partial).arg(source(path)).args(
            libraries.split_whitespace().map(|flag| if flag.ends_with(".c") { program(flag) } else { flag.into() }),
        );
        let built = run(&mut cc);
        assert_eq!(
            built.code,
            Some(0),
            "{path} does not build; `cargo xtask setup` installs what it needs\n{}",
            built.stderr
        );
        std::fs::rename(partial, &binary).unwrap();
        binary.to_str().unwrap().to_owned()
    };
    cell.get_or_init(build).clone()
}

/// The number of the first line of a file under `tests/` that has this text.
pub fn line_with(file: &str, text: &str) -> usize {
    1 + std::fs::read_to_string(source(file)).unwrap().lines().position(|line| line.contains(text)).unwrap()
}

/// The rows of a tab-separated file under `tests/`, less its comments.
pub fn table(path: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(source(path)).unwrap();
    text.lines()
        .filter(|line| !line.starts_with('#'))
        .map(|line| line.split('\t').map(str::to_owned).collect())
        .collect()
}

#[derive(Debug)]
pub struct Ran {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub fn run(command: &mut Command) -> Ran {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}; `cargo xtask setup` installs what the tests need"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        let document: Value = serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        assert_eq!(document["schema"], 1);
        document
    }
}

/// A working folder that is removed afterwards, and what its commands have in their environment.
pub struct Folder(tempfile::TempDir, &'static [(&'static str, &'static str)]);

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap(), &[])
    }

    /// One whose commands get a driver with only GLES 2.
    pub fn on_gles2() -> Folder {
        const LIMITS: [(&str, &str); 2] =
            [("MESA_GLES_VERSION_OVERRIDE", "2.0"), ("MESA_EXTENSION_OVERRIDE", "-GL_OES_fbo_render_mipmap")];
        Folder(tempfile::tempdir().unwrap(), &LIMITS)
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// The names of its files, sorted.
    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(self.0.path())
            .unwrap()
            .map(|file| file.unwrap().file_name().to_string_lossy().into())
            .collect();
        names.sort();
        names
    }

    /// Shows `visit` each call and fact of a trace, and gives its header.
    pub fn calls(&self, trace: &str, mut visit: impl FnMut(&Call)) -> Header {
        let mut reader = Reader::new(File::open(self.path(trace)).unwrap()).unwrap();
        while let Some(call) = reader.next_call().unwrap() {
            visit(&call);
        }
        reader.header().clone()
    }

    /// Copies a trace, with whatever `change` gives in the place of each call.
    pub fn rewrite(&self, from: &str, to: &str, mut change: impl FnMut(&Call) -> Vec<OwnedCall>) {
        let mut calls = Vec::new();
        let header = self.calls(from, |call| calls.extend(change(call)));
        let mut writer = Writer::new(File::create(self.path(to)).unwrap(), &header).unwrap();
        calls.iter().for_each(|call| writer.write(&call.as_call()).unwrap());
        writer.finish(true).unwrap();
    }

    /// Records one way of windows.c, on an X server of its own, as `t.tlt`.
    #[track_caller]
    pub fn record_window(&self, how: &str) {
        let recorder = ["-a", TILELINT, "record", "-o", "t.tlt", "--"];
        run(self.command("xvfb-run").args(recorder).args([&program("programs/windows.c"), how])).exits(0);
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY")
            .envs(self.1.iter().copied());
        command
    }

    pub fn tilelint(&self, args: &[&str]) -> Ran {
        run(self.command(TILELINT).args(args))
    }

    /// Runs a command that must succeed, with `--format json`.
    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        self.tilelint(&[args, &["--format", "json"]].concat()).exits(0).json()
    }

    /// Records a C program under `tests/`, with checksums, and gives the trace's name.
    #[track_caller]
    pub fn record(&self, path: &str, args: &[&str]) -> String {
        let trace = format!("{}.tlt", args.first().unwrap_or(&"trace"));
        self.tilelint(&[&["record", "--checksums", "-o", &trace, "--", &program(path)], args].concat()).exits(0);
        trace
    }
}

/// The RGB bytes of a snapshot, or of a scene's own dump.
pub fn pixels(path: &Path) -> Vec<u8> {
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
    if bytes.starts_with(b"P6") {
        return bytes[bytes.iter().position(|byte| *byte == b'\n').unwrap() + 1..].to_vec();
    }
    let mut reader = png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap();
    let mut rgb = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut rgb).unwrap();
    rgb
}

pub fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap_or_else(|| panic!("no list: {list}"))
}

pub fn findings<'a>(report: &'a Value, rule: &str) -> Vec<&'a Value> {
    items(&report["findings"]).iter().filter(|finding| finding["rule"] == rule).collect()
}

/// The rules with a warning or an error, sorted.
pub fn warned(report: &Value) -> Vec<&str> {
    let serious = items(&report["findings"]).iter().filter(|finding| finding["severity"] != "note");
    let mut rules: Vec<_> = serious.map(|finding| finding["rule"].as_str().unwrap()).collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}
