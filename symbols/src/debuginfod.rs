//! Debug files from the servers that `DEBUGINFOD_URLS` names.

use std::env;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// Seconds that a server may stay silent, as in elfutils.
const TIMEOUT: &str = "90";

fn setting(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// Where elfutils' client keeps its files, so that debuggers share them.
fn cache() -> Option<PathBuf> {
    let home = || setting("XDG_CACHE_HOME").or_else(|| Some(setting("HOME")?.join(".cache")));
    setting("DEBUGINFOD_CACHE_PATH").or_else(|| Some(home()?.join("debuginfod_client")))
}

/// Asks with elfutils' client, which knows all of its settings, or else with curl.
pub fn fetch(build_id: &str) -> Option<PathBuf> {
    let servers = env::var("DEBUGINFOD_URLS").ok().filter(|servers| !servers.trim().is_empty())?;
    if let Ok(found) = Command::new("debuginfod-find").args(["debuginfo", build_id]).stdin(Stdio::null()).output() {
        return found.status.success().then(|| String::from_utf8_lossy(&found.stdout).trim_end().into());
    }
    let file = cache()?.join(build_id).join("debuginfo");
    if file.metadata().is_ok_and(|metadata| metadata.len() > 0) {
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
            Ok(status) if status.success() => return std::fs::rename(&partial, &file).ok().map(|()| file),
            Ok(_) => _ = std::fs::remove_file(&partial),
            Err(error) => {
                log::warn!("DEBUGINFOD_URLS is set, and neither debuginfod-find nor curl can be run: {error}");
                break;
            }
        }
    }
    None
}
