//! The commands in the manual give the output that it shows.

use crate::harness::{Folder, TILELINT, run, source};
use std::path::Path;

/// Each command of the `console` blocks, with the lines under it.
fn steps(page: &str) -> Vec<(&str, Vec<&str>)> {
    let mut steps: Vec<(&str, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => steps.push((command, Vec::new())),
                None => steps.last_mut().unwrap().1.push(line),
            }
        }
    }
    steps
}

/// A page has `...` for the part of a line that differs from run to run.
fn is_shown_by(shown: &str, line: &str) -> bool {
    let has_ends = |(start, end): (&str, &str)| line.starts_with(start) && line.ends_with(end);
    shown.split_once("...").map_or(shown.trim_end() == line.trim_end(), has_ends)
}

#[test]
fn the_manual_shows_real_output() {
    let docs = source("../docs");
    let path = format!("{}:{}", Path::new(TILELINT).parent().unwrap().display(), std::env::var("PATH").unwrap());
    for name in ["walkthrough", "recording", "trimming", "fixes", "patch", "measuring", "ci"] {
        let (page, folder) = (std::fs::read_to_string(docs.join(format!("{name}.md"))).unwrap(), Folder::new());
        std::fs::copy(docs.join("mirror.c"), folder.path("mirror.c")).unwrap();
        let steps = steps(&page);
        assert!(steps.len() > 1, "{name} has lost its commands");
        for (command, shown) in [("cc -g -O1 mirror.c -o mirror -lEGL -lGLESv2", Vec::new())].into_iter().chain(steps) {
            let script = format!("exec 2>&1; {command}");
            let output = run(folder.command("sh").args(["-c", &script]).env("PATH", &path)).exits(0).stdout;
            let is_same = shown.iter().zip(output.lines()).all(|(shown, line)| is_shown_by(shown, line));
            assert!(is_same && shown.len() == output.lines().count(), "{name}: $ {command}\n{output}");
        }
    }
}
