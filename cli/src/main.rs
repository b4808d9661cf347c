//! The `tilelint` command.

mod args;
mod command_line;
mod commands;
mod compiling;
mod config;
mod crash;
mod demo_scene;
mod display;
mod host;
mod input;
mod launch;
mod measuring;
mod outcome;
mod output;
mod progress;
mod reflection;
mod sources;
mod text_file;
mod thumbnails;
mod values;
mod worker;

use clap::{CommandFactory, Parser};
use command_line::{Cli, Command};
use outcome::Outcome;
use std::process::ExitCode;

fn run(mut command: Command) -> anyhow::Result<Outcome> {
    use commands::*;
    command.read_files()?;
    match command {
        Command::Demo(args) => demo::run(&args),
        Command::Run(args) => record::run_and_analyze(args),
        Command::Record(args) => record::run(&args),
        Command::Trim(args) => trim::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Dump(args) => dump::run(&args),
        Command::Passes(args) => passes::run(&args),
        Command::Analyze(args) => analyze::run(&args),
        Command::Measure(args) => measure::run(args),
        Command::Explain(args) => explain::run(&args),
        Command::Fix(args) => fix::run(&args),
        Command::Patch(args) => patch::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Import(args) => import::run(&args),
        Command::Completions(args) => manual::completions(&args, &Cli::command()),
        Command::Man => manual::man(&Cli::command()),
        Command::Worker { files } => worker::serve(&files),
        Command::DemoScene => demo_scene::run(),
    }
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    if let Some(platform) = &cli.display {
        // SAFETY: no thread has been started.
        unsafe { display::choose(platform) };
    }
    progress::install_logger();
    match run(cli.command) {
        Ok(Outcome::Done) => ExitCode::SUCCESS,
        Ok(Outcome::CheckFailed) => ExitCode::from(1),
        Ok(Outcome::Undecided) => ExitCode::from(2),
        Ok(Outcome::Exit(code)) => ExitCode::from(code),
        // Whoever reads our output has seen enough.
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            log::error!("{error:#}");
            ExitCode::from(2)
        }
    }
}
