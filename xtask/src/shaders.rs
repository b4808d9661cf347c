//! Checks the shader parser against real programs: every shader that the driver linked must parse.

use crate::{apps, shell};
use anyhow::{Context, Result, ensure};
use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::process::{Command, Stdio};
use tilelint_glsl::Stage;
use tilelint_trace::{Call, Cmd, Reader, arg};

const SECONDS_FOR_EACH: &str = "120";

/// The shaders of one process. Its contexts are taken to share names, which at worst picks a newer shader.
#[derive(Default)]
struct Collector {
    extensions: String,
    shaders: HashMap<u32, (u32, String)>,
    compiled: HashMap<u32, (u32, String)>,
    attached: HashMap<u32, Vec<u32>>,
    link_succeeds: bool,
    /// Each with its stage's enum.
    accepted: HashSet<(u32, String)>,
}

impl Collector {
    fn take(&mut self, call: &Call) {
        let source = || String::from_utf8_lossy(&call.strings(arg::strings).collect::<Vec<_>>().concat()).into_owned();
        match call.op() {
            Cmd::tlDriver => self.extensions = call.text(arg::extensions).into(),
            Cmd::tlLinked => self.link_succeeds = call.u32(arg::linked) != 0,
            Cmd::glCreateShader => {
                _ = self.shaders.insert(call.result() as u32, (call.u32(arg::r#type), String::new()))
            }
            Cmd::glCreateProgram => _ = self.attached.remove(&(call.result() as u32)),
            Cmd::glShaderSource => self.shaders.entry(call.u32(arg::shader)).or_default().1 = source(),
            Cmd::glCompileShader => self
                .compiled
                .extend(self.shaders.get(&call.u32(arg::shader)).map(|new| (call.u32(arg::shader), new.clone()))),
            Cmd::glAttachShader => self.attached.entry(call.u32(arg::program)).or_default().push(call.u32(arg::shader)),
            Cmd::glDetachShader => {
                self.attached.entry(call.u32(arg::program)).or_default().retain(|name| *name != call.u32(arg::shader))
            }
            Cmd::glCreateShaderProgramv if self.link_succeeds => {
                _ = self.accepted.insert((call.u32(arg::r#type), source()))
            }
            Cmd::glLinkProgram if self.link_succeeds => {
                let names = self.attached.get(&call.u32(arg::program)).into_iter().flatten();
                self.accepted.extend(names.filter_map(|name| self.compiled.get(name)).cloned());
            }
            _ => {}
        }
    }
}

#[derive(Default)]
struct Tally {
    seen: HashSet<(u32, String)>,
    failures: usize,
}

impl Tally {
    /// Runs a command that records into `folder`, and gives the number of shaders in its traces.
    fn check(&mut self, name: &str, command: &mut Command, folder: &Path) -> Result<usize> {
        // A test that fails or is skipped has still had its shaders accepted.
        command.current_dir(folder).stdout(Stdio::null()).stderr(Stdio::null()).status()?;
        let mut count = 0;
        for file in std::fs::read_dir(folder)? {
            let path = file?.path();
            if path.extension().is_none_or(|extension| extension != "tlt") {
                continue;
            }
            let collector = collect(&path).with_context(|| format!("cannot read the trace of {name}"))?;
            std::fs::remove_file(path)?;
            count += collector.accepted.len();
            for (kind, source) in collector.accepted.into_iter().filter(|shader| self.seen.insert(shader.clone())) {
                let stage = Stage::of_gl(kind).context("a linked shader has no stage")?;
                if let Err(error) = tilelint_glsl::parse(&source, stage, &collector.extensions) {
                    let line = source.lines().nth(error.line as usize - 1).unwrap_or_default();
                    println!("{name}: {} shader, {error}: {}", stage.name(), tilelint_trace::printable(line.trim()));
                    self.failures += 1;
                }
            }
        }
        Ok(count)
    }
}

fn collect(trace: &Path) -> Result<Collector> {
    let mut collector = Collector::default();
    let mut reader = Reader::new(std::fs::File::open(trace)?)?;
    while let Some(call) = reader.next_call()? {
        collector.take(&call);
    }
    Ok(collector)
}

pub fn check() -> Result<()> {
    apps::install()?;
    let tilelint = shell::tilelint()?;
    let folder = tempfile::tempdir()?;
    let tools = shell::root().join("tools");
    let mut tally = Tally::default();
    let record = ["record", "-o", "shaders.tlt", "--"];
    for app in shell::read(&mut apps::runner())?.split_whitespace() {
        let count = tally.check(app, apps::runner().arg(app).arg(&tilelint).args(record), folder.path())?;
        ensure!(count > 0, "{app} gave no shaders");
        println!("{app}: {count} shaders");
    }
    let from_apps = tally.seen.len();
    let tests = shell::read(&mut Command::new(tools.join("piglit-gles")))?;
    for test in tests.lines() {
        let words = shlex::split(test).filter(|words| !words.is_empty()).context("piglit's list is not understood")?;
        let piglit = Path::new(&words[0]).ancestors().nth(2).context("piglit is in no folder")?;
        let mut command = Command::new(&tilelint);
        command.args(record).args(["timeout", SECONDS_FOR_EACH]).args(&words);
        tally.check(
            test,
            command.env("PIGLIT_PLATFORM", "surfaceless_egl").env("PIGLIT_SOURCE_DIR", piglit),
            folder.path(),
        )?;
    }
    ensure!(tally.seen.len() > from_apps, "piglit gave no shaders");
    println!("piglit: {} shaders from {} tests", tally.seen.len() - from_apps, tests.lines().count());
    println!("{} of {} distinct shaders parse", tally.seen.len() - tally.failures, tally.seen.len());
    ensure!(tally.failures == 0, "some shaders do not parse");
    Ok(())
}
