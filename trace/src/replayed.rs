//! Which recorded calls a replay leaves out, and whether that matters.

use crate::{Cmd, Flags, Kind, Len, Object, Spec};

const VENDOR_QUERY: &str = "the answer to a vendor's query";
const CALLBACK: &str = "the program's callback";

impl Spec {
    /// What lies behind the command that a trace does not have, if anything does.
    pub fn gap(&self) -> Option<&'static str> {
        let has = |wanted: fn(Kind) -> bool| self.params.iter().any(|param| wanted(param.kind));
        if self.has(Flags::STREAM) {
            Some("the frames that pass through an EGL stream")
        } else if self.has(Flags::SHARES_SURFACE) {
            Some("what the CPU or another API draws into a surface")
        } else if self.has(Flags::FACT.or(Flags::EGL)) {
            None
        } else if has(|kind| matches!(kind, Kind::Out(_, Len::Unknown))) {
            Some(VENDOR_QUERY)
        } else if self.canonical == Cmd::glDebugMessageCallback {
            Some(CALLBACK)
        } else if has(|kind| matches!(kind, Kind::Handle | Kind::Object(Object::Memory | Object::Semaphore)))
            || self.has(Flags::VULKAN)
        {
            Some("memory and semaphores that are shared with another API")
        } else {
            None
        }
    }

    /// Whether its gap can change a picture.
    pub fn gap_matters(&self) -> bool {
        !self.has(Flags::ASKS) && self.gap().is_some_and(|gap| gap != VENDOR_QUERY && gap != CALLBACK)
    }

    /// Its gap and its name, in words.
    pub fn named_gap(&self) -> Option<String> {
        Some(format!("{} ({})", self.gap()?, self.name))
    }

    /// Whether a replay leaves it out. EGL's questions, and the calls that set up displays and surfaces, do not count:
    /// a replay has its own, which the facts describe.
    pub fn is_skipped(&self) -> bool {
        match self.has(Flags::EGL) {
            true => !self.has(Flags::PLAYED.or(Flags::ASKS).or(Flags::SWAP)),
            false => self.gap().is_some(),
        }
    }
}
