//! The fixed-function state, kept as the arguments of the calls that set it, so that it can be
//! compared with a new call and set again.

use crate::Set;
use crate::objects::Area;
use tilelint_trace::{Arg, Call, Class, Cmd, OwnedCall, arg, call, gl};

pub const MAX_COLORS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Viewport,
    Scissor,
    ClearColor,
    ClearDepth,
    ClearStencil,
    DepthMask,
    DepthFunc,
    DepthRange,
    CullFace,
    FrontFace,
    LineWidth,
    PolygonOffset,
    SampleCoverage,
    BlendColor,
    /// RGB and alpha.
    BlendEquation,
    /// Source and destination for RGB, then for alpha.
    BlendFunc,
    /// These six have the face as their first argument.
    FrontStencilFunc,
    BackStencilFunc,
    FrontStencilOp,
    BackStencilOp,
    FrontStencilMask,
    BackStencilMask,
}

const ONE: u32 = 1f32.to_bits();
/// For each `Setting`, the command that sets it and its first value.
const SETTINGS: [(Cmd, [u32; 4]); 22] = [
    (Cmd::glViewport, [0; 4]),
    (Cmd::glScissor, [0; 4]),
    (Cmd::glClearColor, [0; 4]),
    (Cmd::glClearDepthf, [ONE, 0, 0, 0]),
    (Cmd::glClearStencil, [0; 4]),
    (Cmd::glDepthMask, [1, 0, 0, 0]),
    (Cmd::glDepthFunc, [gl::LESS, 0, 0, 0]),
    (Cmd::glDepthRangef, [0, ONE, 0, 0]),
    (Cmd::glCullFace, [gl::BACK, 0, 0, 0]),
    (Cmd::glFrontFace, [gl::CCW, 0, 0, 0]),
    (Cmd::glLineWidth, [ONE, 0, 0, 0]),
    (Cmd::glPolygonOffset, [0; 4]),
    (Cmd::glSampleCoverage, [ONE, 0, 0, 0]),
    (Cmd::glBlendColor, [0; 4]),
    (Cmd::glBlendEquationSeparate, [gl::FUNC_ADD, gl::FUNC_ADD, 0, 0]),
    (Cmd::glBlendFuncSeparate, [gl::ONE, gl::ZERO, gl::ONE, gl::ZERO]),
    (Cmd::glStencilFuncSeparate, [gl::FRONT, gl::ALWAYS, 0, u32::MAX]),
    (Cmd::glStencilFuncSeparate, [gl::BACK, gl::ALWAYS, 0, u32::MAX]),
    (Cmd::glStencilOpSeparate, [gl::FRONT, gl::KEEP, gl::KEEP, gl::KEEP]),
    (Cmd::glStencilOpSeparate, [gl::BACK, gl::KEEP, gl::KEEP, gl::KEEP]),
    (Cmd::glStencilMaskSeparate, [gl::FRONT, u32::MAX, 0, 0]),
    (Cmd::glStencilMaskSeparate, [gl::BACK, u32::MAX, 0, 0]),
];

const SWITCHES: [u32; 13] = [
    gl::DITHER,
    gl::CULL_FACE,
    gl::DEPTH_TEST,
    gl::STENCIL_TEST,
    gl::SCISSOR_TEST,
    gl::POLYGON_OFFSET_FILL,
    gl::SAMPLE_ALPHA_TO_COVERAGE,
    gl::SAMPLE_COVERAGE,
    gl::RASTERIZER_DISCARD,
    gl::PRIMITIVE_RESTART_FIXED_INDEX,
    gl::SAMPLE_MASK,
    gl::SAMPLE_SHADING,
    gl::SHADER_PIXEL_LOCAL_STORAGE_EXT,
];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Render {
    values: [[u32; 4]; SETTINGS.len()],
    /// A bit for each of `SWITCHES`.
    switches: u16,
    /// A bit for each draw buffer.
    blending: u8,
    /// For each draw buffer, a bit for each of red, green, blue and alpha.
    pub color_masks: [u8; MAX_COLORS],
    /// A call has set state for one draw buffer or viewport that is kept here only for all.
    pub is_inexact: bool,
    pub has_viewport_arrays: bool,
    /// Conditional rendering or window rectangles have been used, so a clear may not reach its pixels.
    pub may_skip_pixels: bool,
    /// `glStartTilingQCOM` keeps all rendering inside this.
    pub tile: Option<Area>,
}

impl Default for Render {
    fn default() -> Self {
        Render {
            values: SETTINGS.map(|(_, first)| first),
            switches: 1,
            blending: 0,
            color_masks: [0xF; MAX_COLORS],
            is_inexact: false,
            has_viewport_arrays: false,
            may_skip_pixels: false,
            tile: None,
        }
    }
}

