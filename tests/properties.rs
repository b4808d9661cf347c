//! Seeded random programs. `TILELINT_TEST_SEEDS=N` runs more of them.

use crate::harness::{Folder, Random, TILELINT, items, program, run, warned};
use tilelint_trace::{Cmd, call, gl};

fn seeds() -> std::ops::Range<u32> {
    0..std::env::var("TILELINT_TEST_SEEDS").map_or(12, |count| count.parse().unwrap())
}

fn record(folder: &Folder, seed: u32) {
    folder
        .tilelint(&[
            "record",
            "--checksums",
            "-o",
            "t.tlt",
            "--",
            &program("programs/random.c"),
            &seed.to_string(),
            "1",
            "8",
            "everything",
        ])
        .exits(0);
}

#[test]
fn proved_fixes_never_change_a_poisoned_picture() {
    let (mut applied, mut wrong) = (std::collections::BTreeSet::new(), Vec::new());
    for seed in seeds() {
        let folder = Folder::new();
        record(&folder, seed);
        let report = folder.json(&["fix", "t.tlt", "-o", "fixed.tlt"]);
        for fix in items(&report["fixes"]) {
            applied.extend((fix["status"] == "applied").then(|| fix["rule"].to_string()));
            if fix["kind"] == "proved" && !fix["guilty_call"].is_null() {
                wrong.push(format!("seed {seed}: {fix}"));
            }
        }
        assert!(
            items(&report["caveats"]).iter().all(|caveat| caveat == "nothing was changed"),
            "seed {seed}: {report}"
        );
        // Against the recording's own checksums, without trusting `fix`.
        for poison in ["--poison=magenta", "--poison=green"] {
            folder.json(&["replay", "--verify", poison, "fixed.tlt"]);
        }
        let [before, after] = ["t.tlt", "fixed.tlt"].map(|trace| folder.json(&["analyze", trace, "--select", "core"]));
        assert!(!warned(&before).contains(&"read-after-invalidate"), "seed {seed}");
        if !warned(&after).iter().all(|rule| warned(&before).contains(rule)) {
            wrong.push(format!("seed {seed}: {:?} became {:?}", warned(&before), warned(&after)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(applied.len() >= 8, "the programs must keep many fixes busy: {applied:?}");
}

#[test]
fn the_check_catches_an_invalidate_of_what_is_about_to_be_read() {
    for seed in seeds().take(4) {
        let folder = Folder::new();
        record(&folder, seed);
        let mut frame = 0;
        folder.rewrite("t.tlt", "wrong.tlt", |call| {
            frame += u32::from(call.cmd() == Cmd::eglSwapBuffers);
            let wrong = call!(glInvalidateFramebuffer(gl::FRAMEBUFFER, 1, &gl::COLOR.to_le_bytes()[..]));
            (call.cmd() == Cmd::eglSwapBuffers && frame == seed + 2)
                .then_some(wrong)
                .into_iter()
                .chain([call.owned()])
                .collect()
        });
        let report =
            folder.tilelint(&["compare", "t.tlt", "wrong.tlt", "--rounds", "2", "--format=json"]).exits(1).json();
        assert_eq!(report["mismatch"]["frame"], seed + 1);
    }
}

#[test]
fn trimming_at_any_frame_keeps_the_pictures() {
    for seed in seeds() {
        let (folder, mut random) = (Folder::new(), Random(seed.into()));
        // llvmpipe's threads now and then race with a later pass, in a whole trace too.
        let tilelint = |args: &[&str]| run(folder.command(TILELINT).env("LP_NUM_THREADS", "0").args(args)).exits(0);
        let (binary, seed_text) = (program("programs/random_state.c"), seed.to_string());
        let mut frames = |end: u64| format!("{}..", 1 + random.below(end));
        let record = |frames: &str, trace| {
            tilelint(&["record", "--checksums", "--frames", frames, "-o", trace, "--", &binary, &seed_text, "40"])
        };
        record("40", "whole.tlt");
        record(&frames(30), "late.tlt");
        tilelint(&["trim", "whole.tlt", "--frames", &frames(30), "-o", "trimmed.tlt"]);
        tilelint(&["trim", "trimmed.tlt", "--frames", &frames(8), "-o", "twice.tlt"]);
        for trace in ["late.tlt", "trimmed.tlt", "twice.tlt"] {
            let replayed = tilelint(&["replay", "--verify", "--poison", "--format=json", trace]).json();
            assert!(replayed["verified"].as_u64() >= Some(10), "seed {seed}: {replayed}");
            assert!(items(&folder.json(&["info", trace])["unrecorded"]).is_empty(), "seed {seed}");
        }
    }
}
