use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_trace::gl;

rule! {
    /// A draw runs a geometry shader or tessellation.
    ///
    /// ## Why
    /// A tile GPU writes all that these stages make to main memory before it shades a pixel, and some run them as
    /// compute work. Both together, or either with transform feedback, add further trips.
    ///
    /// ## Not when
    /// The program has only a vertex and a fragment shader.
    ///
    /// ## Fix
    /// Use instancing, levels of detail that are built beforehand, or a compute shader.
    "geometry-stage" in Geometry judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let has =
        |stage| work.setup.programs.iter().flat_map(|program| &program.shaders).any(|shader| shader.stage == stage);
    let stages = match (has(gl::GEOMETRY_SHADER), has(gl::TESS_EVALUATION_SHADER)) {
        (true, true) => "both tessellation and a geometry shader",
        (true, false) => "a geometry shader",
        (false, true) => "tessellation",
        (false, false) => return,
    };
    let feedback = if work.context.feedback.borrow().is_capturing { ", with transform feedback" } else { "" };
    verdicts.add(work.program_cause().variant((stages, feedback)), || {
        let message = format!("{} runs {stages}{feedback}", work.describe_program());
        Text::note(message, "use instancing, levels of detail that are built beforehand, or a compute shader")
    });
}
