use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;

rule! {
    /// A shader indexes an array of uniforms with a value that the compiler cannot know.
    ///
    /// ## Why
    /// The array cannot then be kept in registers, and each thread loads its element from memory.
    ///
    /// ## Not when
    /// The index is a constant, or the counter of a `for` loop with constant bounds.
    ///
    /// ## Fix
    /// Give loops constant bounds, or pass the element as an attribute. Skinning has no better way.
    "dynamic-uniform-index" in Shaders judges Programs;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for (code, array) in work.shaders().filter_map(|code| Some((code, code.facts.dynamic_indices.first()?))) {
        verdicts.add(work.line_cause(code.parsed, array.line), || {
            let message = format!("{} indexes the uniform `{}` with a variable", code.program.describe(), array.name);
            Text::note(message, "use constant indices or loop bounds, or pass the element as an attribute")
                .at_line(code.parsed, array.line)
        });
    }
}
