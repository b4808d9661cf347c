//! Blits, and the resolves among them.

use super::Gpu;
use super::contents::Upstream;
use super::cost::Cost;
use super::event::{Claim, Listener, Named, Reading, Resolve};
use super::open_pass::Access;
use super::pass::EndedBy;
use tilelint_state::Context;
use tilelint_state::framebuffers::{Attachment, Point, Points};
use tilelint_state::objects::Area;
use tilelint_trace::{Call, OwnedCall, arg, call, gl};

impl Gpu {
    /// A blit is a draw to its destination that samples its source.
    pub(super) fn blit(&mut self, context: &Context, call: &Call, out: &mut dyn Listener) {
        let source = context.targets(gl::READ_FRAMEBUFFER);
        let mut targets = context.targets(gl::DRAW_FRAMEBUFFER);
        let from = |point: Point| source.get(if point.color().is_some() { source.read_buffer? } else { point });
        let selected = Points::of_mask(call.u32(arg::mask), targets.draw_buffers);
        let points: Points =
            selected.iter().filter(|point| from(*point).is_some() && targets.get(*point).is_some()).collect();
        let from_corners = [arg::srcX0, arg::srcY0, arg::srcX1, arg::srcY1].map(|name| call.i32(name));
        let to_corners = [arg::dstX0, arg::dstY0, arg::dstX1, arg::dstY1].map(|name| call.i32(name));
        let rectangle = |[x0, y0, x1, y1]: [i32; 4]| {
            Area([
                x0.min(x1),
                y0.min(y1),
                x0.abs_diff(x1).min(i32::MAX as u32) as i32,
                y0.abs_diff(y1).min(i32::MAX as u32) as i32,
            ])
        };
        let read = rectangle(from_corners);
        let drawn = rectangle(to_corners);
        let texels = read.texels(source.width, source.height);
        if points.is_empty() || texels == 0 {
            return;
        }
        let now = self.stamp(context);
        let mut sources: Vec<_> = points.iter().filter_map(from).collect();
        sources.dedup_by_key(|target| target.point);
        let is_unclipped = texels == read.size();
        let area = drawn.intersect(context.render.clip(targets.width, targets.height));
        let is_whole = is_unclipped && area.covers(targets.width, targets.height);
        let is_unscaled =
            is_whole && from_corners == to_corners && (source.width, source.height) == (targets.width, targets.height);
        if self.profile.blit_ends_passes.value {
            self.end_passes(EndedBy::Transfer, out, |open| open.pass.context == context.id);
        }
        let mut upstream = Upstream::default();
        let mut drawn_by = None;
        for target in &sources {
            self.end_passes_on(&target.image, false, EndedBy::Transfer, out);
            let named = || Named { subject: source.subject(), point: Some(target.point) };
            self.check_defined(&target.image, target.point.into(), Reading::Copied, &named, out);
            let is_copy = is_unscaled && points.iter().count() == 1;
            drawn_by = targets
                .list
                .iter()
                .find(|to| is_copy && points.has(to.point))
                .and_then(|to| self.only_copied(&target.image, &to.image));
            self.read_image(&target.image, target.point.into(), Some(&mut upstream), now);
        }
        let read_points: Points = sources.iter().map(|target| target.point).collect();
        sources.dedup_by_key(|target| target.image.storage.id);
        let bytes: u64 = sources.iter().map(|target| target.image.storage.bytes_of(texels)).sum();
        let cost = Cost::new(bytes);
        self.stats.transfer_bytes = self.stats.transfer_bytes.saturating_add(bytes);
        if self.profile.skips_unused_attachments.value {
            targets.list.retain(|target| points.has(target.point));
        }
        for target in targets.list.iter().filter(|_| self.profile.blits_apart.value) {
            self.end_passes_on(&target.image, true, EndedBy::Transfer, out);
        }
        let Some(at) = self.enter(context, &targets, area, now, out) else {
            return self.contents.settle_upstream(upstream);
        };
        self.open[at].count_blit(cost.clone());
        self.open[at].pass.note_drawn(area);
        self.open[at].upstream.join(upstream);
        context.framebuffer(gl::DRAW_FRAMEBUFFER).borrow_mut().has_been_used = true;
        for (slot, _) in targets.list.iter().enumerate().filter(|(_, target)| points.has(target.point)) {
            match is_whole {
                true => self.open[at].overwrite(slot, self.profile, &mut self.contents),
                false => {
                    self.open[at].access(slot, Access { writes: true, ..Access::default() }, area, &mut self.contents)
                }
            }
        }
        let pass_id = Some(self.open[at].pass.id);
        for target in sources.iter() {
            self.note_use(pass_id, target.image.storage.id, false);
            let copied = &mut self.open[at].pass.copied;
            if copied.last() != Some(&target.image.storage.id) {
                copied.push(target.image.storage.id);
            }
        }

        if self.profile.blits_apart.value {
            self.end_passes(EndedBy::Transfer, out, |open| Some(open.pass.id) == pass_id);
        }
        if let Some(pass) = drawn_by {
            self.claim_copy(pass, &sources[0].image, targets.subject(), cost.clone());
        }
        let drew = sources.first().and_then(|target| self.usages.get(target.image.storage.id)?.last_pass.clone());
        if let Some((pass, _)) =
            drew.filter(|(pass, _)| pass.slots_of(read_points).any(|slot| slot.is_multisampled && slot.is_stored()))
        {
            let is_plain = is_unscaled && [points, read_points] == [Points(1); 2];
            let on_chip = resolve_on_chip(context, pass.samples).filter(|_| is_plain && pass.slots.len() == 1);
            let reads_same_framebuffer = source.subject().number == pass.subject.number;
            let on_chip = on_chip.filter(|_| reads_same_framebuffer);
            let resolve = Resolve { at: self.now, cost, pass, points: read_points, reads_same_framebuffer, on_chip };
            self.contents.add_claim(
                Claim::Resolve(resolve),
                source
                    .list
                    .iter()
                    .filter(|target| read_points.has(target.point))
                    .map(|target| (&target.image, target.point.into())),
            );
        }
    }
}

/// The call that attaches a blit's destination so that samples are resolved into it as tiles are stored.
fn resolve_on_chip(context: &Context, samples: u32) -> Option<OwnedCall> {
    let framebuffer =
        context.draw_framebuffer.as_ref().filter(|_| context.has("GL_EXT_multisampled_render_to_texture"))?.borrow();
    let Attachment::Texture { texture, level: 0, .. } = framebuffer.attachment(Point::COLOR0)? else { return None };
    let texture =
        Some(texture.borrow()).filter(|texture| texture.target == gl::TEXTURE_2D && !texture.identity.deleted)?;
    Some(call!(glFramebufferTexture2DMultisampleEXT(
        gl::DRAW_FRAMEBUFFER,
        gl::COLOR_ATTACHMENT0,
        gl::TEXTURE_2D,
        texture.identity.name,
        0,
        samples
    )))
}
