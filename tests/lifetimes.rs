//! Processes, crashes, full disks, and the bare preload.

use crate::harness::{Folder, Random, TILELINT, program, run, shim};
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

fn lifetimes() -> String {
    program("programs/lifetimes.c")
}

/// The two ways to record a command to `t.tlt`.
fn recorders(folder: &Folder, command: &[&str]) -> [Command; 2] {
    let (mut record, mut bare) = (folder.command(TILELINT), folder.command(command[0]));
    record.args(["record", "-o", "t.tlt", "--"]).args(command);
    bare.args(&command[1..]).env("LD_PRELOAD", shim()).env("TILELINT_OUTPUT", "t.tlt");
    [record, bare]
}

fn frames(folder: &Folder, trace: &str) -> (u64, bool) {
    let info = folder.json(&["info", trace]);
    (info["frames"].as_u64().unwrap(), info["complete"] == true)
}

#[test]
fn every_call_that_returned_outlives_any_end() {
    let ends = [
        ("_exit", 3, "`_exit`"),
        ("abort", 134, "SIGABRT"),
        ("fault", 139, "SIGSEGV"),
        ("term", 143, "SIGTERM"),
        ("kill", 137, "SIGKILL"),
    ];
    for (how, code, named) in ends {
        let folder = Folder::new();
        for (way, mut recorder) in recorders(&folder, &[&lifetimes(), how]).into_iter().enumerate() {
            let ran = run(&mut recorder);
            assert!(way == 1 || ran.code == Some(code), "{how}: {ran:?}");
            // Only `record` sees how the program ended.
            let is_ordinary = way == 0 && ["_exit", "term"].contains(&how);
            assert_eq!(frames(&folder, "t.tlt"), (5, is_ordinary), "{how}");
            let info = folder.tilelint(&["info", "t.tlt"]);
            assert_eq!(
                (info.stdout.contains("cut short"), info.stdout.contains(named)),
                (!is_ordinary, way == 0),
                "{info:?}"
            );
            assert_eq!(info.stderr + &folder.tilelint(&["analyze", "t.tlt"]).stderr, "");
            assert_eq!(folder.files(), ["t.tlt"]);
        }
    }
}

#[test]
fn handlers_forks_and_closed_descriptors_do_no_harm() {
    for how in ["own-handler", "fork", "close-all"] {
        let folder = Folder::new();
        for mut recorder in recorders(&folder, &[&lifetimes(), how]) {
            run(&mut recorder).exits(0);
            assert_eq!(frames(&folder, "t.tlt"), (6, true), "{how}");
            assert!(!folder.path("t.1.tlt").exists());
            assert_eq!(std::fs::read(folder.path("own-file")).unwrap_or_default(), b"");
        }
    }
}

#[test]
fn a_kill_at_any_moment_loses_no_completed_frame() {
    let mut random = Random(7);
    for _ in 0..8 {
        let folder = Folder::new();
        let [_, mut bare] = recorders(&folder, &[&lifetimes(), "endless"]);
        let mut child = bare.env("TILELINT_LIVE", "0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        let seen = lines.by_ref().take(1 + random.below(250) as usize).count();
        std::thread::sleep(std::time::Duration::from_micros(random.below(3000)));
        child.kill().unwrap();
        child.wait().unwrap();
        let completed = (seen + lines.count()) as u64;
        let (frames, complete) = frames(&folder, "t.tlt");
        // The program may die between a swap and saying so.
        assert!(!complete && (completed..=completed + 1).contains(&frames), "{frames} of {completed}");
        assert_eq!(folder.json(&["replay", "t.tlt"])["frames"], frames);
    }
}

#[test]
fn each_gl_process_gets_a_file_and_the_others_none() {
    let script = format!("true; timeout 60 {0} egl-only; {0} fork-first; {0} plain", lifetimes());
    let folder = Folder::new();
    for mut recorder in recorders(&folder, &["sh", "-c", &script]) {
        run(&mut recorder).exits(0);
        assert_eq!(folder.files(), ["t.1.tlt", "t.2.tlt", "t.tlt"]);
        assert_eq!(["t.tlt", "t.1.tlt", "t.2.tlt"].map(|trace| frames(&folder, trace).0), [3, 4, 6]);
    }
}

#[test]
fn recording_stops_after_so_many_frames_and_the_program_goes_on() {
    let folder = Folder::new();
    let ran = folder.tilelint(&["record", "--frames", "2", "-o", "t.tlt", "--", &lifetimes(), "plain"]).exits(0);
    assert_eq!((ran.stdout.lines().count(), frames(&folder, "t.tlt")), (6, (2, true)));
}

#[test]
fn with_no_room_left_the_program_runs_on_and_the_trace_opens() {
    let folder = Folder::new();
    let script = format!("ulimit -f 12000; exec {} endless 200", lifetimes());
    let [mut record, _] = recorders(&folder, &["sh", "-c", &script]);
    let ran = run(&mut record).exits(0);
    assert_eq!(
        (ran.stdout.lines().count(), ran.stderr.matches("recording stopped, the program runs on").count()),
        (200, 1),
        "{}",
        ran.stderr
    );
    let (frames, complete) = frames(&folder, "t.tlt");
    assert!(!complete && (20..200).contains(&frames), "{frames}");
    folder.json(&["replay", "t.tlt"]);
}

#[test]
fn the_bare_preload_reports_each_finding_once_and_then_sums_up() {
    let folder = Folder::new();
    let [_, mut bare] = recorders(&folder, &[&program("scenes/scenes.c"), "subdata", "40"]);
    let said = run(bare.env("TILELINT_GPU", "adreno")).exits(0).stderr;
    assert_eq!(
        said.lines()
            .filter(|line| line.starts_with("tilelint: warning[buffer-ghost]") && line.contains("scenes.c:"))
            .count(),
        1,
        "{said}"
    );
    assert!(said.contains("40 frames of 512x256 (model: adreno"), "{said}");
    assert_eq!(run(bare.env("TILELINT_LOG", "off")).exits(0).stderr, "");
    assert_eq!(run(bare.env_remove("TILELINT_LOG").env("TILELINT_LIVE", "0")).exits(0).stderr, "");
    let unwritable = run(bare.env("TILELINT_OUTPUT", "no/such/folder/t.tlt")).exits(0);
    assert!(unwritable.stderr.lines().count() == 1 && unwritable.stderr.contains("TILELINT_OUTPUT"), "{unwritable:?}");
}
