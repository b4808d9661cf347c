//! Where passes begin and end.

use super::contents::Content;
use super::event::{Event, Fate, Listener, Reading};
use super::open_pass::OpenPass;
use super::pass::{EndedBy, Pass, Resumed};
use super::usage::Stamp;
use super::{Claim, Gpu};
use crate::state::Context;
use crate::state::egl::SurfaceState;
use crate::state::framebuffers::{Point, Points, Targets};
use crate::state::objects::{Area, Image, ObjectId};
use std::rc::Rc;
use tilelint_trace::CallIndex;

/// A driver that keeps passes open has room for so many.
const MAX_OPEN: usize = 32;

impl Gpu {
    pub(super) fn end_passes(&mut self, why: EndedBy, out: &mut dyn Listener, chosen: impl Fn(&OpenPass) -> bool) {
        // A flush takes the current pass first.
        let (current, is_flush) = (self.current, !matches!(why, EndedBy::Dependency | EndedBy::Update));
        let turn = |open: &OpenPass| (!(is_flush && Some(open.pass.id) == current), open.place);
        while let Some((at, _)) =
            self.open.iter().enumerate().filter(|(_, open)| chosen(open)).min_by_key(|(_, open)| turn(open))
        {
            let mut open = self.open.remove(at);
            open.close(self.now, why, self.profile, &mut self.usages);
            let OpenPass { pass, targets, serials, .. } = open;
            let pass = Rc::new(pass);
            self.stats.passes += 1;
            self.stats.load_bytes =
                self.stats.load_bytes.saturating_add(pass.bytes_of(pass.points(|slot| slot.loaded)));
            self.stats.store_bytes =
                self.stats.store_bytes.saturating_add(pass.bytes_of(pass.points(|slot| slot.stored)));
            pass.slots.iter().for_each(|slot| self.usages.of(slot.storage).last_pass = Some((pass.clone(), serials.1)));
            out.hear(&Event::PassEnd(&pass));
            OpenPass::stake_claims(&pass, &targets, &mut self.contents);
            self.setup = None;
            self.last_pass = Some(pass);
        }
    }

    /// Ends the passes that draw to an image, and with `readers` those that read it.
    pub(super) fn end_passes_on(&mut self, image: &Image, readers: bool, why: EndedBy, out: &mut dyn Listener) {
        self.end_passes(why, out, |open| {
            open.draws_to(image) || (readers && open.pass.reads.contains(&image.storage.id))
        });
    }

    pub(super) fn end_passes_using(&mut self, buffer: ObjectId, why: EndedBy, out: &mut dyn Listener) {
        self.end_passes(why, out, |open| open.pass.reads.contains(&buffer));
    }

    pub(super) fn find_pass(&self, context: &Context, targets: &Targets) -> Option<usize> {
        self.open.iter().position(|open| {
            open.pass.context == context.id
                && open.targets == targets.list
                && (open.pass.width, open.pass.height) == (targets.width, targets.height)
        })
    }

    /// The open pass on `targets`, which is begun if there is none. Gives its position in `self.open`.
    pub(super) fn pass_on(
        &mut self,
        context: &Context,
        targets: &Targets,
        now: Stamp,
        out: &mut dyn Listener,
    ) -> usize {
        let at = self.find_pass(context, targets).unwrap_or_else(|| self.begin_pass(context, targets, now, out));
        let open = &mut self.open[at];
        self.current = Some(open.pass.id);
        (open.left, open.pass.last_call, open.serials.1) = (None, self.now.call, now.serial);
        if self.plans && open.pass.calls.last() != Some(&self.now.call) {
            open.pass.calls.push(self.now.call);
        }
        at
    }

    fn begin_pass(&mut self, context: &Context, targets: &Targets, now: Stamp, out: &mut dyn Listener) -> usize {
        if !self.profile.keeps_passes_open.value {
            self.end_passes(EndedBy::FramebufferChange, out, |open| open.pass.context == context.id);
        }
        let is_free =
            |place: &usize| self.open.iter().all(|open| open.pass.context != context.id || open.place != *place);
        let place = (0..MAX_OPEN).find(is_free).unwrap_or(0);
        targets.list.iter().for_each(|target| self.end_passes_on(&target.image, true, EndedBy::Dependency, out));
        let own = || self.open.iter().filter(|open| open.pass.context == context.id);
        if let Some(oldest) =
            own().min_by_key(|open| open.serials.1).filter(|_| own().count() >= MAX_OPEN).map(|open| open.pass.id)
        {
            self.end_passes(EndedBy::FramebufferChange, out, |open| open.pass.id == oldest);
        }
        let mut open = OpenPass::new(self.passes_begun, self.now, now.serial, context, targets, &mut self.contents);
        self.passes_begun += 1;
        open.place = place;
        open.pass.resumes = self.resumed(&open.pass);
        let queue = self.usages.queue(context.id);
        queue.first_rendering.get_or_insert(self.now);
        if targets.list.iter().any(|target| target.image.storage.is_exposed.get()) {
            queue.has_exposed_work = [true; 2];
        }
        out.hear(&Event::PassBegin { targets });
        self.open.push(open);
        self.open.len() - 1
    }

