//! `tilelint import`, on what the real apitrace records and on files made to hurt.

use crate::harness::{Folder, Random, TILELINT, pixels, program, run, table, warned};
use std::fs;
use tilelint_analyze::{Analyzer, Options};
use tilelint_trace::{Boundary, Reader};

const SCENES: &str = "programs/imported.c";

/// Gives the file's name. The last frame, as the program saw it, is in `last.ppm` if `dumps`.
fn apitrace(folder: &Folder, source: &str, scene: &str, dumps: bool) -> String {
    let (file, mut command) = (format!("{scene}.trace"), folder.command("apitrace"));
    command.args(["trace", "--api", "egl", "-o", &file, &program(source), scene]);
    run(command.envs(dumps.then_some(("SCENES_DUMP", "last.ppm")))).exits(0);
    file
}

fn import_without_driver(folder: &Folder, file: &str, trace: &str) {
    let mut command = folder.command(TILELINT);
    let ran = run(command.args(["import", file, "-o", trace]).env("__EGL_VENDOR_LIBRARY_FILENAMES", "none")).exits(0);
    assert!(ran.stderr.contains("no driver"), "{}", ran.stderr);
}

fn uint(value: usize) -> Vec<u8> {
    if value < 0x80 { vec![value as u8] } else { [vec![value as u8 | 0x80], uint(value >> 7)].concat() }
}

/// apitrace's container, with each chunk one literal.
fn snappy(stream: &[u8]) -> Vec<u8> {
    let chunk = |part: &[u8]| {
        let block = [&uint(part.len()), &[63 << 2][..], &(part.len() as u32 - 1).to_le_bytes(), part].concat();
        [&(block.len() as u32).to_le_bytes()[..], &block].concat()
    };
    b"at".iter().copied().chain(stream.chunks(1 << 20).flat_map(chunk)).collect()
}

/// A version 5 stream, up to the value of its first call's only argument.
fn start_of_call(function: &str) -> Vec<u8> {
    [&[5, 0, 0, 0], &uint(function.len())[..], function.as_bytes(), &[1, 1, b'x', 1, 0]].concat()
}

/// Gives the error, having checked that it is one line and that little time and memory went into it.
#[track_caller]
fn refusal(folder: &Folder, file: &[u8]) -> String {
    fs::write(folder.path("bad"), file).unwrap();
    let script = "ulimit -v 1500000; ulimit -t 20; exec \"$0\" import bad -o bad.tlt";
    let ran = run(folder.command("sh").args(["-c", script, TILELINT])).exits(2);
    assert!(!folder.path("bad.tlt").exists() && ran.stderr.lines().count() == 1, "{}", ran.stderr);
    ran.stderr
}

#[test]
fn imports_replay_to_the_programs_own_picture() {
    for scene in ["client-memory", "mapped-upload", "uniforms"] {
        let folder = Folder::new();
        let file = apitrace(&folder, SCENES, scene, true);
        folder.tilelint(&["import", &file, "-o", "listed.tlt"]).exits(0);
        import_without_driver(&folder, &file, "plain.tlt");
        for trace in ["listed.tlt", "plain.tlt"] {
            folder.tilelint(&["replay", trace, "--snapshot", "frames", "--frames", "11"]).exits(0);
            assert!(
                pixels(&folder.path("frames/frame-000011.png")) == pixels(&folder.path("last.ppm")),
                "{scene}, {trace}"
            );
            fs::remove_dir_all(folder.path("frames")).unwrap();
        }
    }
}

#[test]
fn imported_scenes_get_their_warnings_and_no_others() {
    let folder = Folder::new();
    for row in table("scenes/expected.tsv").iter().filter(|row| row[0] != "many-calls") {
        let file = apitrace(&folder, "scenes/scenes.c", &row[0], false);
        folder.tilelint(&["import", &file, "-o", "scene.tlt"]).exits(0);
        let report = folder.json(&["analyze", "scene.tlt", "--select", "core"]);
        let is_expected = |rule: &&str| row[1..].iter().any(|rules| rules.split(',').any(|listed| listed == *rule));
        assert!(warned(&report).iter().all(is_expected), "{}: {:?}", row[0], warned(&report));
        assert!(row[1] == "-" || !crate::harness::findings(&report, &row[1]).is_empty(), "{} lacks {}", row[0], row[1]);
    }
}

#[test]
fn what_is_bound_and_unread_raises_no_warning_with_or_without_a_driver() {
    let folder = Folder::new();
    let file = apitrace(&folder, SCENES, "bound-unread", false);
    folder.tilelint(&["import", &file, "-o", "listed.tlt"]).exits(0);
    import_without_driver(&folder, &file, "plain.tlt");
    let [listed, plain] = ["listed.tlt", "plain.tlt"].map(|trace| folder.json(&["analyze", trace]));
    assert!(!listed["findings"].to_string().contains("-ghost"), "{listed}");
    assert!(plain["findings"].to_string().contains("does not say what its shaders read"), "{plain}");
    let own = folder.json(&["analyze", &folder.record(SCENES, &["bound-unread"])]);
    assert_eq!(warned(&listed), warned(&own));
    assert!(warned(&plain).iter().all(|rule| warned(&own).contains(rule)), "{plain}");
}

