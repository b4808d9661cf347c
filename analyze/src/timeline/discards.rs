//! Invalidates, and the extensions that amount to them.

use super::Gpu;
use super::contents::Content;
use super::event::{Fate, Listener};
use super::pass::EndedBy;
use tilelint_state::Context;
use tilelint_state::framebuffers::{Point, Points, Targets};
use tilelint_state::objects::Area;

impl Gpu {
    pub(super) fn invalidate(&mut self, targets: &Targets, points: Points, area: Area) {
        self.discard(targets, points, area, area.covers(targets.width, targets.height));
    }

    /// Starting a tile submits what came before.
    pub(super) fn start_tiling(
        &mut self,
        context: &Context,
        targets: &Targets,
        lost: Points,
        tile: Area,
        out: &mut dyn Listener,
    ) {
        self.end_passes(EndedBy::Flush, out, |open| open.pass.context == context.id);
        self.invalidate(targets, lost, tile);
    }

    pub(super) fn end_tiling(
        &mut self,
        context: &Context,
        targets: &Targets,
        lost: Points,
        tile: Area,
        out: &mut dyn Listener,
    ) {
        self.discard(targets, lost, tile, true);
        self.end_passes(EndedBy::Flush, out, |open| open.pass.context == context.id);
    }

    /// `covers_pass`: the area is all that an open pass on these targets can touch.
    fn discard(&mut self, targets: &Targets, points: Points, area: Area, covers_pass: bool) {
        let names_one_half = targets.is_packed() && !(points.has(Point::DEPTH) && points.has(Point::STENCIL));
        for target in targets.list.iter().filter(|target| points.has(target.point)) {
            let image = &target.image;
            let aspects = target.point.into();
            let is_split = names_one_half && target.point.color().is_none();
            let is_plain = target.is_plain && targets.has_been_used && !is_split;
            let is_heeded = self.profile.heeds_invalidate(target.point.color().is_some(), is_plain);
            let usage = self.usages.of(image.storage.id);
            usage.forget_uploads();
            if is_heeded && covers_pass && target.point == Point::STENCIL {
                usage.stencil_varies = false;
            }
            if is_heeded && covers_pass && self.profile.invalidate_spares_load.value {
                usage.is_valid = Some(false);
            }
            let mut fate = Fate::Invalidated(self.now);
            for open in self.open.iter_mut().filter(|_| covers_pass) {
                // Binding does not take a driver back to a pass that it has kept open; only rendering does.
                let is_reached = self.profile.invalidates_any_pass.value || Some(open.pass.id) == self.current;
                if open.invalidate(target, is_heeded && is_reached, self.profile) {
                    fate = Fate::Lost;
                    if open.left.is_none() {
                        open.pass.last = self.now;
                    }
                }
            }
            // An attachment that is larger than its framebuffer keeps its margin.
            if area
                .intersect(Area::whole(targets.width, targets.height))
                .covers(image.storage.width, image.storage.height)
            {
                self.contents.replace(image, aspects, Content::Invalidated(self.now), fate);
            } else {
                self.contents.add_hole(image, aspects, self.now);
            }
        }
    }
}
