//! Any program runs under the shim as it does without, and its trace replays exactly.

use crate::harness::{Folder, TILELINT, items, program, run, shim};
use serde_json::Value;
use tilelint_trace::{Arg, Class, Cmd, Name, arg, call, list};

/// Runs a program bare and recorded, expects the same output, and verifies the replay. Gives `info`.
#[track_caller]
fn exact(folder: &Folder, command: &[&str], env: &[(&str, &str)]) -> Value {
    let bare = run(folder.command(command[0]).args(&command[1..]).envs(env.iter().copied())).exits(0);
    let recorded = run(folder
        .command(TILELINT)
        .args(["record", "--checksums", "-o", "t.tlt", "--"])
        .args(command)
        .envs(env.iter().copied()))
    .exits(0);
    assert_eq!(recorded.stdout, bare.stdout, "{command:?}");
    let (info, replayed) = (
        folder.json(&["info", "t.tlt"]),
        run(folder.command(TILELINT).args(["replay", "--verify", "--format=json", "t.tlt"]).envs(env.iter().copied())),
    );
    assert_eq!(replayed.stderr, "", "{command:?}");
    let replayed = replayed.exits(0).json();
    assert!(replayed["verified"].as_u64() >= info["frames"].as_u64() && info["frames"] != 0, "{command:?}: {replayed}");
    assert_eq!(info["complete"], true);
    info
}

macro_rules! exact_scenes {
    ($path:literal: $($name:ident)*) => {$(
        #[test]
        fn $name() {
            exact(&Folder::new(), &[&program($path), &stringify!($name).replace('_', "-"), "4"], &[]);
        }
    )*};
}

exact_scenes!("programs/memory.c": client_arrays client_indices indices_in_buffer multi_draw divisors pixel_store volume pixel_buffers);
exact_scenes!("programs/memory.c": strings errors coherent_draws coherent_transfers counter_reset explicit_flush map_oes);
exact_scenes!("programs/objects.c": chosen_names locations share_group unshared_names moving_context four_threads deleted_in_use two_surfaces own_image);

exact_scenes!("programs/loaders_and_threads.c": desktop_names taking_turns bound_early image_without_handle pbuffer_texture pbuffer_copy);

#[test]
fn an_image_that_binds_only_as_an_external_texture_is_recorded() {
    let (folder, mut sizes) = (Folder::new(), Vec::new());
    exact(&folder, &[&program("programs/loaders_and_threads.c"), "external-image", "4"], &[("EXTERNAL_ONLY", "1")]);
    folder.calls("t.tlt", |call| {
        sizes.extend((call.cmd() == Cmd::tlImageContents).then(|| [call.u32(arg::width), call.u32(arg::height)]))
    });
    assert_eq!(sizes, [[300, 4]; 4]);
}

#[test]
fn what_a_driver_calls_of_itself_is_not_recorded() {
    let info = exact(&Folder::new(), &[&program("programs/layered.c"), "plain", "4"], &[]);
    let counts = ["glUniform1f", "glDrawArrays", "glUniform1fv", "glUniform4fv", "glDrawArraysInstanced"];
    assert_eq!(counts.map(|name| info["commands"][name].as_u64()), [Some(8), Some(8), None, None, None]);
}

#[test]
fn a_window_that_grew_before_its_first_frame_is_seen_as_it_is_bare() {
    let (folder, windows) = (Folder::new(), program("programs/windows.c"));
    for how in ["grown", "grown-rebound", "grown-no-clear"] {
        let shown = |recorder: &[&str]| {
            run(folder.command("xvfb-run").arg("-a").args(recorder).args([&windows, how])).exits(0).stdout
        };
        let bare = shown(&[]);
        assert_eq!(shown(&[TILELINT, "record", "-o", "t.tlt", "--"]), bare, "{how}");
        assert_eq!(shown(&[TILELINT, "record", "--checksums", "-o", "t.tlt", "--"]), bare, "{how}");
        folder.tilelint(&["replay", "--verify", "t.tlt"]).exits(0);
    }
}

#[test]
fn a_repeated_payload_is_stored_once() {
    let info = exact(&Folder::new(), &[&program("programs/memory.c"), "large-upload", "4"], &[]);
    assert!((16 << 20..18 << 20).contains(&info["bytes"].as_u64().unwrap()), "{}", info["bytes"]);
}

#[test]
fn a_persistent_map_stores_only_what_draws_use() {
    let folder = Folder::new();
    let mut written = 0;
    folder.calls(&folder.record("programs/memory.c", &["coherent-transfers", "4"]), |call| {
        written += if call.cmd() == Cmd::tlBufferWrite { call.bytes(arg::data).len() } else { 0 };
    });
    assert_eq!(written, 4 * 2 * 256);
}

#[test]
fn gles_2_keeps_its_index_buffers_to_size_client_arrays() {
    for how in ["indexed", "other-target"] {
        let info =
            exact(&Folder::new(), &[&program("programs/gles2.c"), how], &[("MESA_GLES_VERSION_OVERRIDE", "2.0")]);
        assert!(info["version"].as_str().unwrap().starts_with("OpenGL ES 2.0"));
    }
}

