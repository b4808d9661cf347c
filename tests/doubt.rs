//! What depends on something that a trace lacks is not certain, not proved and not a green gate.

use crate::harness::{Folder, findings, items, program};
use tilelint_trace::{Cmd, Flags, call};

const SCENES: &str = "scenes/scenes.c";

fn is_unchecked_and_unchanged(folder: &Folder, trace: &str, why: &str) {
    let fixed = folder.json(&["fix", trace, "-o", "fixed.tlt"]);
    assert_eq!(fixed["pixels"], "unchecked");
    let is_unchecked =
        |fix: &serde_json::Value| fix["status"] == "unchecked" && fix["reason"].as_str().unwrap().contains(why);
    assert!(!items(&fixed["fixes"]).is_empty() && items(&fixed["fixes"]).iter().all(is_unchecked), "{fixed}");
    assert!(std::fs::read(folder.path(trace)).unwrap() == std::fs::read(folder.path("fixed.tlt")).unwrap());
}

#[test]
fn a_pass_that_an_unknown_command_may_read_is_neither_a_warning_nor_dropped() {
    let folder = Folder::new();
    let trace = folder.record("programs/loaders_and_threads.c", &["unknown-reader", "24"]);
    let report = folder.json(&["analyze", "--probe", &trace]);
    let unused = findings(&report, "unused-output");
    assert!(!unused.is_empty() && unused.iter().all(|it| it["severity"] == "note" && it["confidence"] != "certain"));
    is_unchecked_and_unchanged(&folder, &trace, "glCopyWholeTextureTEST");
    let gate = folder.tilelint(&["analyze", &trace, "--fail-on", "warning"]).exits(2);
    assert!(gate.stderr.contains("glCopyWholeTextureTEST"), "{gate:?}");
    folder.tilelint(&["analyze", &trace, "--fail-on", "error"]).exits(0);
}

#[test]
fn what_was_settled_before_an_unrecorded_call_stays_certain() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["subdata"]);
    folder.rewrite(&trace, "late.tlt", |call| match call.cmd() {
        Cmd::eglTerminate => vec![call!(tlUnrecorded(c"glUnknownTEST")), call.owned()],
        _ => vec![call.owned()],
    });
    let report = folder.tilelint(&["analyze", "late.tlt", "--fail-on", "warning", "--format=json"]).exits(1).json();
    assert_eq!(findings(&report, "buffer-ghost")[0]["severity"], "warning");
}

#[test]
fn a_gate_cannot_be_decided_without_frames_or_contexts() {
    let folder = Folder::new();
    let trace = folder.record("programs/imported.c", &["bound-unread"]);
    for (dropped, why) in [(Cmd::eglSwapBuffers, "has no frame"), (Cmd::eglMakeCurrent, "with no context")] {
        folder
            .rewrite(&trace, "lacking.tlt", |call| (call.cmd() != dropped).then(|| call.owned()).into_iter().collect());
        folder.tilelint(&["analyze", "lacking.tlt"]).exits(0);
        let gate = folder.tilelint(&["analyze", "lacking.tlt", "--fail-on", "error", "--format=json"]).exits(2);
        assert!(gate.stderr.contains(why) && gate.json()["gate"]["failed"] == true, "{gate:?}");
    }
}

#[test]
fn an_original_that_fails_its_own_checksums_proves_nothing() {
    let folder = Folder::new();
    folder.tilelint(&["record", "-o", "t.tlt", "--", &program(SCENES), "subdata"]).exits(0);
    let fixed = folder.json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
    assert!(fixed["pixels"] == "identical" && fixed["anchored"] == 5 && items(&fixed["caveats"]).is_empty(), "{fixed}");
    let lose =
        |call: &tilelint_trace::Call| (call.cmd() != Cmd::glClearColor).then(|| call.owned()).into_iter().collect();
    folder.rewrite("t.tlt", "wrong.tlt", lose);
    is_unchecked_and_unchanged(&folder, "wrong.tlt", "does not replay as it was recorded");
    assert_eq!(folder.json(&["compare", "wrong.tlt", "--rounds", "2"])["pixels"], "unchecked");
    // Frame 10 has no checksum, so the earlier ones must tell.
    let trimmed = folder.tilelint(&["trim", "wrong.tlt", "--frames", "10", "-o", "small.tlt"]).exits(0);
    assert!(trimmed.stderr.contains("does not replay as it was recorded") && !trimmed.stderr.contains("matches"));
    // Another driver's checksums say nothing here.
    folder.rewrite("wrong.tlt", "other.tlt", |call| match call.cmd() {
        Cmd::tlDriver => vec![call!(tlDriver(c"OpenGL ES 3.2 v1", c"Mali-G78", c""))],
        _ => vec![call.owned()],
    });
    let fixed = folder.json(&["fix", "other.tlt", "-o", "fixed.tlt"]);
    assert!(fixed["pixels"] == "identical" && fixed["anchored"] == 0, "{fixed}");
    assert!(fixed["caveats"][0].as_str().unwrap().contains("recorded on another driver"), "{fixed}");
}

