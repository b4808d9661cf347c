//! Where passes begin and end.

use super::contents::Content;
use super::event::{Event, Fate, Listener, Named, Reading};
use super::moves;
use super::open_pass::{Access, OpenPass};
use super::pass::{EndedBy, Pass, Pin, Resumed, Slot};
use super::usage::Stamp;
use super::{Claim, Gpu};
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::egl::SurfaceState;
use tilelint_state::framebuffers::{Point, Targets};
use tilelint_state::objects::{Area, Image, ObjectId};
use tilelint_trace::Call;

/// A driver that keeps passes open has room for so many.
const MAX_OPEN: usize = 32;
/// Passes of a frame that are alike but for their order have a role each, up to this many.
const MAX_ALIKE: u32 = 64;
const MAX_ROLES: usize = 4096;

impl Gpu {
    pub(super) fn end_passes(&mut self, why: EndedBy, out: &mut dyn Listener, chosen: impl Fn(&OpenPass) -> bool) {
        // A flush takes the current pass first.
        let current = self.current;
        let is_flush = !matches!(why, EndedBy::Dependency | EndedBy::Update);
        let turn = |open: &OpenPass| (!(is_flush && Some(open.pass.id) == current), open.place);
        while let Some((at, _)) =
            self.open.iter().enumerate().filter(|(_, open)| chosen(open)).min_by_key(|(_, open)| turn(open))
        {
            let mut open = self.open.remove(at);
            open.close(self.now, why, self.profile, &mut self.usages);
            let OpenPass { mut pass, targets, last_serial, upstream, is_shown, .. } = open;
            pass.lost_input.clone_from(&upstream.lost);
            pass.subject.nth = Some(self.count_alike(&pass));
            if let Some(first) = &mut pass.resumes {
                let between = first.last_serial + 1..pass.first_work.serial;
                let mut inputs = pass.reads.iter().filter_map(|id| self.usages.get(*id));
                first.uses_work_between = inputs
                    .any(|usage| usage.is_rendered && usage.written.is_some_and(|work| between.contains(&work.serial)));
            }
            let pass = Rc::new(pass);
            self.stats.passes += 1;
            self.stats.load_bytes = self.stats.load_bytes.saturating_add(pass.bytes_of(pass.points(Slot::is_loaded)));
            self.stats.store_bytes = self.stats.store_bytes.saturating_add(pass.bytes_of(pass.points(Slot::is_stored)));
            for slot in pass.slots.iter() {
                self.usages.of(slot.storage).last_pass = Some((pass.clone(), last_serial));
            }
            out.hear(&Event::PassEnd(&pass));
            OpenPass::add_claims(&pass, &targets, upstream, &mut self.contents);
            if is_shown {
                self.contents.read_colors(&pass);
            }
            self.batch = None;
            self.last_pass = Some(pass);
        }
    }

    /// A program that shows nothing here, such as a compositor with no screen, still draws each frame for someone.
    pub(super) fn take_last_pass_as_shown(&mut self) {
        match (self.open.iter_mut().find(|open| Some(open.pass.id) == self.current), &self.last_pass) {
            (Some(open), _) => open.is_shown = true,
            (None, Some(pass)) => self.contents.read_colors(pass),
            (None, None) => {}
        }
    }

    fn count_alike(&mut self, pass: &Pass) -> u32 {
        if self.passes_by_role.len() >= MAX_ROLES {
            self.passes_by_role.clear();
        }
        let count = self.passes_by_role.entry(pass.subject.role()).or_default();
        std::mem::replace(count, (*count + 1).min(MAX_ALIKE))
    }

    /// Ends the passes that draw to an image, and with `readers` those that read it.
    pub(super) fn end_passes_on(&mut self, image: &Image, readers: bool, why: EndedBy, out: &mut dyn Listener) {
        self.end_passes(why, out, |open| open.draws_to(image) || (readers && open.reads(image)));
    }

