//! Fixes leave the picture alone and the finding gone, and the check that says so can fail.

use crate::harness::{Folder, TILELINT, findings, items, pixels, program, run, table, warned};
use serde_json::Value;
use tilelint_trace::{Cmd, arg, call, gl};

const NO_DRIVER: (&str, &str) = ("__EGL_VENDOR_LIBRARY_FILENAMES", "/nonexistent.json");

fn with_status<'a>(report: &'a Value, status: &str) -> Vec<&'a str> {
    items(&report["fixes"])
        .iter()
        .filter(|fix| fix["status"] == status)
        .map(|fix| fix["rule"].as_str().unwrap())
        .collect()
}

/// Fixes a scene, and checks the result against the scene's own dump, without trusting `fix`.
#[track_caller]
fn fix_scene(path: &str, scene: &str, options: &[&str]) -> (Folder, Value, Value) {
    let folder = Folder::new();
    run(folder
        .command(TILELINT)
        .args(["record", "--checksums", "-o", "t.tlt", "--", &program(path), scene])
        .env("SCENES_DUMP", "dump.ppm"))
    .exits(0);
    let report = folder.json(&[&["fix", "t.tlt", "-o", "fixed.tlt"], options].concat());
    folder.json(&["replay", "fixed.tlt", "--poison", "--snapshot", "shots", "--frames", "11"]);
    assert!(pixels(&folder.path("shots/frame-000011.png")) == pixels(&folder.path("dump.ppm")), "{scene} {options:?}");
    let after = folder.json(&["analyze", "fixed.tlt", "--probe", "--select", "core"]);
    (folder, report, after)
}

fn check_table(path: &str, program: &str, unfixable: &[&str]) {
    for row in table(path).iter().filter(|row| !unfixable.contains(&&*row[0])) {
        let (folder, report, after) = fix_scene(program, &row[0], &[]);
        assert_eq!(warned(&after), [""; 0], "{}", row[0]);
        if row[1] != "-" {
            // Only an extension does away with all of a resolve's cost.
            let is_gone = findings(&after, &row[1]).iter().all(|finding| finding["kind"] == "invalidated color0");
            assert!(with_status(&report, "applied").contains(&&*row[1]) && is_gone, "{}: {report}", row[0]);
        }
        folder.json(&["replay", "--verify", "--poison=green", "fixed.tlt"]);
    }
}

#[test]
fn each_scene_is_fixed() {
    check_table(
        "scenes/expected.tsv",
        "scenes/scenes.c",
        &["read-pixels", "pbo-early", "query-early", "fence-early", "many-calls"],
    );
}

#[test]
fn no_fix_breaks_what_is_read_later() {
    check_table(
        "scenes/habits.tsv",
        "scenes/habits.c",
        &["attachment-change", "sampled-after-invalidate", "vertex-reads-last-pass", "read-through-copies"],
    );
}

#[test]
fn every_remedy_works() {
    let (scenes, habits) = ("scenes/scenes.c", "scenes/habits.c");
    let ghosts = [(scenes, "subdata"), (habits, "partly-rewritten"), (habits, "ghosting-map")];
    let ghosts = ghosts.into_iter().flat_map(|(path, scene)| {
        ["rotate", "orphan", "unsynchronized"].map(|remedy| (path, scene, "buffer-ghost", remedy))
    });
    let others = [
        (scenes, "no-clear", "missing-clear", "invalidate"),
        (scenes, "flush-mid-pass", "flush-in-pass", "defer"),
        (scenes, "finish", "finish-stall", "fence"),
        (habits, "late-link", "late-compile", "at-start-up"),
    ];
    for (path, scene, rule, remedy) in ghosts.chain(others) {
        let (_, report, after) = fix_scene(path, scene, &["--rule", rule, "--remedy", remedy]);
        assert_eq!(
            (&report["fixes"][0]["status"], &report["fixes"][0]["remedy"]),
            (&"applied".into(), &remedy.into()),
            "{scene}: {report}"
        );
        assert!(
            warned(&after).is_empty() && (remedy == "orphan" || findings(&after, rule).is_empty()),
            "{scene} {remedy}: {after}"
        );
    }
}

#[test]
fn a_what_if_is_applied_only_when_it_is_named() {
    for (scene, rule) in [
        ("read-pixels", "readpixels-stall"),
        ("pbo-early", "map-stall"),
        ("query-early", "query-stall"),
        ("fence-early", "fence-stall"),
    ] {
        let (_, report, after) = fix_scene("scenes/scenes.c", scene, &[]);
        assert!(items(&report["fixes"]).is_empty() && warned(&after) == [rule], "{scene}: {report}");
        let (_, report, after) = fix_scene("scenes/scenes.c", scene, &["--rule", rule]);
        assert!(with_status(&report, "what-if") == [rule] && warned(&after).is_empty(), "{scene}: {report} {after}");
    }
}

