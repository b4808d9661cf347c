use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;

rule! {
    /// A shader that is in use could not be parsed, so no advice that needs its source is given for it.
    ///
    /// ## Why
    /// The driver accepted it, but it passes one of the parser's limits on size and nesting, or has syntax from
    /// an extension that the parser does not know. All other rules go on as usual.
    ///
    /// ## Not when
    /// The shader is never drawn with, or its program came from a binary and has no source.
    ///
    /// ## Fix
    /// Nothing in the program needs to change.
    "unparsed-shader" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for program in &work.setup.programs {
        for shader in program.parsed(work.context) {
            let Err(error) = &shader.facts else { continue };
            verdicts.add(work.line_cause(shader, error.line), || {
                let message = format!("a shader of {} gets no advice: {}", program.describe(), error.reason);
                Text::note(message, "nothing in the program needs to change").at_line(shader, error.line)
            });
        }
    }
}
