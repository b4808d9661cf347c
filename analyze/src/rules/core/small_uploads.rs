use crate::ledger::{Cause, Ledger, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Mark};
use std::collections::BTreeMap;
use tilelint_state::objects::{Area, ObjectId};
use tilelint_state::subject::Subject;

rule! {
    /// Many uploads in a frame tile one region of an image.
    ///
    /// ## Why
    /// A tile GPU keeps its textures in blocks, often compressed. Each upload has a fixed cost, and one that covers
    /// only a row of a block makes the driver read, change and write that block again.
    ///
    /// ## Not when
    /// They are fewer than 16, they are scattered or overlap, or draws sample the image between them.
    ///
    /// ## Fix
    /// Make one upload of the whole region. `GL_UNPACK_ROW_LENGTH` takes rows that are not packed.
    "small-uploads" in Core hears ImageWrite, FrameEnd;
    struct SmallUploads {
        /// By storage and first layer.
        runs: BTreeMap<(ObjectId, u32), Run>,
    }
}

const FEWEST: u32 = 16;
const MAX_RUNS: usize = 4096;

/// The uploads to one image in this frame, since it was last sampled.
struct Run {
    first: Mark,
    subject: Subject,
    uploads: u32,
    texels: u64,
    hull: Area,
}

impl Rule for SmallUploads {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::ImageWrite { at, write, ghost, context, .. } if write.area.is_some() && !write.is_on_gpu() => {
                let image = &write.images[0];
                let area = write.extent();
                let key = (image.storage.id, image.layers.start);
                // Only an upload after a draw has sampled the image makes a ghost.
                if let Some(ended) = ghost.and_then(|_| self.runs.remove(&key)) {
                    ended.judge(ledger);
                }
                if self.runs.len() < MAX_RUNS {
                    let start = || Run {
                        first: at,
                        subject: write.subject(&context.debug_groups),
                        uploads: 0,
                        texels: 0,
                        hull: area,
                    };
                    let run = self.runs.entry(key).or_insert_with(start);
                    run.uploads += 1;
                    run.texels += area.size();
                    run.hull = run.hull.hull(area);
                }
            }
            Event::FrameEnd(_) => self.finish(ledger),
            _ => {}
        }
    }

    fn finish(&mut self, ledger: &mut Ledger) {
        for run in std::mem::take(&mut self.runs).into_values() {
            run.judge(ledger);
        }
    }
}

impl Run {
    fn judge(self, ledger: &mut Ledger) {
        let Run { first, subject, uploads, texels, hull } = self;
        // The last row of tiles may be short.
        if uploads >= FEWEST && texels <= hull.size() && texels * 10 >= hull.size() * 9 {
            ledger.report(Cause::at(first).on(subject.clone()), || {
                let [.., width, height] = hull.0;
                Text::note(
                    format!("{uploads} uploads fill one {width}x{height} region of {subject}"),
                    "make one upload of the whole region",
                )
            });
        }
    }
}
