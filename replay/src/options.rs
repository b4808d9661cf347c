//! What a replay does besides making the calls.

use crate::poison::Poison;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub poison: Option<Poison>,
    /// Take the checksum of everything that is shown or read back.
    pub observe: bool,
    /// With `observe`, keep the pictures too.
    pub pictures: bool,
    /// With `observe`, do not read the pictures that are swapped.
    pub skips_swaps: bool,
    /// Ask for the GL error after each call.
    pub count_errors: bool,
    /// Make debug contexts, and keep what the driver says for `take_messages`.
    pub listens: bool,
}

impl Options {
    /// What fills a new buffer. A recording with checksums has zeros there.
    pub(crate) fn fresh_byte(&self) -> Option<u8> {
        self.poison.map(Poison::byte).or(self.observe.then_some(0))
    }
}
