//! What the analysis says of the scenes.

use crate::harness::{Folder, TILELINT, findings, items, line_with, pixels, program, run, source, table, warned};
use serde_json::{Value, json};
use tilelint_trace::{Call, Cmd, OwnedCall, Surface, arg, call};

fn check_table(path: &str, program: &str, selection: &str) {
    let mut wrong = Vec::new();
    for row in table(path) {
        let folder = Folder::new();
        let report = folder.json(&[
            "analyze",
            &folder.record(program, &[&row[0]]),
            "--gpu",
            "mali",
            "--probe",
            "--select",
            selection,
        ]);
        let (warned, [must, may]) =
            (warned(&report), [1, 2].map(|at| row[at].split(',').filter(|rule| *rule != "-").collect::<Vec<_>>()));
        if !must.iter().all(|rule| warned.contains(rule))
            || !warned.iter().all(|rule| must.contains(rule) || may.contains(rule))
        {
            wrong.push(format!("{}: {warned:?}", row[0]));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn each_scene_gets_its_warning_and_no_other() {
    check_table("scenes/expected.tsv", "scenes/scenes.c", "all");
}

#[test]
fn contents_are_followed_however_they_are_read() {
    check_table("scenes/habits.tsv", "scenes/habits.c", "core");
}

#[test]
fn each_scene_replays_to_its_own_dump() {
    for row in table("scenes/expected.tsv") {
        let folder = Folder::new();
        run(folder
            .command(TILELINT)
            .args(["record", "-o", "t.tlt", "--", &program("scenes/scenes.c"), &row[0]])
            .env("SCENES_DUMP", "dump.ppm"))
        .exits(0);
        assert_eq!(folder.json(&["replay", "t.tlt", "--snapshot", "shots", "--frames", "11"])["snapshots"], 1);
        assert!(pixels(&folder.path("shots/frame-000011.png")) == pixels(&folder.path("dump.ppm")), "{}", row[0]);
    }
}

#[test]
fn the_profiles_give_the_passes_that_their_drivers_made() {
    ["panfrost", "v3d", "freedreno"].into_iter().for_each(check_passes);
}

#[test]
fn coming_back_to_a_framebuffer_warns_only_where_it_costs() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["fbo-ping-pong"]);
    let mesa = ["panfrost", "freedreno", "v3d", "lima", "vc4"];
    assert_eq!(findings(&folder.json(&["analyze", &trace]), "pass-split")[0]["not_on"], json!(mesa));
    assert!(folder.tilelint(&["analyze", &trace]).stdout.contains("the fix saves nothing on panfrost, freedreno"));
    for gpu in mesa {
        assert!(warned(&folder.json(&["analyze", &trace, "--gpu", gpu])).is_empty(), "{gpu}");
    }
}

fn check_passes(gpu: &str) {
    let measured: Value =
        serde_json::from_slice(&std::fs::read(source(&format!("scenes/{gpu}-passes.json"))).unwrap()).unwrap();
    // The driver has one flag for all colour loads, and one for depth and stencil.
    let as_driver = |names: &Value, is_load: bool| {
        let name = |name: &Value| match name.as_str().unwrap() {
            "depth" | "stencil" => "depth-stencil".to_owned(),
            color => if is_load { "color" } else { color }.to_owned(),
        };
        let mut names: Vec<_> = items(names).iter().map(name).collect();
        names.dedup();
        names
    };
    for (scene, expected) in measured.as_object().unwrap() {
        let folder = Folder::new();
        let listed =
            folder.json(&["passes", &folder.record("scenes/scenes.c", &[scene]), "--gpu", gpu, "--frames", "5"]);
        let pass = |pass: &Value| {
            let (loads, stores) = (as_driver(&pass["loads"], true), as_driver(&pass["stores"], false));
            json!({ "width": pass["width"], "height": pass["height"], "samples": pass["samples"], "loads": loads, "stores": stores })
        };
        let mut passes: Vec<_> = items(&listed["passes"]).iter().map(pass).collect();
        let mut expected = items(expected).to_vec();
        // V3D submits the passes that are open at a flush in no fixed order.
        if gpu == "v3d" {
            passes.sort_by_key(Value::to_string);
            expected.sort_by_key(Value::to_string);
        }
        assert_eq!(passes, expected, "{gpu}: {scene}");
    }
}

#[test]
fn passes_say_what_they_move_and_why_they_end() {
    let folder = Folder::new();
    let listed = folder.json(&["passes", &folder.record("scenes/scenes.c", &["flush-mid-pass"]), "--frames", "3"]);
    let brief: Value = items(&listed["passes"])
        .iter()
        .map(|pass| json!([pass["load_bytes"], pass["store_bytes"], pass["ended_by"]]))
        .collect();
    assert_eq!(brief, json!([[0, 524288, "flush"], [524288, 524288, "framebuffer-change"], [0, 524288, "swap"]]));
}

#[test]
fn costs_match_the_reference_figures() {
    let folder = Folder::new();
    let report = folder.json(&["analyze", &folder.record("scenes/scenes.c", &["depth-stored"])]);
    assert_eq!(findings(&report, "missing-invalidate")[0]["bytes_per_frame"], 524_288);
    assert_eq!(
        (&report["traffic"]["bytes_per_frame"], &report["traffic"]["avoidable_bytes_per_frame"]),
        (&1_572_864.into(), &524_288.into())
    );
    let text = folder.tilelint(&["analyze", &folder.record("scenes/scenes.c", &["msaa-blit"])]).exits(0).stdout;
    assert!(text.contains("66.4 MB a frame, 3.98 GB/s at 60 fps"), "{text}");
}

#[test]
fn an_unprobed_guess_is_a_note() {
    let folder = Folder::new();
    let report = folder.json(&["analyze", &folder.record("scenes/scenes.c", &["no-clear"])]);
    let guess = findings(&report, "missing-clear")[0];
    assert_eq!((&guess["severity"], &guess["confidence"]), (&"note".into(), &"possible".into()));
    let ran = folder.tilelint(&["run", "--format=json", "--", &program("scenes/scenes.c"), "no-clear"]).exits(0);
    assert_eq!(warned(&ran.json()), ["missing-clear"]);
}

#[test]
fn a_windows_buffers_are_undefined_after_each_swap() {
    let folder = Folder::new();
    let analyze = |how: &str| {
        folder.record_window(how);
        folder.json(&["analyze", "t.tlt", "--select", "core"])
    };
    let steady = analyze("steady");
    assert!(warned(&steady).is_empty() && !findings(&steady, "missing-invalidate").is_empty(), "{steady}");
    assert_eq!(warned(&analyze("no-clear")), ["missing-clear"]);
    let fixed = folder.json(&["fix", "t.tlt", "-o", "fixed.tlt", "--rule", "missing-clear"]);
    assert_eq!(fixed["fixes"][0]["status"], "applied");
    // This one builds on what the swap left undefined, which is its own fault and not the fix's.
    analyze("trails");
    let fixed = folder.json(&["fix", "t.tlt", "-o", "fixed.tlt", "--rule", "missing-clear"]);
    assert!(
        fixed["fixes"][0]["status"] == "rejected"
            && fixed["fixes"][0]["reason"].as_str().unwrap().contains("undefined"),
        "{fixed}"
    );
    assert!(
        fixed["caveats"][0]
            .as_str()
            .unwrap()
            .contains("depends on undefined contents: 11 of its 12 outputs, first in frame 1"),
        "{fixed}"
    );
}

#[test]
fn findings_name_the_line_and_its_caller() {
    let folder = Folder::new();
    let report = folder.json(&["analyze", &folder.record("scenes/scenes.c", &["subdata"])]);
    let [ghost] = findings(&report, "buffer-ghost")[..] else { panic!("one finding for one cause: {report}") };
    assert!(ghost["source"]["file"].as_str().unwrap().ends_with("scenes.c"));
    assert_eq!(
        (&ghost["source"]["line"], &ghost["source"]["function"]),
        (&line_with("scenes/scenes.c", "glBufferSubData").into(), &"subdata".into())
    );
    let report = folder.json(&["analyze", &folder.record("scenes/scenes.c", &["fence-early"])]);
    let functions: Vec<_> =
        items(&findings(&report, "fence-stall")[0]["stack"]).iter().map(|frame| &frame["function"]).collect();
    assert_eq!(functions[..2], ["wait_for", "fence_early"]);
}

#[test]
fn debug_information_is_found_by_build_id() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("symbols/deep")).unwrap();
    std::fs::copy(program("scenes/scenes.c"), folder.path("symbols/deep/any-name")).unwrap();
    run(folder.command("strip").args(["-o", "game", &program("scenes/scenes.c")])).exits(0);
    folder.tilelint(&["record", "-o", "t.tlt", "--", "./game", "subdata"]).exits(0);
    let ghost =
        |more: &[&str]| findings(&folder.json(&[&["analyze", "t.tlt"], more].concat()), "buffer-ghost")[0].clone();
    let stripped = ghost(&[]);
    assert!(
        stripped["source"].is_null()
            && stripped["stack"][0]["module"].as_str().unwrap().ends_with("/game")
            && stripped["stack"][0]["offset"] != 0
    );
    // Another build under the recorded name has other lines at those offsets.
    std::fs::copy(program("scenes/habits.c"), folder.path("game")).unwrap();
    assert!(ghost(&[])["source"].is_null());
    assert_eq!(ghost(&["--symbols", "symbols"])["source"]["function"], "subdata");
}

