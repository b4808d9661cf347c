//! Replay on each kind of display, and on a lesser driver.

use crate::harness::{Folder, TILELINT, run};

const SCENES: &str = "scenes/scenes.c";

/// Mesa's Wayland platform has no pbuffers, so windows that are never swapped stand in.
#[test]
fn wayland_and_x11_replay_a_picture_that_builds_on_itself() {
    let folder = Folder::new();
    let trace = folder.record("programs/history.c", &["window-trails"]);
    let script = r#"weston --no-config --backend=headless-backend.so --use-pixman --socket=wl --log=weston.log & compositor=$!
        for i in $(seq 100); do [ -S wl ] && break; sleep 0.1; done
        WAYLAND_DISPLAY=wl "$@" --display wayland; status=$?; kill $compositor; exit $status"#;
    let replay = [TILELINT, "replay", "--verify", "--format=json", &trace];
    let wayland =
        run(folder.command("sh").args(["-c", script, "sh"]).args(replay).env("XDG_RUNTIME_DIR", folder.path("")));
    let x11 = run(folder.command("xvfb-run").arg("-a").args(replay).env("TILELINT_DISPLAY", "x11"));
    for replayed in [wayland, x11] {
        assert_eq!(replayed.exits(0).json()["verified"], 12);
    }
}

#[test]
fn each_display_that_fails_says_why() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["clean"]);
    let said = run(folder.command(TILELINT).args(["replay", &trace]).env("__EGL_VENDOR_LIBRARY_FILENAMES", "none"))
        .exits(2)
        .stderr;
    for platform in ["surfaceless: ", "device: ", "gbm: ", "wayland: ", "default: ", "x11: no X server answers"] {
        assert!(said.contains(platform), "{said}");
    }
    // The choice reaches the processes that replay for a command.
    let said = folder.tilelint(&["compare", &trace, "--display", "gbm:missing"]).exits(2).stderr;
    assert!(said.contains("(gbm: missing: No such file"), "{said}");
    assert!(folder.tilelint(&["replay", &trace, "--display", "drm"]).exits(2).stderr.contains("expected surfaceless"));
}

#[test]
fn a_driver_with_only_gles_2_is_named() {
    let folder = Folder::new();
    let trace = folder.record(SCENES, &["clean"]);
    let said = run(folder.command(TILELINT).args(["replay", &trace]).env("MESA_GLES_VERSION_OVERRIDE", "2.0")).stderr;
    assert_eq!(said.matches("GLES 3.0").count(), 1, "{said}");
}
