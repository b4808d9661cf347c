//! Advice that is pasted, and patches that are applied, leave the picture and take the warning away.

use crate::checkout::{Checkout, added};
use crate::harness::{findings, items, line_with, table, warned};

const PASTED: &str = "cc -g src/pasted.c";

fn mended(scene: &str, rules: &[&str]) -> String {
    Checkout::new(PASTED).mend(scene, rules)
}

fn pasted_line(text: &str) -> usize {
    line_with("scenes/pasted.c", text)
}

#[test]
fn each_scene_is_mended_by_its_patch_or_by_following_its_words() {
    let followed = Checkout::new("cc -g src/followed.c");
    let twins = followed.build().shell("./program").stdout;
    for row in table("scenes/expected.tsv").into_iter().filter(|row| row[1] != "-" && row[1] != "draw-count") {
        let (scene, checkout) = (&*row[0], Checkout::new("cc -g src/scenes.c"));
        if !twins.lines().any(|twin| twin == scene) {
            checkout.mend(scene, &[&row[1]]);
            continue;
        }
        assert!(checkout.build().record(scene) == followed.record(scene), "{scene} has another picture");
        let patch = checkout.patch();
        assert!(patch.stdout.is_empty() && patch.stderr.contains("no hunk: its fix is more than"), "{patch:?}");
        assert_eq!(warned(&followed.report()), [""; 0], "{scene}");
    }
}

#[test]
fn a_clear_goes_where_the_pass_begins_and_not_into_its_loop() {
    let diff = mended("sprite-loop", &["missing-clear"]);
    assert!(diff.contains("     bind(first);\n+    glClear(GL_COLOR_BUFFER_BIT);\n"), "{diff}");
    let diff = mended("cascades", &["partial-clear"]);
    assert!(diff.contains("     bind(first);\n+    glClear(GL_DEPTH_BUFFER_BIT);\n     glEnable"), "{diff}");
}

#[test]
fn an_invalidate_goes_to_the_caller_that_tells_the_passes_apart() {
    for scene in ["wrappers", "DEEP=1 wrappers"] {
        let diff = mended(scene, &["missing-invalidate"]);
        assert!(diff.contains("(GL_FRAMEBUFFER, 1, unneeded);\n+    }\n     start(WINDOW);"), "{diff}");
    }
    // Most runs of `set_target` make no GL call, so code beside it would run unseen.
    let diff = mended("cached-binds", &["missing-invalidate"]);
    assert!(added(&diff).starts_with("else if (i == 3) { quad(first.depth"), "{diff}");
}

#[test]
fn a_clear_opens_what_would_hold_it_back_and_puts_that_back() {
    let diff = mended("depth-mask", &["missing-clear", "missing-invalidate"]);
    assert!(
        added(&diff).contains("glDepthMask(GL_TRUE); glClear(GL_DEPTH_BUFFER_BIT); glDepthMask(GL_FALSE);"),
        "{diff}"
    );
    let diff = mended("feedback", &["missing-clear", "missing-invalidate"]);
    let lifted = "glDisable(GL_RASTERIZER_DISCARD); glClear(GL_COLOR_BUFFER_BIT); glEnable(GL_RASTERIZER_DISCARD);";
    assert!(added(&diff).contains(lifted), "{diff}");
    assert!(mended("changing-mask", &["missing-clear"]).contains("glGetBooleanv(GL_COLOR_WRITEMASK, channels);"));
}

#[test]
fn only_the_attachment_that_is_not_needed_is_cleared() {
    assert!(mended("two-attachments", &["missing-clear"]).contains("glClearBufferfv(GL_COLOR, 1, zeros);"));
    let diff = mended("half-clear", &["missing-invalidate", "partial-clear"]);
    assert!(diff.contains("glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);"), "{diff}");
}

#[test]
fn an_early_clear_is_moved_with_its_colour() {
    assert_eq!(added(&mended("early-clear", &["pass-split"])), "begin_window();");
    let checkout = Checkout::new(PASTED);
    checkout.mend("early-coloured-clear", &["pass-split"]);
    let moved =
        "    draw_canvas(n);\n    bind(WINDOW);\n    glClearColor(red, 0, 0, 1);\n    glClear(GL_COLOR_BUFFER_BIT);\n";
    assert!(checkout.read("src/pasted.c").contains(moved));
}

#[test]
fn a_flush_is_dropped_only_where_it_cuts_a_pass() {
    let diff = mended("shared-flush", &["flush-in-pass"]);
    assert!(diff.contains("-    submit();\n     sprite(n + 8);\n     submit();"), "{diff}");
}

