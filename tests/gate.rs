//! The CI gate: `--fail-on`, `--baseline` and tilelint.toml.

use crate::harness::{Folder, Ran, TILELINT, findings, items, program, run, source, warned};
use std::fs;

const SCENES: &str = "programs/reported.c";

fn record(folder: &Folder, binary: &str, scene: &str, label: Option<&str>) -> String {
    let (trace, mut command) = (format!("{scene}.tlt"), folder.command(TILELINT));
    run(command.args(["record", "-o", &trace, "--", binary, scene]).envs(label.map(|label| ("LABEL", label)))).exits(0);
    trace
}

fn write_baseline(folder: &Folder, trace: &str) {
    folder.tilelint(&["analyze", trace, "--format", "json", "-o", "baseline.json"]).exits(0);
}

/// The text as editors and Windows shells save it.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let marked = format!("\u{feff}{windows}");
    vec![
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.to_uppercase().replace("NULL", "null").replace("TRUE", "true").replace("FALSE", "false").into_bytes(),
    ]
}

#[test]
fn fail_on_fails_at_its_level_and_the_flag_beats_the_file() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["one-waste"]);
    folder.tilelint(&["analyze", &trace]).exits(0);
    folder.tilelint(&["analyze", &trace, "--fail-on", "error"]).exits(0);
    assert!(
        folder
            .tilelint(&["analyze", &trace, "--fail-on", "warning"])
            .exits(1)
            .stderr
            .contains("check failed: 1 finding")
    );
    fs::write(folder.path("tilelint.toml"), "fail-on = 'warning'\ngpu = 'adreno'").unwrap();
    fs::create_dir(folder.path("build")).unwrap();
    run(folder.command(TILELINT).current_dir(folder.path("build")).arg("analyze").arg(folder.path(&trace))).exits(1);
    assert_eq!(folder.json(&["analyze", &trace, "--fail-on", "never"])["gpu"], "adreno");
    assert_eq!(folder.json(&["passes", &trace])["gpu"], "adreno");
    assert_eq!(folder.json(&["passes", &trace, "--gpu", "powervr"])["gpu"], "powervr");
    assert_eq!(folder.json(&["analyze", &trace, "--no-config"])["gpu"], "mali");
}

#[test]
fn a_baseline_holds_across_builds_and_fails_on_what_is_new() {
    let folder = Folder::new();
    write_baseline(&folder, &record(&folder, &program(SCENES), "one-waste", None));
    let check = |trace: &str| folder.tilelint(&["analyze", trace, "--baseline", "baseline.json", "--format", "json"]);
    for flags in [["-O0", "-g"], ["-O2", "-s"]] {
        let mut cc = folder.command("cc");
        run(cc.args(flags).args(["-DREBUILT", "-o", "rebuilt"]).arg(source(SCENES)).args(["-lEGL", "-lGLESv2"]))
            .exits(0);
        let same = check(&record(&folder, "./rebuilt", "one-waste", None)).exits(0).json();
        assert_eq!(warned(&same), ["missing-invalidate"]);
        check(&record(&folder, "./rebuilt", "two-wastes", None)).exits(1);
    }
    check(&record(&folder, &program(SCENES), "one-waste", Some("scene"))).exits(0);
    // One waste is mended and another made: the count is the same.
    check(&record(&folder, &program(SCENES), "other-waste", None)).exits(1);

    let ran = check(&record(&folder, &program(SCENES), "two-wastes", None)).exits(1);
    let report = ran.json();
    let new =
        items(&report["gate"]["baseline"]["new"]).iter().map(|at| &report["findings"][at.as_u64().unwrap() as usize]);
    let new: Vec<_> = new.filter(|finding| finding["severity"] == "warning").collect();
    assert!(new.len() == 1 && new[0]["message"].as_str().unwrap().contains("framebuffer 2"), "{new:?}");
    assert!(ran.stderr.contains("1 new finding"), "{}", ran.stderr);
}

