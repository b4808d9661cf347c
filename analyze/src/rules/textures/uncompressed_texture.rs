use crate::ledger::{Ledger, Text};
use crate::rules::Rule;
use crate::rules::standing::Standing;
use crate::timeline::Event;
use rustc_hash::{FxHashMap, FxHashSet};
use tilelint_state::objects::ObjectId;
use tilelint_trace::formats::Numeric;

rule! {
    /// A large colour texture that never changes is not compressed.
    ///
    /// ## Why
    /// ETC2 and ASTC take a quarter to an eighth of the memory, and of the traffic each time that it is sampled.
    /// Whether the picture can bear the loss is not known, so the finding is `likely`.
    ///
    /// ## Not when
    /// It is under the `large-texture-texels` threshold, has fewer than three channels, or is
    /// sampled in fewer than three frames. It is drawn into, is updated once in use, or is read by a program that
    /// uses `texelFetch`. It is filled a part at a time, as an atlas of glyphs is.
    ///
    /// ## Fix
    /// Compress it to ASTC or ETC2 when the asset is built.
    "uncompressed-texture" in Textures hears Draw, Dispatch, ImageWrite, Departed;
    struct UncompressedTexture {
        /// By the storage of each base level.
        uses: FxHashMap<ObjectId, Use>,
        /// Storages that have been written a part at a time.
        atlases: FxHashSet<ObjectId>,
        standing: Standing,
    }
}

const FEWEST_FRAMES: u32 = 3;

struct Use {
    /// The texture's, when it was first sampled.
    version: u64,
    last_frame: u32,
    frames: u32,
}

impl Rule for UncompressedTexture {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match event {
            Event::Departed(id) => {
                self.uses.remove(id);
                self.atlases.remove(id);
            }
            Event::ImageWrite { write, .. } if write.area.is_some() => {
                self.atlases.extend(write.images.iter().map(|image| image.storage.id))
            }
            _ => {}
        }
        self.standing.follow(event, ledger, |work, verdicts| {
            for (used, base) in work.pictures(verdicts.ledger) {
                if base.format.compressed || base.format.numeric != Numeric::Normalized || base.format.bits > 32 {
                    continue;
                }
                let version = used.texture.borrow().version;
                let frame = work.at.frame;
                let known = self.uses.entry(base.id).or_insert(Use { version, last_frame: frame, frames: 1 });
                // It may still be loading.
                if known.version != version && known.frames < FEWEST_FRAMES {
                    *known = Use { version, last_frame: frame, frames: 1 };
                }
                known.frames += u32::from(std::mem::replace(&mut known.last_frame, frame) != frame);
                if known.version != version {
                    verdicts.ledger.entry(used.cause(work)).excuse();
                } else if known.frames >= FEWEST_FRAMES && !self.atlases.contains(&base.id) {
                    verdicts.add(used.cause(work), || {
                        Text::note(
                            format!("{} never changes, and is not compressed", used.describe()),
                            "compress it to ASTC or ETC2",
                        )
                        .likely()
                    });
                }
            }
        });
    }
}
