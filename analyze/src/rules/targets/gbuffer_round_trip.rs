use crate::Unit;
use crate::ledger::{Cause, Ledger, Level, Saving, Text};
use crate::rules::Rule;
use crate::timeline::{Event, Pass};
use std::rc::Rc;
use tilelint_state::framebuffers::Points;
use tilelint_state::objects::ObjectId;

rule! {
    /// Several colour attachments are stored only to be sampled by the next pass, at the same size.
    ///
    /// ## Why
    /// Each makes a trip to main memory and back. If the second pass reads only its own pixel, as deferred
    /// lighting does, both can be one pass and the data can stay in the tile. From 4 MB a frame it is a warning.
    ///
    /// ## Not when
    /// Any other pass or a dispatch reads them, or the next pass has another size or copies them. Whether it
    /// reads neighbouring pixels is not known, so the finding is `likely`.
    ///
    /// ## Fix
    /// Merge the passes with `EXT_shader_pixel_local_storage` or `EXT_shader_framebuffer_fetch`, and invalidate
    /// the attachments at the end.
    "gbuffer-round-trip" in Targets hears PassEnd, Dispatch;
    struct GbufferRoundTrip {
        /// Passes whose attachments have not been drawn to again.
        producers: Vec<Producer>,
    }
}

const MAX_PRODUCERS: usize = 16;

struct Producer {
    pass: Rc<Pass>,
    /// The attachments that no work but the next pass has read.
    points: Points,
}

impl Producer {
    fn keep(&mut self, wanted: impl Fn(ObjectId) -> bool) -> bool {
        self.points = self.pass.points(|slot| self.points.has(slot.point) && wanted(slot.storage));
        self.points.iter().count() >= 2
    }

    fn report(&self, ledger: &mut Ledger) {
        let Producer { pass, points } = self;
        let text = || {
            let message = format!(
                "{} attachments of {} are stored only for the next pass to sample",
                points.iter().count(),
                pass.subject
            );
            let fix = "if it reads only its own pixel, merge the passes with pixel local storage or framebuffer fetch";
            Text::new(Level::Heavy, message, fix).likely()
        };
        // Only the store is in the modelled traffic.
        let stored = pass.bytes_of(*points);
        ledger
            .report(Cause::at(pass.begun).on(pass.subject.clone()), text)
            .saves(Saving::ADVICE, pass.stores(*points))
            .touches(Unit::Bytes, stored);
    }
}

impl Rule for GbufferRoundTrip {
    fn on(&mut self, event: &Event, ledger: &mut Ledger) {
        match *event {
            Event::PassEnd(pass) => self.end_pass(pass, ledger),
            Event::Dispatch(work) => {
                let is_read =
                    |id| work.setup.textures.iter().flat_map(|used| &used.images).any(|image| image.storage.id == id);
                self.producers.retain_mut(|producer| producer.keep(|id| !is_read(id)));
            }
            _ => {}
        }
    }
}

impl GbufferRoundTrip {
    fn end_pass(&mut self, pass: &Rc<Pass>, ledger: &mut Ledger) {
        self.producers.retain_mut(|producer| {
            let earlier = producer.pass.clone();
            if pass.id == earlier.id + 1 {
                let is_alike = (pass.width, pass.height) == (earlier.width, earlier.height);
                return is_alike && producer.keep(|id| pass.reads.contains(&id) && !pass.copied.contains(&id));
            }
            let mut redrawn = pass
                .slots
                .iter()
                .filter(|new| earlier.slots_of(producer.points).any(|old| old.storage == new.storage))
                .peekable();
            if redrawn.peek().is_none() {
                return producer.keep(|id| !pass.reads.contains(&id));
            }
            if redrawn.all(|slot| !slot.old_is_read) && pass.id > earlier.id {
                producer.report(ledger);
            }
            false
        });
        let points = pass.points(|slot| slot.point.color().is_some() && slot.is_stored() && slot.is_written);
        if points.iter().count() >= 2 {
            self.producers.drain(..self.producers.len().saturating_sub(MAX_PRODUCERS - 1));
            self.producers.push(Producer { pass: pass.clone(), points });
        }
    }
}
