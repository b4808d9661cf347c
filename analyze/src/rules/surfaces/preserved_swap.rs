use crate::Unit;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark};
use rustc_hash::FxHashMap;
use tilelint_state::framebuffers::Point;
use tilelint_state::objects::ObjectId;

rule! {
    /// A window keeps its colour across swaps (`EGL_BUFFER_PRESERVED`), and frames do not begin with a full
    /// clear.
    ///
    /// ## Why
    /// Each such frame starts by reading the whole of the last one into the tiles.
    ///
    /// ## Not when
    /// The frame begins by clearing or invalidating the colour, or the window does not preserve it.
    ///
    /// ## Fix
    /// Set `EGL_SWAP_BEHAVIOR` to `EGL_BUFFER_DESTROYED` and draw it all. To redraw only a part, use
    /// `EGL_KHR_partial_update`.
    "preserved-swap" in Surfaces hears PassEnd, Swap;
    struct PreservedSwap {
        /// For each window that has been drawn to since its swap: the first pass, and the bytes of colour that it loaded.
        first_passes: FxHashMap<ObjectId, (Mark, u64)>,
    }
}

const MAX_WINDOWS: usize = 256;

impl Rule for PreservedSwap {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::PassEnd(pass) if pass.surface == Some(true) => {
                if self.first_passes.len() >= MAX_WINDOWS {
                    self.first_passes.clear();
                }
                if let Some(color) = pass.slot(Point::COLOR0) {
                    self.first_passes
                        .entry(color.storage)
                        .or_insert((pass.begun, if color.is_loaded() { color.bytes } else { 0 }));
                }
            }
            Event::Swap { surface, .. } => {
                let first = surface.targets.first().and_then(|color| self.first_passes.remove(&color.image.storage.id));
                if let Some((at, bytes)) = first.filter(|(_, bytes)| *bytes > 0 && surface.described.preserved) {
                    let text = || {
                        let message = "the window is preserved across swaps, so each frame loads the last".into();
                        Text::new(
                            Level::Habit,
                            message,
                            "use EGL_BUFFER_DESTROYED and clear it, or use EGL_KHR_partial_update",
                        )
                    };
                    ledger
                        .report(Cause::anywhere(at).about(surface.subject()), text)
                        .bytes(bytes)
                        .touches(Unit::Bytes, bytes);
                }
            }
            _ => {}
        }
    }
}
