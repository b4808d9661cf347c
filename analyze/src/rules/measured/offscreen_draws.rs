use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark, Work};
use std::collections::BTreeMap;

/// A frame's draws outside the view are worth a word from so many of them, or so many triangles in them.
const DRAWS: u64 = 10;
const TRIANGLES: u64 = 1000;
/// They must also be one in so many of the frame's.
const SHARE: u64 = 4;

rule! {
    /// Draws are made whose triangles all lie outside the view.
    ///
    /// ## Why
    /// The driver prepares each draw, and the GPU shades the position of each of its vertices, before it can know that
    /// nothing shows. One test of a bounding box on the CPU spares all that.
    ///
    /// ## Not when
    /// They are under a quarter of the frame's draws and of its triangles, as loose bounds leave some; or fewer than 10,
    /// with under 1,000 triangles. A draw that feeds a query or writes to memory does not count.
    ///
    /// ## Fix
    /// Test each object's bounds against the frustum, and skip the draw if they are outside.
    "offscreen-draws" in Measured hears Draw, FrameEnd;
    struct OffscreenDraws {
        all: Load,
        /// By stack.
        outside: BTreeMap<u64, (Mark, Load)>,
    }
}

#[derive(Clone, Copy, Default)]
struct Load {
    draws: u64,
    triangles: u64,
}

impl Load {
    fn add(&mut self, other: Load) {
        self.draws += other.draws;
        self.triangles += other.triangles;
    }
}

impl Rule for OffscreenDraws {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match event {
            Event::Draw(work) => self.add(work, ledger),
            _ => self.finish(ledger),
        }
    }

    fn finish(&mut self, ledger: &mut Ledger) {
        let OffscreenDraws { all, outside } = std::mem::take(self);
        let level = ledger.measured_level();
        let mut sum = Load::default();
        for (_, load) in outside.values() {
            sum.add(*load);
        }
        let are_many = sum.draws >= DRAWS && sum.draws * SHARE >= all.draws;
        if !are_many && (sum.triangles < TRIANGLES || sum.triangles * SHARE < all.triangles) {
            return;
        }
        for (first, Load { draws, triangles }) in outside.into_values() {
            let text = || {
                let verb = if draws == 1 { "lies" } else { "lie" };
                let message = format!(
                    "{draws} of the frame's {} draws {verb} wholly outside the view, with {triangles} of its {} triangles",
                    all.draws, all.triangles
                );
                Text::new(level, message, "test each object's bounds against the frustum before drawing it")
            };
            // A line with a small part of them is not what makes the frame slow.
            if draws * DRAWS >= sum.draws || triangles * DRAWS >= sum.triangles {
                ledger.report(Cause::at(first), text).measures("% of draws", 100.0 * draws as f64, all.draws as f64);
            }
        }
    }
}

impl OffscreenDraws {
    fn add(&mut self, work: &Work, ledger: &mut Ledger) {
        let Some(triangles) = ledger.triangles(work) else { return };
        let load = Load { draws: 1, triangles: triangles.submitted };
        self.all.add(load);
        if load.triangles > 0 && triangles.outside == load.triangles && !work.setup.has_side_effects(work.context) {
            let stack = ledger.sites.stack(work.at.site).key;
            self.outside.entry(stack).or_insert((work.at, Load::default())).1.add(load);
        }
    }
}
