//! `record`, where the program changes its user or its namespace, or outlives its launcher.

use crate::harness::{Folder, program};

fn frames(folder: &Folder, command: &[&str]) -> u64 {
    folder.tilelint(&[&["record", "-o", "t.tlt", "--"], command].concat()).exits(0);
    let info = folder.json(&["info", "t.tlt"]);
    assert_eq!((&info["complete"], folder.files()), (&true.into(), vec!["t.tlt".to_owned()]), "{command:?}");
    info["frames"].as_u64().unwrap()
}

#[test]
fn a_program_may_outlive_its_launcher() {
    let script = format!("(sleep 0.3; exec setsid {} plain) >/dev/null 2>&1 &", program("programs/lifetimes.c"));
    assert_eq!(frames(&Folder::new(), &["sh", "-c", &script]), 6);
}

/// Root becomes another user, and anyone else enters a user namespace.
#[test]
fn a_program_may_change_who_it_is() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let public = tempfile::tempdir_in("/tmp").unwrap();
    std::fs::set_permissions(public.path(), std::fs::Permissions::from_mode(0o755)).unwrap();
    let copy = public.path().join("program");
    std::fs::copy(program("programs/lifetimes.c"), &copy).unwrap();
    let launcher: &[&str] = match copy.metadata().unwrap().uid() {
        0 => &["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"],
        _ => &["unshare", "--user"],
    };
    assert_eq!(frames(&Folder::new(), &[launcher, &[copy.to_str().unwrap(), "plain"]].concat()), 6);
}

#[test]
fn desktop_gl_is_blamed_only_when_it_was_seen() {
    let said = |command: &[&str]| Folder::new().tilelint(&[&["run", "--"], command].concat()).exits(2).stderr;
    assert!(said(&[&program("programs/imported.c"), "desktop-gl"]).contains("it was seen to use desktop GL"));
    assert!(said(&["true"]).contains("no desktop GL was seen"));
}

#[test]
fn a_long_command_line_is_cut_in_the_text() {
    let (folder, long) = (Folder::new(), "x".repeat(13_000));
    folder.tilelint(&["record", "-o", "t.tlt", "--", &program("programs/imported.c"), "uniforms", "2", &long]).exits(0);
    assert!(folder.tilelint(&["info", "t.tlt"]).stdout.lines().all(|line| line.len() < 300));
    assert_eq!(folder.json(&["info", "t.tlt"])["command"][1], "uniforms");
}
