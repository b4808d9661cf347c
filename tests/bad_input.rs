//! Wrong arguments, damaged traces and hostile ones: each gets one clear message, and nothing is lost.

use crate::harness::{Folder, Ran, Random, TILELINT, program, run, source};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use tilelint_trace::{Arg, Call, Cmd, OwnedCall, Pointer, arg, call, gl, limits};

const READERS: [&[&str]; 7] =
    [&["info"], &["dump"], &["passes"], &["analyze"], &["replay"], &["compare"], &["fix", "-o", "out.tlt"]];

#[track_caller]
fn refused(ran: Ran, saying: &str) {
    let ran = ran.exits(2);
    let errors: Vec<_> = ran.stderr.lines().filter(|line| !line.starts_with("tilelint: warning:")).collect();
    assert!(errors.len() == 1 && errors[0].contains(saying), "{ran:?}");
}

#[test]
fn what_is_no_trace_is_refused_by_every_command() {
    let folder = Folder::new();
    std::fs::write(folder.path("text"), "not a trace, but long enough to be one").unwrap();
    std::fs::write(folder.path("empty"), "").unwrap();
    let mut newer = std::fs::read(source("formats/v1.tlt")).unwrap();
    newer[12..16].copy_from_slice(&[2, 0, !2, !0]);
    std::fs::write(folder.path("newer"), newer).unwrap();
    let cases = [
        ("missing", "there is no file"),
        ("text", "not a tilelint trace"),
        ("empty", "not a tilelint trace"),
        (".", "is a folder"),
        ("/dev/zero", "not a tilelint trace"),
        ("newer", "format version 2"),
    ];
    for (command, (file, saying)) in READERS.iter().flat_map(|command| cases.map(|case| (command, case))) {
        refused(folder.tilelint(&[command, &[file][..]].concat()), saying);
    }
    assert_eq!(folder.files(), ["empty", "newer", "text"]);
}

#[test]
fn every_command_says_how_many_frames_there_are_before_a_range_past_the_end() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["no-clear", "5"]);
    let others: [&[&str]; 2] = [&["patch"], &["measure"]];
    for command in READERS[1..].iter().chain(&others) {
        refused(folder.tilelint(&[command, &[&trace, "--frames", "50..60"][..]].concat()), "has only 5 frames");
    }
}

#[test]
fn a_missing_driver_an_unwritable_output_and_a_program_without_gl_are_explained() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["no-clear"]);
    for args in [&["replay", &trace][..], &["compare", &trace], &["analyze", "--probe", &trace], &["demo"]] {
        refused(
            run(folder.command(TILELINT).args(args).env("__EGL_VENDOR_LIBRARY_FILENAMES", "/nonexistent.json")),
            "libgl1-mesa-dri",
        );
    }
    for args in [
        &["analyze", &trace, "-o", "no/report"][..],
        &["fix", &trace, "-o", "no/fixed"],
        &["record", "-o", "no/trace", "--", "true"],
    ] {
        refused(folder.tilelint(args), "cannot write");
    }
    refused(folder.tilelint(&["record", "-o", "t.tlt", "--", "no-such-program"]), "cannot run");
    refused(folder.tilelint(&["run", "--", "true"]), "made no GLES");
    refused(folder.tilelint(&["replay", &trace, "--frames", "40.."]), "only 12 frames");
    let kept = std::fs::read(folder.path(&trace)).unwrap();
    assert!(
        folder.tilelint(&["record", "-o", &trace, "--", "sh", "-c", "exit 7"]).exits(7).stderr.contains("made no GLES")
    );
    assert_eq!((std::fs::read(folder.path(&trace)).unwrap(), folder.files()), (kept, vec![trace]));
}

#[test]
fn no_command_overwrites_its_input() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["depth-stored"]);
    let kept = std::fs::read(folder.path(&trace)).unwrap();
    std::os::unix::fs::symlink(&trace, folder.path("link")).unwrap();
    std::fs::hard_link(folder.path(&trace), folder.path("same")).unwrap();
    for (command, output) in
        READERS.iter().flat_map(|command| [&trace, "link", "same"].map(|output| (command[0], output)))
    {
        refused(folder.tilelint(&[command, &trace, "-o", output]), "also an input");
    }
    assert_eq!(std::fs::read(folder.path(&trace)).unwrap(), kept);
}

#[test]
fn odd_paths_work_and_no_temporary_file_is_left() {
    let folder = Folder::new();
    let odd = folder.path(OsStr::from_bytes(b"a b:c\xff"));
    std::fs::create_dir_all(odd.join("tmp")).unwrap();
    std::fs::copy(TILELINT, odd.join("tilelint")).unwrap();
    let (trace, fixed) = (odd.join(OsStr::from_bytes(b"t \xfe.tlt")), odd.join("f.tlt"));
    // Through a shell, since a file that another thread's child still has open cannot be run.
    let tilelint = |args: &[&OsStr]| {
        run(folder
            .command("sh")
            .args(["-c", "sleep 0.1; exec \"$@\"", "sh"])
            .arg(odd.join("tilelint"))
            .args(args)
            .env("TMPDIR", odd.join("tmp")))
        .exits(0)
    };
    tilelint(&[
        "record".as_ref(),
        "-o".as_ref(),
        trace.as_ref(),
        program("scenes/scenes.c").as_ref(),
        "depth-stored".as_ref(),
    ]);
    assert!(
        tilelint(&["fix".as_ref(), trace.as_ref(), "-o".as_ref(), fixed.as_ref()])
            .stdout
            .contains("applied[missing-invalidate]")
    );
    assert_eq!((std::fs::read_dir(odd.join("tmp")).unwrap().count(), std::fs::read_dir(&odd).unwrap().count()), (0, 4));
}

