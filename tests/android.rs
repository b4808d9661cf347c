//! The shim as an Android GLES layer, under a loader that follows Android's protocol.

use crate::harness::{Folder, findings, program, run, shim, warned};

#[test]
fn the_layer_records_through_the_loaders_chain() {
    let folder = Folder::new();
    let mut loader = folder.command(program("programs/android_loader.c"));
    let ran = run(loader.arg(shim()).env("TILELINT_OUTPUT", "layer.tlt").env("TILELINT_CHECKSUMS", "1")).exits(0);
    let (draws_below, lookups) = ran.stdout.trim().split_once(' ').unwrap();
    assert_eq!(draws_below, "12", "the next layer is skipped");
    assert_ne!(lookups, "0", "the shim's own queries go round the loader");

    let info = folder.json(&["info", "layer.tlt"]);
    assert!(info["frames"] == 12 && info["complete"] == true && info["checksums"] == true, "{info}");
    folder.tilelint(&["replay", "layer.tlt", "--verify"]).exits(0);
    let report = folder.json(&["analyze", "layer.tlt"]);
    assert_eq!(warned(&report), ["finish-stall"]);
    assert_eq!(findings(&report, "finish-stall")[0]["source"]["function"], "main");
}
