use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::Stage;

rule! {
    /// A compute shader's workgroup has more than 64 invocations, or a number that is no multiple of 4.
    ///
    /// ## Why
    /// Threads run in groups of four or more, so any other size leaves lanes idle. A large workgroup must fit on
    /// one core all at once, which limits each thread's registers and makes barriers wait longer.
    ///
    /// ## Not when
    /// It has a multiple of 4, up to the `workgroup-invocations` threshold.
    ///
    /// ## Fix
    /// Start from 64, such as 8x8, and measure.
    "workgroup-size" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let (Some(code), most) = (work.shader(Stage::Compute), verdicts.ledger.thresholds.workgroup_invocations) else {
        return;
    };
    if let Some((size, line)) = code.facts.workgroup.filter(|(size, _)| *size > most || size % 4 != 0) {
        verdicts.add(work.line_cause(code.parsed, line), || {
            let message = format!("{} has a workgroup size of {size}", code.program.describe());
            Text::note(message, format!("use a multiple of 4, up to {most}")).at_line(code.parsed, line)
        });
    }
}