#[test]
fn optimized_builds_get_right_patches_or_none() {
    for scene in
        ["sprite-loop", "cascades", "wrappers", "depth-mask", "early-clear", "early-coloured-clear", "unbraced"]
    {
        let checkout = Checkout::new("cc -g -O2 src/pasted.c");
        let before = checkout.build().record(scene);
        checkout.write("fixes.diff", checkout.patch().stdout);
        checkout.shell("git apply fixes.diff");
        assert!(checkout.build().record(scene) == before, "{scene}\n{}", checkout.read("fixes.diff"));
        // The finish of `unbraced` is a tail call.
        let left = if scene == "unbraced" { &["finish-stall"][..] } else { &[] };
        assert_eq!(warned(&checkout.report()), left, "{scene}\n{}", checkout.read("fixes.diff"));
    }
}

#[test]
fn a_patch_keeps_tabs_line_ends_and_bytes_that_are_not_utf8() {
    let checkout = Checkout::new("cc -g src/caf\u{e9}.c");
    let text = checkout.read("src/pasted.c").replace("    ", "\t").replace('\n', "\r\n");
    let text = text.trim_end().replace("solids(n);\r\n\tif", "solids(n); /* \u{1} */\r\n\tif");
    checkout.write("src/caf\u{e9}.c", text.bytes().map(|byte| if byte == 1 { 0xE9 } else { byte }).collect::<Vec<_>>());
    checkout.mend("unbraced", &["finish-stall", "missing-invalidate"]);
    let patched = checkout.read("src/caf\u{e9}.c");
    let braced =
        "/* \u{fffd} */\r\n\tif (n >= 0) {\r\n\t\t{\r\n\t\t\tconst GLenum unneeded[] = {GL_DEPTH_ATTACHMENT};\r\n";
    assert!(patched.contains(braced) && patched.contains("0);\r\n\t}\r\n\telse\r\n"), "{patched}");
    assert_eq!(patched.matches('\n').count(), patched.matches("\r\n").count());
}

#[test]
fn a_gles_2_program_gets_only_what_gles_2_has() {
    let checkout = Checkout::new(PASTED);
    checkout.edit("src/kit.h", "EGL_CONTEXT_MAJOR_VERSION, 3", "EGL_CONTEXT_MAJOR_VERSION, 2");
    let diff = checkout.mend("wrappers", &["missing-invalidate"]);
    assert!(
        diff.contains("eglGetProcAddress(\"glDiscardFramebufferEXT\")") && !diff.contains("+ glInvalidate"),
        "{diff}"
    );
    checkout.record("tile-map");
    assert!(!checkout.report()["findings"].to_string().contains("GL_MAP_UNSYNCHRONIZED_BIT"));
}

#[test]
fn cpp_methods_are_followed() {
    let checkout = Checkout::new("c++ -g -w -fpermissive src/engine.cpp");
    checkout.edit("src/kit.h", "(EGLint[]){EGL_WIDTH, W, EGL_HEIGHT, H, EGL_NONE}", "size");
    checkout.edit("src/kit.h", "(EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE}", "version");
    checkout.edit("src/kit.h", "    EGLint count;", "    EGLint count, size[] = {EGL_WIDTH, W, EGL_HEIGHT, H, EGL_NONE}, version[] = {EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE};");
    checkout.write("src/engine.cpp", std::fs::read(crate::harness::source("scenes/engine.cpp")).unwrap());
    let diff = checkout.mend("frame", &["missing-invalidate"]);
    assert!(diff.contains("+        }\n         device->start("), "{diff}");
}

#[test]
fn words_that_are_no_patch_can_be_followed() {
    let checkout = Checkout::new(PASTED);
    checkout.build();
    let rows = [
        (
            "command-list",
            "missing-invalidate",
            "only when leaving \"scene\", add: {",
            "shared with work that is needed",
        ),
        (
            "in-macro",
            "finish-stall",
            "remove the call of glFinish() at src/pasted.c:",
            "`CHECKED`, a macro that does more",
        ),
        ("tile-map", "buffer-ghost", "upload all 512 bytes again with glBufferData", "more than adding"),
        ("mipmapped-atlas", "texture-ghost", "with the uploads and mipmaps that it missed", "more than adding"),
        ("split-with-uploads", "pass-split", "from \"inset\" on, before the first part", "more than adding"),
    ];
    for (scene, rule, words, why_not) in rows {
        let (before, patch, report) = (checkout.record(scene), checkout.patch(), checkout.report());
        assert!(patch.stdout.is_empty() && patch.stderr.contains(why_not), "{scene}: {patch:?}");
        assert_eq!(warned(&report), [rule], "{scene}");
        assert!(findings(&report, rule)[0]["fix"].as_str().unwrap().contains(words), "{report:#}");
        assert!(checkout.record(&format!("TWIN=1 {scene}")) == before, "{scene} has another picture");
        assert_eq!(warned(&checkout.report()), [""; 0], "{scene}");
    }
}

