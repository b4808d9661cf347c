//! Draws and dispatches, and the resources that they use.

use super::Gpu;
use super::contents::{Aspects, Content, Upstream};
use super::event::{Event, Listener, Named, Reading, Work};
use super::open_pass::Access;
use super::pass::EndedBy;
use super::setup::{Setup, TextureUse};
use super::usage::Stamp;
use std::rc::Rc;
use tilelint_state::buffers::Buffer;
use tilelint_state::framebuffers::Targets;
use tilelint_state::objects::{Area, Image, ObjectId, Ref};
use tilelint_state::subject::Subject;
use tilelint_state::{Context, State, Versions};
use tilelint_trace::{Call, Cmd, Draw, Flags, OwnedCall, gl};

/// Distinct resources that a pass is remembered to read. One with more may depend on anything.
const MAX_READS: usize = 4096;
const EARLY_STAGES: u32 = gl::VERTEX_SHADER_BIT | gl::COMPUTE_SHADER_BIT;

/// Draws in a row to one pass, with the same fixed-function state. What they do to their attachments is done once, and
/// so is a read of something that only the CPU has written.
pub(super) struct Batch {
    number: u64,
    /// Of the state, at the last draw.
    versions: Versions,
    /// As `Work::material`.
    material: u64,
    setup: Setup,
}

impl Gpu {
    #[inline]
    pub(super) fn render(&mut self, state: &State, call: &Call, out: &mut dyn Listener) {
        let Some(context) = state.current.as_deref() else { return };
        if call.spec().has(Flags::DRAW) {
            self.stats.draws += 1;
            let mut is_first = true;
            for (nth, draw) in (0..).zip(Draw::all(call)) {
                match draw.is_effective() && draw.mode <= gl::PATCHES {
                    true => {
                        self.draw(state, context, draw, (nth, std::mem::take(&mut is_first)), state.facts(call), out)
                    }
                    false => out.hear(&Event::EmptyDraw(self.now)),
                }
            }
            return;
        }
        match call.op() {
            Cmd::glClear
            | Cmd::glClearBufferfv
            | Cmd::glClearBufferiv
            | Cmd::glClearBufferuiv
            | Cmd::glClearBufferfi => self.clear(context, call, out),
            Cmd::glBlitFramebuffer => self.blit(context, call, out),
            Cmd::glDispatchCompute | Cmd::glDispatchComputeIndirect => self.dispatch(context, call, out),
            _ => self.unmodelled(context, out),
        }
        self.batch = None;
    }

    pub(super) fn draw_targets(&mut self, context: &Context) -> Rc<Targets> {
        let known = self.targets.take().filter(|(id, _)| *id == context.id);
        context.framebuffer(gl::DRAW_FRAMEBUFFER).borrow_mut().has_been_used = true;
        self.targets
            .insert(known.unwrap_or_else(|| (context.id, Rc::new(context.targets(gl::DRAW_FRAMEBUFFER)))))
            .1
            .clone()
    }

    /// The pass that rendering of these pixels goes to, if the framebuffer can be drawn to.
    pub(super) fn enter(
        &mut self,
        context: &Context,
        targets: &Targets,
        area: Area,
        now: Stamp,
        out: &mut dyn Listener,
    ) -> Option<usize> {
        let at = (targets.width > 0 && targets.height > 0).then(|| self.pass_on(context, targets, now, out))?;
        self.open[at].touch(area, targets, self.profile);
        self.usages.queue(context.id).last_rendering = Some(now);
        for target in &targets.list {
            self.usages.render_to(target.image.storage.id, now).shaded_by = Some(self.open[at].pass.id);
        }
        Some(at)
    }

