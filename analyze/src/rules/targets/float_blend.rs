use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_state::subject::format_name;
use tilelint_trace::formats::Numeric;

rule! {
    /// A draw blends into a floating-point attachment.
    ///
    /// ## Why
    /// Many tile GPUs have fixed-function blending only for normalized formats. For the rest they run extra
    /// shader code for each sample.
    ///
    /// ## Not when
    /// Blending is off for that attachment, or its factors ignore what is there.
    ///
    /// ## Fix
    /// Blend into RGB10_A2 or RGBA8 where the range allows, or sum the layers in one shader.
    "float-blend" in Targets judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    let render = &work.context.render;
    for (_, target) in work.colors().filter(|(n, _)| render.blends(*n)) {
        let storage = &target.image.storage;
        if storage.format.numeric == Numeric::Float && render.blend_reads_target() {
            verdicts.add(work.target_cause(target), || {
                let message =
                    format!("draws blend into {} in {}", format_name(storage.format), work.setup.targets.subject());
                Text::note(message, "blend into RGB10_A2 or RGBA8, or sum the layers in one shader")
            });
        }
    }
}
