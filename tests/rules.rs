//! Every rule has its page, a scene that fires it, and a near twin that does not.

use crate::harness::{Folder, findings, table, warned};
use tilelint_analyze::{Group, RuleInfo};

/// Each row is a rule, a program under `tests/`, its scene that fires, the twin, and perhaps a GPU profile.
/// A twin in another program is written `program:scene`.
fn twins() -> Vec<Vec<String>> {
    let folder = std::fs::read_dir(crate::harness::source("scenes/twins")).unwrap();
    folder.flat_map(|file| table(&format!("scenes/twins/{}", file.unwrap().file_name().display()))).collect()
}

#[test]
fn every_rule_has_a_page_and_a_pair_of_scenes() {
    let twins = twins();
    for rule in RuleInfo::all() {
        let docs = rule.docs();
        assert!(rule.summary().len() > 20, "{} has no summary", rule.id);
        assert!(
            ["\n## Why\n", "\n## Not when\n", "\n## Fix\n"].iter().all(|heading| docs.contains(heading)),
            "{} lacks a heading",
            rule.id
        );
        assert!(twins.iter().any(|row| row[0] == rule.id && row[2] != row[3]), "{} has no pair of scenes", rule.id);
    }
}

#[test]
fn each_scene_fires_its_rule_and_its_twin_does_not() {
    let mut wrong = Vec::new();
    // A row that names a threshold too is checked in advice.rs.
    for row in twins().into_iter().filter(|row| row.len() <= 5) {
        let (folder, gpu) = (Folder::new(), row.get(4).map_or("mali", String::as_str));
        for (scene, should_fire) in [(&row[2], true), (&row[3], false)] {
            let (program, scene) = scene.split_once(':').unwrap_or((&row[1], scene));
            let trace = folder.record(program, &[scene]);
            let report = folder.json(&["analyze", &trace, "--probe", "--gpu", gpu, "--select", &row[0]]);
            if findings(&report, &row[0]).is_empty() == should_fire {
                wrong.push(format!("{} on {scene}: {}", row[0], report["findings"]));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// A twin of an advice scene follows that advice. The core rules' advice is followed in the analyzer's own tests.
#[test]
fn following_a_piece_of_advice_brings_no_warning() {
    let mut wrong = Vec::new();
    for row in table("scenes/twins/advice.tsv") {
        let (folder, gpu) = (Folder::new(), row.get(4).map_or("mali", String::as_str));
        let [before, after] = [&row[2], &row[3]].map(|scene| {
            let (program, scene) = scene.split_once(':').unwrap_or((&row[1], scene));
            folder.json(&["analyze", &folder.record(program, &[scene]), "--gpu", gpu])
        });
        let new = warned(&after).into_iter().filter(|rule| !warned(&before).contains(rule));
        wrong.extend(new.map(|rule| format!("{} after {}", rule, row[0])));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn each_core_rules_page_shows_code_that_gets_it_and_code_that_gets_no_warning() {
    let (folder, mut wrong) = (Folder::new(), Vec::new());
    for rule in RuleInfo::all().iter().filter(|rule| rule.group == Group::Core).map(|rule| rule.id) {
        let [bad, good] = ["bad", "good"].map(|kind| {
            folder.json(&["analyze", "--probe", &folder.record("scenes/examples.c", &[&format!("{rule}-{kind}")])])
        });
        // Only an extension does away with all of a resolve's cost.
        let remains = findings(&good, rule).iter().any(|finding| finding["kind"] != "invalidated color0");
        if findings(&bad, rule).is_empty() || remains || !warned(&good).is_empty() {
            wrong.push(format!("{rule}: {:?}, and then {:?}", warned(&bad), warned(&good)));
        }
        assert_eq!(folder.tilelint(&["explain", rule]).exits(0).stdout.matches("```c\n").count(), 2, "{rule}");
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}
