//! What `compare` says of times, and of what it leaves undone. How well it predicts is in `cargo xtask gains`.

use crate::harness::{Folder, TILELINT, items, program, run, source};
use serde_json::Value;
use std::process::Stdio;
use tilelint_trace::{Cmd, arg, call, gl};

const SCENES: &str = "scenes/scenes.c";
const TIMING: &str = "scenes/timing.c";

fn has_caveat(report: &Value, text: &str) -> bool {
    items(&report["caveats"]).iter().any(|caveat| caveat.as_str().unwrap().contains(text))
}

#[test]
fn work_is_told_from_sleep_and_replayed() {
    let folder = Folder::new();
    let trace = folder.record("scenes/gains.c", &["work-and-sleep"]);
    let report = folder.json(&["compare", &trace, "--rounds", "2"]);
    let [work, idle] = ["work_ms", "idle_ms"].map(|field| report["predicted"][field][0].as_f64().unwrap());
    // The work is 4 ms of CPU time and the sleep at least 12 ms, however busy the machine is.
    assert!((3.0..8.0).contains(&work) && idle > 11.0, "{report}");
    assert!(report["predicted"]["a"]["mean_ms"].as_f64().unwrap() >= work && !has_caveat(&report, "another machine"));
    let text = folder.tilelint(&["compare", &trace, "--rounds", "2", "--details"]).exits(0).stdout;
    assert!(text.starts_with("A frame takes ") && text.contains("slept or waited"), "{text}");
}

/// Records a scene of timing.c without --checksums, which would make it wait in each frame.
fn record_with(folder: &Folder, trace: &str, setting: (&str, &str), scene: &[&str]) {
    let mut command = folder.command(TILELINT);
    run(command
        .args(["record", "-o", trace, "--", &program(TIMING)])
        .args(scene)
        .envs([setting, ("SCENES_FLUSH", "1")]))
    .exits(0);
}

#[test]
fn a_call_that_waits_for_the_gpu_is_no_work_of_the_programs() {
    let folder = Folder::new();
    // A pbuffer lets the program run ahead until llvmpipe makes a clear wait, some 64 frames in.
    record_with(&folder, "t.tlt", ("LAYERS", "20"), &["layers", "120"]);
    let predicted = &folder.json(&["compare", "t.tlt", "--frames=100..120", "--rounds=2"])["predicted"];
    let [work, frame] = [&predicted["work_ms"][0], &predicted["a"]["mean_ms"]].map(|ms| ms.as_f64().unwrap());
    assert!(work < frame / 10.0, "{predicted}");
}

#[test]
fn two_recordings_paces_are_told_apart_from_their_calls() {
    let folder = Folder::new();
    record_with(&folder, "slow.tlt", ("WORK_MS", "12"), &["own-work", "30"]);
    record_with(&folder, "fast.tlt", ("WORK_MS", "3"), &["own-work", "30"]);
    let report = folder.json(&["compare", "slow.tlt", "fast.tlt", "--rounds=4"]);
    let [calls, whole] =
        [&report["predicted"], &report["predicted"]["own_paces"]].map(|it| it["ratio"].as_f64().unwrap());
    assert!(whole < 0.7 * calls && has_caveat(&report, "both are timed at A's pace"), "{report}");
}

#[test]
fn a_long_recording_is_timed_in_a_sample_from_its_whole_length() {
    let folder = Folder::new();
    record_with(&folder, "t.tlt", ("WORK_MS", "2"), &["own-work", "1000"]);
    let timing = &folder.json(&["compare", "t.tlt", "t.tlt", "--budget=1"])["timing"];
    let span = |span: &Value| span["start"].as_u64().unwrap()..span["end"].as_u64().unwrap();
    let timed: Vec<u64> = items(&timing["sample"]).iter().flat_map(span).collect();
    assert_eq!(span(&timing["frames"]), 30..1000);
    assert!(timed.len() < 250 && timed[0] < 400 && timed[timed.len() - 1] > 600, "{timing}");
    let text = folder.tilelint(&["compare", "t.tlt", "t.tlt", "--budget=1"]).exits(0).stdout;
    assert!(text.lines().next().unwrap().ends_with(" of frames 30..1000."), "{text}");
}