#[test]
fn pipes_work_at_both_ends() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["many-calls"]);
    let ran =
        run(folder.command("sh").args(["-c", "cat \"$1\" | \"$0\" dump /dev/stdin | head -n 2", TILELINT, &trace]))
            .exits(0);
    assert_eq!((ran.stdout.lines().count(), &*ran.stderr), (2, ""));
}

#[test]
fn a_cut_trace_gives_its_whole_chunks_and_a_flipped_bit_nothing() {
    let folder = Folder::new();
    let whole = std::fs::read(folder.path(folder.record("scenes/scenes.c", &["many-calls", "60"]))).unwrap();
    std::fs::write(folder.path("cut.tlt"), &whole[..whole.len() * 3 / 4]).unwrap();
    let ran = folder.tilelint(&["info", "cut.tlt", "--format=json"]).exits(0);
    assert!(
        ran.stderr.contains("cut short at byte")
            && ran.json()["complete"] == false
            && (1..60).contains(&ran.json()["frames"].as_u64().unwrap())
    );
    let mut random = Random(3);
    for _ in 0..6 {
        let (mut flipped, at) = (whole.clone(), random.below(whole.len() as u64) as usize);
        flipped[at] ^= 1 << random.below(8);
        std::fs::write(folder.path("flipped.tlt"), flipped).unwrap();
        refused(folder.tilelint(&["analyze", "flipped.tlt", "-o", "report"]), "damaged in the block at byte");
        assert!(!folder.path("report").exists());
    }
}

/// Replays a scene with its first `cmd` changed.
fn replay_with(path: &str, scene: &str, cmd: Cmd, change: impl Fn(&Call) -> Vec<OwnedCall>) -> Ran {
    let (folder, mut is_done) = (Folder::new(), false);
    let trace = folder.record(path, &[scene, "2"]);
    folder.rewrite(&trace, "bad.tlt", |call| {
        if call.cmd() == cmd && !std::mem::replace(&mut is_done, true) { change(call) } else { vec![call.owned()] }
    });
    assert!(is_done);
    folder.tilelint(&["replay", "bad.tlt"])
}

#[test]
fn the_replayer_checks_lengths_before_the_driver_sees_a_pointer() {
    let set = |at: usize, value: u64| move |call: &Call| vec![call.with_args(&[(at, value.into())])];
    let (scenes, memory) = ("scenes/scenes.c", "programs/memory.c");
    refused(
        replay_with(scenes, "clean", Cmd::glBufferData, set(1, 1 << 30)),
        "needs 1073741824 bytes and the trace has 32",
    );
    refused(replay_with(scenes, "clean", Cmd::glShaderSource, set(1, 9)), "needs 9 strings");
    refused(replay_with(scenes, "clean", Cmd::glInvalidateFramebuffer, set(1, 1000)), "needs 4000 bytes");
    let skipping = |call: &Call| vec![call!(glPixelStorei(gl::UNPACK_SKIP_ROWS, 100_000)), call.owned()];
    refused(replay_with(scenes, "clean", Cmd::glTexSubImage2D, skipping), "`pixels` needs");
    let address = |call: &Call| vec![call.with(arg::data, Pointer::Offset(0x7000_0000_0000))];
    refused(replay_with(scenes, "clean", Cmd::glTexSubImage2D, address), "none is bound");
    refused(replay_with(scenes, "map-sync", Cmd::tlBufferWrite, set(1, 4000)), "outside what is mapped");
    refused(replay_with(memory, "client-arrays", Cmd::glDrawArrays, set(2, 1 << 20)), "which the trace does not have");
    refused(replay_with(memory, "client-indices", Cmd::glDrawElements, set(1, 1 << 20)), "bytes of indices");
    // With their data gone, these draws have only recorded addresses, and are left out.
    replay_with(memory, "client-indices", Cmd::tlClientIndices, |_| Vec::new()).exits(0);
    replay_with(memory, "client-arrays", Cmd::tlClientArray, |_| Vec::new()).exits(0);
    let orphaning = |call: &Call| {
        vec![
            call!(glVertexAttribPointer(0, 2, gl::FLOAT, false, 0, 1u64 << 40)),
            call!(glDeleteBuffers(1, &[1u8, 0, 0, 0][..])),
            call.owned(),
        ]
    };
    replay_with(scenes, "clean", Cmd::glDrawArrays, orphaning).exits(0);
}

