//! Clears: only a whole one spares a load.

use super::Gpu;
use super::event::{Event, Listener};
use super::open_pass::Access;
use super::pass::{EndedBy, PartialBy, PartialClear};
use super::target_state::TargetState;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::framebuffers::{Point, Target};
use tilelint_state::objects::Image;
use tilelint_state::render::Setting;
use tilelint_trace::{Call, gl};

/// More than one for each attachment.
const MAX_OPENING_CLEARS: usize = 16;

impl Gpu {
    pub(super) fn clear(&mut self, context: &Context, call: &Call, out: &mut dyn Listener) {
        let targets = self.draw_targets(context);
        let render = &context.render;
        // What each attachment's mask lets through: all, some or nothing.
        let passes = |target: &Target| {
            let (mask, all) = match target.point {
                Point::DEPTH => (render.writes_depth().into(), 1),
                Point::STENCIL => (render.get(Setting::FrontStencilMask)[1], 0xFF),
                point => (
                    render.color_masks[point.color().unwrap_or(0)].into(),
                    (1 << target.image.storage.format.channels) - 1,
                ),
            };
            (mask & all != 0).then_some(mask & all == all)
        };
        let points = targets.cleared_by(call);
        let cleared: Vec<_> = targets
            .list
            .iter()
            .enumerate()
            .filter(|(_, target)| points.has(target.point))
            .filter_map(|(slot, target)| Some((slot, passes(target)?)))
            .collect();
        let area = render.clip(targets.width, targets.height);
        let is_scissored = !area.covers(targets.width, targets.height);
        if cleared.is_empty() || area.size() == 0 || render.is_enabled(gl::RASTERIZER_DISCARD) {
            if self.profile.keeps_passes_open.value {
                self.current = self.find_pass(context, &targets).map(|at| self.open[at].pass.id);
            }
            return;
        }
        let is_whole = |(_, is_unmasked): &(usize, bool)| *is_unmasked && !is_scissored && !render.may_skip_pixels;
        let (whole, partial): (Vec<_>, Vec<_>) = cleared.iter().copied().partition(is_whole);
        if self.profile.late_clear_ends_pass.value && !whole.is_empty() {
            let own = self.find_pass(context, &targets).map(|at| self.open[at].pass.id);
            self.end_passes(EndedBy::Clear, out, |open| Some(open.pass.id) == own && open.has_geometry);
        }
        let now = self.stamp(context);
        let Some(mut at) = self.enter(context, &targets, area, now, out) else { return };
        out.hear(&Event::Clear(points));
        for (slot, _) in &whole {
            at = self.claim(at, *slot, true, out);
            if let Some(mut tallies) = self.open[at].tallies(&mut self.usages, self.profile) {
                tallies.clear(*slot);
            }
        }
        let halves = whole.iter().filter(|(slot, _)| targets.list[*slot].point.color().is_none()).count();
        if !partial.is_empty() || (self.profile.draws_half_clears.value && targets.is_packed() && halves == 1) {
            let is_cleared = |slot: usize| partial.iter().any(|(own, _)| *own == slot);
            let access = |uses: bool| Access { uses, is_unmasked: uses, ..Access::default() };
            let accesses: Vec<_> = (0..targets.list.len()).map(|slot| access(is_cleared(slot))).collect();
            at = self.depend_on_last_draw(context, at, out);
            at = self.tally_draw(at, &accesses, out);
        }
        let pass = &mut self.open[at].pass;
        if partial.is_empty() && pass.drawn.is_none() && pass.opening_clears.len() < MAX_OPENING_CLEARS {
            pass.opening_clears.push((self.now, whole.iter().map(|(slot, _)| targets.list[*slot].point).collect()));
        } else {
            pass.note_drawn(area);
        }
        if render.may_skip_pixels {
            let access = Access { uses: true, writes: true, ..Access::default() };
            for (slot, _) in cleared {
                self.open[at].access(slot, access, area, &mut self.contents);
            }
            return;
        }
        for (slot, is_unmasked) in partial {
            let partial_by = if is_unmasked { PartialBy::Scissor } else { PartialBy::Mask };
            let clear = PartialClear { at: self.now, partial_by, state: TargetState::with(context, &targets) };
            self.open[at].clear_part(slot, Rc::new(clear), area, &mut self.contents);
        }
        for (slot, _) in whole {
            self.open[at].overwrite(slot, self.profile, &mut self.contents);
        }
    }

    /// Mesa draws a partial clear with the last draw's textures still bound. Gives where the pass is afterwards.
    fn depend_on_last_draw(&mut self, context: &Context, at: usize, out: &mut dyn Listener) -> usize {
        let id = self.open[at].pass.id;
        let sampled = self.usages.queue(context.id).sampled.clone();
        self.end_passes(EndedBy::Dependency, out, |open| {
            let is_sampled = |image: &Image| sampled.contains(&image.storage.id) && open.draws_to(image);
            open.pass.id != id && open.targets.iter().any(|target| is_sampled(&target.image))
        });
        let at = self.open.iter().position(|open| open.pass.id == id).unwrap_or(0);
        self.open[at].bound.extend(sampled);
        at
    }
}
