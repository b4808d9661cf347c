//! Imports apitrace's recordings of real programs, and compares our replay with `eglretrace`'s.

use crate::{setup, shell};
use anyhow::{Context, Result, ensure};
use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::Command;

const PROGRAMS: [&str; 4] = ["glmark2", "love", "mpv", "quick3d"];
/// `eglretrace` opens its window at this size, and may draw the first frame before it has grown.
const FIRST_WINDOW: usize = 32;

/// Rows of RGB, from the bottom up.
fn rows(path: &Path) -> Result<Vec<Vec<[u8; 3]>>> {
    let mut reader = png::Decoder::new(BufReader::new(File::open(path)?)).read_info()?;
    let mut bytes = vec![0; reader.output_buffer_size().context("the picture is too large")?];
    let info = reader.next_frame(&mut bytes)?;
    let row = |row: &[u8]| row.chunks(info.color_type.samples()).map(|pixel| [pixel[0], pixel[1], pixel[2]]).collect();
    Ok(bytes.chunks(info.line_size).rev().map(row).collect())
}

fn pictures(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

pub fn run() -> Result<()> {
    let apps = shell::root().join("tools/apps/run");
    let tilelint = shell::tilelint()?;
    let packages = shell::read(Command::new(&apps).arg("--packages"))?;
    setup::install_packages(&packages.split_whitespace().chain(["apitrace"]).collect::<Vec<_>>())?;
    for name in PROGRAMS {
        let folder = shell::scratch("apitrace")?.join(name);
        _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(folder.join("theirs"))?;
        let run = |program: &Path, args: &[&str]| shell::read(Command::new(program).args(args).current_dir(&folder));
        run(&apps, &[name, "apitrace", "trace", "--api", "egl", "-o", "app.trace"])?;
        run(
            "xvfb-run".as_ref(),
            &["-a", "-s", "-screen 0 1920x1080x24", "eglretrace", "-b", "-s", "theirs/", "app.trace"],
        )?;
        run(&tilelint, &["import", "app.trace", "-o", "app.tlt"])?;
        run(&tilelint, &["replay", "app.tlt", "--snapshot", "ours"])?;
        let report = run(&tilelint, &["analyze", "app.tlt"])?;

        let (ours, theirs) = (pictures(&folder.join("ours"))?, pictures(&folder.join("theirs"))?);
        ensure!(
            !ours.is_empty() && ours.len() == theirs.len(),
            "{name}: {} frames against {}",
            ours.len(),
            theirs.len()
        );
        let mut remark = "";
        for (frame, paths) in ours.iter().zip(&theirs).enumerate() {
            let (mut ours, theirs) = (rows(paths.0)?, rows(paths.1)?);
            if frame == 0 && ours != theirs {
                remark = " (the first only where eglretrace draws it)";
                for (y, row) in ours.iter_mut().enumerate() {
                    for pixel in row.iter_mut().skip(if y < FIRST_WINDOW { FIRST_WINDOW } else { 0 }) {
                        *pixel = [0; 3];
                    }
                }
            }
            ensure!(ours == theirs, "{name}: {paths:?} differ");
        }
        println!("{name}: {} frames are the same{remark}; {}", ours.len(), report.lines().last().unwrap_or_default());
    }
    Ok(())
}
