//! Findings that a user can act on: one for each cause, with advice that holds when it is followed.

use crate::harness::{Folder, TILELINT, findings, items, line_with, pixels, program, run, source, warned};
use crate::reports::{html, in_browser};
use serde_json::{Value, json};
use tilelint_trace::{Call, Cmd, arg};

const SCENES: &str = "scenes/findings.c";

/// `how` is settings, a scene and its frames, such as `STILL=1 batch 24`. The trace is `t.tlt`.
fn record(how: &str) -> Folder {
    let folder = Folder::new();
    let (settings, args): (Vec<_>, Vec<_>) = how.split(' ').partition(|word| word.contains('='));
    let mut command = folder.command(TILELINT);
    command.envs(settings.iter().filter_map(|setting| setting.split_once('='))).env("SCENES_DUMP", "last.ppm");
    run(command.args(["record", "-o", "t.tlt", "--", &program(SCENES)]).args(args)).exits(0);
    folder
}

fn analysis(folder: &Folder) -> Value {
    folder.json(&["analyze", "--probe", "t.tlt"])
}

fn only<'a>(report: &'a Value, rule: &str) -> &'a Value {
    let found = findings(report, rule);
    assert_eq!(found.len(), 1, "{rule}: {report}");
    found[0]
}

fn says(text: &Value, words: &str) -> bool {
    text.as_str().unwrap().contains(words)
}

fn traffic(report: &Value) -> f64 {
    report["traffic"]["bytes_per_frame"].as_f64().unwrap()
}

#[test]
fn advice_that_is_followed_leaves_the_picture_and_no_warning() {
    let cases: [(&str, &[&str]); 8] = [
        ("dead-colour 200", &["missing-clear", "missing-invalidate"]),
        ("batch", &["buffer-ghost"]),
        ("STILL=1 batch", &["buffer-ghost"]),
        ("new-target", &["resource-churn"]),
        ("cleared-twice", &["unused-output"]),
        ("resolve", &["msaa-blit-resolve"]),
        ("scratch", &["oversized-clear"]),
        ("filters", &["pass-split"]),
    ];
    for (how, rules) in cases {
        let [before, after] = [how, &format!("FOLLOW=1 {how}")].map(record);
        let [was, is] = [&before, &after].map(analysis);
        let mut warnings = warned(&was);
        warnings.sort_unstable();
        assert_eq!(warnings, rules, "{how}");
        assert!(warned(&is).is_empty() && traffic(&is) <= traffic(&was), "{how}: {is}");
        assert!(pixels(&before.path("last.ppm")) == pixels(&after.path("last.ppm")), "{how}");
        let fixed = before.json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
        assert!(fixed["pixels"] == "identical" && items(&fixed["unfixed"]).is_empty(), "{how}: {fixed}");
        assert!(items(&fixed["fixes"]).iter().all(|fix| fix["status"] == "applied"), "{how}: {fixed}");
    }
}

#[test]
fn what_does_not_recur_or_is_trivial_is_no_warning() {
    for how in ["warm-up 200", "free-clears 24", "small-store", "MARGIN=1 scratch"] {
        let report = analysis(&record(how));
        assert!(warned(&report).is_empty(), "{how}: {report}");
    }
    assert_eq!(only(&analysis(&record("small-store")), "missing-invalidate")["severity"], "note");
    assert_eq!(warned(&analysis(&record("SIDE=32 small-store"))), ["missing-invalidate"]);
}

#[test]
fn a_trace_that_shows_nothing_is_not_told_to_draw_nothing() {
    let folder = record("unshown");
    let is_output = |call: &Call| matches!(call.op(), Cmd::eglSwapBuffers | Cmd::glReadPixels);
    folder.rewrite("t.tlt", "blind.tlt", |call| if is_output(call) { Vec::new() } else { vec![call.owned()] });
    let shown = folder.json(&["analyze", "t.tlt"]);
    let blind = folder.json(&["analyze", "blind.tlt", "--boundary", "flush"]);
    assert_eq!([warned(&shown), warned(&blind)], [vec!["unused-output"], vec![]]);
}

