//! The commands.

use crate::commands::*;
use clap::{Parser, Subcommand};
use std::path::PathBuf;

/// A linter with --fix for OpenGL ES on tile-based GPUs
#[derive(Parser)]
#[command(name = "tilelint", version, after_help = "Exit status: 0 done, 1 a check failed, 2 bad usage or input.")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The EGL platform to replay on: surfaceless, device, gbm, gbm:DEVICE, wayland, x11, default or software [default:
    /// the first that works]
    #[arg(long, global = true, value_name = "PLATFORM", value_parser = crate::display::check)]
    pub display: Option<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Take a built-in scene through the whole loop
    Demo(demo::Args),
    /// Record a program, then analyze it
    Run(record::RunArgs),
    /// Record a program
    Record(record::Args),
    /// Write some frames of a trace as one that stands alone
    Trim(trim::Args),
    /// Say what a trace holds
    Info(info::Args),
    /// Print a trace's calls
    Dump(dump::Args),
    /// List each frame's render passes, with their loads and stores
    Passes(passes::Args),
    /// Find what a trace wastes
    Analyze(analyze::Args),
    /// Count the fragments and triangles of each pass and draw, by a replay
    Measure(measure::Args),
    /// Explain a rule or a GPU profile, or list the rules
    Explain(explain::Args),
    /// Write a trace with the fixes that leave its pictures unchanged
    Fix(fix::Args),
    /// Print a diff of the program's source, with the fixes that add, drop or move a statement
    Patch(patch::Args),
    /// Run a trace on this machine's driver
    Replay(replay::Args),
    /// Apply the fixes, check the pictures and time the result; or compare two traces
    Compare(compare::Args),
    /// Convert an apitrace file of EGL and GLES calls
    Import(import::Args),
    /// Print a shell's completion script
    Completions(manual::CompletionsArgs),
    /// Print the man page
    Man,
    #[command(hide = true)]
    Worker { files: Vec<PathBuf> },
    #[command(hide = true)]
    DemoScene,
}

impl Command {
    /// Reads the configuration and the baseline, so that a mistake in them shows before any long work.
    pub fn read_files(&mut self) -> anyhow::Result<()> {
        match self {
            Command::Run(args) => args.judging.read_files(),
            Command::Analyze(args) => args.judging.read_files(),
            Command::Measure(args) => args.model.read_config(),
            Command::Passes(args) => args.model.read_config(),
            Command::Fix(args) => args.choosing.model.read_config(),
            Command::Patch(args) => args.choosing.model.read_config(),
            Command::Compare(args) => args.choosing.model.read_config(),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_command_line_is_consistent() {
        <Cli as clap::CommandFactory>::command().debug_assert();
    }
}
