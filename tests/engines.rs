//! What the analysis says of programs that are built as engines are.

use crate::harness::{Folder, TILELINT, findings, items, line_with, program, run, source, table, warned};
use serde_json::Value;
use tilelint_analyze::{Group, RuleInfo};

const LAYERS: &str = "scenes/engine_layers.c";
const FRAMES: u64 = 40;

/// Such as `rule`, `(rule)`, `rule:object` or `rule:object=bytes`.
fn holds(report: &Value, claim: &str) -> bool {
    let (claim, bytes) =
        claim.split_once('=').map_or((claim, None), |(claim, bytes)| (claim, bytes.parse::<u64>().ok()));
    let (rule, name) = claim.split_once(':').map_or((claim, None), |(rule, name)| (rule, Some(name)));
    let is_it = |object: &Value| {
        object["name"].as_str() == name && bytes.is_none_or(|bytes| object["bytes_per_frame"] == bytes)
    };
    findings(report, rule.trim_matches(['(', ')'])).iter().any(|finding| {
        (rule.starts_with('(') || finding["severity"] != "note")
            && (name.is_none() || items(&finding["objects"]).iter().any(is_it))
    })
}

/// Such as `traffic=100` or `avoidable<100`.
fn figure_holds(report: &Value, claim: &str) -> bool {
    let (name, expected) = claim.split_once(['=', '<']).unwrap();
    let field = if name == "traffic" { "bytes_per_frame" } else { "avoidable_bytes_per_frame" };
    let (found, expected) = (report["traffic"][field].as_u64().unwrap(), expected.parse().unwrap());
    if claim.contains('<') { found < expected } else { found == expected }
}

#[test]
fn each_pattern_gets_what_its_row_says() {
    let mut wrong = Vec::new();
    for row in table("scenes/engines.tsv") {
        let words = |at: usize| row[at].split(' ').filter(|word| *word != "-");
        let (binary, gpu) = (program(&format!("scenes/{}.c", row[0])), words(2).next().unwrap_or("mali"));
        let arguments = ["run", "--format=json", "--gpu", gpu, "--", &binary, &row[1], &FRAMES.to_string()];
        let report = Folder::new().tilelint(&arguments).exits(0).json();
        let is_other = |rule: &&str| !row[3].contains(rule) && RuleInfo::named(rule).unwrap().group == Group::Core;
        let is_right = report["frames"] == FRAMES
            && words(3).all(|claim| holds(&report, claim))
            && (row[4] == "yes" || !warned(&report).iter().any(is_other))
            && words(5).all(|claim| figure_holds(&report, claim));
        if !is_right {
            wrong.push(format!(
                "{}: {} frames, {:?}, {}",
                row[1],
                report["frames"],
                warned(&report),
                report["traffic"]
            ));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_fixes_save_what_is_called_avoidable() {
    for row in table("scenes/engines.tsv").iter().filter(|row| row[2] == "-" && row[0] != "extensions") {
        if row[3] == "-"
            || row[3].starts_with('(')
            || row[3] == "read-after-invalidate"
            || row[1] == "depth-never-cleared"
        {
            continue;
        }
        let folder = Folder::new();
        let trace = folder.record(&format!("scenes/{}.c", row[0]), &[&row[1], "24"]);
        folder.tilelint(&["fix", &trace, "-o", "fixed.tlt"]).exits(0);
        let [before, after] = [&trace, "fixed.tlt"].map(|trace| folder.json(&["analyze", trace, "--probe"]));
        let bytes = |report: &Value, field: &str| report["traffic"][field].as_f64().unwrap();
        let promised =
            bytes(&before, "avoidable_bytes_per_frame") - bytes(&before, "avoidable_by_hand_bytes_per_frame");
        let saved = bytes(&before, "bytes_per_frame") - bytes(&after, "bytes_per_frame");
        assert!((saved - promised).abs() <= 0.05 * promised, "{}: {saved} of {promised}", row[1]);
    }
}

#[test]
fn the_line_shown_first_tells_the_pass_however_the_program_is_built() {
    let leaves_scene = line_with(LAYERS, "renderer(WINDOW)");
    let no_tables = ["-fno-asynchronous-unwind-tables", "-fno-unwind-tables", "-fno-omit-frame-pointer"];
    for flags in [&["-O2", "-fno-optimize-sibling-calls"][..], &no_tables] {
        let folder = Folder::new();
        run(folder
            .command("cc")
            .args(flags)
            .args(["-g", "-o", "game"])
            .arg(source(LAYERS))
            .args(["-lEGL", "-lGLESv2"]))
        .exits(0);
        folder.tilelint(&["record", "-o", "t.tlt", "--", "./game", "wrappers"]).exits(0);
        let report = folder.json(&["analyze", "t.tlt"]);
        let [finding] = findings(&report, "missing-invalidate")[..] else { panic!("{report}") };
        assert_eq!(finding["source"]["line"], leaves_scene, "{flags:?}");
        let text = folder.tilelint(&["analyze", "t.tlt"]).exits(0).stdout;
        let first_place = text.lines().find(|line| line.contains("-->")).unwrap();
        assert!(first_place.contains(&format!(":{leaves_scene} in wrappers()")), "{text}");
    }
}

#[test]
fn a_thousand_sprites_are_one_finding_that_lists_them() {
    let folder = Folder::new();
    let trace = folder.record(LAYERS, &["sprites"]);
    let report = folder.json(&["analyze", &trace]);
    let [ghost] = findings(&report, "buffer-ghost")[..] else { panic!("{report}") };
    assert_eq!(items(&ghost["objects"]).len(), 1000);
    let text = folder.tilelint(&["analyze", &trace]).exits(0).stdout;
    assert!(text.contains("1,000 objects: buffer") && text.contains("and 992 more"), "{text}");
}

#[test]
fn a_large_ghost_is_not_blamed_on_a_small_buffer() {
    let arguments = ["run", "--format=json", "--", &program(LAYERS), "executor"];
    let folder = Folder::new();
    let report = run(folder.command(TILELINT).args(arguments).env("BIG", "1")).exits(0).json();
    let ghost = findings(&report, "buffer-ghost")[0];
    assert!(ghost["message"].as_str().unwrap().contains("of its 1048576 bytes"), "{ghost}");
    let bytes: Vec<_> = items(&ghost["objects"]).iter().map(|object| &object["bytes_per_frame"]).collect();
    assert_eq!(bytes, [(1 << 20) - 32, 32]);
}
