use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;

rule! {
    /// A draw uses a program pipeline.
    ///
    /// ## Why
    /// Stages that are linked apart cannot be optimized together: outputs that the next stage ignores are still
    /// computed and stored, and varyings cannot be packed. Some drivers link them again at the first draw.
    ///
    /// ## Not when
    /// The draw uses one program, with `glUseProgram`, or the work is a dispatch.
    ///
    /// ## Fix
    /// Link the stages into one program.
    "separate-shaders" in Cpu judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    if work.context.program.is_none() && work.setup.pass.is_some() {
        verdicts.add(work.program_cause(), || {
            Text::note(
                format!("draws use {} through a program pipeline", work.describe_program()),
                "link the stages into one program",
            )
        });
    }
}
