use crate::Unit;
use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::Event;

rule! {
    /// A pass has more than four samples a pixel.
    ///
    /// ## Why
    /// Tile GPUs are built to shade four samples at nearly the cost of one. More take further cycles for each
    /// pixel, and shrink the tile.
    ///
    /// ## Not when
    /// It has at most the `samples` threshold.
    ///
    /// ## Fix
    /// Use four samples.
    "high-msaa" in Targets hears PassEnd;
    struct HighMsaa {}
}

impl Rule for HighMsaa {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let (Event::PassEnd(pass), most) = (event, ledger.thresholds.samples) else { return };
        if pass.samples > most && pass.draws > 0 {
            let text = || {
                Text::note(
                    format!("{} has {} samples a pixel", pass.subject, pass.samples),
                    format!("use at most {most}"),
                )
            };
            ledger.report(Cause::anywhere(pass.begun).on(pass.subject.clone()), text).touches(Unit::Draws, pass.draws);
        }
    }
}
