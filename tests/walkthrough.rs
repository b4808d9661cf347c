//! The manual's walk-through: its commands give the output that it shows.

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

#[test]
fn the_walk_through_shows_real_output() {
    let docs = source("../docs");
    let page = std::fs::read_to_string(docs.join("walkthrough.md")).unwrap();
    let folder = Folder::new();
    std::fs::copy(docs.join("mirror.c"), folder.path("mirror.c")).unwrap();
    let path = format!("{}:{}", Path::new(TILELINT).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let steps = steps(&page);
    assert!(steps.len() > 5, "the page has lost its commands");
    for (command, shown) in steps {
        let script = format!("exec 2>&1; {command}");
        let output = run(folder.command("sh").args(["-c", &script]).env("PATH", &path)).exits(0).stdout;
        let is_same = shown.iter().map(|line| line.trim_end()).eq(output.lines().map(str::trim_end));
        assert!(is_same, "$ {command}\n{output}");
    }
}
