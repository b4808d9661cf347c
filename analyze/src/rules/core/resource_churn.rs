use super::wording::add;
use crate::FixKind;
use crate::edit::{Action, Addition, can_pool};
use crate::ledger::{Cause, Ledger, Level, Text};
use crate::rules::Rule;
use crate::timeline::{Content, Event, Mark, Pass, Slot};
use rustc_hash::FxHashMap;
use std::any::Any;
use std::rc::{Rc, Weak};
use tilelint_state::Context;
use tilelint_state::buffers::BufferWriteKind;
use tilelint_state::framebuffers::Points;
use tilelint_state::objects::{ObjectId, Ref};
use tilelint_state::subject::Subject;
use tilelint_state::uploads::{ImageWrite, Source};

rule! {
    /// Targets, textures or buffers are made and deleted frame after frame.
    ///
    /// ## Why
    /// Each takes memory from the kernel, which clears and maps it, and the driver must keep the old one until the
    /// GPU is done with it.
    ///
    /// ## Not when
    /// They live for more than eight frames, or it happens only while loading or on a thread that only loads.
    /// Orphaning a buffer keeps the object, and a driver recycles its memory.
    ///
    /// ## Fix
    /// Proved. Keep them. One target will do, if its first pass begins with a clear; of what is uploaded to, use four in turn, so that each is idle when it
    /// is written.
    "resource-churn" in Core hears BufferWrite, ImageWrite, PassEnd, Departed, FrameEnd;
    struct ResourceChurn {
        frame: u32,
        /// By the buffer, or by the storage of the first image.
        young: FxHashMap<ObjectId, Made>,
    }
}

const SHORT_LIFE: u32 = 8;

struct Made {
    at: Mark,
    subject: Subject,
    object: Weak<dyn Any>,
    is_uploaded: bool,
    /// The first pass that draws to it without a clear, and its points there. Kept, it would be loaded.
    uncleared: Option<(Rc<Pass>, Points)>,
}

impl Rule for ResourceChurn {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::BufferWrite { at, write, is_background: false, context, .. }
                if write.kind == BufferWriteKind::Allocate && write.is_first =>
            {
                let subject = Subject::of_buffer(&write.buffer.borrow(), &context.debug_groups);
                self.note(subject.id, at, subject, &write.buffer).is_uploaded = true;
            }
            Event::ImageWrite { at, write, is_background: false, context, .. } => self.write_image(at, write, context),
            Event::PassEnd(pass) => {
                let is_uncleared =
                    |slot: &Slot| slot.before == Content::Unwritten && slot.is_written && !slot.starts_fresh;
                for slot in pass.slots.iter().filter(|slot| is_uncleared(slot)) {
                    if let Some(made) = self.young.get_mut(&slot.storage) {
                        made.uncleared
                            .get_or_insert_with(|| (pass.clone(), pass.points(|own| own.storage == slot.storage)));
                    }
                }
            }
            Event::Departed(id) => {
                // An image that is given another size departs too, and its texture lives on.
                if let Some(made) = self.young.remove(&id).filter(|made| made.object.strong_count() == 0) {
                    report(&made, self.frame, ledger);
                }
            }
            Event::FrameEnd(stats) => {
                self.frame = stats.frame + 1;
                self.young.retain(|_, made| stats.frame - made.at.frame < SHORT_LIFE);
            }
            _ => {}
        }
    }
}

impl ResourceChurn {
    fn note<T: 'static>(&mut self, id: ObjectId, at: Mark, subject: Subject, object: &Ref<T>) -> &mut Made {
        let object = Rc::downgrade(&(object.clone() as Rc<dyn Any>));
        let made = Made { at, subject, object, is_uploaded: false, uncleared: None };
        self.young.entry(id).or_insert(made)
    }

    fn write_image(&mut self, at: Mark, write: &ImageWrite, context: &Context) {
        let id = write.images[0].storage.id;
        let subject = || write.subject(&context.debug_groups);
        match (&write.texture, &write.renderbuffer) {
            (Some(texture), _) if write.is_first => _ = self.note(id, at, subject(), texture),
            (_, Some(renderbuffer)) if write.is_first => _ = self.note(id, at, subject(), renderbuffer),
            _ => {}
        }
        if let Some(made) = self.young.get_mut(&id) {
            made.is_uploaded |= !matches!(write.source, Source::Nothing);
        }
    }
}

fn report(made: &Made, frame: u32, ledger: &mut Ledger) {
    let opening = made.uncleared.as_ref().map(|(pass, points)| {
        (pass, if pass.is_partial() { Addition::invalidate(*points) } else { Addition::clear(*points) })
    });
    let text = || {
        let message = format!("{} is made and deleted again, frame after frame", made.subject);
        let fix = if made.is_uploaded { "keep four, and upload to each in turn" } else { "make it once, and keep it" };
        let text = Text::new(Level::Recurring, message, fix)
            .unfixed_as(format!("tilelint does not keep what {} allocates", made.at.cmd.name()));
        let Some((pass, addition)) = opening else { return text };
        let fix = format!(
            "{fix}; and so that it is not loaded, where its first pass begins, {}",
            add(addition, &pass.opening)
        );
        Text { fix, ..text }.see("its first pass begins", pass.begun)
    };
    // What is deleted all at once, as a program ends, does not recur.
    let entry = ledger.report(Cause::at(Mark { frame, ..made.at }).on(made.subject.clone()), text);
    if can_pool(made.at.cmd) {
        entry.has_fix(FixKind::Proved).edit("keep", made.at.call, || Action::Pool { must_rest: made.is_uploaded });
        if let Some((pass, addition)) = opening {
            entry.edit("keep", pass.begun.call, || Action::AddBefore(addition));
        }
    }
}
