use crate::Unit;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark, Work};

rule! {
    /// A frame has more than 500 draw calls.
    ///
    /// ## Why
    /// The driver checks the state and builds commands for each call, however little it draws. On a phone's CPU a
    /// few hundred take much of a frame. It is a warning if it recurs.
    ///
    /// ## Not when
    /// The frame has at most the `draws-per-frame` threshold. A multi-draw is one call.
    ///
    /// ## Fix
    /// Merge draws that share their state, use instancing, and skip what cannot be seen.
    "draw-count" in Cpu hears Draw, EmptyDraw, FrameEnd;
    struct DrawCount {
        /// In this frame so far, with each part of a multi-draw.
        draws: u64,
        /// The draw that passed the threshold.
        first_over: Option<Mark>,
    }
}

impl Rule for DrawCount {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let most = u64::from(ledger.thresholds.draws_per_frame);
        match *event {
            Event::Draw(&Work { at, .. }) | Event::EmptyDraw(at) => {
                if self.draws == most {
                    self.first_over = Some(at);
                }
                self.draws += 1;
            }
            Event::FrameEnd(stats) => {
                if let Some(at) = std::mem::take(self).first_over.filter(|_| stats.draws > most) {
                    let text = || {
                        let message =
                            format!("frames have more than {most} draws: {} in frame {}", stats.draws, stats.frame);
                        Text::new(
                            Level::Cost,
                            message,
                            "merge draws that share their state, use instancing, and skip what cannot be seen",
                        )
                    };
                    ledger.report(Cause::anywhere(at), text).touches(Unit::Draws, stats.draws);
                }
            }
            _ => {}
        }
    }
}