#[test]
fn a_condition_comes_with_code_that_compiles() {
    let checkout = Checkout::new(PASTED);
    let before = checkout.build().record("command-list");
    let report = checkout.folder.json(&["analyze", "t.tlt"]);
    let (_, code) = findings(&report, "missing-invalidate")[0]["fix"].as_str().unwrap().split_once("add: ").unwrap();
    checkout.edit("src/pasted.c", "&& setting(\"TWIN\", 0)) invalidate(GL_DEPTH_ATTACHMENT);", &format!(") {code}"));
    assert!(checkout.build().record("command-list") == before);
    assert_eq!(warned(&checkout.report()), [""; 0]);
}

#[test]
fn work_moves_across_the_uploads_that_it_does_not_read() {
    let checkout = Checkout::new(PASTED);
    checkout.build();
    for (setting, status) in
        [("UPLOAD=0", "applied"), ("UPLOAD=1", "applied"), ("KEEP=1", "applied"), ("UPLOAD=2", "rejected")]
    {
        checkout.record(&format!("{setting} split-with-uploads"));
        let report = checkout.folder.json(&["fix", "t.tlt", "-o", "fixed.tlt", "--rule", "pass-split"]);
        let fix = &items(&report["fixes"])[0];
        assert_eq!(fix["status"], status, "{setting}: {fix}");
        // The conflict is seen in the calls, and does not rest on a pixel that happens to differ.
        assert!(status == "applied" || fix["reason"].as_str().unwrap().contains("only the program can"), "{fix}");
    }
}

#[test]
fn a_report_shows_each_place_in_its_source() {
    let checkout = Checkout::new(PASTED);
    checkout.build().record("early-coloured-clear");
    let draw = pasted_line("    draw_canvas(n);");
    let shown = |format: &str| checkout.folder.tilelint(&["analyze", "t.tlt", "--format", format]).exits(0).stdout;
    for report in [shown("text"), shown("html")] {
        let cleared = format!("{} |     glClear(GL_COLOR_BUFFER_BIT);\n    |     ------- it is cleared", draw - 1);
        assert!(report.contains(&cleared) && report.contains("- the first part is left"), "{report}");
        assert!(
            report.contains(&format!("{} |     quad(first.color, -0.5f, -0.5f, 1, 0);\n    |     ^^^^", draw + 2)),
            "{report}"
        );
    }
    let sarif: serde_json::Value = serde_json::from_str(&shown("sarif")).unwrap();
    let region = &sarif["runs"][0]["results"][0]["relatedLocations"][0]["physicalLocation"]["region"];
    assert_eq!(region["snippet"]["text"], "    glClear(GL_COLOR_BUFFER_BIT);");
}

#[test]
fn sarif_carries_the_hunks_of_the_patch() {
    let checkout = Checkout::new(PASTED);
    checkout.build().record("unbraced");
    let sarif = checkout.folder.tilelint(&["analyze", "t.tlt", "--probe", "--format", "sarif"]).exits(0).stdout;
    let sarif: serde_json::Value = serde_json::from_str(&sarif).unwrap();
    assert!(sarif["$schema"].as_str().unwrap().contains("sarif-2.1.0"));
    let rules = items(&sarif["runs"][0]["tool"]["driver"]["rules"]);
    assert!(rules.iter().all(|rule| (40..1024).contains(&rule["fullDescription"]["text"].as_str().unwrap().len())));

    let mut text = checkout.read("src/pasted.c");
    let offset = |line: &serde_json::Value, column: &serde_json::Value| {
        let before: usize = text.split_inclusive('\n').take(line.as_u64().unwrap() as usize - 1).map(str::len).sum();
        before + column.as_u64().unwrap() as usize - 1
    };
    let mut replacements = Vec::new();
    for change in
        items(&sarif["runs"][0]["results"]).iter().filter_map(|result| result.pointer("/fixes/0/artifactChanges/0"))
    {
        assert_eq!(change["artifactLocation"]["uri"], "src/pasted.c");
        for replacement in items(&change["replacements"]) {
            let at = &replacement["deletedRegion"];
            let range = offset(&at["startLine"], &at["startColumn"])..offset(&at["endLine"], &at["endColumn"]);
            replacements.push((range, replacement["insertedContent"]["text"].as_str().unwrap()));
        }
    }
    replacements.sort_by_key(|(range, _)| std::cmp::Reverse(range.start));
    for (range, new) in replacements {
        text.replace_range(range, new);
    }
    checkout.write("fixes.diff", checkout.patch().stdout);
    checkout.shell("git apply fixes.diff");
    assert_eq!(text, checkout.read("src/pasted.c"));
}
