//! Debug files from the servers that `DEBUGINFOD_URLS` names.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

/// Seconds that a server may stay silent, as in elfutils.
const TIMEOUT: &str = "90";
/// A longer wait is explained.
const PATIENCE: Duration = Duration::from_secs(1);

fn setting(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Where elfutils' client keeps its files, so that debuggers share them.
fn cache() -> Option<PathBuf> {
    let home = || setting("XDG_CACHE_HOME").or_else(|| Some(setting("HOME")?.join(".cache")));
    setting("DEBUGINFOD_CACHE_PATH").or_else(|| Some(home()?.join("debuginfod_client")))
}

/// `is_it` tells the debug file of `module` from whatever else a server or a proxy may send.
pub fn fetch(module: &Path, build_id: &str, is_it: impl Fn(&Path) -> bool) -> Option<PathBuf> {
    let servers = env::var("DEBUGINFOD_URLS").ok().filter(|servers| !servers.trim().is_empty())?;
    let (done, ended) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if ended.recv_timeout(PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
                log::info!(
                    "waiting for debuginfod to send the debug file of {module:?}; unset DEBUGINFOD_URLS to do without"
                );
            }
        });
        let found = ask(&servers, build_id, is_it);
        drop(done);
        found
    })
}

/// With elfutils' client, which knows all of its settings, or else with curl.
fn ask(servers: &str, build_id: &str, is_it: impl Fn(&Path) -> bool) -> Option<PathBuf> {
    if let Ok(found) = Command::new("debuginfod-find").args(["debuginfo", build_id]).stdin(Stdio::null()).output() {
        let file: PathBuf = found.status.success().then(|| String::from_utf8_lossy(&found.stdout).trim_end().into())?;
        // Left in the cache, a wrong answer would be given from now on.
        if !is_it(&file) && file.ends_with(Path::new(build_id).join("debuginfo")) {
            _ = std::fs::remove_file(&file);
        }
        return Some(file);
    }
    let file = cache()?.join(build_id).join("debuginfo");
    if is_it(&file) {
        return Some(file);
    }
    let partial = file.with_extension(std::process::id().to_string());
    let timeout = env::var("DEBUGINFOD_TIMEOUT");
    let timeout = timeout.as_deref().unwrap_or(TIMEOUT);
    for server in servers.split_whitespace().filter(|server| server.contains("://")) {
        let mut curl = Command::new("curl");
        curl.args([
            "--silent",
            "--fail",
            "--location",
            "--create-dirs",
            "--connect-timeout",
            timeout,
            "--speed-time",
            timeout,
        ]);
        curl.arg("--output")
            .arg(&partial)
            .arg("--url")
            .arg(format!("{}/buildid/{build_id}/debuginfo", server.trim_end_matches('/')));
        match curl.stdin(Stdio::null()).status() {
            Ok(status) if status.success() && is_it(&partial) => {
                return std::fs::rename(&partial, &file).ok().map(|()| file);
            }
            Ok(_) => _ = std::fs::remove_file(&partial),
            Err(error) => {
                log::warn!("DEBUGINFOD_URLS is set, and neither debuginfod-find nor curl can be run: {error}");
                break;
            }
        }
    }
    None
}
