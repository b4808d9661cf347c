//! The project's chores. Run them as `cargo xtask TASK`.

mod setup;
mod shell;

use anyhow::Result;
use clap::Parser;
use setup::Needs;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Install the system packages that the tests need, and the tile-GPU drivers
    Setup,
    /// Set up, build, and run the demo
    Demo,
    /// Set up, build, and run every test
    Test,
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Setup => setup::install(Needs::Tests),
        Task::Demo => {
            setup::install(Needs::Running)?;
            shell::run(std::process::Command::new(shell::tilelint()?).arg("demo"))
        }
        Task::Test => {
            setup::install(Needs::Tests)?;
            shell::run(shell::cargo().args(["test", "--release", "--workspace", "--locked"]))
        }
    }
}
