use super::MAX_PLACES;
use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;

rule! {
    /// A shader does arithmetic on uniforms and constants alone.
    ///
    /// ## Why
    /// The result is the same for every vertex or fragment of a draw. Either each thread works it out, or the
    /// driver runs an extra step for each draw to do so once.
    ///
    /// ## Not when
    /// Any operand varies. Comparisons, negation, swizzles and constructors do not count. `a * b * v` multiplies
    /// the two matrices first, and `a * (b * v)` does not.
    ///
    /// ## Fix
    /// Work it out on the CPU, and pass the result as a uniform.
    "uniform-expression" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for code in work.shaders() {
        let [line, others @ ..] = &code.facts.uniform_expressions[..] else { continue };
        verdicts.add(work.line_cause(code.parsed, *line), || {
            let lines: Vec<_> = others.iter().take(MAX_PLACES).map(u32::to_string).collect();
            let also =
                if lines.is_empty() { String::new() } else { format!("; likewise at line {}", lines.join(", ")) };
            let message = format!("{} does arithmetic on uniforms alone", code.program.describe());
            Text::note(message, format!("work it out on the CPU, and pass the result{also}"))
                .at_line(code.parsed, *line)
        });
    }
}