#[test]
fn other_apis_pass_through_and_are_named() {
    let folder = Folder::new();
    let info = exact(&folder, &[&program("programs/objects.c"), "outside-image", "4"], &[]);
    assert_eq!(
        items(&info["unrecorded"]),
        ["GL calls with no GLES 2 or 3 context current", "a desktop OpenGL or OpenVG context"]
    );
    let info = exact(&folder, &[&program("programs/objects.c"), "desktop-call", "4"], &[]);
    assert_eq!(items(&info["unrecorded"]), ["glBegin"]);
    assert_eq!(folder.json(&["analyze", "t.tlt"])["unrecorded"], info["unrecorded"]);
}

#[test]
fn a_program_binary_replays_without_the_driver_that_made_it() {
    let folder = Folder::new();
    let cache = folder.path("cache");
    let env = [("MESA_SHADER_CACHE_DIR", cache.to_str().unwrap()), ("MESA_SHADER_CACHE_DISABLE", "false")];
    // The bare run leaves a binary behind, and the recorded run loads its own from its second frame on.
    let info = exact(&folder, &[&program("programs/objects.c"), "cached-binary", "4"], &env);
    assert_eq!((&info["commands"]["glProgramBinary"], &info["commands"]["glGetProgramBinary"]), (&4.into(), &1.into()));
    // As if another driver had made the binaries.
    let alien = [0x55u8; 64];
    folder.rewrite("t.tlt", "alien.tlt", |call| match call.cmd() {
        Cmd::tlBinary => vec![call!(tlBinary(tilelint_driver::readback::checksum(&alien)))],
        Cmd::glProgramBinary => vec![call.with_args(&[
            (arg::binaryFormat, 7u32.into()),
            (arg::binary, Arg::from(&alien[..])),
            (arg::length, 64.into()),
        ])],
        _ => vec![call.owned()],
    });
    run(folder.command(TILELINT).args(["replay", "--verify", "alien.tlt"]).envs(env)).exits(0);
}

#[test]
fn locations_indices_and_alignment_may_differ_at_replay() {
    let folder = Folder::new();
    let trace = folder.record("programs/objects.c", &["locations", "4"]);
    // As if a driver with other numbers, and a looser alignment, had been recorded.
    folder.rewrite(&trace, "other.tlt", |call| {
        let changed = |name, value: u32| vec![call.with(name, value)];
        let swapped = |name: Name| changed(name, 1 - call.u32(name));
        match call.cmd() {
            Cmd::tlUniform => vec![call.with(arg::locations, &list(call.u32s(arg::locations).map(|at| at + 70_000)))],
            Cmd::tlDriver => vec![call.with(arg::renderer, &b"another\0"[..])],
            Cmd::tlBlock => swapped(arg::index),
            Cmd::glGetUniformLocation | Cmd::glGetUniformBlockIndex => Vec::new(),
            Cmd::glUniformBlockBinding => swapped(arg::uniformBlockIndex),
            Cmd::tlAttribute if call.text(arg::name) == "unused" => changed(arg::location, 9),
            Cmd::glBufferData if call.u32(arg::target) == tilelint_trace::gl::UNIFORM_BUFFER => {
                let data = [&[0; 4], call.bytes(arg::data)].concat();
                vec![call.with_args(&[(arg::size, (data.len() as u64).into()), (arg::data, Arg::from(&data))])]
            }
            Cmd::glBindBufferRange => vec![call.with(arg::offset, call.word(arg::offset) + 4)],
            _ if call.class() == Class::Uniform => changed(arg::location, call.u32(arg::location) + 70_000),
            _ => vec![call.owned()],
        }
    });
    assert_eq!(folder.json(&["replay", "--verify", "other.tlt"])["verified"], 8);
}

#[test]
fn programs_that_load_gl_themselves_are_caught_and_not_misled() {
    let (loader, plugin) = (program("programs/loader.c"), program("programs/plugin.c"));
    for args in [["libEGL.so", "dlsym"], ["libEGL.so.1", "dlsym"], ["libEGL.so.1", "getproc"]] {
        assert_eq!(exact(&Folder::new(), &[&loader, args[0], args[1]], &[])["commands"]["glClear"], 3);
    }
    assert_eq!(exact(&Folder::new(), &[&loader, "plugin", &plugin, "clean", "3"], &[])["frames"], 3);
}

#[test]
fn the_users_own_preload_is_kept_in_either_order() {
    let (folder, scenes, interposer) = (Folder::new(), program("scenes/scenes.c"), program("programs/interposer.c"));
    assert_eq!(exact(&folder, &[&scenes, "clean", "3"], &[("LD_PRELOAD", &interposer)])["frames"], 3);
    let ran =
        run(folder.command(scenes).args(["clean", "3"]).env("LD_PRELOAD", format!("{}:{interposer}", shim()))).exits(0);
    assert_eq!(ran.stdout, "interposed\n".repeat(3));
    assert_eq!(folder.json(&["info", "scenes-scenes.tlt"])["frames"], 3);
}

