use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::Stage;

rule! {
    /// A compute shader uses shared memory only to hold plain copies from a buffer, a texture or an image.
    ///
    /// ## Why
    /// Mali has no separate shared memory: it is the same cached main memory. The copy adds a load, a store and a
    /// barrier, and pushes other data out of the cache.
    ///
    /// ## Not when
    /// Anything that is computed is written to it, as in a reduction, or the profile's GPU has shared memory on
    /// the chip.
    ///
    /// ## Fix
    /// Read the source directly.
    "shared-memory-copy" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some(code) = work.shader(Stage::Compute).filter(|_| !verdicts.ledger.profile.has_shared_memory.value) else {
        return;
    };
    if let Some(copy) = code.facts.shared_copies.first() {
        verdicts.add(work.line_cause(code.parsed, copy.line), || {
            let message = format!("{} uses the shared `{}` only as a cache", code.program.describe(), copy.name);
            Text::note(message, "read the source directly").at_line(code.parsed, copy.line)
        });
    }
}
