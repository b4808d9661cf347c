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

fn chosen() -> Result<Option<Platform>> {
    let chosen = std::env::var(VARIABLE).ok().filter(|text| !text.is_empty()).map(|text| text.parse());
    chosen.transpose().map_err(|why| anyhow!("{VARIABLE}: {why}"))
}

pub fn open() -> Result<Display> {
    Ok(Display::offscreen(chosen()?.as_ref())?)
}

/// Mesa's renderer on the CPU, unless the user has chosen a display.
pub fn software() -> Option<Display> {
    chosen().ok()?.is_none().then(|| Display::offscreen(Some(&Platform::Software)).ok())?
}
