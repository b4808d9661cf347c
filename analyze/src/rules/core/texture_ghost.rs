use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::state::uploads::Source;
use crate::timeline::Event;

rule! {
    /// An upload, a copy or mipmap generation writes to a texture that the GPU may still be reading.
    ///
    /// ## Why
    /// The driver waits, or makes a ghost: a new allocation, and a copy of all that the write does not
    /// replace. Some drivers also end the open pass if it has sampled the texture.
    ///
    /// ## Not when
    /// The program rotates textures, or the GPU is known to be done with this one.
    ///
    /// ## Fix
    /// Proved for uploads. Rotate through enough textures that each is idle when its turn comes, and bring
    /// each up to date with the uploads that it missed. tilelint leaves alone a texture that is rendered to.
    "texture-ghost" in Core hears ImageWrite;
    struct TextureGhost {}
}

impl Rule for TextureGhost {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let Event::ImageWrite { at, write, ghost: Some(copied), context } = *event else { return };
        let Some(texture) = write.texture.as_ref().map(|texture| texture.borrow()) else { return };
        let is_upload = matches!(write.source, Source::Client | Source::Buffer(_));
        let can_rotate = is_upload && !texture.is_gpu_target && texture.identity.name != 0 && !context.is_sharing();
        let text = || {
            let cost = if copied == 0 { "allocates another".into() } else { format!("copies {copied} bytes of it") };
            let message = format!("{} is written while the GPU may be reading it, so the driver waits or {cost}", texture.identity.describe("texture"));
            Text::new(Level::Cost, message, "rotate through several textures, and keep each up to date").fixed(can_rotate.then_some(FixKind::Proved))
        };
        let entry = ledger.report(Cause::at(at).on(texture.identity.id), text).bytes(copied);
        if can_rotate {
            entry.edit("rotate", at.call, || Action::RotateTexture { texture: texture.identity.id, frame: at.frame });
        }
    }
}