#[test]
fn a_wrong_guess_is_narrowed_down_and_shown() {
    let (folder, report, _) = fix_scene("scenes/scenes.c", "trails", &[]);
    let [fix] = items(&report["fixes"]) else { panic!("{report}") };
    assert_eq!((&fix["status"], &fix["mismatch"]["frame"]), (&"rejected".into(), &1.into()));
    let mut draws = Vec::new();
    folder.calls("t.tlt", |call| draws.extend((call.cmd() == Cmd::glDrawArrays).then_some(call.index.0)));
    assert_eq!(fix["guilty_call"], draws[2]);
    assert!(
        pixels(&folder.path(fix["mismatch"]["difference"]["path"].as_str().unwrap()))
            .chunks(3)
            .any(|pixel| pixel == [255, 32, 32])
    );
    assert_eq!(std::fs::read(folder.path("fixed.tlt")).unwrap(), std::fs::read(folder.path("t.tlt")).unwrap());
}

#[test]
fn a_wrong_invalidate_is_caught_though_the_driver_ignores_it() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["depth-sampled"]);
    let mut frame = 0;
    folder.rewrite(&trace, "wrong.tlt", |call| {
        frame += u32::from(call.cmd() == Cmd::eglSwapBuffers);
        let wrong = call!(glInvalidateFramebuffer(gl::FRAMEBUFFER, 1, &gl::DEPTH_ATTACHMENT.to_le_bytes()[..]));
        [call.owned()].into_iter().chain((call.cmd() == Cmd::glDisable && frame == 5).then_some(wrong)).collect()
    });
    folder.json(&["replay", "--verify", "wrong.tlt"]);
    let report = folder.tilelint(&["compare", &trace, "wrong.tlt", "--rounds", "2", "--format=json"]).exits(1).json();
    assert_eq!((&report["pixels"], &report["mismatch"]["frame"]), (&"different".into(), &5.into()));
}

#[test]
fn orphaning_a_buffer_that_is_partly_rewritten_is_caught() {
    let folder = Folder::new();
    let trace = folder.record("scenes/habits.c", &["partly-rewritten"]);
    folder.rewrite(&trace, "wrong.tlt", |call| {
        let orphan = call!(glBufferData(gl::UNIFORM_BUFFER, 32u64, tilelint_trace::Pointer::Null, gl::DYNAMIC_DRAW));
        (call.cmd() == Cmd::glBufferSubData).then_some(orphan).into_iter().chain([call.owned()]).collect()
    });
    assert_eq!(
        folder.tilelint(&["compare", &trace, "wrong.tlt", "--rounds", "2", "--format=json"]).exits(1).json()["pixels"],
        "different"
    );
}

#[test]
fn fixes_use_only_what_the_context_offers() {
    let folder = Folder::new();
    let es2 =
        |args: &[&str]| run(folder.command(TILELINT).args(args).env("MESA_GLES_VERSION_OVERRIDE", "2.0")).exits(0);
    es2(&["record", "-o", "t.tlt", "--", &program("programs/gles2.c"), "wasteful"]);
    assert_eq!(
        with_status(&es2(&["fix", "t.tlt", "-o", "fixed.tlt", "--format=json"]).json(), "applied"),
        ["missing-invalidate", "buffer-ghost"]
    );
    let mut discards = 0;
    folder.calls("fixed.tlt", |call| {
        assert!(call.spec().providers.iter().all(|provider| !provider.starts_with("GL_ES_VERSION_3")), "{call}");
        if call.cmd() == Cmd::glDiscardFramebufferEXT {
            assert_eq!(call.u32s(arg::attachments).collect::<Vec<_>>(), [gl::DEPTH_ATTACHMENT, gl::STENCIL_ATTACHMENT]);
            discards += 1;
        }
    });
    assert_eq!(discards, 12);
}

#[test]
fn a_window_is_invalidated_by_its_own_names() {
    let folder = Folder::new();
    folder.record_window("steady");
    assert_eq!(with_status(&folder.json(&["fix", "t.tlt", "-o", "fixed.tlt"]), "applied"), ["missing-invalidate"]);
    assert_eq!(folder.tilelint(&["dump", "fixed.tlt"]).stdout.matches("attachments={GL_DEPTH})").count(), 12);
}

