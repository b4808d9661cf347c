use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use crate::{Confidence, FixKind};
use tilelint_state::subject::Subject;
use tilelint_trace::ranges::INVALIDATING;
use tilelint_trace::{arg, gl};

rule! {
    /// A map has an invalidating flag that gains nothing.
    ///
    /// ## Why
    /// On some of Arm's drivers, `GL_MAP_INVALIDATE_RANGE_BIT` and `GL_MAP_INVALIDATE_BUFFER_BIT` override
    /// `GL_MAP_UNSYNCHRONIZED_BIT`, and a buffer in use is ghosted after all. It is a warning where the
    /// profile has that fault and the buffer is in use, and otherwise a note.
    ///
    /// ## Not when
    /// The map is synchronized and the buffer is in use: that is a `buffer-ghost`. Or it invalidates the whole
    /// buffer while that is in use, which orphans it.
    ///
    /// ## Fix
    /// Proved. Drop the invalidating flags.
    "map-invalidate" in Core needs ShaderReads hears Map;
    struct MapInvalidate {}
}

impl Rule for MapInvalidate {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::Map { at, buffer, map, busy, ghost, context } = *event else { return };
        let has = |bits: u32| map.access & bits != 0;
        if !has(INVALIDATING)
            || (busy.in_flight && (!has(gl::MAP_UNSYNCHRONIZED_BIT) || has(gl::MAP_INVALIDATE_BUFFER_BIT)))
        {
            return;
        }
        // On a buffer that happens to be idle, a synchronized map's flag may be there for the times when it is not.
        let can_drop = has(gl::MAP_UNSYNCHRONIZED_BIT) && !has(gl::MAP_INVALIDATE_BUFFER_BIT);
        let subject = Subject::of_buffer(buffer, &context.debug_groups);
        let text = || {
            let (level, message) = match ghost {
                Some(_) => (
                    Level::Cost,
                    format!(
                        "the invalidating flag can make the driver ghost {subject} despite GL_MAP_UNSYNCHRONIZED_BIT"
                    ),
                ),
                None => (
                    Level::Note,
                    format!(
                        "{subject} is mapped with an invalidating flag, which some Mali drivers answer with a ghost"
                    ),
                ),
            };
            let fix = "drop GL_MAP_INVALIDATE_RANGE_BIT and GL_MAP_INVALIDATE_BUFFER_BIT";
            Text::new(level, message, fix)
                .fixed(can_drop.then_some(FixKind::Proved))
                .with(Confidence::Likely)
                .not_on(|profile| !profile.invalidating_map_ghosts.value)
        };
        let entry = ledger
            .report(Cause::at(at).kind(if ghost.is_some() { "ghost" } else { "idle" }).on(subject.clone()), text)
            .saves(Saving::MOVE, ghost);
        if can_drop {
            entry.edit("drop-flags", at.call, || Action::SetArgument(arg::access, (map.access & !INVALIDATING).into()));
        }
    }
}