    fn draw(
        &mut self,
        state: &State,
        context: &Context,
        draw: Draw,
        (nth, is_first): (u32, bool),
        facts: &[OwnedCall],
        out: &mut dyn Listener,
    ) {
        let now = self.stamp(context);
        let known = self.batch.take().filter(|batch| batch.versions.batch == state.versions.batch);
        let is_same_setup = known.as_ref().is_some_and(|batch| batch.versions.setup == state.versions.setup);
        let known = if is_same_setup {
            known
        } else {
            known.and_then(|batch| self.go_on_with(batch, state, context, now, out))
        };
        let Some(mut batch) = known.or_else(|| self.begin_batch(state, context, now, out)) else { return };
        batch.versions = state.versions;
        let setup = &batch.setup;
        if let Some(open) = self.open.iter_mut().find(|open| Some(open.pass.id) == setup.pass) {
            open.go_on(self.now, now.serial, self.plans);
            open.pass.draws += 1;
        }
        let indirect = if draw.indirect { context.buffer(gl::DRAW_INDIRECT_BUFFER) } else { None };
        for buffer in setup.elements.iter().filter(|_| draw.indices.is_some()).chain(&indirect) {
            self.use_buffer(context, buffer, false, EARLY_STAGES, setup.pass, now, out);
        }
        if self.plans {
            self.note_ranges(setup, &draw, indirect, now);
        }
        let at = self.now;
        let Batch { number, material, .. } = *batch;
        let work = Work { at, draw, nth, is_first, setup, is_same_setup, material, batch: number, context, facts };
        out.hear(&Event::Draw(&work));
        self.batch = Some(batch);
    }

    /// For a draw with other resources than the last. `None` if it needs a batch of its own.
    fn go_on_with(
        &mut self,
        mut batch: Box<Batch>,
        state: &State,
        context: &Context,
        now: Stamp,
        out: &mut dyn Listener,
    ) -> Option<Box<Batch>> {
        let setup = &mut batch.setup;
        let is_new_material = batch.versions.material != state.versions.material;
        if is_new_material {
            let fetched = setup.fetches();
            setup.find_material(context, true);
            if setup.programs.is_empty() || setup.fetches() != fetched {
                return None;
            }
            batch.material = now.serial;
        }
        if setup.writes_memory() {
            return None;
        }
        setup.find_mesh(context);
        self.use_resources(context, setup, now, out);
        if is_new_material {
            self.note_sampled(context, setup);
        }
        Some(batch)
    }

    fn note_sampled(&mut self, context: &Context, setup: &Setup) {
        if self.profile.drawn_clears_sample.value {
            let sampled = &mut self.usages.queue(context.id).sampled;
            sampled.clear();
            sampled.extend(setup.textures.iter().flat_map(|used| &used.images).map(|image| image.storage.id));
        }
    }

    #[inline(never)]
    fn begin_batch(
        &mut self,
        state: &State,
        context: &Context,
        now: Stamp,
        out: &mut dyn Listener,
    ) -> Option<Box<Batch>> {
        self.batches_begun += 1;
        let mut setup = Setup::new(context, Some(self.draw_targets(context)));
        if setup.programs.is_empty() {
            return None;
        }
        let area = context.render.draw_clip(setup.targets.width, setup.targets.height);
        let at = self.enter(context, &setup.targets, area, now, out)?;
        setup.pass = Some(self.open[at].pass.id);
        let pass = &mut self.open[at].pass;
        pass.note_drawn(area);
        if pass.subject.inputs.is_none() {
            pass.subject.inputs = setup.programs.iter().find_map(|program| program.uniforms.borrow().telling_names());
        }
        self.use_resources(context, &setup, now, out);
        let mut at = self.open.iter().position(|open| Some(open.pass.id) == setup.pass)?;
        if self.profile.tallies_moves.value && !context.render.is_enabled(gl::RASTERIZER_DISCARD) {
            let accesses = setup.targets.list.iter().map(|target| setup.access(&context.render, target));
            at = self.tally_draw(at, &accesses.collect::<Vec<_>>(), out);
        }
        self.note_sampled(context, &setup);
        self.open[at].pass.has_side_effects |= setup.has_side_effects(context);
        for (slot, target) in
            setup.targets.list.iter().enumerate().filter(|_| !context.render.is_enabled(gl::RASTERIZER_DISCARD))
        {
            let access = setup.access(&context.render, target);
            // Blending may well hide an undefined colour; a test against undefined values decides what is drawn.
            if target.point.color().is_none() && self.open[at].reads_uncleared(slot, access, area) {
                let named = || Named { subject: setup.targets.subject(), point: Some(target.point) };
                self.check_defined(&target.image, target.point.into(), Reading::Tested, &named, out);
            }
            self.open[at].access(slot, access, area, &mut self.contents);
        }
        Some(Box::new(Batch { number: self.batches_begun, versions: state.versions, material: now.serial, setup }))
    }

