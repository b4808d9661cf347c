//! Invalidates and clears.

use super::out::{Out, list};
use crate::state::Context;
use crate::state::framebuffers::{Attachment, Point, Points};
use crate::state::render::{Render, Setting};
use tilelint_trace::formats::Numeric;
use tilelint_trace::{Arg, Call, Cmd, OwnedCall, call, gl};

/// Depth and stencil go by separate names, which both commands take.
pub fn invalidate(context: &Context, target: u32, points: Points, is_probe: bool) -> Option<OwnedCall> {
    let on_surface = context.framebuffer(target).borrow().identity.name == 0;
    let (names, count) = (list(points.iter().map(|point| point.gl_name(on_surface))), points.iter().count() as u32);
    if context.es3() || is_probe {
        let target = if context.es3() { target } else { gl::FRAMEBUFFER };
        return Some(call!(glInvalidateFramebuffer(target, count, &names)));
    }
    let is_bound_for_drawing = crate::state::objects::same(&context.read_framebuffer, &context.draw_framebuffer)
        || target == gl::DRAW_FRAMEBUFFER;
    (context.has("GL_EXT_discard_framebuffer") && is_bound_for_drawing)
        .then(|| call!(glDiscardFramebufferEXT(gl::FRAMEBUFFER, count, &names)))
}

pub fn invalidate_less(context: &Context, call: &Call, points: Points, out: &mut Out) {
    let on_surface = context.framebuffer(call.u32(0)).borrow().identity.name == 0;
    let so_far = out.instead.as_ref().map_or(Some(call.owned()), |calls| calls.first().cloned());
    let Some(so_far) = so_far else { return };
    let named = so_far.as_call().u32s(2).flat_map(|name| Points::of_enum(name, on_surface).iter());
    let kept: Vec<_> = named.filter(|point| !points.has(*point)).map(|point| point.gl_name(on_surface)).collect();
    let rest = call.with_args(&[(1, Arg::from(kept.len() as u32)), (2, Arg::from(&list(kept.iter().copied())))]);
    out.instead = Some(if kept.is_empty() { Vec::new() } else { vec![rest] });
}

fn draw_buffers(points: Points, on_surface: bool) -> OwnedCall {
    let count = points.iter().last().and_then(Point::color).map_or(1, |last| last as u32 + 1);
    let name = |n: u32| if on_surface { gl::BACK } else { gl::COLOR_ATTACHMENT0 + n };
    call!(glDrawBuffers(count, &list((0..count).map(|n| if points.0 >> n & 1 != 0 { name(n) } else { gl::NONE }))))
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

/// Clears whole attachments, to the program's clear values. `own` is a `glClearBuffer*` to use as well.
pub fn clear(context: &Context, points: Points, own: Option<OwnedCall>) -> Vec<OwnedCall> {
    let targets = context.targets(gl::DRAW_FRAMEBUFFER);
    let colors = Points(points.0 & Points::COLORS.0);
    let numeric = |point| targets.get(point).map(|target| target.image.storage.format.numeric);
    let is_integer = |point| matches!(numeric(point), Some(Numeric::Signed | Numeric::Unsigned));
    let drawn: Points = targets.draw_buffers.iter().filter(|point| targets.get(*point).is_some()).collect();
    let takes_plain_clear = colors == drawn && !colors.iter().any(is_integer);
    let bit = |point: Point| match point {
        Point::DEPTH => gl::DEPTH_BUFFER_BIT,
        Point::STENCIL => gl::STENCIL_BUFFER_BIT,
        _ if takes_plain_clear => gl::COLOR_BUFFER_BIT,
        _ => 0,
    };
    let open = context.render.unmasked();
    let mut calls = context.render.calls_to(&open);
    calls.extend(
        Some(points.iter().map(bit).fold(0, |mask, bit| mask | bit))
            .filter(|mask| *mask != 0)
            .map(|mask| call!(glClear(mask))),
    );
    if !takes_plain_clear && !colors.is_empty() && context.es3() {
        let select = |points: Points| draw_buffers(points, targets.surface.is_some());
        let is_selected = colors.iter().all(|point| targets.draw_buffers.has(point));
        calls.extend((!is_selected).then(|| select(colors)));
        let (floats, zeros) = (list(context.render.get(Setting::ClearColor)), list([0; 4]));
        calls.extend(colors.iter().filter_map(|point| Some((point.color()? as u32, numeric(point)?))).map(
            |(slot, numeric)| match numeric {
                Numeric::Signed => call!(glClearBufferiv(gl::COLOR, slot, &zeros)),
                Numeric::Unsigned => call!(glClearBufferuiv(gl::COLOR, slot, &zeros)),
                _ => call!(glClearBufferfv(gl::COLOR, slot, &floats)),
            },
        ));
        calls.extend((!is_selected).then(|| select(targets.draw_buffers)));
    }
    calls.extend(own);
    calls.extend(open.calls_to(&context.render));
    calls
}

pub fn clear_whole(context: &Context, call: &Call, points: Points, out: &mut Out) {
    let targets = context.targets(gl::DRAW_FRAMEBUFFER);
    let cleared = targets.cleared_by(call);
    let is_covered =
        !cleared.is_empty() && cleared.iter().all(|point| points.has(point) || targets.get(point).is_none());
    // `glClearBuffer*` has values of its own.
    let own = (is_covered && call.op() != Cmd::glClear).then(|| call.owned());
    let rest = if own.is_some() { Points(points.0 & !cleared.0) } else { points };
    out.before.extend(clear(context, rest, own));
    if is_covered {
        out.drop_call();
    }
}

/// The call that puts back what is attached at a point of the framebuffer bound to `target`.
pub fn reattach(context: &Context, target: u32, point: Point) -> Option<OwnedCall> {
    let (framebuffer, name) = (context.framebuffer(target), point.gl_name(false));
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
