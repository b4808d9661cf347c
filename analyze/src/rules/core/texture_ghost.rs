use super::cuts::Cuts;
use super::wording::polled;
use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Cost, Event};
use tilelint_state::uploads::Source;

rule! {
    /// An upload, a copy or mipmap generation writes to a texture that the GPU may still be reading.
    ///
    /// ## Why
    /// The driver waits, or makes a ghost: a new allocation, and a copy of all that the write does not
    /// replace. Some drivers also end the open pass if it has sampled the texture.
    ///
    /// ## Not when
    /// The program rotates textures, or the GPU is known to be done with this one. A copy or mipmap
    /// generation takes what the GPU has drawn: it keeps its own work in order. It is a note while a poll
    /// has found the GPU done before every write.
    ///
    /// ## Fix
    /// Proved for uploads. Rotate through enough textures that each is idle when its turn comes, and bring
    /// each up to date with the uploads that it missed. tilelint leaves alone a texture that is rendered to.
    "texture-ghost" in Core needs ShaderReads hears ImageWrite, PassEnd;
    struct TextureGhost {
        cuts: Cuts,
    }
}

impl Rule for TextureGhost {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        if let Event::PassEnd(pass) = *event {
            return self.cuts.pass_ended(pass, ledger);
        }
        let Event::ImageWrite { at, write, ghost, is_polled, context, .. } = *event else { return };
        if ghost.is_none() && !is_polled {
            return;
        }
        let Some(texture) = write.texture.as_ref().map(|texture| texture.borrow()) else { return };
        let obstacles = [
            (!matches!(write.source, Source::Client | Source::Buffer(_)), "the write is no upload"),
            (texture.is_gpu_target, "the texture is also attached to a framebuffer or an image unit"),
            (texture.identity.name == 0, "it is the default texture"),
            (texture.identity.is_shared, "two contexts bind the texture"),
        ];
        let obstacle = obstacles.into_iter().find_map(|(holds, why)| holds.then_some(why));
        let can_rotate = obstacle.is_none();
        let subject = texture.subject(&context.debug_groups);
        let text = |ghost: &Cost| {
            let cost = if ghost.bytes == 0 {
                "allocates another".into()
            } else {
                format!("copies {} bytes of it", ghost.bytes)
            };
            let message =
                format!("{subject} is written while the GPU may be reading it, so the driver waits or {cost}");
            let fix = "rotate through several textures, and bring each up to date with the uploads and mipmaps that it missed";
            Text { obstacle: obstacle.map(Into::into), ..Text::new(Level::Cost, message, fix) }
        };
        let entry = ledger.report(Cause::at(at).on(subject.clone()), || polled(&subject, "textures"));
        if let Some(ghost) = ghost {
            entry.revise(1, |said| *said = text(ghost)).saves(Saving::MOVE.applied_if(can_rotate), [ghost]);
        }
        self.cuts.note(at, entry.id(), can_rotate);
        if can_rotate {
            entry
                .has_fix(FixKind::Proved)
                .edit("rotate", at.call, || Action::RotateTexture { texture: texture.identity.id, frame: at.frame });
        }
    }
}
