//! Clears: only a whole one spares a load.

use super::Gpu;
use super::event::{Event, Listener};
use super::open_pass::Access;
use super::pass::{Hindrance, PartialClear};
use crate::state::Context;
use crate::state::framebuffers::{Point, Target};
use crate::state::render::Setting;
use crate::state::target_state::TargetState;
use std::rc::Rc;
use tilelint_trace::{Call, gl};

impl Gpu {
    pub(super) fn clear(&mut self, context: &Context, call: &Call, out: &mut dyn Listener) {
        let (targets, render) = (self.draw_targets(context), &context.render);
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
        let now = self.stamp(context);
        let Some(at) = self.enter(context, &targets, area, now, out) else { return };
        out.hear(&Event::Clear(points));
        if render.may_skip_pixels {
            let access = Access { uses: true, writes: true, ..Access::default() };
            for (slot, _) in cleared {
                self.open[at].access(slot, access, area, &mut self.contents);
            }
            return;
        }
        let (whole, partial): (Vec<_>, Vec<_>) =
            cleared.into_iter().partition(|(_, is_unmasked)| *is_unmasked && !is_scissored);
        for (slot, is_unmasked) in partial {
            let hindrance = if is_unmasked { Hindrance::Scissor } else { Hindrance::Mask };
            let clear = PartialClear { at: self.now, hindrance, state: TargetState::with(context, &targets) };
            self.open[at].clear_part(slot, Rc::new(clear), area, &mut self.contents);
        }
        whole.into_iter().for_each(|(slot, _)| self.open[at].overwrite(slot, self.profile, &mut self.contents));
    }
}