#[test]
fn windows_keep_their_real_sizes_through_egl_and_glx() {
    for how in ["resize", "glx"] {
        let folder = Folder::new();
        let info = exact(&folder, &["xvfb-run", "-a", &program("programs/windows.c"), how], &[]);
        assert_eq!((&info["frames"], items(&info["surfaces"]).len()), (&12.into(), 4), "{info}");
        if how == "resize" {
            let shown = run(folder.command("xvfb-run").args([
                "-a",
                TILELINT,
                "replay",
                "--window",
                "--verify",
                "--format=json",
                "t.tlt",
            ]));
            assert_eq!(shown.exits(0).json()["verified"], 12);
        }
    }
}

#[test]
fn a_wayland_program_replays_with_no_compositor() {
    let folder = Folder::new();
    let script = r#"weston --no-config --backend=headless-backend.so --use-pixman --socket=wl --log=weston.log & compositor=$!
        for i in $(seq 100); do [ -S wl ] && break; sleep 0.1; done
        WAYLAND_DISPLAY=wl "$0" record --checksums --frames 5 -o t.tlt -- weston-simple-egl 2> said & recorder=$!
        for i in $(seq 200); do grep -q "recorded 5 frames" said && break; sleep 0.1; done
        kill -TERM $recorder; wait $recorder; kill $compositor; cat said"#;
    let ran = run(folder.command("sh").args(["-c", script, TILELINT]).env("XDG_RUNTIME_DIR", folder.path("")));
    assert!(folder.path("t.tlt").exists(), "`cargo xtask setup` installs weston: {ran:?}");
    assert_eq!(folder.json(&["replay", "--verify", "t.tlt"])["verified"], 5);
}

/// With no DRM device the driver has no buffers to draw into, so the replay is checked against a like scene.
#[test]
fn a_gbm_program_replays_with_no_device() {
    let info = exact(&Folder::new(), &[&program("programs/gbm.c"), "/dev/zero"], &[("GBM_ALWAYS_SOFTWARE", "1")]);
    assert_eq!(info["frames"], 6);
}

#[test]
fn a_program_that_never_swaps_gets_frames_from_its_read_backs() {
    let folder = Folder::new();
    let info = exact(&folder, &[&program("programs/lifetimes.c"), "never-swaps"], &[]);
    assert_eq!((&info["frames"], &info["boundary"]), (&6.into(), &"readpixels".into()));
    assert_eq!(folder.json(&["info", "t.tlt", "--boundary", "flush"])["frames"], 12);
    assert_eq!(folder.json(&["replay", "t.tlt", "--snapshot", "shots"])["snapshots"], 6);
    folder
        .tilelint(&["record", "--frames", "4", "-o", "four.tlt", "--", &program("programs/lifetimes.c"), "never-swaps"])
        .exits(0);
    assert_eq!(folder.json(&["info", "four.tlt"])["frames"], 4);
}

#[test]
fn verify_fails_on_a_picture_that_differs() {
    let folder = Folder::new();
    let trace = folder.record("scenes/scenes.c", &["clean"]);
    let mut draws = 0;
    folder.rewrite(&trace, "wrong.tlt", |call| {
        draws += u32::from(call.cmd() == Cmd::glDrawArrays);
        if call.cmd() == Cmd::glDrawArrays && draws == 3 * 7 + 1 { Vec::new() } else { vec![call.owned()] }
    });
    let replayed = folder.tilelint(&["replay", "--verify", "--format=json", "wrong.tlt"]).exits(1).json();
    assert_eq!((&replayed["different"], &replayed["mismatches"][0]["frame"]), (&1.into(), &7.into()));
    folder.tilelint(&["replay", "--verify", "--frames", "8..", "wrong.tlt"]).exits(0);
}

#[test]
fn a_lesser_driver_says_once_what_it_lacks() {
    let folder = Folder::new();
    let trace = folder.record("programs/memory.c", &["coherent-transfers", "3"]);
    let mut odd = None;
    folder.rewrite(&trace, "odd.tlt", |call| match call.cmd() {
        Cmd::tlSurface => {
            let surface = tilelint_trace::Surface::of(call);
            let config = *odd.insert(tilelint_trace::Config { stencil: 5, ..surface.config });
            vec![tilelint_trace::Surface { config, ..surface }.to_fact()]
        }
        _ => vec![call.owned()],
    });
    let ran = run(folder
        .command(TILELINT)
        .args(["replay", "odd.tlt"])
        .env("MESA_EXTENSION_OVERRIDE", "-GL_EXT_buffer_storage"));
    let first = ran.stderr.lines().find(|line| line.starts_with("tilelint")).unwrap();
    assert!(first.contains("GL_EXT_buffer_storage") && first.contains(&odd.unwrap().to_string()), "{ran:?}");
    assert_eq!(ran.stderr.matches("lacks").count(), 1);
}

exact_scenes!("scenes/corners.c": mapped_after_deletion deleted_while_coherent generous_count orphaned_sibling);