#[test]
fn contents_that_are_never_read_are_waste_in_every_frame() {
    let report = analysis(&record("dead-colour 200"));
    assert!(only(&report, "missing-invalidate")["frames_affected"].as_u64() >= Some(199));
    assert!(report["traffic"]["avoidable_bytes_per_frame"].as_f64().unwrap() > 0.49 * traffic(&report));
}

#[test]
fn a_stray_clear_owns_the_load_of_the_half_that_it_leaves() {
    assert_eq!(warned(&analysis(&record("KEPT=1 cleared-twice"))), ["missing-invalidate", "unused-output"]);
}

#[test]
fn a_poll_that_always_said_yes_leaves_a_note() {
    for (how, severity) in [("lucky-poll", "note"), ("SKIP=5 lucky-poll", "warning")] {
        let report = analysis(&record(how));
        assert_eq!(
            ["buffer-ghost", "texture-ghost"].map(|rule| &only(&report, rule)["severity"]),
            [severity; 2],
            "{how}"
        );
    }
}

#[test]
fn plain_orphaning_is_advised_only_where_no_draw_reads_the_rest() {
    let folder = record("batch");
    let report = analysis(&folder);
    let ghost = only(&report, "buffer-ghost");
    assert!(items(&ghost["objects"]).len() == 2 && says(&ghost["fix"], "orphan it before"), "{ghost}");
    let bytes = |fixed: &Value| [0, 1].map(|side| fixed["modelled"]["bytes"][side].as_f64().unwrap());
    let fixed = folder.json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
    assert!(fixed["fixes"][0]["remedy"] == "orphan" && bytes(&fixed)[1] < 0.6 * bytes(&fixed)[0], "{fixed}");

    let folder = record("REST=1 batch");
    assert!(findings(&analysis(&folder), "buffer-ghost").iter().all(|ghost| says(&ghost["fix"], "loses the rest")));
    // Uploading all of it again moves as much as the ghost did.
    let compared = folder.json(&["compare", "t.tlt", "--rounds", "2", "--all-remedies"]);
    let orphan = items(&compared["fixes"][0]["trials"]).iter().find(|trial| trial["remedy"] == "orphan").unwrap();
    assert!(orphan["modelled"]["ghosts"][1] == 0.0 && bytes(orphan)[1] >= 0.99 * bytes(orphan)[0], "{orphan}");
}

#[test]
fn a_blit_of_depth_does_not_hide_the_round_trip_of_colour() {
    assert_eq!(only(&analysis(&record("deferred")), "gbuffer-round-trip")["severity"], "warning");
}

#[test]
fn a_resolve_has_a_condition_that_comes_true_and_a_note_once_it_is_invalidated() {
    let report = record("resolve").json(&["analyze", "t.tlt"]);
    assert!(says(&only(&report, "msaa-blit-resolve")["fix"], "its source holds the samples drawn in framebuffer 1"));
    assert_eq!(only(&analysis(&record("FOLLOW=1 resolve")), "msaa-blit-resolve")["kind"], "invalidated color0");
}

#[test]
fn a_split_is_mended_across_state_of_all_kinds_or_says_what_is_in_the_way() {
    for between in 1..=6 {
        let fixed = record(&format!("BETWEEN={between} filters")).json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
        let passes = [0, 1].map(|side| fixed["modelled"]["passes"][side].as_f64().unwrap().round());
        assert!(fixed["pixels"] == "identical" && passes == [7.0, 4.0], "{between}: {fixed}");
    }
    let fixed = record("BETWEEN=7 filters").json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
    assert!(says(&fixed["unfixed"][0]["reason"], "a glDeleteBuffers lies between the parts"), "{fixed}");
}

#[test]
fn a_pass_that_is_split_three_times_names_all_three() {
    let report = record("filters").json(&["analyze", "t.tlt"]);
    let split = only(&report, "pass-split");
    let said = format!("{} {}", split["fix"], split["details"]);
    assert!((1..=3).all(|filter| said.contains(&format!("from framebuffer {filter} on"))), "{said}");
}

