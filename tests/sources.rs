//! Which files a report and a patch may rest on, and how debug files are found.

use crate::checkout::Checkout;
use crate::harness::{TILELINT, findings, items, line_with, run};
use serde_json::Value;

const SECRET: &str = "glFinish(); }";

fn finishing(build: &str) -> Checkout {
    let checkout = Checkout::new(build);
    checkout.build().record("finish");
    checkout
}

/// Says why there is no hunk, and shows no line of the scene in any format.
#[track_caller]
fn assert_hidden(checkout: &Checkout, args: &[&str], why: &str) {
    let patch = checkout.folder.tilelint(&[&["patch", "t.tlt"], args].concat()).exits(0);
    assert!(patch.stdout.is_empty() && patch.stderr.contains(why), "{patch:?}");
    for format in ["text", "html", "sarif", "json"] {
        let report =
            checkout.folder.tilelint(&[&["analyze", "t.tlt", "--probe", "--format", format], args].concat()).exits(0);
        assert!(report.stdout.contains("finish-stall") && !report.stdout.contains(SECRET), "{}", report.stdout);
    }
}

#[test]
fn no_file_outside_the_root_is_shown_even_through_a_link() {
    let checkout = finishing("cc -g src/scenes.c");
    assert!(checkout.patch().stdout.contains(SECRET));
    checkout.shell("mkdir root; ln -s ../src root/src; ln -s ../src/scenes.c root/scenes.c");
    assert_hidden(&checkout, &["--source-root", "root"], "is outside the source root");
    for recorded in ["../src", "/no/such/folder/src", "."] {
        checkout
            .shell(&format!("cd src; cc -g -fdebug-prefix-map=$PWD={recorded} scenes.c -o ../program -lEGL -lGLESv2"));
        checkout.record("finish");
        assert_hidden(&checkout, &["--source-root", "root"], "is in no file that can be read under the source root");
        let elsewhere = checkout.folder.tilelint(&["patch", "t.tlt", "--source-root", "src"]).exits(0);
        assert!(elsewhere.stdout.starts_with("--- a/scenes.c\n+++ b/scenes.c\n"), "{elsewhere:?}");
    }
}

#[test]
fn only_source_files_are_shown_and_only_c_is_patched() {
    let checkout = Checkout::new("cc -g -x c src/keys.pem");
    checkout.shell("cp src/scenes.c src/keys.pem");
    checkout.build().record("finish");
    assert_hidden(&checkout, &[], "is not C or C++");
    checkout.shell("cp src/scenes.c src/scenes.rs; cc -g -x c src/scenes.rs -o program -lEGL -lGLESv2");
    checkout.record("finish");
    assert!(checkout.patch().stderr.contains("is not C or C++"));
    assert!(checkout.folder.tilelint(&["analyze", "t.tlt"]).stdout.contains(SECRET));
}

#[test]
fn a_file_that_has_changed_since_the_build_is_left_alone() {
    let checkout = finishing("cc -g src/scenes.c");
    checkout.shell("touch -d '1 minute ago' program; touch -d '2 minutes ago' src/*; echo >> src/scenes.c");
    assert_hidden(&checkout, &[], "has changed since the build");
}

