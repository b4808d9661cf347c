//! The environment variables that steer a recording.

use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;
use tilelint_trace::{Boundary, parse_recorded_frames};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checksums {
    None,
    Few,
    All,
}

pub struct Settings {
    pub output: PathBuf,
    pub live: bool,
    pub gpu: Option<String>,
    pub checksums: Checksums,
    pub keep_binaries: bool,
    /// How many to record.
    pub frames: Option<u32>,
    /// The recording waits for this frame if that is not 0, for this time, for this file, or for Enter.
    pub first_frame: u32,
    pub after: Option<Duration>,
    pub trigger: Option<PathBuf>,
    pub on_enter: bool,
    pub boundary: Option<Boundary>,
    /// Set by `tilelint record`, to tell its processes' files from older ones.
    pub recording: Option<u64>,
    /// Set by `tilelint record`: a folder that this process can write to, whichever user it has become.
    pub folder: Option<PathBuf>,
}

impl Settings {
    pub fn waits(&self) -> bool {
        self.first_frame > 0 || self.after.is_some() || self.trigger.is_some() || self.on_enter
    }

    pub fn has_all_checksums(&self) -> bool {
        self.checksums == Checksums::All
    }

    pub fn counts_frames(&self) -> bool {
        self.frames.is_some() || self.waits()
    }
}

pub static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
    let switch = |name| {
        parsed(name, "0 or 1", |text| match &*text.to_lowercase() {
            "1" | "true" | "yes" | "on" => Some(true),
            "0" | "false" | "no" | "off" => Some(false),
            _ => None,
        })
    };
    let default_output = || {
        #[cfg(target_os = "android")]
        if let Some(path) = crate::system_android::default_output() {
            return path;
        }
        let program = std::env::args_os().next().map(PathBuf::from).unwrap_or_default();
        PathBuf::from(program.file_name().unwrap_or("trace".as_ref())).with_added_extension("tlt")
    };
    let frames = parsed("TILELINT_FRAMES", "a number of frames, or A..B", |text| parse_recorded_frames(text).ok());
    Settings {
        output: variable("TILELINT_OUTPUT").map_or_else(default_output, PathBuf::from),
        live: switch("TILELINT_LIVE").unwrap_or(true),
        gpu: parsed("TILELINT_GPU", "a name", |text| Some(text.to_owned())),
        checksums: switch("TILELINT_CHECKSUMS")
            .map_or(Checksums::Few, |all| if all { Checksums::All } else { Checksums::None }),
        keep_binaries: switch("TILELINT_KEEP_BINARIES").unwrap_or(false),
        frames: frames.and_then(|(_, count)| count),
        first_frame: frames.map_or(0, |(first, _)| first),
        after: parsed("TILELINT_AFTER", "seconds", |text| Duration::try_from_secs_f64(text.parse().ok()?).ok()),
        trigger: variable("TILELINT_ON_TRIGGER").and_then(|file| std::path::absolute(file).ok()),
        on_enter: switch("TILELINT_ON_ENTER").unwrap_or(false),
        boundary: parsed("TILELINT_BOUNDARY", "swap, readpixels, finish, fence or flush", Boundary::named),
        recording: parsed("TILELINT_RECORDING", "a number", |text| text.parse().ok()),
        folder: variable("TILELINT_RECORDING_FOLDER").map(PathBuf::from),
    }
});

/// Read when we are loaded, since some programs write a title over their arguments.
pub static COMMAND: LazyLock<Vec<String>> = LazyLock::new(|| {
    std::env::args_os().map(|arg| arg.to_string_lossy().chars().take(1024).collect()).take(256).collect()
});

fn variable(name: &str) -> Option<std::ffi::OsString> {
    let value = std::env::var_os(name);
    #[cfg(target_os = "android")]
    let value = value.or_else(|| crate::system_android::property(name));
    value.filter(|text| !text.is_empty())
}

fn parsed<T>(name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Option<T> {
    let text = variable(name)?;
    let value = parse(text.to_string_lossy().trim());
    if value.is_none() {
        log::warn!("ignoring {name}={text:?}: expected {expected}");
    }
    value
}