#[test]
fn with_no_driver_only_proved_fixes_are_written() {
    let folder = Folder::new();
    for (scene, status) in [("depth-stored", "applied"), ("no-clear", "rejected")] {
        let trace = folder.record("scenes/scenes.c", &[scene]);
        let ran =
            run(folder.command(TILELINT).args(["fix", &trace, "-o", "fixed.tlt", "--format=json"]).envs([NO_DRIVER]))
                .exits(0);
        assert!(
            ran.stderr.contains("unchecked")
                && ran.json()["pixels"] == "unchecked"
                && ran.json()["fixes"][0]["status"] == status,
            "{ran:?}"
        );
    }
}

#[test]
fn compare_times_each_remedy_and_keeps_the_model_apart() {
    let folder = Folder::new();
    let report =
        folder.json(&["compare", &folder.record("scenes/scenes.c", &["subdata"]), "--rounds", "3", "--all-remedies"]);
    let remedies: Vec<_> = items(&report["fixes"][0]["trials"]).iter().map(|trial| &trial["remedy"]).collect();
    assert_eq!(remedies, ["orphan", "rotate", "unsynchronized"]);
    let timing = &report["timing"];
    let [low, ratio, high] = ["low", "ratio", "high"].map(|name| timing[name].as_f64().unwrap());
    assert!(
        report["pixels"] == "identical" && timing["rounds"] == 3 && 0.0 < low && low <= ratio && ratio <= high,
        "{report}"
    );
    assert!(report["modelled"]["ghosts"][0].as_f64() > Some(3.0) && report["modelled"]["ghosts"][1] == 0.0);
    assert!(items(&report["caveats"]).iter().any(|caveat| caveat.as_str().unwrap().contains("no tile GPU")));
    let report =
        folder.json(&["compare", &folder.record("scenes/scenes.c", &["read-pixels"]), "--rounds", "2", "--budget=600"]);
    assert!(report["fixes"][0]["status"] == "what-if" && report["fixes"][0]["timing"]["ratio"].is_f64(), "{report}");
    assert_eq!(report["modelled"]["stalls"][1], 1.0);
}

#[test]
fn the_demo_goes_through_the_whole_loop() {
    let folder = Folder::new();
    let ran = folder.tilelint(&["demo", "--report", "demo.html"]).exits(0);
    let (text, page) = (ran.stdout, std::fs::read_to_string(folder.path("demo.html")).unwrap());
    assert!(ran.stderr.contains("/demo.html") && page.contains("A frame takes"), "{}", ran.stderr);
    for rule in ["missing-invalidate", "missing-clear", "flush-in-pass", "buffer-ghost", "unused-output"] {
        assert!(text.contains(&format!("warning[{rule}]")) && text.contains(&format!("applied  {rule}")), "{text}");
    }
    assert!(
        text.contains("demo_scene.rs:") && !text.contains("api.rs") && text.contains("The pictures are identical."),
        "{text}"
    );
}

#[test]
fn a_write_that_fails_leaves_a_ring_alone() {
    let (_, report, _) =
        fix_scene("scenes/corners.c", "failed-write", &["--rule", "buffer-ghost", "--remedy", "rotate"]);
    assert_eq!(with_status(&report, "applied"), ["buffer-ghost"], "{report}");
}

/// llvmpipe shows no such race in its pictures, so this looks at the calls.
#[test]
fn no_unsynchronized_write_lands_on_bytes_that_a_recent_draw_uses() {
    // A buffer that is orphaned by a map's flag has no ghost to mend.
    for (scene, applied) in [("alternating-halves", &["buffer-ghost"][..]), ("discard-then-append", &[])] {
        let (folder, report, _) =
            fix_scene("scenes/corners.c", scene, &["--rule", "buffer-ghost", "--remedy", "unsynchronized"]);
        assert_eq!(with_status(&report, "applied"), applied, "{report}");
        if applied.is_empty() {
            continue;
        }
        let (mut frame, mut bound, mut source, mut drawn) = (0, 0, (0, 0), Vec::new());
        folder.calls("fixed.tlt", |call| match call.cmd() {
            Cmd::eglSwapBuffers => frame += 1,
            Cmd::glBindBuffer => bound = call.u32(arg::buffer),
            Cmd::glVertexAttribPointer => source = (bound, call.word(arg::pointer)),
            Cmd::glDrawArrays => drawn.push((source, frame)),
            Cmd::glMapBufferRange if call.u32(arg::access) & gl::MAP_UNSYNCHRONIZED_BIT != 0 => {
                let written = call.word(arg::offset)..call.word(arg::offset) + call.word(arg::length);
                let is_hit = |((buffer, offset), when): &((u32, u64), u32)| {
                    *buffer == bound && written.contains(offset) && frame - when <= 1
                };
                assert!(!drawn.iter().any(is_hit), "{scene}: {call}");
            }
            _ => {}
        });
    }
}
