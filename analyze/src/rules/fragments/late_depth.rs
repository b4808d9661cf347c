use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::Stage;

rule! {
    /// A draw writes depth, and uses `discard`, `gl_FragDepth` or alpha-to-coverage.
    ///
    /// ## Why
    /// Its depth is not known until its shader has run. It cannot hide earlier fragments, and later ones at the
    /// same pixel must wait for it.
    ///
    /// ## Not when
    /// Depth writes or the depth test are off, or the shader has `early_fragment_tests`. Code that is under a
    /// false `#if`, under a constant false condition, or in a function that is never called does not count.
    ///
    /// ## Fix
    /// Keep a variant of the shader without it for the draws that do not need it, and draw the rest after the
    /// opaque ones.
    "late-depth" in Fragments judges Draws;
}

const FIX: &str = "leave it out where it is not needed, and draw the rest after the opaque draws";

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some(code) =
        work.writes_depth().then(|| work.shader(Stage::Fragment)).flatten().filter(|code| !code.facts.has_early_tests)
    else {
        return;
    };
    let places =
        [(code.facts.discard, "writes depth and may discard"), (code.facts.depth_write, "writes gl_FragDepth")];
    if let Some((line, what)) = places.into_iter().find_map(|(line, what)| Some((line?, what))) {
        let text = || Text::note(format!("{} {what}", code.program.describe()), FIX).at_line(code.parsed, line);
        verdicts.add(work.line_cause(code.parsed, line), text);
    } else if work.uses_alpha_coverage() {
        verdicts.add(work.program_cause(), || {
            Text::note(format!("{} writes depth with alpha-to-coverage", code.program.describe()), FIX)
        });
    }
}
