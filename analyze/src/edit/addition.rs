//! The calls that a fix adds. The edited trace, the words and the source patch are all made from these.

use crate::timeline::TargetState;
use tilelint_state::framebuffers::{Point, Points};
use tilelint_trace::{Cmd, OwnedCall, call, gl, list};

const ALL_CHANNELS: u8 = 0xF;
const ALL_STENCIL_BITS: u32 = 0xFF;

/// A clear or an invalidate of some attachments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Addition {
    pub(crate) work: Work,
    pub(crate) points: Points,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Work {
    Clear,
    Invalidate,
    /// Of the read framebuffer, after a blit.
    InvalidateSource,
}

/// State that keeps a clear from some pixels or channels, with the value that it has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Scissor,
    RasterizerDiscard,
    ColorMask(u8),
    OneColorMask(u32, u8),
    DepthMask,
    StencilMask(u32),
}

impl Limit {
    pub fn lift(self) -> OwnedCall {
        match self {
            Limit::Scissor => call!(glDisable(gl::SCISSOR_TEST)),
            Limit::RasterizerDiscard => call!(glDisable(gl::RASTERIZER_DISCARD)),
            Limit::ColorMask(_) => Limit::ColorMask(ALL_CHANNELS).restore(),
            Limit::OneColorMask(slot, _) => Limit::OneColorMask(slot, ALL_CHANNELS).restore(),
            Limit::DepthMask => call!(glDepthMask(true)),
            Limit::StencilMask(_) => Limit::StencilMask(ALL_STENCIL_BITS).restore(),
        }
    }

    pub fn restore(self) -> OwnedCall {
        let channels = |mask: u8| [0, 1, 2, 3].map(|bit| mask >> bit & 1 != 0);
        match self {
            Limit::Scissor => call!(glEnable(gl::SCISSOR_TEST)),
            Limit::RasterizerDiscard => call!(glEnable(gl::RASTERIZER_DISCARD)),
            Limit::ColorMask(mask) => {
                let [r, g, b, a] = channels(mask);
                call!(glColorMask(r, g, b, a))
            }
            Limit::OneColorMask(slot, mask) => {
                let [r, g, b, a] = channels(mask);
                call!(glColorMaski(slot, r, g, b, a))
            }
            Limit::DepthMask => call!(glDepthMask(false)),
            Limit::StencilMask(mask) => call!(glStencilMaskSeparate(gl::FRONT, mask)),
        }
    }
}

impl Addition {
    pub(crate) fn clear(points: Points) -> Addition {
        Addition { work: Work::Clear, points }
    }

    pub(crate) fn invalidate(points: Points) -> Addition {
        Addition { work: Work::Invalidate, points }
    }

    pub(crate) fn invalidate_source(points: Points) -> Addition {
        Addition { work: Work::InvalidateSource, points }
    }

    pub fn is_clear(self) -> bool {
        self.work == Work::Clear
    }

    /// Whether it leaves the same values in both states.
    pub fn writes_alike(self, a: &TargetState, b: &TargetState) -> bool {
        let is_alike = |point: Point| match point {
            Point::DEPTH => a.clear_depth == b.clear_depth,
            Point::STENCIL => a.clear_stencil == b.clear_stencil,
            _ => a.clear_color == b.clear_color,
        };
        !self.is_clear() || self.points.iter().all(is_alike)
    }

    /// All its calls, which leave the state as it was. `None` if the program's version has no way to do it.
    pub(crate) fn calls(self, state: &TargetState) -> Option<Vec<OwnedCall>> {
        let limits = self.limits(state);
        let lifted = limits.iter().map(|limit| limit.lift());
        Some(lifted.chain(self.main_calls(state)?).chain(limits.iter().map(|limit| limit.restore())).collect())
    }

