//! Edits of the program's own invalidates, clears and attachments.

use super::addition::draw_buffers;
use super::out::Out;
use tilelint_state::Context;
use tilelint_state::framebuffers::{Attachment, Point, Points};
use tilelint_state::objects::Area;
use tilelint_state::render::Render;
use tilelint_trace::{Arg, Call, OwnedCall, arg, call, gl, list};

pub fn invalidate_less(context: &Context, call: &Call, points: Points, out: &mut Out) {
    let on_surface = context.framebuffer(call.u32(arg::target)).borrow().identity.name == 0;
    let so_far = out.instead.as_ref().map_or(Some(call.owned()), |calls| calls.first().cloned());
    let Some(so_far) = so_far else { return };
    let named = so_far.as_call().u32s(arg::attachments).flat_map(|name| Points::of_enum(name, on_surface).iter());
    let kept: Vec<_> = named.filter(|point| !points.has(*point)).map(|point| point.gl_name(on_surface)).collect();
    let rest = call.with_args(&[
        (arg::numAttachments, Arg::from(kept.len() as u32)),
        (arg::attachments, Arg::from(&list(kept.iter().copied()))),
    ]);
    out.instead = Some(if kept.is_empty() { Vec::new() } else { vec![rest] });
}

/// Has a scissor in force for the call at hand.
pub fn scissor(context: &Context, Area([x, y, width, height]): Area, out: &mut Out) {
    let mut scissored = context.render.clone();
    for setter in [call!(glEnable(gl::SCISSOR_TEST)), call!(glScissor(x, y, width, height))] {
        scissored.set(&setter.as_call());
    }
    out.before.extend(context.render.calls_to(&scissored));
    out.after.extend(scissored.calls_to(&context.render));
}

/// A clear that has been taken from its place, with the state that it obeys.
pub struct MovedClear {
    call: OwnedCall,
    render: Render,
    draw_buffers: Points,
}

impl MovedClear {
    pub fn new(context: &Context, call: &Call) -> Option<MovedClear> {
        let draw_buffers = context.targets(gl::DRAW_FRAMEBUFFER).draw_buffers;
        (!context.render.is_inexact).then(|| MovedClear {
            call: call.owned(),
            render: context.render.clone(),
            draw_buffers,
        })
    }

    /// Makes it where a framebuffer with the same attachments is bound.
    pub fn calls(self, context: &Context) -> Vec<OwnedCall> {
        let targets = context.targets(gl::DRAW_FRAMEBUFFER);
        let select = |points: Points| {
            (self.draw_buffers != targets.draw_buffers).then(|| draw_buffers(points, targets.surface.is_some()))
        };
        let mut calls = context.render.calls_to(&self.render);
        calls.extend(select(self.draw_buffers));
        calls.push(self.call.clone());
        calls.extend(select(targets.draw_buffers));
        calls.extend(self.render.calls_to(&context.render));
        calls
    }
}

/// The call that puts back what is attached at a point of the framebuffer bound to `target`.
pub fn reattach(context: &Context, target: u32, point: Point) -> Option<OwnedCall> {
    let framebuffer = context.framebuffer(target);
    let name = point.gl_name(false);
    let framebuffer = framebuffer.borrow();
    let Some(attachment) = framebuffer.attachment(point) else {
        return Some(call!(glFramebufferRenderbuffer(target, name, gl::RENDERBUFFER, 0u32)));
    };
    let object = Some(attachment.identity()).filter(|identity| !identity.deleted)?.name;
    let Attachment::Texture { texture, level, first_layer, layers: 1, samples: 1 } = attachment else {
        return matches!(attachment, Attachment::Renderbuffer(_))
            .then(|| call!(glFramebufferRenderbuffer(target, name, gl::RENDERBUFFER, object)));
    };
    Some(match texture.borrow().target {
        gl::TEXTURE_CUBE_MAP => {
            call!(glFramebufferTexture2D(target, name, gl::TEXTURE_CUBE_MAP_POSITIVE_X + first_layer, object, *level))
        }
        flat @ (gl::TEXTURE_2D | gl::TEXTURE_2D_MULTISAMPLE) => {
            call!(glFramebufferTexture2D(target, name, flat, object, *level))
        }
        _ => call!(glFramebufferTextureLayer(target, name, object, *level, *first_layer)),
    })
}