    /// Rendering of the pass at `at` is about to use an attachment. Gives where that pass is afterwards.
    pub(super) fn claim(&mut self, at: usize, slot: usize, writes: bool, out: &mut dyn Listener) -> usize {
        if !self.profile.claims_attachments_on_use.value {
            return at;
        }
        let id = self.open[at].pass.id;
        let image = self.open[at].targets[slot].image.clone();
        self.end_passes(EndedBy::Dependency, out, |open| {
            open.pass.id != id && (open.draws_to(&image) || (writes && open.reads(&image)))
        });
        self.open.iter().position(|open| open.pass.id == id).unwrap_or(0)
    }

    /// Tallies a draw, or a clear that is drawn. Gives where its pass is afterwards.
    pub(super) fn tally_draw(&mut self, mut at: usize, accesses: &[Access], out: &mut dyn Listener) -> usize {
        for (slot, access) in accesses.iter().enumerate() {
            let point = self.open[at].targets[slot].point;
            if access.uses || point.color().is_some() {
                at = self.claim(at, slot, moves::stores(point, *access, self.profile), out);
            }
        }
        if let Some(mut tallies) = self.open[at].tallies(&mut self.usages, self.profile) {
            tallies.draw(accesses);
        }
        at
    }

    pub(super) fn end_passes_using(&mut self, buffer: ObjectId, why: EndedBy, out: &mut dyn Listener) {
        self.end_passes(why, out, |open| open.read_set.contains(&buffer));
    }