    /// What must be lifted around its main calls.
    pub(crate) fn limits(self, state: &TargetState) -> Vec<Limit> {
        if !self.is_clear() {
            return Vec::new();
        }
        let mut limits = Vec::new();
        limits.extend(state.has_scissor.then_some(Limit::Scissor));
        limits.extend(state.discards_primitives.then_some(Limit::RasterizerDiscard));
        let masks = &state.color_masks;
        let mut masked = self.points.iter().filter_map(Point::color).filter(|slot| masks[*slot] != ALL_CHANNELS);
        if masks.iter().all(|mask| *mask == masks[0]) {
            limits.extend(masked.next().map(|_| Limit::ColorMask(masks[0])));
        } else {
            limits.extend(masked.map(|slot| Limit::OneColorMask(slot as u32, masks[slot])));
        }
        limits.extend((self.points.has(Point::DEPTH) && !state.writes_depth).then_some(Limit::DepthMask));
        let masks_stencil = state.stencil_mask & ALL_STENCIL_BITS != ALL_STENCIL_BITS;
        limits.extend(
            (self.points.has(Point::STENCIL) && masks_stencil).then_some(Limit::StencilMask(state.stencil_mask)),
        );
        limits
    }

    pub(crate) fn main_calls(self, state: &TargetState) -> Option<Vec<OwnedCall>> {
        let (cmd, target, on_surface) = match self.work {
            Work::Clear => return clear(self.points, state),
            Work::Invalidate => (state.invalidator()?, gl::FRAMEBUFFER, state.draws_to_surface),
            // A program that blits has GLES 3, and the discard of GLES 2 cannot name the read framebuffer.
            Work::InvalidateSource => {
                (state.has_es3.then_some(Cmd::glInvalidateFramebuffer)?, gl::READ_FRAMEBUFFER, state.reads_from_surface)
            }
        };
        Some(vec![invalidate(cmd, target, self.points, on_surface)])
    }
}

/// Depth and stencil go by separate names, which both commands take.
pub fn invalidate(cmd: Cmd, target: u32, points: Points, on_surface: bool) -> OwnedCall {
    let names = list(points.iter().map(|point| point.gl_name(on_surface)));
    OwnedCall::new(cmd, &[target.into(), (points.iter().count() as u32).into(), (&names).into()])
}

pub fn draw_buffers(points: Points, on_surface: bool) -> OwnedCall {
    let count = points.iter().last().and_then(Point::color).map_or(1, |last| last as u32 + 1);
    let name = |n: u32| if on_surface { gl::BACK } else { gl::COLOR_ATTACHMENT0 + n };
    call!(glDrawBuffers(count, &list((0..count).map(|n| if points.0 >> n & 1 != 0 { name(n) } else { gl::NONE }))))
}

/// `glClear` takes all the draw buffers, and none that holds integers. Others are cleared one by one, to zero.
fn clear(points: Points, state: &TargetState) -> Option<Vec<OwnedCall>> {
    let colors = Points(points.0 & Points::COLORS.0);
    let has_integers = colors.0 & (state.signed.0 | state.unsigned.0) != 0;
    let takes_colors = colors.0 == state.draw_buffers.0 & state.attached.0 && !has_integers;
    let bit = |point: Point| match point {
        Point::DEPTH => gl::DEPTH_BUFFER_BIT,
        Point::STENCIL => gl::STENCIL_BUFFER_BIT,
        _ if takes_colors => gl::COLOR_BUFFER_BIT,
        _ => 0,
    };
    let mask = points.iter().map(bit).fold(0, |mask, bit| mask | bit);
    let mut calls = Vec::from_iter((mask != 0).then(|| call!(glClear(mask))));
    if takes_colors || colors.is_empty() {
        return Some(calls);
    }
    if !state.asked_for_es3 {
        return None;
    }
    let select =
        |points: Points| (colors.0 & !state.draw_buffers.0 != 0).then(|| draw_buffers(points, state.draws_to_surface));
    calls.extend(select(colors));
    for (point, slot) in colors.iter().filter_map(|point| Some((point, point.color()? as u32))) {
        let cmd = match point {
            _ if state.signed.has(point) => Cmd::glClearBufferiv,
            _ if state.unsigned.has(point) => Cmd::glClearBufferuiv,
            _ => Cmd::glClearBufferfv,
        };
        calls.push(OwnedCall::new(cmd, &[gl::COLOR.into(), slot.into(), (&list([0; 4])).into()]));
    }
    calls.extend(select(state.draw_buffers));
    Some(calls)
}
