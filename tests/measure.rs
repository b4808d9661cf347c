//! `measure`, and the rules and budgets that go by its counts.

use crate::harness::{Folder, TILELINT, findings, items, line_with, run, warned};
use crate::reports::{html, in_browser};
use serde_json::{Value, json};

const COUNTS: &str = "scenes/counts.c";
const WORLD: &str = "scenes/world.c";
const SCREEN: u64 = 512 * 256;
const FIELDS: [&str; 5] = ["fragments", "triangles", "culled_facing", "culled_frustum", "culled_sample"];

/// For each draw of a frame, the `FIELDS`.
type Expected = &'static [[u64; 5]];

const TESTED: Expected = &[[128 * 100, 2, 0, 0, 0], [384 * 100, 2, 0, 0, 0], [0, 2, 0, 0, 0], [200, 6, 0, 0, 0]];
const COMMON: [(&str, Expected); 5] = [
    ("shapes", &[[SCREEN, 2, 0, 0, 0], [400, 3, 0, 0, 0], [32, 2, 0, 0, 0], [50, 0, 0, 0, 0]]),
    (
        "culled",
        &[
            [500, 2, 0, 0, 0],
            [0, 2, 2, 0, 0],
            [0, 2, 2, 0, 0],
            [0, 2, 0, 2, 0],
            [0, 2, 0, 2, 0],
            [0, 2, 0, 0, 2],
            [100, 2, 0, 0, 0],
        ],
    ),
    ("tested", TESTED),
    ("stencilled", &[[1600, 2, 0, 0, 0], [800, 2, 0, 0, 0], [800, 2, 0, 0, 0], [300, 2, 0, 0, 1]]),
    ("old-depth", &[[512 * 200, 2, 0, 0, 0]]),
];
const GLES3: [(&str, Expected); 9] = [
    ("instanced", &[[32 * 128, 20_000, 0, 20_000 - 64, 0]]),
    ("indirect", &[[3 * 128, 6, 0, 0, 0], [5 * 128, 10, 0, 0, 0]]),
    ("multi-draw", &[[2 * 128, 4, 0, 0, 0]]),
    ("staged", &[[3 * 128, 6, 0, 0, 0]]),
    ("depth-only", &[[2 * 128, 4, 0, 0, 0], [128, 6, 0, 0, 0]]),
    ("multisampled", TESTED),
    ("plain-surface", TESTED),
    ("multisampled-surface", TESTED),
    ("odd-state", &[[640, 2, 0, 0, 0], [640, 2, 0, 0, 0]]),
];

fn fields(of: &Value) -> Value {
    FIELDS.iter().map(|field| of[field].clone()).collect()
}

