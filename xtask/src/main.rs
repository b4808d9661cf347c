//! The project's chores. Run them as `cargo xtask TASK`.

mod android;
mod apitrace;
mod apps;
mod bench;
mod dist;
mod dist_check;
mod docs;
mod fuzz;
mod gains;
mod model;
mod piglit;
mod setup;
mod shaders;
mod shell;
mod timing;

use anyhow::Result;
use clap::Parser;
use setup::Needs;

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Write the pages that are generated from the code
    Docs,
    /// Run piglit's GLES tests under the shim, and replay each
    Piglit,
    /// Record the third-party programs of tools/apps, and verify their replays
    Apps {
        /// Also fix and time each
        #[arg(long)]
        compare: bool,
        /// Take ten frames from the middle of each, and of every scene, by trimming and by starting late
        #[arg(long, conflicts_with = "compare")]
        late: bool,
        /// Count what each draws, and time that against a plain replay
        #[arg(long, conflicts_with_all = ["compare", "late"])]
        measure: bool,
    },
    /// Check the model against Mesa's real tile drivers
    Model {
        /// Only scenes, random, or one program
        part: Option<String>,
        /// Only this profile
        #[arg(long)]
        gpu: Option<String>,
    },
    /// Measure tilelint beside apitrace and the bare programs
    Bench {
        /// Only game, late, calls, glmark2, uploads, maps, threads or growth
        part: Option<String>,
        #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u16).range(1..))]
        rounds: u16,
    },
    /// Check what `compare` predicts against programs whose source has been mended
    Gains {
        /// Only this scene of tests/scenes/gains.c
        scene: Option<String>,
        #[arg(long, default_value_t = 21, value_parser = clap::value_parser!(u16).range(1..))]
        rounds: u16,
    },
    /// Check `compare` on traces whose ratio is known
    Timing { part: Option<timing::Part> },
    /// Fuzz one of the parts that read what is not trusted
    Fuzz {
        /// reader, importer, analyzer, trim or patcher
        target: String,
        #[arg(long, default_value_t = 600)]
        seconds: u32,
    },
    /// Install the system packages that the tests need
    Setup,
    /// Set up, build, and run the demo
    Demo,
    /// Set up, build, and run every test
    Test,
    /// Check that every shader of the third-party programs and of piglit's GLES tests parses
    Shaders,
    /// Make a tarball and a .deb for x86-64, aarch64 and 32-bit Arm
    Dist,
    /// Make the packages, run them, and replay each architecture's traces on x86-64 and back
    DistCheck,
    /// Import apitrace's recordings of real programs, and compare the replays with eglretrace's
    Apitrace,
    /// Type-check the shim and the replayer for Android
    Android,
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Docs => docs::write(),
        Task::Piglit => piglit::run(false),
        Task::Apps { late: true, .. } => apps::late(),
        Task::Apps { measure: true, .. } => apps::measure(),
        Task::Apps { compare, .. } => apps::run(compare),
        Task::Model { part, gpu } => model::run(gpu.as_deref(), part.as_deref()),
        Task::Bench { part, rounds } => bench::run(part.as_deref(), rounds.into()),
        Task::Gains { scene, rounds } => gains::run(scene.as_deref(), rounds.into()),
        Task::Timing { part } => timing::run(part),
        Task::Fuzz { target, seconds } => fuzz::run(&target, seconds),
        Task::Setup => setup::install(Needs::Tests),
        Task::Shaders => shaders::check(),
        Task::Dist => dist::build(),
        Task::DistCheck => dist::build().and_then(|()| dist_check::run()),
        Task::Apitrace => apitrace::run(),
        Task::Android => android::check(),
        Task::Demo => {
            setup::install(Needs::Running)?;
            let report = shell::scratch("demo")?.join("report.html");
            shell::run(std::process::Command::new(shell::tilelint()?).args(["demo", "--report"]).arg(report))
        }
        Task::Test => {
            setup::install(Needs::Tests)?;
            shell::run(shell::cargo().args(["test", "--release", "--workspace", "--locked"]))?;
            piglit::run(true)
        }
    }
}