/// Runs a scene of the engine's back end, with a setting such as `BIG=1`.
fn run_layers(folder: &Folder, scene: &str, setting: &str, flags: &[&str]) -> Ran {
    let binary = program("scenes/engine_layers.c");
    let mut command = folder.command(TILELINT);
    run(command.arg("run").args(flags).args(["--", &binary, scene]).envs(setting.split_once('=')))
}

#[test]
fn a_baseline_fails_on_a_new_object_and_on_a_grown_cost() {
    for (known, scene, setting, said) in [
        ("one-target", "second-target", "", "new: warning[missing-invalidate]: depth of \"scene\""),
        ("executor", "executor", "BIG=1", "of its 1048576 bytes"),
        ("sprites", "sprites", "SPRITES=1001", "grown from 1,000 to 1,001 objects"),
        ("render-graph", "render-graph", "SIDE=288", "grown from 262 kB to 332 kB a frame"),
        ("render-graph", "render-graph", "SIDE=1024", "grown from 262 kB to 4.19 MB a frame"),
    ] {
        let folder = Folder::new();
        run_layers(&folder, known, "", &["--format=json", "--report=baseline.json"]).exits(0);
        run_layers(&folder, known, "", &["--baseline=baseline.json"]).exits(0);
        let failed = run_layers(&folder, scene, setting, &["--baseline=baseline.json"]).exits(1);
        assert!(failed.stderr.contains(said), "{}", failed.stderr);
    }
}

#[test]
fn a_cost_may_shrink_or_grow_within_the_margin() {
    let folder = Folder::new();
    run_layers(&folder, "render-graph", "", &["--format=json", "--report=baseline.json"]).exits(0);
    let check = |side: &str, flags: &[&str]| {
        run_layers(&folder, "render-graph", side, &[&["--baseline=baseline.json"], flags].concat())
    };
    check("SIDE=32", &[]).exits(0);
    check("SIDE=264", &[]).exits(0);
    check("SIDE=264", &["--baseline-margin=0"]).exits(1);
    fs::write(folder.path("tilelint.toml"), "baseline-margin = '30%'").unwrap();
    assert!(check("SIDE=288", &[]).exits(0).stderr.contains("a cost may grow by 30%"));
    check("SIDE=288", &["--baseline-margin=20"]).exits(1);
}

/// Release 0.1.0 wrote these, and their paths have been shortened.
#[test]
fn baselines_without_causes_still_work() {
    for (known, worse, setting) in
        [("one-target", "second-target", ""), ("executor", "executor", "BIG=1"), ("sprites", "sprites", "SPRITES=1200")]
    {
        let (folder, baseline) = (Folder::new(), source(&format!("formats/baseline-0.1.0-{known}.json")));
        let flags = ["--baseline", baseline.to_str().unwrap()];
        run_layers(&folder, known, "", &flags).exits(0);
        run_layers(&folder, worse, setting, &flags).exits(1);
    }
}

#[test]
fn a_label_ignores_only_its_own_object() {
    let folder = Folder::new();
    fs::write(folder.path("tilelint.toml"), "[[ignore]]\nlabel = 'scene'").unwrap();
    let report = run_layers(&folder, "second-target", "", &["--format=json"]).exits(0).json();
    let objects = items(&findings(&report, "missing-invalidate")[0]["objects"]);
    assert!(objects.len() == 1 && objects[0]["name"] == "minimap", "{report}");
    assert_eq!(report["traffic"]["avoidable_bytes_per_frame"], 16_384);
}