impl Render {
    pub fn get(&self, setting: Setting) -> [u32; 4] {
        self.values[setting as usize]
    }

    pub fn area(&self, setting: Setting) -> Area {
        Area(self.get(setting).map(|value| value as i32))
    }

    #[inline(always)]
    pub fn is_enabled(&self, switch: u32) -> bool {
        SWITCHES.iter().position(|other| *other == switch).is_some_and(|bit| self.switches >> bit & 1 != 0)
    }

    pub fn blends(&self, draw_buffer: usize) -> bool {
        self.blending >> draw_buffer & 1 != 0
    }

    /// Whether blending, where it is on, makes use of what the target holds.
    pub fn blend_reads_target(&self) -> bool {
        let [source, target, source_alpha, target_alpha] = self.get(Setting::BlendFunc);
        let [rgb, alpha, ..] = self.get(Setting::BlendEquation);
        let is_linear = |equation| matches!(equation, gl::FUNC_ADD | gl::FUNC_SUBTRACT | gl::FUNC_REVERSE_SUBTRACT);
        let uses_target = |factor| (gl::DST_ALPHA..=gl::SRC_ALPHA_SATURATE).contains(&factor);
        let ignores = [target, target_alpha] == [gl::ZERO; 2] && !uses_target(source) && !uses_target(source_alpha);
        self.is_inexact || !(ignores && is_linear(rgb) && is_linear(alpha))
    }

    pub fn writes_depth(&self) -> bool {
        self.get(Setting::DepthMask)[0] != 0
    }

    /// The pixels of a target that a clear or a blit can reach.
    pub fn clip(&self, width: u32, height: u32) -> Area {
        let scissor = self.is_enabled(gl::SCISSOR_TEST).then(|| self.area(Setting::Scissor));
        scissor.into_iter().chain(self.tile).fold(Area::whole(width, height), Area::intersect)
    }

    /// The pixels of a target that a draw can reach.
    pub fn draw_clip(&self, width: u32, height: u32) -> Area {
        match self.has_viewport_arrays {
            true => Area::whole(width, height),
            false => self.clip(width, height).intersect(self.area(Setting::Viewport)),
        }
    }

    pub fn store(&mut self, setting: Setting, value: [u32; 4]) -> bool {
        std::mem::replace(&mut self.values[setting as usize], value) != value
    }

    fn store_faces(&mut self, front: Setting, back: Setting, face: u32, [a, b, c]: [u32; 3]) -> bool {
        let has = |wanted| face == wanted || face == gl::FRONT_AND_BACK;
        (has(gl::FRONT) && self.store(front, [gl::FRONT, a, b, c]))
            | (has(gl::BACK) && self.store(back, [gl::BACK, a, b, c]))
    }

