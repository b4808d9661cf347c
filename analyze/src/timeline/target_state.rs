//! All the state that decides which calls clear or invalidate the bound framebuffer.

use tilelint_state::Context;
use tilelint_state::framebuffers::{Points, Targets};
use tilelint_state::render::{MAX_COLORS, Setting};
use tilelint_trace::formats::Numeric;
use tilelint_trace::{Cmd, gl};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TargetState {
    pub(crate) draws_to_surface: bool,
    pub(crate) reads_from_surface: bool,
    /// The context has GLES 3, whatever the program asked for.
    pub(crate) has_es3: bool,
    pub(crate) asked_for_es3: bool,
    pub(crate) can_discard: bool,
    pub(crate) attached: Points,
    pub(crate) draw_buffers: Points,
    pub(crate) signed: Points,
    pub(crate) unsigned: Points,
    pub(crate) color_masks: [u8; MAX_COLORS],
    pub(crate) writes_depth: bool,
    pub(crate) stencil_mask: u32,
    pub(crate) has_scissor: bool,
    pub(crate) discards_primitives: bool,
    /// The bits of the colour, the depth and the stencil that `glClear` writes.
    pub(crate) clear_color: [u32; 4],
    pub(crate) clear_depth: u32,
    pub(crate) clear_stencil: u32,
}

impl TargetState {
    pub(crate) fn of(context: &Context) -> TargetState {
        TargetState::with(context, &context.targets(gl::DRAW_FRAMEBUFFER))
    }

    /// `targets` are the draw framebuffer's.
    pub(crate) fn with(context: &Context, targets: &Targets) -> TargetState {
        let render = &context.render;
        let holding = |numeric: Numeric| {
            let colors = targets.list.iter().filter(|target| target.point.color().is_some());
            colors.filter(|target| target.image.storage.format.numeric == numeric).map(|target| target.point).collect()
        };
        TargetState {
            draws_to_surface: context.draw_framebuffer.is_none(),
            reads_from_surface: context.read_framebuffer.is_none(),
            has_es3: context.es3(),
            asked_for_es3: context.asked_for_es3(),
            can_discard: context.can_discard,
            attached: targets.list.iter().map(|target| target.point).collect(),
            draw_buffers: targets.draw_buffers,
            signed: holding(Numeric::Signed),
            unsigned: holding(Numeric::Unsigned),
            color_masks: render.color_masks,
            writes_depth: render.writes_depth(),
            stencil_mask: render.get(Setting::FrontStencilMask)[1],
            has_scissor: render.is_enabled(gl::SCISSOR_TEST),
            discards_primitives: render.is_enabled(gl::RASTERIZER_DISCARD),
            clear_color: render.get(Setting::ClearColor),
            clear_depth: render.get(Setting::ClearDepth)[0],
            clear_stencil: render.get(Setting::ClearStencil)[0],
        }
    }

    /// Whether a clear would write the same pixels and channels in both, whatever its values are.
    pub fn masks_alike(&self, other: &TargetState) -> bool {
        let TargetState { clear_color, clear_depth, clear_stencil, reads_from_surface, .. } = *self;
        !self.has_scissor
            && *self == TargetState { clear_color, clear_depth, clear_stencil, reads_from_surface, ..*other }
    }

    /// The command that invalidates, in the version that the program asked for.
    pub(crate) fn invalidator(&self) -> Option<Cmd> {
        match self.asked_for_es3 {
            true => Some(Cmd::glInvalidateFramebuffer),
            false => self.can_discard.then_some(Cmd::glDiscardFramebufferEXT),
        }
    }
}