#[test]
fn budgets_fail_on_the_frames_that_exceed_them() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["two-wastes"]);
    // Two targets with depth and stencil, and the window: 4 bytes a pixel for each image.
    let bytes = 4 * (3 * 512 * 256 + 2 * 128 * 128);
    for (key, spent) in [("passes", 3), ("draws", 6), ("bytes", bytes)] {
        for (limit, code) in [(spent, 0), (spent - 1, 1)] {
            fs::write(folder.path("tilelint.toml"), format!("[budget]\n{key} = {limit}\nfrom-frame = 2")).unwrap();
            let budget =
                &folder.tilelint(&["analyze", &trace, "--format", "json"]).exits(code).json()["gate"]["budgets"][0];
            assert!(budget["worst"] == spent && budget["frames_over"] == 10 * code, "{budget}");
        }
    }
}

#[test]
fn ignores_go_by_rule_label_and_path() {
    let folder = Folder::new();
    let trace = record(&folder, &program(SCENES), "two-wastes", Some("Main scene"));
    for (ignore, left) in [
        ("rule = 'missing-invalidate'", 0),
        ("rule = ['finish-stall', 'textures']", 2),
        ("label = 'main*'", 1),
        ("label = 'scene'", 2),
        ("label = 'Main scene'\nrule = 'finish-stall'", 2),
        ("path = 'scenes'", 0),
        (r"path = 'scenes\*.h'", 0),
        ("path = 'cenes'", 2),
    ] {
        fs::write(folder.path("tilelint.toml"), format!("[[ignore]]\n{ignore}")).unwrap();
        let report = folder.json(&["analyze", &trace, "--select", "missing-invalidate"]);
        assert!(
            items(&report["findings"]).len() == left && report["gate"]["ignored"] == 2 - left,
            "{ignore}: {report}"
        );
    }
}

#[test]
fn thresholds_reach_the_rules() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["two-wastes"]);
    assert!(!warned(&folder.json(&["analyze", &trace])).contains(&"draw-count"));
    fs::write(folder.path("tilelint.toml"), "[thresholds]\ndraws-per-frame = 2").unwrap();
    assert!(warned(&folder.json(&["analyze", &trace])).contains(&"draw-count"));
}

#[test]
fn both_files_read_the_same_however_they_were_saved() {
    let folder = Folder::new();
    write_baseline(&folder, &record(&folder, &program(SCENES), "one-waste", Some("scène")));
    let trace = record(&folder, &program(SCENES), "two-wastes", Some("scène"));
    let config = "gpu = \"powervr\"\nfps = 30\n[budget]\nbytes = \"1.5 MB\"\n[[ignore]]\nrule = \"finish-stall\"\n";
    fs::write(folder.path("tilelint.toml"), config).unwrap();
    let report =
        || folder.tilelint(&["analyze", &trace, "--baseline", "baseline.json", "--format", "json"]).exits(1).json();
    let expected = report();
    assert!(expected["gpu"] == "powervr" && expected["gate"]["budgets"][0]["limit"] == 1_500_000, "{expected}");
    for name in ["tilelint.toml", "baseline.json"] {
        for saved in savings(&fs::read_to_string(folder.path(name)).unwrap()) {
            fs::write(folder.path(name), saved).unwrap();
            assert_eq!(report(), expected, "{name}");
        }
    }
}

#[test]
fn a_bad_file_is_named_before_the_program_runs() {
    let folder = Folder::new();
    for (name, text, expected) in [
        ("baseline.json", &b"{\"schema\": 1, \"passes\": []}"[..], "baseline.json is no baseline"),
        ("tilelint.toml", b"[budget]\ndraw = 5", "the nearest is \"draws\""),
        ("tilelint.toml", b"\n# caf\xe9", "line 2 is neither UTF-8 nor UTF-16"),
    ] {
        fs::write(folder.path("baseline.json"), "{\"findings\": []}").unwrap();
        fs::write(folder.path(name), text).unwrap();
        let ran = folder.tilelint(&["run", "--baseline", "baseline.json", "--", "touch", "started"]).exits(2);
        assert!(ran.stderr.contains(expected) && !folder.path("started").exists(), "{}", ran.stderr);
    }
}