    fn use_resources(&mut self, context: &Context, setup: &Setup, now: Stamp, out: &mut dyn Listener) {
        for used in &setup.textures {
            let is_uploaded = setup.pass.is_some() && used.reads() && !used.texture.borrow().is_gpu_target;
            for (level, image) in used.images.iter().enumerate() {
                if is_uploaded && image.storage.last_batch.replace(self.batches_begun) == self.batches_begun {
                    continue;
                }
                // A driver goes by the binding, whatever the shader does with it.
                let is_other = |open: &super::OpenPass| Some(open.pass.id) != setup.pass;
                let reads = |open: &super::OpenPass| used.writes() && open.read_set.contains(&image.storage.id);
                self.end_passes(EndedBy::Dependency, out, |open| {
                    is_other(open) && (open.draws_to(image) || reads(open))
                });
                if used.reads() {
                    let subject = || used.texture.borrow().subject(&context.debug_groups);
                    self.check_backward(image.storage.id, used.read_by(), setup.pass, &subject, out);
                    if level == 0 && used.is_certain && !used.writes() {
                        let how = if used.is_shown() { Reading::Shown } else { Reading::Sampled };
                        self.check_defined(image, used.aspects(), how, &|| subject().into(), out);
                    }
                    self.sample(used, image, setup.pass, now);
                } else {
                    self.usages.touch(image.storage.id, now, false);
                }
                if used.writes() {
                    self.contents.write_over(image, Aspects::All);
                    self.usages.render_to(image.storage.id, now).shaded_by =
                        setup.pass.filter(|_| used.stages & gl::FRAGMENT_SHADER_BIT != 0);
                }
                self.note_use(setup.pass, image.storage.id, used.writes());
            }
        }
        for used in &setup.buffers {
            self.use_buffer(context, &used.buffer, used.writes, used.stages, setup.pass, now, out);
        }
        for buffer in setup.arrays.iter().filter_map(|array| array.binding.buffer.as_ref()) {
            self.use_buffer(context, buffer, false, gl::VERTEX_SHADER_BIT, setup.pass, now, out);
        }
    }

    fn sample(&mut self, used: &TextureUse, image: &Image, pass: Option<u64>, now: Stamp) {
        let Some(at) = self.open.iter().position(|open| Some(open.pass.id) == pass) else {
            return self.read_image(image, used.aspects(), None, now);
        };
        let mut upstream = std::mem::take(&mut self.open[at].upstream);
        self.read_image(image, used.aspects(), Some(&mut upstream), now);
        self.open[at].upstream = upstream;
    }

    pub(super) fn note_use(&mut self, pass: Option<u64>, resource: ObjectId, writes: bool) {
        let Some(open) = self.open.iter_mut().find(|open| Some(open.pass.id) == pass) else { return };
        let pass = &mut open.pass;
        if pass.reads.len() >= MAX_READS {
            pass.reads_more = true;
            return;
        }
        if open.read_set.insert(resource) {
            pass.reads.push(resource);
        }
        if writes && !pass.writes.contains(&resource) {
            pass.writes.push(resource);
        }
    }

    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn use_buffer(
        &mut self,
        context: &Context,
        buffer: &Ref<Buffer>,
        writes: bool,
        stages: u32,
        pass: Option<u64>,
        now: Stamp,
        out: &mut dyn Listener,
    ) {
        let is_uploaded = pass.is_some() && !writes && !buffer.borrow().gpu_has_written;
        if !is_uploaded || buffer.borrow().last_batch.replace(self.batches_begun) != self.batches_begun {
            self.follow_buffer(context, buffer, writes, stages, pass, now, out);
        }
    }

    #[allow(clippy::too_many_arguments)]
    fn follow_buffer(
        &mut self,
        context: &Context,
        buffer: &Ref<Buffer>,
        writes: bool,
        stages: u32,
        pass: Option<u64>,
        now: Stamp,
        out: &mut dyn Listener,
    ) {
        let id = buffer.borrow().identity.id;
        if buffer.borrow().gpu_has_written || writes {
            self.end_passes(EndedBy::Dependency, out, |open| {
                Some(open.pass.id) != pass && open.read_set.contains(&id) && (writes || open.pass.writes.contains(&id))
            });
            self.check_backward(id, stages, pass, &|| Subject::of_buffer(&buffer.borrow(), &context.debug_groups), out);
            if let Some(lost) = self.contents.read_buffer(id)
                && let Some(open) = self.open.iter_mut().find(|open| Some(open.pass.id) == pass)
            {
                open.upstream.lost = Some(lost);
            }
        }
        let usage = self.usages.touch(id, now, writes);
        if writes {
            buffer.borrow_mut().write_on_gpu();
            usage.shaded_by = pass.filter(|_| stages & gl::FRAGMENT_SHADER_BIT != 0);
        }
        self.note_use(pass, id, writes);
    }