    /// The earlier pass of this frame that a new one could have been part of.
    fn resumed(&self, new: &Pass) -> Option<Resumed> {
        let last_on = |storage| self.usages.get(storage)?.last_pass.as_ref();
        let (earlier, ended) =
            new.slots.iter().filter_map(|slot| last_on(slot.storage)).max_by_key(|(pass, _)| pass.id)?;
        let has = |pass: &Pass, slot: &super::Slot| {
            pass.slot(slot.point).is_some_and(|own| (own.storage, &own.layers) == (slot.storage, &slot.layers))
        };
        let (keeps_all, adds_none) =
            (earlier.slots.iter().all(|slot| has(new, slot)), new.slots.iter().all(|slot| has(earlier, slot)));
        if (earlier.begun.frame, earlier.context) != (self.now.frame, new.context) || !(keeps_all || adds_none) {
            return None;
        }
        let is_later = |work: Option<Stamp>| work.is_some_and(|work| work.serial > *ended);
        let result_was_used =
            earlier.slots.iter().filter_map(|slot| self.usages.get(slot.storage)).any(|usage| is_later(usage.used));
        // A buffer that the program refills can be given another place; an image that is drawn anew cannot.
        let input_was_redrawn = earlier
            .reads
            .iter()
            .filter_map(|id| self.usages.get(*id))
            .any(|usage| is_later(usage.written) && usage.shaded_by.is_some());
        Some(Resumed {
            ended_by: earlier.ended_by,
            cut: earlier.left,
            calls: earlier.begun.call..CallIndex(earlier.last_call.0 + 1),
            points: earlier.points(|slot| slot.stored && has(new, slot)),
            has_same_attachments: keeps_all && adds_none,
            detached: earlier.slots.iter().filter(|slot| !has(new, slot)).map(|slot| slot.storage).collect(),
            passes_between: new.id - earlier.id - 1,
            was_needed: result_was_used || input_was_redrawn || earlier.has_side_effects,
        })
    }

    /// Binding alone ends nothing: the pass ends there only if the next rendering goes elsewhere.
    pub(super) fn retarget(&mut self, context: &Context, by_attachment: bool) {
        let why = if by_attachment { EndedBy::AttachmentChange } else { EndedBy::FramebufferChange };
        for open in self.open.iter_mut().filter(|open| open.pass.context == context.id) {
            open.left.get_or_insert((self.now, why));
        }
    }

    pub(super) fn invalidate(&mut self, targets: &Targets, points: Points) {
        let is_split = |point: Point| {
            let halves = targets.get(Point::DEPTH).zip(targets.get(Point::STENCIL));
            point.color().is_none()
                && halves.is_some_and(|(depth, stencil)| depth.image == stencil.image)
                && !(points.has(Point::DEPTH) && points.has(Point::STENCIL))
        };
        for target in targets.list.iter().filter(|target| points.has(target.point)) {
            let is_heeded = self.profile.invalidates_any_texture.value
                || (target.is_plain && targets.has_been_used && !is_split(target.point));
            let mut fate = Fate::Invalidated(self.now);
            if is_heeded && target.point == Point::STENCIL {
                self.usages.of(target.image.storage.id).stencil_varies = false;
            }
            for open in &mut self.open {
                // Binding does not take a driver back to a pass that it has kept open; only rendering does.
                if open.invalidate(target, is_heeded && Some(open.pass.id) == self.current, self.profile) {
                    fate = Fate::Lost;
                    if open.left.is_none() {
                        open.pass.last_call = self.now.call;
                    }
                }
            }
            if [target.image.storage.width, target.image.storage.height] == [targets.width, targets.height] {
                self.contents.replace(&target.image, target.point.into(), Content::Invalidated(self.now), fate);
            }
        }
    }

    pub(super) fn swap(
        &mut self,
        context: &Context,
        surface: &SurfaceState,
        damage: Option<&[Area]>,
        out: &mut dyn Listener,
    ) {
        self.end_passes(EndedBy::Swap, out, |open| open.pass.context == context.id);
        let now = Stamp { context: context.id, serial: self.serial, frame: self.now.frame };
        for target in &surface.targets {
            if target.point == Point::COLOR0 {
                self.read_image(
                    &target.image,
                    target.point.into(),
                    Some(Reading::Presented),
                    &|| "the surface".into(),
                    now,
                    out,
                );
            }
            match target.point {
                _ if !surface.described.window => {}
                Point::COLOR0 if surface.keeps_color() => {}
                Point::COLOR0 => {
                    self.contents.replace(&target.image, target.point.into(), Content::Swapped, Fate::Lost)
                }
                _ => self.contents.replace(&target.image, target.point.into(), Content::Unwritten, Fate::Lost),
            }
        }
        // What the driver dropped here was no traffic, but only this driver's choice.
        if let Some(pass) = self.last_pass.clone().filter(|pass| pass.left == self.now && pass.surface == Some(true)) {
            for unit in
                pass.units().into_iter().filter(|unit| pass.slots_of(*unit).any(|slot| slot.is_dirty && !slot.stored))
            {
                self.contents.settle_now(Claim::Store(pass.clone(), unit), Fate::Lost);
            }
        }
        out.hear(&Event::Swap { at: self.now, surface, damage });
    }
}
