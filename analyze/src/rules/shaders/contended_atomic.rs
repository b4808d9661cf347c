use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::Stage;

rule! {
    /// Every invocation of a compute shader does an atomic operation on the same address in a buffer or an image.
    ///
    /// ## Why
    /// The cores must take turns to own that cache line, so the whole dispatch runs one operation at a time.
    ///
    /// ## Not when
    /// The address depends on the invocation or is in shared memory. The operation is in a loop, under a
    /// condition, or after a `return`, or the workgroup has one invocation.
    ///
    /// ## Fix
    /// Sum in a `shared` variable, and let one invocation of each workgroup add that to the buffer.
    "contended-atomic" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some(code) = work.shader(Stage::Compute).filter(|code| code.facts.workgroup.is_none_or(|(size, _)| size > 1))
    else {
        return;
    };
    if let Some(atomic) = code.facts.contended_atomics.first() {
        verdicts.add(work.line_cause(code.parsed, atomic.line), || {
            let message = format!(
                "every invocation of {} does an atomic on one address in `{}`",
                code.program.describe(),
                atomic.name
            );
            Text::note(message, "sum in a shared variable, and add that once for each workgroup")
                .at_line(code.parsed, atomic.line)
        });
    }
}