#[test]
fn a_few_checksums_are_spread_over_a_recording_from_its_start() {
    let folder = Folder::new();
    let checked_frames = |flags: &[&str]| {
        folder
            .tilelint(&[&["record", "-o", "t.tlt"], flags, &["--", &program(SCENES), "subdata", "40"]].concat())
            .exits(0);
        let (mut frame, mut frames) = (0, Vec::new());
        folder.calls("t.tlt", |call| {
            frames.extend((call.cmd() == Cmd::tlChecksum).then_some(frame));
            frame += u32::from(call.cmd() == Cmd::eglSwapBuffers);
        });
        frames
    };
    assert_eq!(checked_frames(&[]), [0, 1, 2, 4, 8, 16, 32]);
    assert_eq!(checked_frames(&["--frames", "21..31"]), [0, 1, 2, 4, 8]);
    assert_eq!(folder.json(&["replay", "--verify", "t.tlt"])["verified"], 5);
    let nothing = folder.tilelint(&["replay", "--verify", "--frames", "5..8", "t.tlt"]).exits(2);
    assert!(nothing.stderr.contains("nothing was verified"), "{nothing:?}");
    assert!(checked_frames(&["--no-checksums"]).is_empty());
    for command in [&["fix", "t.tlt", "-o", "f.tlt"][..], &["trim", "t.tlt", "--frames", "3", "-o", "f.tlt"]] {
        let said = folder.tilelint(command).exits(0);
        assert!((said.stdout + &said.stderr).contains("not anchored"), "{command:?}");
    }
}

#[test]
fn the_calls_that_a_replay_skips_are_named() {
    let folder = Folder::new();
    let trace = folder.record("programs/loaders_and_threads.c", &["bound-early"]);
    let skipped = folder.json(&["info", &trace])["skipped"].clone();
    assert_eq!(items(&skipped), ["eglSwapInterval"]);
    let page = std::fs::read_to_string(crate::harness::source("../docs/not-recorded.md")).unwrap();
    for cmd in Cmd::all().filter(|cmd| !cmd.spec().has(Flags::FACT) && cmd.spec().is_skipped()) {
        assert!(page.contains(&format!("`{}`", cmd.name())), "{}", cmd.name());
    }
}

#[test]
fn a_framebuffer_that_another_context_shows_is_replayed_and_is_no_waste() {
    let folder = Folder::new();
    let trace = folder.record("programs/history.c", &["shared-framebuffer"]);
    assert_eq!(folder.json(&["replay", "--verify", &trace])["verified"], 12);
    assert!(findings(&folder.json(&["analyze", &trace]), "unused-output").is_empty());
}

#[test]
fn on_any_driver_an_error_or_a_name_that_only_the_replay_has_is_doubt() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["subdata"]);
    let faults = [
        (call!(glDepthFunc(0u32)), "raises GL_INVALID_ENUM"),
        (call!(glEGLImageTargetTexture2DOES(0u32, 77u64)), "cannot be placed"),
    ];
    for (fault, why) in faults {
        folder.rewrite(&trace, "other.tlt", |call| match call.cmd() {
            Cmd::tlDriver => vec![call!(tlDriver(c"OpenGL ES 3.2 v1", c"Mali-G78", c""))],
            Cmd::glClearColor => {
                let mut fault = fault.clone();
                fault.thread = call.thread;
                vec![call.owned(), fault]
            }
            _ => vec![call.owned()],
        });
        is_unchecked_and_unchanged(&folder, "other.tlt", why);
        let trimmed = folder.tilelint(&["trim", "other.tlt", "--frames", "4..", "-o", "small.tlt"]).exits(0);
        assert!(trimmed.stderr.contains(why) && !trimmed.stderr.contains("matches"), "{trimmed:?}");
    }
    let own_errors = folder.record("programs/history.c", &["refused-calls"]);
    assert_eq!(folder.json(&["fix", &own_errors, "-o", "fixed.tlt"])["pixels"], "identical");
}

#[test]
fn a_program_that_shows_nothing_cannot_be_verified() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["subdata"]);
    let is_shown = |call: &tilelint_trace::Call| matches!(call.cmd(), Cmd::eglSwapBuffers | Cmd::tlChecksum);
    folder.rewrite(&trace, "unseen.tlt", |call| (!is_shown(call)).then(|| call.owned()).into_iter().collect());
    assert!(folder.tilelint(&["replay", "--verify", "unseen.tlt"]).exits(2).stderr.contains("nothing was verified"));
}
