use super::cuts::Cuts;
use crate::FixKind;
use crate::edit::Action;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Cost, Event, Mark};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;
use tilelint_state::buffers::BufferWriteKind;
use tilelint_state::objects::ObjectId;
use tilelint_state::subject::Subject;
use tilelint_trace::gl;

rule! {
    /// An upload writes the bytes that are already there.
    ///
    /// ## Why
    /// The driver does not compare them. It copies them all, and if the GPU may be using the old ones it waits, or
    /// makes a ghost.
    ///
    /// ## Not when
    /// The upload is smaller than `redundant-upload-bytes`, since a few values may well stand still for a while.
    /// Most uploads to that object change it. The object was orphaned, drawn to or invalidated since. `glBufferData` gives new
    /// memory to a buffer that is also changed in parts. It refills the front of a large vertex buffer, as a sprite batcher does.
    ///
    /// ## Fix
    /// Proved. Upload it once, and again only when it changes.
    "redundant-upload" in Core hears BufferWrite, Map, ImageWrite, PassEnd, Departed;
    struct RedundantUpload {
        /// For each buffer and storage: its uploads that changed it, less those that did not.
        changes: FxHashMap<ObjectId, u8>,
        /// The buffers that have been changed in part since they were allocated.
        edited: FxHashSet<ObjectId>,
        cuts: Cuts,
    }
}

/// Changes that count against an object, so that a long stillness after a busy time is found.
const MAX_CHANGES: u8 = 8;

impl Rule for RedundantUpload {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        let fewest = u64::from(ledger.thresholds.redundant_upload_bytes);
        match *event {
            Event::Departed(id) => {
                self.changes.remove(&id);
                self.edited.remove(&id);
            }
            Event::Map { buffer, map, .. } if map.access & gl::MAP_WRITE_BIT != 0 => {
                _ = self.edited.insert(buffer.identity.id)
            }
            Event::PassEnd(pass) => self.cuts.pass_ended(pass, ledger),
            Event::BufferWrite { at, write, ghost, context, .. } => {
                let buffer = write.buffer.borrow();
                let bytes = write.range.end - write.range.start;
                let renews = write.kind == BufferWriteKind::Allocate && self.edited.remove(&buffer.identity.id);
                if write.kind != BufferWriteKind::Allocate && !write.is_redundant {
                    self.edited.insert(buffer.identity.id);
                }
                // A batcher refills the front of its large buffers, and cannot know that a batch is the same again.
                let is_batch = write.kind == BufferWriteKind::SubData
                    && write.range.start == 0
                    && bytes <= buffer.size / 4
                    && buffer.usage != gl::STATIC_DRAW
                    && [gl::ARRAY_BUFFER, gl::ELEMENT_ARRAY_BUFFER]
                        .into_iter()
                        .any(|target| context.buffer(target).is_some_and(|bound| Rc::ptr_eq(&bound, &write.buffer)));
                if !renews && !is_batch && bytes >= fewest && self.is_habit(buffer.identity.id, write.is_redundant) {
                    self.report(at, Subject::of_buffer(&buffer, &context.debug_groups), bytes, ghost, ledger);
                }
            }
            Event::ImageWrite { at, write, ghost, is_redundant, context, .. } => {
                let is_judged = write.digest.is_some() && write.bytes() >= fewest;
                if is_judged && self.is_habit(write.images[0].storage.id, is_redundant) {
                    self.report(at, write.subject(&context.debug_groups), write.bytes(), ghost, ledger);
                }
            }
            _ => {}
        }
    }
}

impl RedundantUpload {
    /// Takes an upload, and says whether it is redundant in an object whose uploads are so at least half of the time.
    fn is_habit(&mut self, object: ObjectId, is_redundant: bool) -> bool {
        let changes = self.changes.entry(object).or_default();
        *changes = if is_redundant { changes.saturating_sub(1) } else { (*changes + 1).min(MAX_CHANGES) };
        is_redundant && *changes == 0
    }

    fn report(&mut self, at: Mark, subject: Subject, bytes: u64, ghost: Option<&Cost>, ledger: &mut Ledger) {
        let text = || {
            let message = format!("{bytes} bytes that {subject} holds already are uploaded again");
            Text::new(Level::Cost, message, "upload them once, and again only when they change")
                .traffic()
                .fixed(Some(FixKind::Proved))
        };
        let entry = ledger.report(Cause::at(at).on(subject.clone()), text).bytes(bytes).saves(Saving::WORK, ghost);
        if ghost.is_some() {
            entry.costs_time();
        }
        self.cuts.note(at, entry.id(), true);
        entry.edit("drop", at.call, || Action::Drop);
    }
}
