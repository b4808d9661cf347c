use crate::Unit;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::Event;

rule! {
    /// Every partial update, or every swap with damage, names the whole surface.
    ///
    /// ## Why
    /// The GPU skips only the tiles outside the damage, and the compositor only the pixels outside it. Damage
    /// that covers everything saves nothing.
    ///
    /// ## Not when
    /// Some frame names a smaller region, or the program names none.
    ///
    /// ## Fix
    /// Pass the rectangles that changed. If everything does, use a plain `eglSwapBuffers`.
    "full-damage" in Surfaces hears Swap, Damage;
    struct FullDamage {}
}

impl Rule for FullDamage {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let (Event::Swap { at, surface, damage: Some(damage @ [_, ..]) }
        | Event::Damage { at, surface, damage: damage @ [_, ..] }) = *event
        else {
            return;
        };
        let cause = Cause::anywhere(at).variant((surface.described.handle, at.cmd)).about(surface.subject());
        if !damage.iter().any(|area| area.covers(surface.described.width, surface.described.height)) {
            return ledger.entry(cause).excuse();
        }
        let text = || {
            let message = format!("{} always names the whole surface", at.cmd.name());
            Text::new(Level::Habit, message, "pass only the rectangles that changed")
        };
        ledger.report(cause, text).touches(Unit::Frames, 1);
    }
}
