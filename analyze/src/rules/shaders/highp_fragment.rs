use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_glsl::{Mention, Stage};
use tilelint_trace::formats::{Format, Numeric};
use tilelint_trace::gl;

rule! {
    /// A fragment shader has `highp` colours or samplers, and its target has at most 10 bits a channel.
    ///
    /// ## Why
    /// `mediump` arithmetic runs at up to twice the rate and takes half the registers, and its varyings take half
    /// the traffic. Its 11 bits are more than the target keeps. How large the values get is not known, so the
    /// finding is `likely`.
    ///
    /// ## Not when
    /// The value has a part in a coordinate, an index, a comparison, a difference, a division or any function but
    /// `mix`, `clamp`, `min`, `max` and `abs`. It is a scalar or a `vec2`. The sampler's texture has more than 8
    /// bits a channel, or holds depth.
    ///
    /// ## Fix
    /// Declare it `mediump`, or begin the shader with `precision mediump float;` and mark what needs `highp`.
    "highp-fragment" in Shaders judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let Some(code) = work.shader(Stage::Fragment) else { return };
    let is_narrow = |format: Format| {
        format.numeric == Numeric::Normalized && format.channels > 0 && format.bits <= 8 * format.channels
    };
    let reads_narrow = |sampler: &&Mention| {
        work.sampled_by(code, &sampler.name)
            .and_then(|used| used.images.first())
            .is_some_and(|base| is_narrow(base.storage.format))
    };
    let Some(found) = code.facts.highp_colors.first().or_else(|| code.facts.highp_samplers.iter().find(reads_narrow))
    else {
        return;
    };
    let mut formats = work.colors().map(|(_, target)| target.image.storage.format).peekable();
    // A surface without alpha is counted as three channels in four bytes.
    if formats.peek().is_some() && formats.all(|format| is_narrow(format) || format.name == gl::RGBA8) {
        verdicts.add(work.line_cause(code.parsed, found.line), || {
            let message =
                format!("{} has `{}` in highp, and uses it only as a colour", code.program.describe(), found.name);
            Text::note(message, "declare it mediump").at_line(code.parsed, found.line).likely()
        });
    }
}