fn check_counts(program: &str, scenes: &[(&str, Expected)]) {
    let mut wrong = Vec::new();
    for (scene, expected) in scenes {
        let folder = Folder::new();
        let report = folder.json(&["measure", &folder.record(program, &[scene]), "--frames", "3..5"]);
        let sums: Vec<u64> = (0..FIELDS.len()).map(|at| expected.iter().map(|draw| draw[at]).sum()).collect();
        for (frame, summed) in [3, 4].into_iter().zip(items(&report["frames"])) {
            let passes = || items(&report["passes"]).iter().filter(|pass| pass["frame"] == frame);
            let draws: Value = passes().flat_map(|pass| items(&pass["draws"])).map(fields).collect();
            let of_passes = FIELDS.map(|field| passes().map(|pass| pass[field].as_u64()).sum::<Option<u64>>());
            if json!([draws, of_passes, fields(summed)]) != json!([expected, sums, sums]) {
                wrong.push(format!("{scene}, frame {frame}: {draws} {}", summed["unmeasured"]));
            }
        }
        assert_eq!(items(&report["frames"]).len(), 2);
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn counts_are_exact_in_gles_3() {
    check_counts(COUNTS, &[&COMMON[..], &GLES3].concat());
}

#[test]
fn counts_are_exact_in_gles_2() {
    check_counts("scenes/counts_gles2.c", &COMMON);
}

#[test]
fn a_trimmed_trace_counts_as_the_whole_does() {
    let folder = Folder::new();
    folder.tilelint(&["trim", &folder.record(COUNTS, &["old-depth"]), "--frames", "5..7", "-o", "small.tlt"]).exits(0);
    let report = folder.json(&["measure", "small.tlt", "--frames", "0"]);
    assert_eq!(fields(&report["frames"][0]), json!(COMMON[4].1[0]));
}

#[test]
fn what_cannot_be_measured_is_named_and_passes_no_budget() {
    let folder = Folder::new();
    let trace = folder.record(COUNTS, &["storing"]);
    let pass = &folder.json(&["measure", &trace])["passes"][0];
    assert_eq!(fields(pass), json!([null, 2, 0, 0, 0]));
    assert!(pass["unmeasured"][0].as_str().unwrap().contains("write to memory"));
    assert!(folder.tilelint(&["measure", &trace]).exits(0).stdout.contains("not measured at "));
    std::fs::write(folder.path("tilelint.toml"), "budget.overdraw = 100").unwrap();
    assert!(folder.tilelint(&["analyze", &trace]).exits(2).stderr.contains("is not measured whole"));
}

#[test]
fn a_driver_that_cannot_count_gives_no_zeros() {
    let folder = Folder::new();
    let trace = folder.record(COUNTS, &["instanced"]);
    for (name, value) in [("GALLIUM_NOOP", "1"), ("MESA_GLES_VERSION_OVERRIDE", "3.0")] {
        let mut command = folder.command(TILELINT);
        command.args(["measure", &trace, "--format=json", "--display=surfaceless"]).env(name, value);
        let pass = &run(&mut command).exits(0).json()["passes"][0];
        assert_eq!(fields(pass), json!([null, null, null, null, null]), "{name}");
        assert!(pass["unmeasured"][0].as_str().unwrap().contains("driver"), "{pass}");
    }
    let mut command = folder.command(TILELINT);
    let said = run(command.args(["measure", &trace]).env("__EGL_VENDOR_LIBRARY_FILENAMES", "none")).exits(2).stderr;
    assert!(said.contains("cannot measure: no EGL driver"), "{said}");
    assert!(folder.tilelint(&["measure", &trace, "--frames", "50..60"]).exits(2).stderr.contains("only 12 frames"));
}

#[test]
fn each_fault_gets_its_own_warning_at_its_line() {
    let folder = Folder::new();
    let analyze = |scene: &str| folder.json(&["analyze", "--measure", &folder.record(WORLD, &[scene])]);
    assert!(warned(&analyze("well-made")).is_empty());
    for (scene, rule, kind, line) in [
        ("layers", "overdraw", "blended", "a haze"),
        ("back-to-front", "overdraw", "back-to-front", "int wall"),
        ("dense", "tiny-triangles", "", "a ball"),
        ("unculled", "offscreen-draws", "", "a ball"),
    ] {
        let report = analyze(scene);
        assert_eq!(warned(&report), [rule], "{scene}");
        let finding = findings(&report, rule)[0];
        let is_there = |frame: &Value| frame["line"] == line_with(WORLD, line);
        assert!(finding["kind"] == kind && items(&finding["stack"]).iter().any(is_there), "{finding}");
        assert!(scene != "layers" || finding["measured"] == json!({ "value": 8.0, "unit": "fragments a pixel" }));
        assert!(findings(&folder.json(&["analyze", &format!("{scene}.tlt")]), rule).is_empty());
    }
    let hidden = folder.json(&["analyze", "--measure", "--gpu", "powervr", "back-to-front.tlt"]);
    assert!(warned(&hidden).is_empty());
}

#[test]
fn no_culling_goes_by_the_share_that_faces_away() {
    let folder = Folder::new();
    let [balls, shields] = ["two-sided", "shields"].map(|scene| folder.record(WORLD, &[scene]));
    let report = folder.json(&["analyze", "--measure", &balls]);
    let share = findings(&report, "no-culling")[0]["measured"]["value"].as_f64().unwrap();
    assert!((45.0..65.0).contains(&share), "{share}");
    assert_eq!(findings(&folder.json(&["analyze", &shields]), "no-culling").len(), 1);
    assert!(findings(&folder.json(&["analyze", "--measure", &shields]), "no-culling").is_empty());
}

#[test]
fn budgets_hold_the_measured_frames() {
    let folder = Folder::new();
    let trace = folder.record(COUNTS, &["shapes"]);
    for (budget, code) in [("overdraw = 1.01", 0), ("overdraw = 1", 1), ("triangles = 7", 0), ("triangles = 6", 1)] {
        std::fs::write(folder.path("tilelint.toml"), format!("[budget]\n{budget}")).unwrap();
        for command in ["analyze", "measure"] {
            let report = folder.tilelint(&[command, &trace, "--format=json"]).exits(code).json();
            assert_eq!(report["gate"]["budgets"][0]["frames_checked"], 3);
        }
    }
}

#[test]
fn the_page_has_a_heat_map_and_a_sortable_table_for_each_pass() {
    let folder = Folder::new();
    html(&folder, &["measure", &folder.record(COUNTS, &["shapes"]), "--frames", "2"]);
    let script = r#"
        const [image] = all(".measured img"), canvas = document.createElement("canvas").getContext("2d");
        canvas.drawImage(image, 0, 0);
        const colour = (x, y) => `rgb(${canvas.getImageData(x, y, 1, 1).data.slice(0, 3).join(", ")})`;
        const meaning = (x, y) => all(".heat .swatch").find((one) => one.style.backgroundColor === colour(x, y)).parentElement.textContent;
        const sorted = () => (all(".measured th")[1].click(), texts(".measured td:nth-child(2)"));
        return [meaning(100, 10), meaning(10, 118), sorted(), sorted()];"#;
    let seen = in_browser(&folder, "report.html", false, script);
    assert_eq!(seen, json!(["1", "2", ["131,072", "400", "50", "32"], ["32", "50", "400", "131,072"]]));
}

#[test]
fn depth_and_multisampled_targets_have_thumbnails() {
    let folder = Folder::new();
    for scene in ["depth-only", "multisampled"] {
        html(&folder, &["analyze", &folder.record(COUNTS, &[scene])]);
        let page = std::fs::read_to_string(folder.path("report.html")).unwrap();
        let first =
            page.split_once(r#""pictures":["data:image/png;base64,"#).expect(scene).1.split('"').next().unwrap();
        let decode = format!("echo {first} | base64 -d > first.png");
        run(folder.command("sh").args(["-c", &decode])).exits(0);
        let pixels = crate::harness::pixels(&folder.path("first.png"));
        // Both draw in the lower left corner, and not in the upper right.
        assert_ne!(pixels[pixels.len() - 128 * 3..][..3], pixels[127 * 3..][..3], "{scene}");
    }
}
