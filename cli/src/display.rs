//! The display that replays run on. The choice goes to the workers in the environment.

use anyhow::{Result, anyhow};
use tilelint_replay::{Display, Platform};

const VARIABLE: &str = "TILELINT_DISPLAY";

pub fn check(text: &str) -> Result<String, String> {
    text.parse::<Platform>().map(|_| text.into())
}

/// # Safety
/// The process must have one thread.
pub unsafe fn choose(platform: &str) {
    // SAFETY: passed on to the caller.
    unsafe { std::env::set_var(VARIABLE, platform) };
}

pub fn open() -> Result<Display> {
    let chosen = std::env::var(VARIABLE).ok().filter(|text| !text.is_empty()).map(|text| text.parse());
    Ok(Display::offscreen(chosen.transpose().map_err(|why| anyhow!("{VARIABLE}: {why}"))?.as_ref())?)
}