#[test]
fn a_digest_counts_before_a_files_age() {
    let checkout = Checkout::new("");
    // As Clang writes it.
    checkout.shell(
        r#"cc -g -gdwarf-5 -S src/scenes.c
        sed -Ei "s|^(\s\.file [0-9]+ .*scenes\.c\")$|\1 md5 0x$(md5sum < src/scenes.c | cut -c-32)|
            s|^(\s\.file [0-9]+ .*\.h\")$|\1 md5 0x$(md5sum < src/kit.h | cut -c-32)|" scenes.s
        cc -Wa,--gdwarf-5 scenes.s -o program -lEGL -lGLESv2; touch -d '1 minute ago' program"#,
    );
    checkout.record("finish");
    assert!(checkout.patch().stdout.contains(SECRET));
    checkout.shell("echo >> src/scenes.c; touch -d '1 hour ago' src/scenes.c");
    assert_hidden(&checkout, &[], "has changed since the build");
}

#[test]
fn patch_writes_no_source_file() {
    let checkout = finishing("cc -g src/scenes.c");
    let before = checkout.read("src/scenes.c");
    assert!(
        checkout.folder.tilelint(&["patch", "t.tlt", "-o", "src/scenes.c"]).exits(2).stderr.contains("also an input")
    );
    assert_eq!(checkout.read("src/scenes.c"), before);
}

#[test]
fn a_file_that_does_not_see_gl_gets_no_gl_call() {
    let checkout = Checkout::new("cc -g src/game.c src/device.c");
    checkout.write(
        "src/device.c",
        "#include \"engines.h\"\nvoid play(int n);\nstatic Target targets[3];\n\
         void draw_to(int nth, int n) {\n    begin(targets[nth]);\n    if (nth < 2) solids(n);\n    \
         quad(nth == 0 ? checker : nth == 1 ? targets[0].depth : targets[1].color, 0, 0, 1, 0);\n}\n\
         static void frame(int n) {\n    if (!n) targets[0] = shadow_map(64), targets[1] = target(W, H, GL_DEPTH_COMPONENT24);\n    \
         targets[2] = WINDOW;\n    play(n);\n}\n\
         int main(int argc, char **argv) { return run((Scene[]){{\"frame\", frame}, {0}}, argc, argv); }\n",
    );
    let game = "void draw_to(int nth, int n);\nvoid play(int n) {\n    draw_to(0, n);\n    draw_to(1, n);\n    draw_to(2, n);\n}\n";
    checkout.write("src/game.c", game);
    checkout.build().record("frame");
    let patch = checkout.patch();
    assert!(
        patch.stdout.is_empty()
            && patch.stderr.contains("src/game.c:5 is in a file that is not known to see GL's names"),
        "{patch:?}"
    );
    checkout.write("src/game.c", format!("#include <GLES2/gl2.h>\n{game}"));
    checkout.build().record("frame");
    assert!(checkout.patch().stderr.contains("is not known to see the names of GLES 3"));
    checkout.write("src/game.c", format!("#include <GLES3/gl3.h>\n{game}"));
    checkout.mend("frame", &["missing-invalidate"]);
}

#[test]
fn no_sarif_result_points_at_a_file_that_is_not_there() {
    let checkout = finishing("cc -g src/scenes.c");
    checkout.shell("rm -r src");
    let kept = checkout.folder.tilelint(&["analyze", "t.tlt", "--format", "sarif"]);
    let not_kept = checkout.folder.tilelint(&["run", "--format", "sarif", "--", "./program", "finish"]);
    for (ran, file) in [(kept, "t.tlt"), (not_kept, "program")] {
        let sarif: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
        let results = items(&sarif["runs"][0]["results"]);
        assert!(!results.is_empty() && !ran.stdout.contains("scenes.c\""), "{sarif:#}");
        assert!(
            results.iter().all(|result| result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"] == file)
        );
    }
}

fn line_of_finish(checkout: &Checkout, settings: &[(&str, &str)]) -> Option<u64> {
    let mut analyze = checkout.folder.command(TILELINT);
    analyze.env_remove("DEBUGINFOD_URLS").envs(settings.iter().copied()).args(["analyze", "t.tlt", "--format", "json"]);
    findings(&run(&mut analyze).exits(0).json(), "finish-stall")[0]["source"]["line"].as_u64()
}

#[test]
fn debug_files_are_found_by_their_link() {
    let line = line_with("scenes/scenes.c", SECRET) as u64;
    for build_id in ["sha1", "none"] {
        let checkout = Checkout::new(&format!("cc -g -Wl,--build-id={build_id} src/scenes.c"));
        checkout.build().shell("objcopy --only-keep-debug program lines; objcopy -S --add-gnu-debuglink=lines program");
        checkout.shell("mkdir .debug; mv lines .debug");
        checkout.record("finish");
        assert_eq!(line_of_finish(&checkout, &[]), Some(line));
        checkout.shell(&format!("cc -g -O1 -Wl,--build-id={build_id} src/scenes.c -o .debug/lines -lEGL -lGLESv2"));
        assert_eq!(line_of_finish(&checkout, &[]), None);
    }
}

#[test]
fn debug_files_come_from_debuginfod_only_if_it_is_set_up() {
    let checkout = Checkout::new("cc -g -Wl,--build-id=0x0123456789abcdef src/scenes.c");
    let served = "server/buildid/0123456789abcdef";
    checkout
        .build()
        .shell(&format!("mkdir -p {served}; objcopy --only-keep-debug program {served}/debuginfo; strip program"));
    checkout.record("finish");
    let [server, cache] = ["server", "cache"].map(|name| checkout.folder.path(name).to_str().unwrap().to_owned());
    assert_eq!(line_of_finish(&checkout, &[("DEBUGINFOD_CACHE_PATH", &cache)]), None);
    // A proxy's login page is no answer, and must not be kept as one.
    checkout.shell(&format!("mkdir -p proxy/{served}; echo '<html>' > proxy/{served}/debuginfo"));
    let proxy = format!("file://{}", checkout.folder.path("proxy/server").display());
    assert_eq!(line_of_finish(&checkout, &[("DEBUGINFOD_CACHE_PATH", &cache), ("DEBUGINFOD_URLS", &proxy)]), None);
    assert!(!checkout.folder.path("cache/0123456789abcdef/debuginfo").exists());
    let settings = [
        ("DEBUGINFOD_CACHE_PATH", &*cache),
        ("DEBUGINFOD_URLS", &format!("file://{cache}/none {proxy} file://{server}")),
    ];
    assert_eq!(line_of_finish(&checkout, &settings), Some(line_with("scenes/scenes.c", SECRET) as u64));
}

#[test]
fn names_that_dwz_has_moved_to_another_file_are_found() {
    let checkout = Checkout::new("cc -g -O2 src/scenes.c");
    checkout.build().shell("cp program twin; dwz -m common.debug -M common.debug program twin");
    checkout.record("depth-stored");
    let report = checkout.folder.json(&["analyze", "t.tlt"]);
    // It is inlined, so it has no symbol.
    assert_eq!(report["findings"][0]["stack"][0]["function"], "bind", "{report}");
}

#[test]
fn sarif_keeps_to_what_github_takes() {
    let checkout = Checkout::new("cc -g src/scenes.c");
    checkout.build().shell("mkdir .git");
    checkout.record("fbo-ping-pong");
    let text =
        checkout.folder.tilelint(&["analyze", "t.tlt", "--source-root", "src", "--format", "sarif"]).exits(0).stdout;
    let result = serde_json::from_str::<Value>(&text).unwrap()["runs"][0]["results"][0].take();
    let uri = result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"].as_str().unwrap();
    assert!(uri.starts_with("src/") && checkout.folder.path(uri).is_file(), "{result}");
    assert!(result["partialFingerprints"]["primaryLocationLineHash"].as_str().unwrap().ends_with(":1"));
    let related = items(&result["relatedLocations"]);
    let is_linked =
        |place: &Value| result["message"]["text"].as_str().unwrap().contains(&format!("]({})", place["id"]));
    assert!(!related.is_empty() && related.iter().all(is_linked), "{result}");

    // With neither the program nor a file for the trace.
    checkout.shell(&format!("rm program; cat t.tlt | {TILELINT} analyze /dev/stdin --format sarif > piped.sarif"));
    let piped: Value = serde_json::from_str(&checkout.read("piped.sarif")).unwrap();
    assert!(piped["runs"][0]["results"][0]["locations"][0]["physicalLocation"].is_object(), "{piped}");
}