#[test]
fn a_texture_is_rotated_unless_another_context_binds_it() {
    let fixed = record("sharer").json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
    assert!(fixed["pixels"] == "identical" && fixed["modelled"]["ghosts"][1] == 0.0, "{fixed}");
    let fixed = record("BOUND=1 sharer").json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
    assert!(says(&fixed["unfixed"][0]["reason"], "two contexts bind the texture"), "{fixed}");
}

#[test]
fn a_report_names_no_object_that_a_fix_made() {
    let folder = record("short-lives 90");
    let mut highest = 0;
    folder.calls("t.tlt", |call| {
        if call.op() == Cmd::glBindBuffer {
            highest = highest.max(call.u32(arg::buffer));
        }
    });
    let text = folder.tilelint(&["fix", "t.tlt", "-o", "fixed.tlt"]).exits(0).stdout;
    let mut names = text.split("buffer ").skip(1).filter_map(|rest| rest.split(' ').next()?.parse::<u32>().ok());
    assert!(text.contains("[resource-churn]: buffer ") && names.all(|name| name <= highest), "{text}");
}

#[test]
fn the_users_own_frame_is_shown() {
    let folder = record("new-target");
    let text = folder.tilelint(&["analyze", "t.tlt"]).exits(0).stdout;
    assert!(text.contains(&format!(":{} in new_target()", line_with(SCENES, "the user's line"))), "{text}");
    assert!(folder.tilelint(&["analyze", "t.tlt", "--details"]).exits(0).stdout.contains(" in main()"));

    let build = |flags: &[&str], libraries: &[&str]| {
        run(folder.command("cc").args(flags).arg(source("scenes/hosted.c")).args(libraries)).exits(0)
    };
    build(&["-DENGINE", "-shared", "-fPIC", "-o", "libengine.so"], &["-lEGL", "-lGLESv2"]);
    build(&["-g", "-o", "host"], &["./libengine.so"]);
    let text = folder.tilelint(&["run", "--", "./host"]).exits(0).stdout;
    let first_place = text.lines().find(|line| line.contains("-->")).unwrap();
    assert!(first_place.contains("in draw_overlay()") && text.contains("this is the code of libengine.so"), "{text}");
    assert!(
        text.contains("framebuffer 1: 128x128 RGBA8+DEPTH_COMPONENT24; pass 1 of its frame; drawn with the uniforms "),
        "{text}"
    );
}

#[test]
fn measure_takes_the_steady_frames_and_gives_its_verdict_first() {
    let folder = record("animated 40");
    let report = folder.json(&["measure", "t.tlt"]);
    assert!(items(&report["frames"]).iter().all(|frame| frame["overdraw"] == 8.0), "{}", report["frames"]);
    let text = folder.tilelint(&["measure", "t.tlt"]).exits(0).stdout;
    assert!(text.lines().take(4).any(|line| line.starts_with("warning[overdraw]")), "{text}");
}

#[test]
fn measure_counts_what_depth_clamping_keeps() {
    let report = record("clamped").json(&["measure", "t.tlt"]);
    assert_eq!(["fragments", "culled_frustum"].map(|field| &report["frames"][0][field]), [2 * 32 * 32, 0]);
}

#[test]
fn the_page_links_a_finding_and_its_passes_and_shows_many_at_once() {
    let folder = record("FILTERS=12 filters");
    html(&folder, &["analyze", "t.tlt"]);
    let script = "
        const link = document.querySelector('#finding-0 .pictures a');
        link.click();
        const graph = document.getElementById('graph');
        return {
            hasPicture: link.querySelector('img') !== null,
            leadsTo: document.activeElement.id,
            passes: all('.pass').length,
            fits: graph.scrollWidth <= graph.clientWidth,
            linkBack: all('.pass a[href=\"#finding-0\"]').length,
            wasted: all('.pass .badge.waste').filter((badge) => badge.textContent.startsWith('split')).length,
        };";
    let expected =
        json!({ "hasPicture": true, "leadsTo": "pass-3", "passes": 25, "fits": true, "linkBack": 13, "wasted": 24 });
    assert_eq!(in_browser(&folder, "report.html", false, script), expected);
}
