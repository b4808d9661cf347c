//! The arguments that several commands share.

use crate::config::Config;
use crate::values::{boundary, folder, gpu};
use clap::ValueEnum;
use clap::builder::{PathBufValueParser, TypedValueParser};
use std::ops::Range;
use std::path::PathBuf;
use tilelint_analyze::Profile;
use tilelint_trace::{Boundary, parse_frames};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum PlainFormat {
    #[default]
    Text,
    Json,
}

#[derive(clap::Args, Clone, Default)]
pub struct BoundaryArg {
    /// The call that ends a frame: swap, readpixels, finish, fence or flush [default: the first of these that the program makes]
    #[arg(long, value_name = "CALL", value_parser = boundary)]
    pub boundary: Option<Boundary>,
}

#[derive(clap::Args, Clone, Default)]
pub struct FramesArg {
    /// Only these frames, counted from 0: A..B (without B), A..=B, A.., ..B or N
    #[arg(long, value_name = "A..B", value_parser = parse_frames)]
    pub frames: Option<Range<u32>>,
}

impl FramesArg {
    pub fn range(&self) -> Range<u32> {
        self.frames.clone().unwrap_or(0..u32::MAX)
    }

    /// Refuses a range that starts past a trace's end.
    pub fn check(&self, frames_in_trace: u32) -> anyhow::Result<()> {
        let start = self.range().start;
        anyhow::ensure!(
            start == 0 || start < frames_in_trace,
            "--frames starts at {start}, and the trace has only {frames_in_trace} frames"
        );
        Ok(())
    }
}

#[derive(clap::Args, Clone, Default)]
pub struct SourceArg {
    /// The folder that holds the program's source; no file outside it is read [default: this one]
    #[arg(long, value_name = "DIR", value_parser = PathBufValueParser::new().try_map(folder))]
    pub source_root: Option<PathBuf>,
}

#[derive(clap::Args, Clone, Default)]
pub struct ModelArgs {
    /// The GPU to model: mali, mali-bifrost-early, panfrost, lima, powervr, adreno, freedreno, v3d or vc4 [default: the
    /// recorded one, or mali]
    #[arg(long, value_name = "NAME", value_parser = gpu)]
    pub gpu: Option<&'static Profile>,
    /// A folder with the recorded machine's binaries or debug files
    #[arg(long, value_name = "DIR", value_parser = PathBufValueParser::new().try_map(folder))]
    pub symbols: Vec<PathBuf>,
    /// The configuration [default: the nearest tilelint.toml in this folder or above]
    #[arg(long = "config", value_name = "FILE")]
    config_file: Option<PathBuf>,
    /// Read no tilelint.toml
    #[arg(long, conflicts_with = "config_file")]
    no_config: bool,
    #[arg(skip)]
    pub config: Config,
}

impl ModelArgs {
    pub fn read_config(&mut self) -> anyhow::Result<()> {
        if let Some(path) = self.config_file.clone().or_else(Config::find).filter(|_| !self.no_config) {
            self.config = Config::read(&path)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_names_every_profile() {
        let command = <ModelArgs as clap::Args>::augment_args(clap::Command::new("model"));
        let help = command.get_arguments().find(|arg| arg.get_id() == "gpu").unwrap().get_help().unwrap().to_string();
        for profile in Profile::all() {
            assert!(help.split([' ', ',']).any(|word| word == profile.name), "{}", profile.name);
        }
    }
}
