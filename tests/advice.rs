//! How advice is weighed and shown, and its fixes.

use crate::harness::{Folder, findings, items, table, warned};
use serde_json::Value;
use tilelint_analyze::{Analyzer, Group, Options, RuleInfo};
use tilelint_trace::{Boundary, Reader};

const PASSES: &str = "scenes/advice_passes.c";
const MESHES: &str = "scenes/advice_meshes.c";
const SHADERS: &str = "scenes/advice_shaders.c";

fn analyze(program: &str, scene: &str, options: &[&str]) -> Value {
    let folder = Folder::new();
    folder.json(&[&["analyze", &folder.record(program, &[scene])], options].concat())
}

fn is_advice(rule: &str) -> bool {
    RuleInfo::named(rule).unwrap().group != Group::Core
}

#[test]
fn the_core_scenes_get_no_warning_from_advice_but_the_listed_ones() {
    for row in table("scenes/expected.tsv") {
        let report = analyze("scenes/scenes.c", &row[0], &["--gpu", "mali", "--select", "advice"]);
        let expected: Vec<_> = row[1].split(',').filter(|rule| *rule != "-" && is_advice(rule)).collect();
        assert_eq!(warned(&report), expected, "{}", row[0]);
    }
}

#[test]
fn advice_that_moves_megabytes_in_each_frame_is_a_warning() {
    let warnings = |scene| warned(&analyze(PASSES, scene, &["--select", "advice"])).join(" ");
    assert_eq!(["client-arrays", "heavy-client-arrays"].map(warnings), ["", "client-arrays"]);
}

#[test]
fn warnings_after_the_fourth_take_a_line_each() {
    let folder = Folder::new();
    let trace = folder.record(PASSES, &["many-faults"]);
    let warnings = items(&folder.json(&["analyze", &trace])["findings"])
        .iter()
        .filter(|found| found["severity"] == "warning")
        .count();
    let text = folder.tilelint(&["analyze", &trace]).exits(0).stdout;
    assert!(warnings > 4);
    assert_eq!(["warning[", "= fix:"].map(|start| text.matches(start).count()), [warnings, 4], "{text}");
}

/// llvmpipe has at most four samples, so the limit is lowered to meet it.
#[test]
fn samples_are_held_to_their_threshold() {
    let row = table("scenes/twins/advice.tsv").into_iter().find(|row| row[0] == "high-msaa").unwrap();
    let (folder, lowered) = (Folder::new(), row[5].strip_prefix("samples = ").unwrap().parse().unwrap());
    let fires = |scene: &str, samples: Option<u32>| {
        let mut options = Options::new(Boundary::Swap);
        options.thresholds.samples = samples.unwrap_or(options.thresholds.samples);
        let trace = std::fs::File::open(folder.path(folder.record(&row[1], &[scene]))).unwrap();
        let (mut reader, mut analyzer) = (Reader::new(trace).unwrap(), Analyzer::new(options));
        while let Some(call) = reader.next_call().unwrap() {
            analyzer.feed(&call).unwrap();
        }
        analyzer.finish().0.findings.iter().any(|finding| finding.rule == row[0])
    };
    assert_eq!(
        [fires(&row[2], Some(lowered)), fires(&row[2], None), fires(&row[3], Some(lowered))],
        [true, false, false]
    );
}

#[test]
fn advice_follows_the_core_findings_in_the_order_of_its_share() {
    let report = analyze(PASSES, "every-other-frame", &[]);
    let notes: Vec<_> = items(&report["findings"])
        .iter()
        .map(|note| (note["rule"].as_str().unwrap(), note["share"]["fraction"].as_f64()))
        .collect();
    assert_eq!(notes, [("readpixels-stall", None), ("client-arrays", Some(1.0)), ("needless-blend", Some(0.5))]);

    let half = analyze(PASSES, "needless-blend", &["--frames", "2..6"]);
    assert_eq!(findings(&half, "needless-blend")[0]["share"], serde_json::json!({"of": "draws", "fraction": 0.5}));
}

#[test]
fn a_shader_finding_points_at_its_line() {
    let folder = Folder::new();
    let trace = folder.record(PASSES, &["late-depth"]);
    let report = folder.json(&["analyze", &trace]);
    let expected = serde_json::json!({"stage": "fragment", "line": 7, "text": "if (uv.x < uv.y) discard;"});
    assert_eq!(findings(&report, "late-depth")[0]["shader"], expected);
    let brief = folder.tilelint(&["analyze", &trace]).exits(0).stdout;
    assert!(brief.contains("may discard (fragment line 7, 100% of draws)"), "{brief}");
    let full = folder.tilelint(&["analyze", &trace, "--details"]).exits(0).stdout;
    assert!(full.contains("--> fragment shader, line 7: if (uv.x < uv.y) discard;"), "{full}");
}

#[test]
fn an_unparsed_shader_is_named_once_and_the_rest_goes_on() {
    let report = analyze(SHADERS, "unparsed-shader", &[]);
    assert_eq!(["unparsed-shader", "uniform-expression"].map(|rule| findings(&report, rule).len()), [1, 1]);
}

#[test]
fn advice_follows_the_profile() {
    for (program, scene, rule, applies, does_not) in [
        (PASSES, "full-descriptor", "full-descriptor", "mali-bifrost-early", "mali"),
        (MESHES, "interleaved-positions", "attribute-layout", "mali", "powervr"),
        (SHADERS, "shared-memory-copy", "shared-memory-copy", "mali", "adreno"),
    ] {
        let count = |gpu| findings(&analyze(program, scene, &["--gpu", gpu]), rule).len();
        assert_eq!([count(applies), count(does_not)], [1, 0], "{rule}");
    }
    for (gpu, order) in [("mali", "front to back"), ("powervr", "sorted by state")] {
        let report = analyze(PASSES, "draw-order", &["--gpu", gpu]);
        assert!(findings(&report, "draw-order")[0]["fix"].as_str().unwrap().contains(order));
    }
}

#[test]
fn each_fix_keeps_the_pictures_and_ends_its_finding() {
    for (program, rule) in [(PASSES, "redundant-state"), (MESHES, "wide-indices"), (PASSES, "needless-blend")] {
        let folder = Folder::new();
        let trace = folder.record(program, &[rule]);
        folder.tilelint(&["fix", &trace, "-o", "fixed.tlt", "--rule", rule]).exits(0);
        folder.tilelint(&["replay", "fixed.tlt", "--verify", "--poison"]).exits(0);
        let [before, after] = [&trace, "fixed.tlt"].map(|trace| folder.json(&["analyze", trace]));
        assert_eq!([findings(&before, rule).len(), findings(&after, rule).len()], [1, 0], "{rule}");
        assert_eq!(warned(&before), warned(&after), "{rule}");
    }
}