    pub(super) fn find_pass(&self, context: &Context, targets: &Targets) -> Option<usize> {
        self.open.iter().position(|open| {
            open.pass.context == context.id
                && open.sealed.is_none()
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
        if self.current.replace(open.pass.id) != Some(open.pass.id)
            && let Some(mut tallies) = open.tallies(&mut self.usages, self.profile)
        {
            tallies.enter();
        }
        open.narrow_groups(&context.debug_groups);
        open.go_on(self.now, now.serial, self.plans);
        at
    }

    fn begin_pass(&mut self, context: &Context, targets: &Targets, now: Stamp, out: &mut dyn Listener) -> usize {
        if !self.profile.keeps_passes_open.value {
            self.end_passes(EndedBy::FramebufferChange, out, |open| open.pass.context == context.id);
        }
        let is_free =
            |place: &usize| self.open.iter().all(|open| open.pass.context != context.id || open.place != *place);
        let place = (0..MAX_OPEN).find(is_free).unwrap_or(0);
        for target in targets.list.iter().filter(|_| !self.profile.claims_attachments_on_use.value) {
            self.end_passes_on(&target.image, true, EndedBy::Dependency, out);
        }
        let own = || self.open.iter().filter(|open| open.pass.context == context.id);
        if let Some(oldest) =
            own().min_by_key(|open| open.last_serial).filter(|_| own().count() >= MAX_OPEN).map(|open| open.pass.id)
        {
            self.end_passes(EndedBy::FramebufferChange, out, |open| open.pass.id == oldest);
        }
        let mut open = OpenPass::new(self.passes_begun, self.now, now, context, targets, &mut self.contents);
        self.passes_begun += 1;
        self.passes_in_frame += 1;
        open.pass.subject.place = Some(self.passes_in_frame);
        open.place = place;
        if let Some(last) = self.last_pass.as_ref().filter(|last| last.context == context.id) {
            last.followed_by.get_or_init(|| open.pass.subject.clone());
        }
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
        let has = |pass: &Pass, slot: &Slot| {
            pass.slot(slot.point).is_some_and(|own| (own.storage, &own.layers) == (slot.storage, &slot.layers))
        };
        let keeps_all = earlier.slots.iter().all(|slot| has(new, slot));
        let adds_none = new.slots.iter().all(|slot| has(earlier, slot));
        let moment = |pass: &Pass| (pass.context, pass.begun.frame, pass.first_work.swaps);
        if moment(earlier) != moment(new) || !(keeps_all || adds_none) {
            return None;
        }
        let is_later = |work: Option<Stamp>| work.is_some_and(|work| work.serial > *ended);
        let results = earlier.slots.iter().map(|slot| slot.storage).chain(earlier.writes.iter().copied());
        let result_was_used = results.filter_map(|id| self.usages.get(id)).any(|usage| is_later(usage.used));
        // A buffer that the program refills can be given another place; an image that is drawn anew cannot.
        let input_was_redrawn = earlier
            .reads
            .iter()
            .filter_map(|id| self.usages.get(*id))
            .any(|usage| is_later(usage.written) && usage.shaded_by.is_some());
        let has_same_attachments = keeps_all && adds_none;
        let passes_between = new.id - earlier.id - 1;
        // Engines unbind a target and bind it again all the time, which alone cuts nothing.
        let (cut, ended_by) = match has_same_attachments && passes_between == 0 {
            true => earlier.closed,
            false => (earlier.left, earlier.ended_by),
        };
        let taken = self.usages.taken(new.context);
        let only_clears = earlier.only_clears();
        Some(Resumed {
            subject: earlier.subject.clone(),
            only_clears,
            clears: if only_clears { earlier.calls.clone() } else { Vec::new() },
            ended_by,
            cut,
            begun: earlier.begun,
            last: earlier.last,
            left_for: earlier.followed_by.get().filter(|_| passes_between > 0).cloned(),
            kept: earlier.slots.iter().filter(|slot| has(new, slot)).cloned().collect(),
            touched: earlier.touched.clone(),
            has_same_attachments,
            detached: earlier.slots.iter().filter(|slot| !has(new, slot)).map(|slot| slot.storage).collect(),
            passes_between,
            result_was_used: result_was_used || earlier.reads_more,
            result_was_taken: earlier.has_side_effects && taken >= earlier.first_work.serial,
            input_was_redrawn,
            uses_work_between: false,
            last_serial: *ended,
            pin: (self.last_pinned > earlier.begun.call).then(|| self.pinned_by.map_or(Pin::Thread, Pin::Command)),
        })
    }

    /// Binding alone ends nothing: the pass ends there only if the next rendering goes elsewhere.
    pub(super) fn retarget(&mut self, context: &Context, by_attachment: bool) {
        let why = if by_attachment { EndedBy::AttachmentChange } else { EndedBy::FramebufferChange };
        for open in self.open.iter_mut().filter(|open| open.pass.context == context.id) {
            open.left.get_or_insert((self.now, why));
        }
    }

    pub(super) fn swap(
        &mut self,
        context: &Context,
        surface: &SurfaceState,
        damage: Option<&[Area]>,
        call: &Call,
        out: &mut dyn Listener,
    ) {
        self.has_output = true;
        self.end_passes(EndedBy::Swap, out, |open| open.pass.context == context.id);
        let now = self.moment(context);
        self.usages.queue(context.id).count_swap(call);
        // Where the test against an undefined depth decides what is drawn, that is the fault to report.
        let tests_undefined =
            self.last_pass.as_ref().is_some_and(|pass| pass.surface.is_some() && !pass.tested_unwritten().is_empty());
        for target in &surface.targets {
            if target.point == Point::COLOR0 {
                let named = || Named::from(surface.subject());
                if !tests_undefined {
                    self.check_defined(&target.image, target.point.into(), Reading::Presented, &named, out);
                }
                self.read_image(&target.image, target.point.into(), None, now);
            }
            match target.point {
                _ if !surface.described.window => {}
                Point::COLOR0 if surface.keeps_color() => {}
                Point::COLOR0 => {
                    self.contents.replace(&target.image, target.point.into(), Content::Swapped, Fate::Lost);
                    self.contents.add_hole(&target.image, target.point.into(), self.now);
                }
                _ => self.contents.replace(&target.image, target.point.into(), Content::Unwritten, Fate::Lost),
            }
        }
        // What the driver dropped here was no traffic, but only this driver's choice.
        if let Some(pass) = self.last_pass.clone().filter(|pass| pass.left == self.now && pass.surface == Some(true)) {
            for unit in pass
                .units()
                .into_iter()
                .filter(|unit| pass.slots_of(*unit).any(|slot| slot.is_dirty && !slot.is_stored()))
            {
                self.contents.settle_now(Claim::Store(pass.clone(), unit), Fate::Lost);
            }
        }
        out.hear(&Event::Swap { at: self.now, surface, damage });
    }
}
