use super::MAX_PLACES;
use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use rustc_hash::FxHashSet;
use tilelint_glsl::{Base, Stage, Variable};
use tilelint_trace::Cmd;

rule! {
    /// A vertex shader writes an output that the fragment shader never reads.
    ///
    /// ## Why
    /// Unless the linker removes it, it is computed, written to main memory and never used. Linkers often do, but
    /// cannot across a program pipeline.
    ///
    /// ## Not when
    /// Transform feedback may capture it, or another stage lies between the two. Outputs in blocks are not
    /// followed.
    ///
    /// ## Fix
    /// Remove it from the vertex shader.
    "unused-varying" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some((vertex, fragment)) = work.shader(Stage::Vertex).zip(work.shader(Stage::Fragment)) else { return };
    let stages: usize = work.setup.programs.iter().map(|program| program.shaders.len()).sum();
    if stages > 2
        || vertex.program.link_options.iter().any(|option| option.as_call().op() == Cmd::glTransformFeedbackVaryings)
    {
        return;
    }
    let read = || fragment.facts.inputs.iter().filter(|input| input.is_read);
    let (names, locations): (FxHashSet<_>, FxHashSet<_>) = read().map(|input| (&input.name, input.location)).unzip();
    let is_unused = |output: &&Variable| {
        let is_matched =
            names.contains(&output.name) || (output.location.is_some() && locations.contains(&output.location));
        output.is_written && output.base != Base::Other && !is_matched
    };
    for output in vertex.facts.outputs.iter().filter(is_unused).take(MAX_PLACES) {
        verdicts.add(work.line_cause(vertex.parsed, output.line).variant(&output.name), || {
            let message = format!(
                "{} writes `{}`, which its fragment shader never reads",
                vertex.program.describe(),
                output.name
            );
            Text::note(message, "remove it from the vertex shader's outputs").at_line(vertex.parsed, output.line)
        });
    }
}
