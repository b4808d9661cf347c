//! Frames from the middle of a run: trimmed from a trace, or recorded late.

use crate::harness::{Folder, Ran, TILELINT, findings, items, program, run, shim, source, warned};
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use tilelint_trace::{Cmd, arg};

const HISTORY: &str = "programs/history.c";
const CARRIED: &str = "programs/carried.c";
const GLES2: &str = "programs/carried_gles2.c";

/// What is wrong with frames 10..20, taken each way. `record` runs the program behind a recorder's arguments.
fn faults(folder: &Folder, record: impl Fn(&[&str]) -> Ran) -> Vec<String> {
    record(&[TILELINT, "record", "--checksums", "-o", "whole.tlt", "--"]).exits(0);
    record(&[TILELINT, "record", "--checksums", "--frames", "10..20", "-o", "late.tlt", "--"]).exits(0);
    let trimmed = folder.tilelint(&["trim", "whole.tlt", "--frames", "10..20", "-o", "trimmed.tlt"]);
    if trimmed.code != Some(0) || trimmed.stderr.contains("in replay") {
        return vec![trimmed.stderr];
    }
    let (whole, mut faults) = (folder.json(&["analyze", "whole.tlt", "--frames", "10..20"]), Vec::new());
    for trace in ["trimmed.tlt", "late.tlt"] {
        let (replayed, report) = (folder.tilelint(&["replay", "--verify", trace]), folder.json(&["analyze", trace]));
        let is_whole =
            report["frames"] == 10 && report["first_frame"] == 10 && report["unrecorded"] == whole["unrecorded"];
        // A program that neither presents nor reads back has nothing to verify.
        let is_verified = replayed.code == Some(0) || trimmed.stderr.contains("show and read back nothing");
        if !is_verified || !is_whole || warned(&report) != warned(&whole) {
            let (own, lacks) = (warned(&report), &report["unrecorded"]);
            faults.push(format!("{trace}: {own:?} for {:?}, lacking {lacks}; {}", warned(&whole), replayed.stdout));
        }
    }
    faults
}

fn check_scenes(path: &str, is_taken: impl Fn(&str) -> bool) {
    let (binary, mut wrong) = (program(path), Vec::new());
    let listed = run(&mut Folder::new().command(&binary)).exits(0).stdout;
    let scenes: Vec<_> = listed.lines().filter(|scene| is_taken(scene)).collect();
    for scene in &scenes {
        let folder = if path == GLES2 { Folder::on_gles2() } else { Folder::new() };
        let record =
            |recorder: &[&str]| run(folder.command(recorder[0]).args(&recorder[1..]).args([&binary, *scene, "24"]));
        wrong.extend(faults(&folder, record).into_iter().map(|fault| format!("{scene}: {fault}")));
    }
    assert!(wrong.is_empty() && !scenes.is_empty(), "{path}: {wrong:#?}");
}

#[test]
fn what_earlier_frames_made_is_carried_over() {
    check_scenes(HISTORY, |_| true);
}

#[test]
fn what_cannot_be_attached_and_read_back_is_carried_over() {
    check_scenes(CARRIED, |_| true);
    check_scenes(GLES2, |scene| scene != "kept-depth");
}

#[test]
fn an_image_is_stored_in_its_own_size() {
    let (folder, mut sizes) = (Folder::new(), Vec::new());
    folder.tilelint(&["record", "--frames", "4..6", "-o", "t.tlt", "--", &program(CARRIED), "large-target"]).exits(0);
    folder.calls("t.tlt", |call| {
        let is_target = call.cmd() == Cmd::tlTexels && call.u32(arg::width) == 1024;
        sizes.extend(is_target.then(|| call.bytes(arg::data).len() / (1024 * 600)));
    });
    sizes.sort_unstable();
    assert_eq!(sizes, [2, 5], "R16F, and a float of depth with a byte of stencil");
}

#[test]
fn a_late_start_of_the_first_releases_still_replays() {
    let (folder, old) = (Folder::new(), source("formats/v1-late.tlt"));
    assert_eq!(folder.json(&["replay", "--verify", old.to_str().unwrap()])["verified"], 2);
}