    #[inline]
    pub fn set(&mut self, call: &Call) -> Set {
        use Setting::*;
        let mut slots = call.slots().as_chunks().0.iter().map(|slot| u32::from_le_bytes(*slot));
        let args @ [a, b, c, d] = [(); 4].map(|()| slots.next().unwrap_or(0));
        let both = gl::FRONT_AND_BACK;
        let mask = |channels: [u32; 4]| (0..4).map(|bit| u8::from(channels[bit] as u8 != 0) << bit).sum();
        let changed = match call.op() {
            Cmd::glViewport | Cmd::glScissor if (c as i32) < 0 || (d as i32) < 0 => return Set::Refused,
            Cmd::glViewport => self.store(Viewport, args),
            Cmd::glScissor => self.store(Scissor, args),
            Cmd::glClearColor => self.store(ClearColor, args),
            Cmd::glClearDepthf => self.store(ClearDepth, args),
            Cmd::glClearStencil => self.store(ClearStencil, args),
            Cmd::glDepthMask => self.store(DepthMask, [u32::from(a as u8 != 0), 0, 0, 0]),
            Cmd::glDepthFunc if !(gl::NEVER..=gl::ALWAYS).contains(&a) => return Set::Refused,
            Cmd::glDepthFunc => self.store(DepthFunc, args),
            Cmd::glDepthRangef => self.store(DepthRange, args),
            Cmd::glCullFace => self.store(CullFace, args),
            Cmd::glFrontFace => self.store(FrontFace, args),
            Cmd::glLineWidth => self.store(LineWidth, args),
            Cmd::glPolygonOffset => self.store(PolygonOffset, args),
            Cmd::glSampleCoverage => self.store(SampleCoverage, args),
            Cmd::glBlendColor => self.store(BlendColor, args),
            Cmd::glBlendEquation => self.store(BlendEquation, [a, a, 0, 0]),
            Cmd::glBlendEquationSeparate => self.store(BlendEquation, args),
            Cmd::glBlendFunc => self.store(BlendFunc, [a, b, a, b]),
            Cmd::glBlendFuncSeparate => self.store(BlendFunc, args),
            Cmd::glStencilFunc => self.store_faces(FrontStencilFunc, BackStencilFunc, both, [a, b, c]),
            Cmd::glStencilFuncSeparate => self.store_faces(FrontStencilFunc, BackStencilFunc, a, [b, c, d]),
            Cmd::glStencilOp => self.store_faces(FrontStencilOp, BackStencilOp, both, [a, b, c]),
            Cmd::glStencilOpSeparate => self.store_faces(FrontStencilOp, BackStencilOp, a, [b, c, d]),
            Cmd::glStencilMask => self.store_faces(FrontStencilMask, BackStencilMask, both, [a, 0, 0]),
            Cmd::glStencilMaskSeparate => self.store_faces(FrontStencilMask, BackStencilMask, a, [b, 0, 0]),
            Cmd::glColorMask => std::mem::replace(&mut self.color_masks, [mask(args); MAX_COLORS]) != self.color_masks,
            Cmd::glColorMaski => {
                let new = mask([b, c, d, call.u32(arg::a)]);
                self.color_masks.get_mut(a as usize).is_none_or(|old| std::mem::replace(old, new) != new)
            }
            Cmd::glEnable | Cmd::glDisable => return self.switch(a, u8::MAX, call.op() == Cmd::glEnable),
            Cmd::glEnablei | Cmd::glDisablei if a == gl::BLEND => {
                return 1u8
                    .checked_shl(b)
                    .map_or(Set::NotASetter, |bit| self.switch(a, bit, call.op() == Cmd::glEnablei));
            }
            Cmd::glEnablei
            | Cmd::glDisablei
            | Cmd::glBlendFunci
            | Cmd::glBlendFuncSeparatei
            | Cmd::glBlendEquationi
            | Cmd::glBlendEquationSeparatei
            | Cmd::glPolygonOffsetClampEXT => {
                self.is_inexact = true;
                return Set::NotASetter;
            }
            Cmd::glWindowRectanglesEXT | Cmd::glBeginConditionalRenderNV => {
                self.may_skip_pixels = true;
                return Set::NotASetter;
            }
            _ if call.class() == Class::ViewportArrayState => {
                self.has_viewport_arrays = true;
                self.is_inexact = true;
                return Set::NotASetter;
            }
            _ => return Set::NotASetter,
        };
        Set::of(Some(changed || self.is_inexact))
    }

    fn switch(&mut self, switch: u32, draw_buffers: u8, on: bool) -> Set {
        let before = (self.switches, self.blending);
        if switch == gl::BLEND {
            self.blending = if on { self.blending | draw_buffers } else { self.blending & !draw_buffers };
        } else {
            let Some(bit) = SWITCHES.iter().position(|other| *other == switch).map(|at| 1 << at) else {
                return Set::NotASetter;
            };
            self.switches = if on { self.switches | bit } else { self.switches & !bit };
        }
        Set::of(Some(before != (self.switches, self.blending) || self.is_inexact))
    }

    /// The calls that turn this state into `wanted`.
    pub fn calls_to(&self, wanted: &Render) -> Vec<OwnedCall> {
        let mut calls = Vec::new();
        for (((cmd, _), now), then) in SETTINGS.iter().zip(&self.values).zip(&wanted.values) {
            if now != then {
                calls.push(OwnedCall::new(*cmd, &then.map(Arg::from)[..cmd.spec().params.len()]));
            }
        }
        let switch = |switch: u32, on: bool| if on { call!(glEnable(switch)) } else { call!(glDisable(switch)) };
        let differing = SWITCHES.into_iter().filter(|switch| self.is_enabled(*switch) != wanted.is_enabled(*switch));
        calls.extend(differing.map(|which| switch(which, wanted.is_enabled(which))));
        if self.blending != wanted.blending {
            calls.push(switch(gl::BLEND, wanted.blends(0)));
            let others = (1..MAX_COLORS as u32).filter(|n| wanted.blends(*n as usize) != wanted.blends(0));
            calls.extend(others.map(|n| {
                if wanted.blends(0) { call!(glDisablei(gl::BLEND, n)) } else { call!(glEnablei(gl::BLEND, n)) }
            }));
        }
        if self.color_masks != wanted.color_masks {
            let channels = |n: u32| [0, 1, 2, 3].map(|bit| wanted.color_masks[n as usize] >> bit & 1 != 0);
            let [r, g, b, a] = channels(0);
            calls.push(call!(glColorMask(r, g, b, a)));
            let others = (1..MAX_COLORS as u32).map(|n| (n, channels(n))).filter(|(_, mask)| *mask != channels(0));
            calls.extend(others.map(|(n, [r, g, b, a])| call!(glColorMaski(n, r, g, b, a))));
        }
        calls
    }
}
