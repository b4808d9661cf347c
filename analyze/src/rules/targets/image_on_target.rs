use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::rules::standing::Standing;
use crate::timeline::{Event, TextureUse};
use rustc_hash::FxHashSet;
use tilelint_state::objects::ObjectId;

rule! {
    /// A shader uses `imageLoad` or `imageStore` on a texture that passes draw into.
    ///
    /// ## Why
    /// Image access cannot read or write framebuffer compression, so the driver unpacks the texture and may leave
    /// it uncompressed for good.
    ///
    /// ## Not when
    /// The texture is never an attachment, or it is only sampled.
    ///
    /// ## Fix
    /// Read it with `texture` or `texelFetch`, and write it from a fragment shader.
    "image-on-target" in Targets hears Draw, Dispatch, PassEnd, Departed;
    struct ImageOnTarget {
        drawn_to: FxHashSet<ObjectId>,
        standing: Standing,
    }
}

/// A pass can end after its attachments have gone, and those are never removed.
const MAX_TARGETS: usize = 1 << 16;

impl Rule for ImageOnTarget {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::PassEnd(pass) if self.drawn_to.len() < MAX_TARGETS => {
                self.drawn_to.extend(pass.slots.iter().filter(|_| pass.draws > 0).map(|slot| slot.storage))
            }
            Event::Departed(id) => drop(self.drawn_to.remove(&id)),
            _ => self.standing.follow(event, ledger, |work, verdicts| {
                let is_drawn_to =
                    |used: &TextureUse| used.images.iter().any(|image| self.drawn_to.contains(&image.storage.id));
                for used in work
                    .setup
                    .textures
                    .iter()
                    .filter(|used| used.is_certain && used.image_access.is_some() && is_drawn_to(used))
                {
                    verdicts.add(used.cause(work), || {
                        let message = format!("{} is both drawn into and used as an image", used.describe());
                        Text::note(
                            message,
                            "read it with texture() or texelFetch(), and write it from a fragment shader",
                        )
                    });
                }
            }),
        }
    }
}