    fn check_backward(
        &mut self,
        resource: ObjectId,
        stages: u32,
        pass: Option<u64>,
        subject: &dyn Fn() -> Subject,
        out: &mut dyn Listener,
    ) {
        let Some(producer) = self.last_pass.as_ref().filter(|_| stages & EARLY_STAGES != 0) else { return };
        let follows_at_once = pass.unwrap_or(self.passes_begun) == producer.id + 1;
        if follows_at_once
            && self.usages.get(resource).is_some_and(|usage| {
                usage.shaded_by == Some(producer.id) && self.usages.in_flight(usage.written, self.now.frame)
            })
        {
            out.hear(&Event::BackwardRead { at: self.now, producer, subject: subject() });
        }
    }

    pub(super) fn check_defined(
        &mut self,
        image: &Image,
        aspects: Aspects,
        how: Reading,
        read: &dyn Fn() -> Named,
        out: &mut dyn Listener,
    ) {
        let holes = self.contents.holes(image, aspects);
        if !holes.is_empty() {
            let is_whole = matches!(self.contents.content(image, aspects), Content::Invalidated(_));
            out.hear(&Event::UndefinedRead { at: self.now, holes: &holes, is_whole, how, read: read() });
        }
    }

    /// `reader` is as for `Contents::read`.
    pub(super) fn read_image(&mut self, image: &Image, aspects: Aspects, reader: Option<&mut Upstream>, now: Stamp) {
        self.contents.read(image, aspects, reader);
        self.usages.touch(image.storage.id, now, false);
        // A pass that samples its own attachment needs the load, and its work so far.
        for open in &mut self.open {
            for (slot, _) in
                open.pass.slots.iter_mut().zip(&open.targets).filter(|(_, target)| target.image.overlaps(image))
            {
                slot.old_is_read |= !slot.old_is_gone;
            }
        }
    }

    fn note_ranges(&mut self, setup: &Setup, draw: &Draw, indirect: Option<Ref<Buffer>>, now: Stamp) {
        for (buffer, range) in setup.buffer_ranges(draw, indirect) {
            self.usages.touch_range(buffer, now, range);
        }
    }

    fn dispatch(&mut self, context: &Context, call: &Call, out: &mut dyn Listener) {
        let setup = Setup::new(context, None);
        let now = self.stamp(context);
        self.use_resources(context, &setup, now, out);
        let indirect =
            context.buffer(gl::DISPATCH_INDIRECT_BUFFER).filter(|_| call.op() == Cmd::glDispatchComputeIndirect);
        for buffer in indirect.iter() {
            self.use_buffer(context, buffer, false, EARLY_STAGES, None, now, out);
        }
        if self.profile.keeps_passes_open.value {
            self.end_passes(EndedBy::Dispatch, out, |open| open.pass.context == context.id);
        }
        if self.plans {
            self.note_ranges(&setup, &Draw::default(), indirect, now);
        }
        self.usages.queue(context.id).last_rendering = Some(now);
        self.last_pass = None;
        out.hear(&Event::Dispatch(&Work {
            at: self.now,
            draw: Draw::default(),
            nth: 0,
            is_first: true,
            setup: &setup,
            is_same_setup: false,
            material: now.serial,
            batch: 0,
            context,
            facts: &[],
        }));
    }

    /// Rendering that the model has no rule for may read and write all that is attached.
    fn unmodelled(&mut self, context: &Context, out: &mut dyn Listener) {
        let now = self.stamp(context);
        for target in context.targets(gl::READ_FRAMEBUFFER).list {
            self.end_passes_on(&target.image, false, EndedBy::Transfer, out);
            self.read_image(&target.image, target.point.into(), None, now);
        }
        let mut setup = Setup::new(context, Some(self.draw_targets(context)));
        let area = Area::whole(setup.targets.width, setup.targets.height);
        let Some(at) = self.enter(context, &setup.targets, area, now, out) else { return };
        let access = Access { uses: true, reads: true, writes: true, is_unmasked: true, may_cover: false };
        let at = self.tally_draw(at, &vec![access; setup.targets.list.len()], out);
        for slot in 0..setup.targets.list.len() {
            self.open[at].access(slot, access, area, &mut self.contents);
        }
        setup.pass = Some(self.open[at].pass.id);
        self.open[at].pass.note_drawn(area);
        self.batches_begun += 1;
        self.use_resources(context, &setup, now, out);
    }
}
