//! Blits, and the resolves among them.

use super::Gpu;
use super::event::{Claim, Listener, Reading, Resolve};
use super::open_pass::Access;
use super::pass::EndedBy;
use crate::state::Context;
use crate::state::framebuffers::{Attachment, Point, Points};
use crate::state::objects::Area;
use tilelint_trace::{Call, OwnedCall, call, gl};

impl Gpu {
    /// A blit is a draw to its destination that samples its source.
    pub(super) fn blit(&mut self, context: &Context, call: &Call, out: &mut dyn Listener) {
        let (source, mut targets) = (context.targets(gl::READ_FRAMEBUFFER), context.targets(gl::DRAW_FRAMEBUFFER));
        let from = |point: Point| source.get(if point.color().is_some() { source.read_buffer? } else { point });
        let selected = Points::of_mask(call.u32(8), targets.draw_buffers);
        let points: Points =
            selected.iter().filter(|point| from(*point).is_some() && targets.get(*point).is_some()).collect();
        let rectangle = |at: usize| {
            let [x0, y0, x1, y1] = [0, 1, 2, 3].map(|n| call.i32(at + n));
            Area([
                x0.min(x1),
                y0.min(y1),
                x0.abs_diff(x1).min(i32::MAX as u32) as i32,
                y0.abs_diff(y1).min(i32::MAX as u32) as i32,
            ])
        };
        let (read, drawn) = (rectangle(0), rectangle(4));
        let texels = read.texels(source.width, source.height);
        if points.is_empty() || texels == 0 {
            return;
        }
        let now = self.stamp(context);
        let mut sources: Vec<_> = points.iter().filter_map(from).collect();
        sources.dedup_by_key(|target| target.point);
        for target in &sources {
            self.end_passes_on(&target.image, false, EndedBy::Transfer, out);
            self.read_image(
                &target.image,
                target.point.into(),
                Some(Reading::Copied),
                &|| format!("{} of {}", target.point.name(), source.describe()),
                now,
                out,
            );
        }
        let read_points: Points = sources.iter().map(|target| target.point).collect();
        sources.dedup_by_key(|target| target.image.storage.id);
        let bytes: u64 = sources.iter().map(|target| target.image.storage.bytes_of(texels)).sum();
        self.stats.transfer_bytes = self.stats.transfer_bytes.saturating_add(bytes);
        if self.profile.skips_unused_attachments.value {
            targets.list.retain(|target| points.has(target.point));
        }
        let Some(at) = self.enter(context, &targets, now, out) else { return };
        self.open[at].count_blit();
        context.framebuffer(gl::DRAW_FRAMEBUFFER).borrow_mut().has_been_used = true;
        let is_unclipped = texels == read.0[2] as u64 * read.0[3] as u64;
        let is_whole = is_unclipped
            && drawn.covers(targets.width, targets.height)
            && context.render.scissor_covers(targets.width, targets.height);
        for (slot, _) in targets.list.iter().enumerate().filter(|(_, target)| points.has(target.point)) {
            match is_whole {
                true => self.open[at].overwrite(slot, self.profile, &mut self.contents),
                false => {
                    _ = self.open[at].access(slot, Access { writes: true, ..Access::default() }, &mut self.contents)
                }
            }
        }
        let pass_id = Some(self.open[at].pass.id);
        sources.iter().for_each(|target| self.note_read(pass_id, target.image.storage.id));

        let drew = sources.first().and_then(|target| self.usages.get(target.image.storage.id)?.last_pass.clone());
        if let Some((pass, _)) =
            drew.filter(|(pass, _)| pass.slots_of(read_points).any(|slot| slot.is_multisampled && slot.stored))
        {
            let is_plain = is_whole
                && read == drawn
                && [points, read_points] == [Points(1); 2]
                && (source.width, source.height) == (targets.width, targets.height);
            let on_chip = resolve_on_chip(context, pass.samples).filter(|_| is_plain && pass.slots.len() == 1);
            let resolve =
                Resolve { at: self.now, bytes: bytes + pass.bytes_of(read_points), pass, points: read_points, on_chip };
            self.contents.stake(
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