#[test]
fn a_timing_holds_only_a_few_frames_in_memory() {
    let folder = Folder::new();
    let trace = folder.record(TIMING, &["video", "100"]);
    let mut command = folder.command(TILELINT);
    let child = command.args(["compare", &trace, &trace, "--rounds=2"]).stdout(Stdio::null()).spawn().unwrap().id();
    // SAFETY: the child is ours, and both outputs are plain data.
    let (status, usage) = unsafe {
        let (mut status, mut usage) = (0, std::mem::zeroed::<libc::rusage>());
        libc::wait4(child as i32, &mut status, 0, &mut usage);
        (status, usage)
    };
    assert!(status == 0 && usage.ru_maxrss < 400_000, "status {status}, {} kB", usage.ru_maxrss);
}

#[test]
fn the_report_is_the_answer_and_a_line_for_each_fix() {
    let folder = Folder::new();
    let text = folder.tilelint(&["compare", &folder.record(SCENES, &["finish"]), "--rounds=2"]).exits(0).stdout;
    let lines: Vec<_> = text.lines().filter(|line| !line.is_empty() && !line.starts_with("note:")).collect();
    let [answer, pictures, fix] = lines[..] else { panic!("{text}") };
    assert!(answer.starts_with("A frame takes ") && answer.contains(" ms with the fixes: "), "{text}");
    assert!(pictures.starts_with("The pictures are identical."), "{text}");
    assert!(fix.starts_with("  applied  finish-stall  ") && fix.contains("scenes.c:") && fix.ends_with("%)"), "{text}");
}

#[test]
fn a_pace_from_elsewhere_or_none_gets_a_caveat() {
    let folder = Folder::new();
    folder.rewrite(&folder.record(SCENES, &["finish"]), "far.tlt", |call| match call.cmd() {
        Cmd::tlMachine => vec![call!(tlMachine(c"aarch64 0xd08", 7u64))],
        _ => vec![call.owned()],
    });
    let report = folder.json(&["compare", "far.tlt", "--rounds", "2"]);
    assert!(report["predicted"]["ratio"].is_f64() && has_caveat(&report, "another machine or driver: aarch64 0xd08"));

    std::fs::copy(source("formats/v1.tlt"), folder.path("old.tlt")).unwrap();
    let report = folder.json(&["compare", "old.tlt", "--rounds", "2"]);
    assert!(report["pixels"] == "identical" && report["predicted"].is_null() && report["timing"]["ratio"].is_f64());
    assert!(has_caveat(&report, "does not have the program's pace"), "{report}");
}

#[test]
fn a_gpu_time_is_within_the_frames() {
    let folder = Folder::new();
    let report =
        folder.json(&["compare", &folder.record("scenes/engine_windows.c", &["three-windows", "12"]), "--rounds=2"]);
    for side in ["a", "b"].map(|side| &report["timing"][side]) {
        assert!(side["gpu_ms"].as_f64() <= side["mean_ms"].as_f64(), "{side}");
    }
}

#[test]
fn what_this_driver_cannot_show_is_not_timed_alone() {
    let folder = Folder::new();
    let trace = folder.record("scenes/engine_habits.c", &["split-screen"]);
    let trial = |flags: &[&str]| {
        let report = folder.json(&[&["compare", &trace, "--rounds", "2"], flags].concat());
        items(&report["fixes"]).iter().find(|fix| fix["rule"] == "missing-invalidate").unwrap()["trials"][0].clone()
    };
    let skipped = trial(&["--budget", "600"]);
    assert!(skipped["timing"].is_null() && skipped["untimed"].as_str().unwrap().contains("cannot show"), "{skipped}");
    assert!(trial(&["--all-remedies"])["timing"]["ratio"].is_f64());
}

#[test]
fn a_spent_budget_still_checks_and_times_all_fixes_together() {
    let folder = Folder::new();
    let report = folder.json(&["compare", &folder.record(SCENES, &["subdata"]), "--budget", "0.01"]);
    assert!(report["pixels"] == "identical" && report["timing"]["pairs"].as_u64() >= Some(2), "{report}");
    assert!(has_caveat(&report, "no time for these alone: buffer-ghost (rotate)"), "{report}");
}