fn crashing_in(command: &str, folder: &Folder, args: &[&str]) -> Ran {
    run(folder.command(TILELINT).args(args).env("LD_PRELOAD", program("programs/crashing.c")).env("CRASH_IN", command))
}

#[test]
fn a_timing_that_fails_says_why_and_keeps_the_rest_of_the_report() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["finish"]);
    // Only the timing asks the GPU for its time.
    let ran = crashing_in("glGenQueriesEXT", &folder, &["compare", &trace, "--rounds=2", "--format=json"]).exits(2);
    let report = ran.json();
    assert!(report["pixels"] == "identical" && report["timing"].is_null(), "{report}");
    let why = report["timing_failure"].as_str().unwrap();
    assert!(why.starts_with("the fixes could not be timed: the driver crashed") && ran.stderr.contains(why), "{ran:?}");
}

#[test]
fn a_driver_crash_is_reported_with_its_call_and_survived() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["depth-stored"]);
    // The real driver, but for one command that the fix will use.
    let crashing = |args: &[&str]| crashing_in("glInvalidateFramebuffer", &folder, args);
    let report = crashing(&["fix", &trace, "-o", "fixed.tlt", "--format=json"]).exits(0).json();
    assert!(
        report["fixes"][0]["status"] == "rejected"
            && report["fixes"][0]["reason"].as_str().unwrap().contains("the driver crashed in call"),
        "{report}"
    );
    let (clean, mut first) = (folder.record("scenes/scenes.c", &["clean"]), None);
    folder.calls(&clean, |call| first = first.or((call.cmd() == Cmd::glInvalidateFramebuffer).then_some(call.index.0)));
    refused(crashing(&["replay", &clean]), &format!("the driver crashed in call {} (signal 11)", first.unwrap()));
}

/// Runs with 2 GB of address space and 20 seconds.
fn capped(folder: &Folder, args: &[&str]) -> Ran {
    run(folder.command("sh").args(["-c", "ulimit -v 2000000; exec timeout 20 \"$@\"", "sh", TILELINT]).args(args))
}

#[test]
fn past_a_limit_the_refusal_is_quick_and_small() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["clean", "1"]);
    let with = |more: &dyn Fn() -> Vec<OwnedCall>| {
        folder.rewrite(&trace, "big.tlt", |call| {
            if call.cmd() == Cmd::glCompileShader && call.u32(arg::shader) == 2 { more() } else { vec![call.owned()] }
        });
    };
    let shader = tilelint_trace::join_strings([&vec![b' '; limits::SHADER + 1][..]]);
    with(&|| vec![call!(glShaderSource(2, 1, &shader, Pointer::Null))]);
    ["analyze", "replay"]
        .into_iter()
        .for_each(|command| refused(capped(&folder, &[command, "big.tlt"]), "the size of a shader"));
    with(&|| (1..limits::OBJECTS as u32 + 2).map(|name| call!(glBindBuffer(gl::ARRAY_BUFFER, name))).collect());
    refused(capped(&folder, &["analyze", "big.tlt"]), "the number of objects");
    with(&|| {
        (0..=limits::CONTEXTS as u64)
            .map(|handle| tilelint_trace::Surface { handle, width: 1, height: 1, ..Default::default() }.to_fact())
            .collect()
    });
    ["analyze", "replay"].into_iter().for_each(|command| refused(capped(&folder, &[command, "big.tlt"]), "surfaces"));
    with(&|| {
        vec![tilelint_trace::Surface { handle: 9, width: 1 << 30, height: 1 << 30, ..Default::default() }.to_fact()]
    });
    refused(capped(&folder, &["replay", "big.tlt"]), "a surface's side");
    // Huge names, locations and sizes are legal, and must make no huge table.
    let huge = u32::MAX - 1;
    with(&|| {
        vec![
            call!(glBindTexture(gl::TEXTURE_2D, huge)),
            call!(glUniform1f(i32::MAX, 0f32)),
            call!(glBindBuffer(gl::ARRAY_BUFFER, huge)),
            call!(glBufferData(gl::ARRAY_BUFFER, 1u64 << 35, Arg::from(Pointer::Null), gl::STATIC_DRAW)),
        ]
    });
    ["analyze", "replay"].into_iter().for_each(|command| drop(capped(&folder, &[command, "big.tlt"]).exits(0)));
}

#[test]
fn a_version_1_trace_opens_whole() {
    let (folder, trace) = (Folder::new(), source("formats/v1.tlt"));
    let trace = trace.to_str().unwrap();
    let info = folder.json(&["info", trace]);
    assert_eq!((&info["frames"], &info["threads"], &info["complete"]), (&3.into(), &2.into(), &true.into()));
    assert_eq!(
        folder.tilelint(&["dump", "--facts", trace]).exits(0).stdout,
        std::fs::read_to_string(source("formats/v1.txt")).unwrap()
    );
    assert_eq!(folder.json(&["replay", "--verify", trace])["verified"], 6);
    // Its header lists every command of that release, with its layout.
    let commands = tilelint_trace::Reader::new(std::fs::File::open(trace).unwrap()).unwrap().unknown_commands();
    assert_eq!(commands, [""; 0]);
}
