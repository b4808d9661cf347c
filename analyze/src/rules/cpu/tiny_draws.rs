use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::share::vertices;
use crate::timeline::{Event, Mark};

rule! {
    /// Eight or more small draws follow each other, with nothing between them but changes to uniforms.
    ///
    /// ## Why
    /// Each costs the driver as much as a large draw, and gives the GPU too few vertices to fill its threads.
    ///
    /// ## Not when
    /// A draw has more than the `tiny-draw-vertices` threshold, counting its instances. Any change
    /// of binding or fixed-function state ends a run. The parts of a multi-draw are merged already.
    ///
    /// ## Fix
    /// Put the vertices in one buffer and draw them at once, or use instancing with the uniforms as attributes.
    "tiny-draws" in Cpu hears Draw, FrameEnd;
    struct TinyDraws {
        /// The first draw of the run at hand, and its length.
        run: Option<(Mark, u64)>,
    }
}

const SHORTEST_RUN: u64 = 8;

impl Rule for TinyDraws {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let most = ledger.thresholds.tiny_draw_vertices;
        let tiny = match *event {
            Event::Draw(work) if work.nth == 0 && (1..=most.into()).contains(&vertices(&work.draw)) => Some(work),
            _ => None,
        };
        if let Some((_, length)) = self.run.as_mut().filter(|_| tiny.is_some_and(|work| work.is_same_setup)) {
            return *length += 1;
        }
        if let Some((at, length @ SHORTEST_RUN..)) = std::mem::replace(&mut self.run, tiny.map(|work| (work.at, 1))) {
            let text = || {
                let message = format!("{length} draws in a row have the same state and at most {most} vertices each");
                Text::note(message, "draw them from one buffer at once, or as instances")
            };
            ledger.report(Cause::at(at), text).touches(Unit::Draws, length);
        }
    }
}