#[test]
fn each_warning_that_is_left_has_its_reason() {
    for (path, scene, flags, reason) in [
        (SCENES, "read-pixels", &[][..], "what-if"),
        (SCENES, "depth-stored", &["--rule", "finish-stall"], "--rule leaves it out"),
        ("scenes/habits.c", "vertex-reads-last-pass", &[], "no automatic fix"),
    ] {
        let folder = Folder::new();
        let report = folder.json(&[&["fix", &folder.record(path, &[scene]), "-o", "fixed.tlt"], flags].concat());
        let [left] = items(&report["unfixed"]) else { panic!("{report}") };
        assert!(left["reason"].as_str().unwrap().contains(reason), "{left}");
    }
}

#[test]
fn no_fix_is_applied_that_adds_ghosts() {
    let folder = Folder::new();
    let report =
        folder.json(&["fix", &folder.record("scenes/engine_habits.c", &["mipmapped-atlas", "24"]), "-o", "f.tlt"]);
    let [before, after] = [0, 1].map(|side| report["modelled"]["ghosts"][side].as_f64().unwrap());
    let is_rejected = |fix: &Value| fix["reason"].as_str().unwrap().contains("worse in the model");
    assert!(after < before || (after == before && items(&report["fixes"]).iter().any(is_rejected)), "{report}");
}

#[test]
fn the_guilty_edit_has_the_users_call_number_after_other_fixes() {
    let folder = Folder::new();
    folder.rewrite(&folder.record(SCENES, &["trails"]), "t.tlt", |call| {
        let finishes = (call.cmd() == Cmd::eglSwapBuffers).then_some(call!(glFinish()));
        finishes.into_iter().chain([call.owned()]).collect()
    });
    let report = folder.json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
    let [applied, rejected] = items(&report["fixes"]) else { panic!("{report}") };
    let mut draws = Vec::new();
    folder.calls("t.tlt", |call| draws.extend((call.cmd() == Cmd::glDrawArrays).then_some(call.index.0)));
    assert!(applied["rule"] == "finish-stall" && rejected["guilty_call"] == draws[2], "{report}");
}

#[test]
fn ctrl_c_prints_what_is_known() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["finish"]);
    let mut command = folder.command(TILELINT);
    let child =
        command.args(["compare", &trace, "--rounds=10000", "--format=json"]).stdout(Stdio::piped()).spawn().unwrap();
    // The timing has begun once a worker has been given two files.
    let is_timing = || {
        let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", child.id())).unwrap_or_default();
        let arguments = |pid: &str| std::fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default();
        children
            .split_whitespace()
            .any(|pid| arguments(pid).contains("worker") && arguments(pid).matches('\0').count() == 5)
    };
    let patience = std::time::Instant::now();
    while !is_timing() {
        assert!(patience.elapsed().as_secs() < 120, "the timing never began");
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    run(folder.command("sh").args(["-c", &format!("kill -INT {}", child.id())])).exits(0);
    let output = child.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(130));
    assert!(
        report["interrupted"] == true && report["pixels"] == "identical" && report["fixes"][0]["status"] == "applied"
    );
}

/// Recording a replay shows what the replayer gives the driver.
#[test]
fn a_swap_drops_what_a_window_drops_on_gles_2_too() {
    let folder = Folder::new();
    folder.record_window("steady");
    folder.rewrite("t.tlt", "bound.tlt", |call| {
        let bind = |name: u32| call!(glBindFramebuffer(gl::FRAMEBUFFER, name));
        if call.spec().has(tilelint_trace::Flags::SWAP) {
            vec![bind(77), call.owned(), bind(0)]
        } else {
            vec![call.owned()]
        }
    });
    for (version, discard) in [("3.2", "glInvalidateFramebuffer"), ("2.0", "glDiscardFramebufferEXT")] {
        let replay = ["record", "-o", "replay.tlt", "--", TILELINT, "replay", "bound.tlt"];
        run(folder.command(TILELINT).args(replay).env("MESA_GLES_VERSION_OVERRIDE", version)).exits(0);
        let (mut bound, mut dropped) = (0, Vec::new());
        folder.calls("replay.tlt", |call| match call.cmd() {
            Cmd::glBindFramebuffer => bound = call.u32(arg::framebuffer),
            cmd if cmd.name() == discard && bound == 0 => dropped.push(call.u32s(arg::attachments).collect::<Vec<_>>()),
            _ => {}
        });
        assert_eq!(dropped, [&[gl::DEPTH, gl::STENCIL][..], &[gl::COLOR]].repeat(12), "{version}");
    }
}
