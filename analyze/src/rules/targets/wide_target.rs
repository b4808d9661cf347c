use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_trace::gl;

rule! {
    /// A pass draws into RGBA16F with no use for its alpha, or into 24-bit RGB8.
    ///
    /// ## Why
    /// R11F_G11F_B10F and RGB10_A2 take half the traffic and tile memory of RGBA16F. RGB8 takes as much tile
    /// memory as RGBA8, and its pixels are not aligned in memory unless the driver pads them.
    ///
    /// ## Not when
    /// Any draw writes an alpha that may be other than 1 to the RGBA16F image. Whether the values need a sign or
    /// all their bits is not known, so that case is `likely`.
    ///
    /// ## Fix
    /// For RGBA16F, use R11F_G11F_B10F, or RGB10_A2 for values from 0 to 1. For RGB8, use RGBA8, RGB10_A2 or
    /// RGB565.
    "wide-target" in Targets judges Draws;
}

const ALPHA_BIT: u8 = 1 << 3;

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for (n, target) in work.colors().filter(|_| work.setup.targets.surface.is_none()) {
        let storage = &target.image.storage;
        let subject = || work.setup.targets.subject();
        let cause = || work.target_cause(target);
        match storage.format.name {
            gl::RGB8 => verdicts.add(cause(), || {
                Text::note(format!("{} draws into 24-bit RGB8", subject()), "use RGBA8, RGB10_A2 or RGB565")
            }),
            gl::RGBA16F if work.context.render.color_masks[n] & ALPHA_BIT == 0 || has_constant_alpha(work) => verdicts
                .add(cause(), || {
                    let message = format!("{} draws into RGBA16F, and keeps nothing in its alpha", subject());
                    Text::note(message, "if no value is negative, use R11F_G11F_B10F or RGB10_A2").likely()
                }),
            gl::RGBA16F => verdicts.ledger.entry(cause()).excuse(),
            _ => {}
        }
    }
}

fn has_constant_alpha(work: &Work) -> bool {
    !work.blends() && work.opaque_if().is_some_and(|(_, scales)| scales.is_empty())
}
