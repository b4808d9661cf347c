use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::Event;
use tilelint_trace::Class;

rule! {
    /// Vertex or compute work reads what the pass just before it shaded.
    ///
    /// ## Why
    /// A tile GPU runs one pass's vertex and compute work beside the fragment work of the pass before. If
    /// the first needs the second, each unit idles in turn.
    ///
    /// ## Not when
    /// Another pass or a dispatch lies between. The shader only asks for the texture's size, or a uniform
    /// keeps it from sampling. The pass before only read the buffer or the image.
    ///
    /// ## Fix
    /// Put independent work between the two, or use the result of the frame before.
    "backward-dependency" in Core needs ShaderReads hears BackwardRead;
    struct BackwardDependency {}
}

impl Rule for BackwardDependency {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::BackwardRead { at, producer, subject } = event else { return };
        ledger.report(Cause::at(*at).on(subject.clone()), || {
            let work = if at.cmd.spec().class == Class::Dispatch { "compute" } else { "vertex" };
            let message =
                format!("{work} work reads {subject}, which the pass on {} has only just shaded", producer.subject);
            Text::new(Level::Cost, message, "put an independent pass between the two, or read the last frame's result")
                .see("the pass that shades it begins", producer.begun)
        });
    }
}
