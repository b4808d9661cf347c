use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;

rule! {
    /// A shader reads more than 128 bytes of uniforms.
    ///
    /// ## Why
    /// So many fit in registers that are filled once for each draw. The rest are loaded from memory by every
    /// thread that uses them.
    ///
    /// ## Not when
    /// It reads at most the `uniform-bytes` threshold. Only the members and elements that it reads count, at two
    /// bytes a component below `highp`.
    ///
    /// ## Fix
    /// Multiply matrices on the CPU, use `mediump` where it will do, and make constants of values that never
    /// change.
    "uniform-size" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let most = verdicts.ledger.thresholds.uniform_bytes;
    for code in work.shaders().filter(|code| code.facts.uniform_bytes > most) {
        let Some(largest) = &code.facts.largest_uniform else { continue };
        verdicts.add(work.line_cause(code.parsed, largest.line), || {
            let message = format!(
                "{} reads {} bytes of uniforms in one shader",
                code.program.describe(),
                code.facts.uniform_bytes
            );
            let fix = format!(
                "keep to {most} bytes: combine them on the CPU, or use mediump; `{}` is the largest",
                largest.name
            );
            Text::note(message, fix).at_line(code.parsed, largest.line)
        });
    }
}