/// Debian's apitrace is too old to write zstd. Its files are many frames, and an index in one that is to be skipped.
fn seekable_zstd(folder: &Folder, gzip: &str) -> Vec<u8> {
    let plain = folder.command("gzip").args(["-dc", gzip]).output().unwrap().stdout;
    let frames = plain.chunks(1000).flat_map(|part| zstd::encode_all(part, 1).unwrap());
    frames.chain([0x5E, 0x2A, 0x4D, 0x18, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0xB1, 0xEA, 0x92, 0x8F]).collect()
}

#[test]
fn the_four_compressions_give_the_same_calls_and_survive_a_cut() {
    let folder = Folder::new();
    let file = apitrace(&folder, SCENES, "client-memory", false);
    let dumps = ["--snappy", "--zlib", "--brotli", "--zstd"].map(|compression| {
        let is_zstd = compression == "--zstd";
        run(folder.command("apitrace").args(["repack", if is_zstd { "--zlib" } else { compression }, &file, "packed"]))
            .exits(0);
        if is_zstd {
            fs::write(folder.path("packed"), seekable_zstd(&folder, "packed")).unwrap();
        }
        folder.tilelint(&["import", "packed", "-o", "whole.tlt"]).exits(0);
        assert_eq!(folder.json(&["info", "whole.tlt"])["complete"], true);
        let packed = fs::read(folder.path("packed")).unwrap();
        // A snappy chunk is whole or lost, and this file has one.
        let cut = if compression == "--snappy" {
            [&packed[..], &packed[2..40]].concat()
        } else {
            packed[..packed.len() - 30].to_vec()
        };
        fs::write(folder.path("cut"), cut).unwrap();
        assert!(folder.tilelint(&["import", "cut", "-o", "cut.tlt"]).exits(0).stderr.contains("cut short"));
        assert_eq!(folder.json(&["info", "cut.tlt"])["complete"], false);
        folder.tilelint(&["dump", "whole.tlt"]).exits(0).stdout
    });
    assert!(dumps[0].matches("eglSwapBuffers(").count() == 12 && dumps.iter().all(|dump| *dump == dumps[0]));
}

#[test]
fn other_apis_and_other_files_are_refused_by_name() {
    let folder = Folder::new();
    let of = |function: &str| snappy(&[start_of_call(function), vec![0, 0, 1, 0, 0]].concat());
    let read = |name: String| fs::read(folder.path(name)).unwrap();
    for (file, expected) in [
        (read(apitrace(&folder, SCENES, "desktop-gl", false)), "desktop OpenGL"),
        (of("glXChooseVisual"), "GLX"),
        (of("wglCreateContext"), "WGL"),
        (of("Direct3DCreate9"), "DirectX"),
        (of("glEnable"), "--api egl"),
        (snappy(&[7]), "version 7"),
        (b"#!/bin/sh\necho this is no trace\n".to_vec(), "not an apitrace file"),
        (Vec::new(), "not an apitrace file"),
        (read(folder.record(SCENES, &["uniforms"])), "tilelint trace already"),
    ] {
        let said = refusal(&folder, &file);
        assert!(said.contains(expected), "{expected}: {said}");
    }
}

#[test]
fn limits_are_kept_in_little_time_and_memory() {
    let folder = Folder::new();
    let with = |value: &[u8]| snappy(&[&start_of_call("eglBindAPI"), value].concat());
    fs::write(folder.path("zeros"), with(&[&[8], &uint(100 << 20)[..], &vec![0; 100 << 20]].concat())).unwrap();
    run(folder.command("apitrace").args(["repack", "--brotli=5", "zeros", "bomb"])).exits(0);
    for (file, expected) in [
        (with(&[0x0B, 1].repeat(100_000)), "nesting"),
        (with(&[&[8], &uint(1 << 40)[..]].concat()), "size of a call's data"),
        (with(&[&[0x0B], &uint(1 << 40)[..], &vec![0; 5 << 20]].concat()), "number of values"),
        (with(&vec![0; 1 << 20]), "calls under way"),
        ([&with(&[0, 0])[..], &[0xFF; 4]].concat(), "over the limit"),
        (with(&[0x77]), "damaged at apitrace's call 0"),
        (fs::read(folder.path("bomb")).unwrap(), "expands more than"),
    ] {
        let said = refusal(&folder, &file);
        assert!(said.contains(expected), "{expected}: {said}");
    }
}

#[test]
fn damage_gives_an_error_or_a_trace_that_analyzes() {
    let folder = Folder::new();
    let file = apitrace(&folder, SCENES, "mapped-upload", false);
    run(folder.command("apitrace").args(["repack", "--zlib", &file, "stream.gz"])).exits(0);
    run(folder.command("gzip").args(["-d", "stream.gz"])).exits(0);
    let (stream, mut random, mut outcomes) = (fs::read(folder.path("stream")).unwrap(), Random(8), [0, 0]);
    for _ in 0..400 {
        let (mut damaged, mut trace) = (stream.clone(), Vec::new());
        // The names of enums fill most of the stream, and the frames its end.
        let at = stream.len() - 1 - random.below(4000) as usize;
        damaged[at] = random.below(256) as u8;
        let imported = tilelint_import::import(&snappy(&damaged)[..], &mut trace).is_ok();
        outcomes[usize::from(imported)] += 1;
        if imported {
            let mut reader = Reader::new(std::io::Cursor::new(trace)).unwrap();
            let mut analyzer = Analyzer::new(Options::new(Boundary::Swap));
            while let Some(call) = reader.next_call().unwrap() {
                analyzer.feed(&call).unwrap();
            }
        }
    }
    assert!(outcomes.iter().all(|count| *count > 20), "{outcomes:?}");
}