#[test]
fn the_dump_names_enums() {
    let folder = Folder::new();
    let dump =
        folder.tilelint(&["dump", &folder.record("scenes/scenes.c", &["clean"]), "--frames", "1"]).exits(0).stdout;
    for expected in [
        "glClear(mask=GL_COLOR_BUFFER_BIT|GL_DEPTH_BUFFER_BIT|GL_STENCIL_BUFFER_BIT)",
        "glDrawArrays(mode=GL_TRIANGLE_STRIP, first=0, count=4)",
        "glInvalidateFramebuffer(target=GL_FRAMEBUFFER, numAttachments=1, attachments={GL_DEPTH_STENCIL_ATTACHMENT})",
    ] {
        assert!(dump.contains(expected), "{dump}");
    }
    assert_eq!(dump.matches("eglSwapBuffers").count(), 1);
}

#[test]
fn corners_of_the_specification_raise_no_false_alarm() {
    for scene in ["color-fetch", "orphaned-sibling", "clear-when-incomplete", "clear-with-bad-mask"] {
        let folder = Folder::new();
        let report = folder.json(&["analyze", &folder.record("scenes/corners.c", &[scene])]);
        assert_eq!(warned(&report), [""; 0], "{scene}");
    }
}

#[test]
fn posting_a_part_of_the_window_keeps_its_colour() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["no-clear"]);
    let missing_clears = |swap: &dyn Fn(&Call) -> OwnedCall| {
        folder.rewrite(&trace, "window.tlt", |call| match call.cmd() {
            Cmd::glClear => vec![],
            Cmd::tlSurface => vec![Surface { window: true, preserved: false, ..Surface::of(call) }.to_fact()],
            Cmd::eglSwapBuffers => vec![swap(call)],
            _ => vec![call.owned()],
        });
        let report = folder.json(&["analyze", "window.tlt"]);
        findings(&report, "missing-clear")
            .iter()
            .filter(|finding| {
                finding["message"].as_str().unwrap().contains("the window") && finding["confidence"] != "possible"
            })
            .count()
    };
    assert_eq!(missing_clears(&|swap| swap.owned()), 1);
    assert_eq!(
        missing_clears(&|swap| call!(eglPostSubBufferNV(swap.word(arg::dpy), swap.word(arg::surface), 0, 0, 8, 8) = 1)),
        0
    );
}
