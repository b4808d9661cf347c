use crate::Confidence;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Reading};

rule! {
    /// The program reads contents that it has invalidated.
    ///
    /// ## Why
    /// They are undefined. Desktop drivers mostly leave them intact, so the fault shows only on a tile GPU.
    ///
    /// ## Not when
    /// Anything has been written to the image since, or it is only blended on. A shader may branch around
    /// a sampler, so sampling is `likely`, and not `certain`.
    ///
    /// ## Fix
    /// Invalidate only after the last read, or clear the image before it is used again.
    /// `replay --poison` shows the damage.
    "read-after-invalidate" in Core hears UndefinedRead;
    struct ReadAfterInvalidate {}
}

impl Rule for ReadAfterInvalidate {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::UndefinedRead { at, invalidated, how, subject } = event else { return };
        let (verb, confidence) = match how {
            Reading::Sampled => ("sampled", Confidence::Likely),
            Reading::Tested => ("tested", Confidence::Certain),
            Reading::Copied => ("read", Confidence::Certain),
            Reading::Presented => ("presented", Confidence::Certain),
        };
        ledger.report(Cause::at(*at).variant((how, invalidated.site)), || {
            let message = format!("{subject} is {verb} after call {} invalidated it", invalidated.call.0);
            Text::new(Level::Error, message, format!("move that {} to after this call, or clear the image first", invalidated.cmd.name())).with(confidence)
        });
    }
}