#[test]
fn contexts_threads_and_images_are_carried_over() {
    // Its threads race, so no two runs have the same passes.
    check_scenes("programs/objects.c", |scene| scene != "four-threads");
}

#[test]
fn the_middle_of_a_scene_gets_its_warnings() {
    check_scenes("scenes/scenes.c", |_| true);
    check_scenes("scenes/corners.c", |scene| scene == "mapped-after-deletion");
    check_scenes("scenes/pasted.c", |scene| ["depth-mask", "half-clear"].contains(&scene));
}

#[test]
#[ignore = "takes minutes; `cargo xtask apps --late` runs it"]
fn the_middle_of_every_other_scene_gets_its_warnings() {
    let programs = ["habits", "corners", "pasted", "followed", "engine_habits", "engine_layers", "extensions"];
    for name in programs.into_iter().chain(["advice_meshes", "advice_passes", "advice_shaders"]) {
        check_scenes(&format!("scenes/{name}.c"), |_| true);
    }
    check_scenes("programs/memory.c", |_| true);
}

#[test]
#[ignore = "needs the third-party programs; `cargo xtask apps --late` runs it"]
fn the_middle_of_each_third_party_program_gets_its_warnings() {
    let (runner, mut wrong) = (source("../tools/apps/run"), Vec::new());
    for name in run(&mut Folder::new().command(&runner)).exits(0).stdout.split_whitespace() {
        let folder = Folder::new();
        let faults = faults(&folder, |recorder| run(folder.command(&runner).arg(name).args(recorder)));
        wrong.extend(faults.into_iter().map(|fault| format!("{name}: {fault}")));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn lost_contents_that_nothing_reads_cast_no_doubt() {
    let folder = Folder::on_gles2();
    let late = ["record", "--frames", "8..20", "-o", "t.tlt", "--", &program(GLES2), "cleared-depth", "20"];
    assert!(folder.tilelint(&late).exits(0).stderr.contains("lacks what the GPU wrote to renderbuffer 1"));
    folder.tilelint(&["trim", "t.tlt", "--frames", "2..", "-o", "again.tlt"]).exits(0);
    for trace in ["t.tlt", "again.tlt"] {
        let report = folder.tilelint(&["analyze", trace, "--fail-on", "warning", "--format=json"]).exits(1).json();
        assert!(warned(&report) == ["missing-invalidate"] && items(&report["unrecorded"]).is_empty(), "{report}");
        assert_eq!(folder.json(&["fix", trace, "-o", "f.tlt"])["pixels"], "identical");
    }
}

#[test]
fn lost_contents_that_are_read_cast_doubt_on_what_depends_on_them() {
    let folder = Folder::on_gles2();
    let trace = folder.record(GLES2, &["kept-depth", "20"]);
    let said = folder.tilelint(&["trim", &trace, "--frames", "4..", "-o", "small.tlt"]).exits(0).stderr;
    assert!(said.contains("it lacks what the GPU wrote to renderbuffer 1"), "{said}");
    let severities = |trace: &str| {
        let report = folder.json(&["analyze", trace]);
        ["dependent", "scene"].map(|label| {
            let is_it = |finding: &&&serde_json::Value| finding["message"].as_str().unwrap().contains(label);
            findings(&report, "missing-invalidate")
                .iter()
                .find(is_it)
                .map(|it| it["severity"].as_str().unwrap().to_owned())
        })
    };
    assert_eq!(severities(&trace), ["warning", "warning"].map(|level| Some(level.into())));
    assert_eq!(severities("small.tlt"), ["note", "warning"].map(|level| Some(level.into())));
    folder.tilelint(&["trim", "small.tlt", "--frames", "4..", "-o", "again.tlt"]).exits(0);
    for trace in ["small.tlt", "again.tlt"] {
        assert_eq!(folder.json(&["fix", trace, "-o", "f.tlt"])["pixels"], "unchecked");
    }

    let shown = ["record", "-o", "shown.tlt", "--", &program(GLES2), "kept-depth"];
    run(folder.command(TILELINT).env("SHOWN", "1").args(shown)).exits(0);
    let said = folder.tilelint(&["trim", "shown.tlt", "--frames", "4..", "-o", "wrong.tlt"]).exits(1).stderr;
    assert!(said.contains("differs from the original in frame 4") && !folder.path("wrong.tlt").exists(), "{said}");
}

#[test]
fn a_set_up_is_marked_and_gives_no_findings() {
    let folder = Folder::new();
    let trace = folder.record(HISTORY, &["changed-shaders"]);
    folder.tilelint(&["trim", &trace, "--frames", "5..=6", "-o", "small.tlt"]).exits(0);
    let (info, calls) = (folder.json(&["info", "small.tlt"]), folder.json(&["dump", "small.tlt"]));
    let ours = items(&calls["calls"]).iter().take_while(|call| call["set_up"] == true).count();
    assert_eq!([&info["frames"], &info["first_frame"], &info["set_up_calls"]], [2, 5, ours as u64]);
    for finding in items(&folder.json(&["analyze", "small.tlt"])["findings"]) {
        assert!(finding["call"].as_u64() >= Some(ours as u64), "{finding}");
    }
}

#[test]
fn a_version_1_trace_can_be_trimmed() {
    let (folder, old) = (Folder::new(), source("formats/v1.tlt"));
    folder.tilelint(&["trim", old.to_str().unwrap(), "--frames", "1..", "-o", "small.tlt"]).exits(0);
    let whole = folder.json(&["info", old.to_str().unwrap()])["frames"].as_u64().unwrap();
    assert_eq!(folder.json(&["replay", "--verify", "small.tlt"])["frames"], whole - 1);
}

#[test]
fn a_range_that_the_program_does_not_finish_is_kept_with_a_warning() {
    let (folder, binary) = (Folder::new(), program(HISTORY));
    let run = |frames| folder.tilelint(&["run", "--frames", frames, "-o", "t.tlt", "--", &binary, "feedback"]).exits(0);
    let short = run("8..20");
    assert!(short.stderr.contains("4 of the 12 frames 8..20"), "{}", short.stderr);
    assert!(short.stdout.starts_with("t.tlt: 4 frames"), "{}", short.stdout);
    for frames in ["8..12", "8..", "0..12", "100"] {
        let said = run(frames).stderr;
        assert!(!said.contains("warning"), "{frames}: {said}");
    }
}

#[test]
fn a_range_that_cannot_be_had_gets_one_message_and_no_file() {
    let (folder, binary) = (Folder::new(), program(HISTORY));
    let trace = folder.record(HISTORY, &["feedback"]);
    let trim = |frames| vec!["trim", &trace, "--frames", frames, "-o", "small.tlt"];
    let record = |flag, value| vec!["record", flag, value, "-o", "small.tlt", "--", &binary, "feedback"];
    for (args, cause) in [
        (trim("10..13"), "only 12 frames"),
        (trim("12.."), "only 12 frames"),
        (trim("5..5"), "5..5"),
        (record("--frames", "7..3"), "7..3"),
        (record("--frames", "50..60"), "before frame 50"),
        (record("--frames", "12..20"), "before frame 12"),
        (record("--after", "100"), "before 100 s"),
        (record("--on-trigger", "go"), "before \"go\" appeared"),
    ] {
        let said = folder.tilelint(&args).exits(2).stderr;
        assert!(said.contains(cause) && said.matches("error").count() == 1, "{args:?}: {said}");
        assert_eq!(folder.files(), [trace.as_str()], "{args:?}");
    }
}

#[test]
fn a_file_or_a_time_starts_the_recording() {
    let (folder, binary) = (Folder::new(), program(HISTORY));
    let first_frame = |trace| {
        assert_eq!(folder.json(&["replay", "--verify", trace])["verified"], 3);
        folder.json(&["info", trace])["first_frame"].as_u64().unwrap()
    };
    let recorder = ["record", "--checksums", "--frames", "3"];
    let late = |how: [&str; 4]| {
        let env = [("TRIGGER_AT", "20"), ("PAUSE_MS", "10")];
        run(folder.command(TILELINT).envs(env).args(recorder).args(how).args(["--", &binary, "endless", "60"])).exits(0)
    };
    late(["--on-trigger", "go", "-o", "file.tlt"]);
    assert_eq!(first_frame("file.tlt"), 21);
    late(["--after", "0.3", "-o", "time.tlt"]);
    assert!((1..=31).contains(&first_frame("time.tlt")));

    let env = [("LD_PRELOAD", shim()), ("TILELINT_FRAMES", "7..10"), ("TILELINT_CHECKSUMS", "1")];
    let said = run(folder.command(&binary).envs(env).env("TILELINT_OUTPUT", "bare.tlt").arg("endless")).exits(0).stderr;
    assert!(first_frame("bare.tlt") == 7 && said.contains("bare.tlt: 3 frames"), "{said}");
}

#[test]
fn enter_starts_and_stops_on_a_terminal() {
    let folder = Folder::new();
    let recorder = [TILELINT, "record", "--checksums", "--on-enter", "-o", "t.tlt", "--"];
    let mut terminal = folder.command("python3");
    terminal.args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])"]).args(recorder).env("PAUSE_MS", "10");
    terminal.args([&program(HISTORY), "endless", "3000"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = terminal.spawn().unwrap();
    let (mut keys, mut lines) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut wait_for = |text: &str| assert!(lines.any(|line| line.unwrap().contains(text)), "{text}");
    for cue in ["Enter starts", "recording from frame"] {
        wait_for(cue);
        keys.write_all(b"\n").unwrap();
    }
    wait_for("the program runs on");
    std::fs::write(folder.path("stop"), "").unwrap();
    wait_for("wrote");
    child.wait().unwrap();
    assert_ne!(folder.json(&["replay", "--verify", "t.tlt"])["verified"], 0);
}

#[test]
fn a_program_keeps_its_terminal_while_the_recording_waits() {
    let folder = Folder::new();
    let script = format!("{} endless 30 && read line && echo got $line", program(HISTORY));
    let mut terminal = folder.command("timeout");
    terminal.args(["20", "python3", "-c", "import pty, sys; pty.spawn(sys.argv[1:])", TILELINT, "record"]);
    terminal.args(["--after", "100", "-o", "t.tlt", "--", "sh", "-c", &script]).env("PAUSE_MS", "10");
    let mut child = terminal.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut keys = child.stdin.take().unwrap();
    keys.write_all(b"quit\n").unwrap();
    let shown = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(shown.contains("got quit") && !shown.contains("recording from"), "{shown}");
}

#[test]
fn the_size_of_a_late_trace_follows_the_live_objects() {
    let folder = Folder::new();
    let [early, late] = ["16..20", "1040..1044"].map(|frames| {
        folder
            .tilelint(&["record", "--frames", frames, "-o", "t.tlt", "--", &program(HISTORY), "endless", "1050"])
            .exits(0);
        folder.json(&["info", "t.tlt"])["set_up_calls"].as_u64().unwrap()
    });
    assert_eq!(early, late);
}

#[test]
fn commands_skip_to_a_late_range_and_keep_its_numbers() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["depth-stored", "60"]);
    let [plain, probed] =
        [&[][..], &["--probe"]].map(|more| folder.json(&[&["analyze", &trace, "--frames", "50..56"], more].concat()));
    assert_eq!(warned(&probed), ["missing-invalidate"]);
    assert_eq!(probed["findings"][0]["call"], plain["findings"][0]["call"]);

    let fixed = folder.tilelint(&["fix", &trace, "--frames", "50..56", "-o", "fixed.tlt"]).exits(0);
    assert!(!fixed.stderr.contains("cannot be trimmed"), "{fixed:?}");
    assert_eq!(folder.json(&["replay", "--verify", "--poison", "fixed.tlt"])["verified"], 60);
    let warnings = |frames| warned(&folder.json(&["analyze", "fixed.tlt", "--frames", frames])).len();
    assert_eq!(["10..20", "50..56"].map(warnings), [1, 0]);
    assert_eq!(folder.json(&["compare", &trace, "--frames", "50..56", "--rounds", "2"])["pixels"], "identical");
}
