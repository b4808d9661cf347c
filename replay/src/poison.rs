//! Overwrites what GL leaves undefined. Most drivers leave it intact, and then a wrong fix looks right.

use serde::{Deserialize, Serialize};
use tilelint_driver::{Caps, api::*, query};
use tilelint_trace::gl;

/// Two patterns that differ in every bit, so that no use of undefined data gives the same under both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Poison {
    /// Opaque magenta, and the nearest depth.
    Magenta,
    /// Transparent green, and the farthest depth.
    Green,
}

impl Poison {
    pub const BOTH: [Poison; 2] = [Poison::Magenta, Poison::Green];

    pub fn other(self) -> Poison {
        if self == Poison::Magenta { Poison::Green } else { Poison::Magenta }
    }

    pub(crate) fn byte(self) -> u8 {
        if self == Poison::Magenta { 0xA5 } else { 0x5A }
    }

    fn color(self) -> [f32; 4] {
        if self == Poison::Magenta { [1.0, 0.0, 1.0, 1.0] } else { [0.0, 1.0, 0.0, 0.0] }
    }

    fn depth(self) -> f32 {
        if self == Poison::Magenta { 0.0 } else { 1.0 }
    }

    /// Fills attachments of the framebuffer bound to `target`, or of the window if `target` is `None`.
    pub(crate) fn fill(self, caps: &Caps, target: Option<u32>, attachments: &[u32], area: Option<[i32; 4]>) {
        let framebuffer = match target {
            Some(gl::READ_FRAMEBUFFER) => query::integer(gl::READ_FRAMEBUFFER_BINDING),
            Some(_) => query::integer(gl::FRAMEBUFFER_BINDING),
            None => 0,
        };
        let _restore = Overridden::new(caps, framebuffer, area);
        for attachment in attachments {
            match *attachment {
                gl::DEPTH | gl::DEPTH_ATTACHMENT => self.clear(gl::DEPTH_BUFFER_BIT),
                gl::STENCIL | gl::STENCIL_ATTACHMENT => self.clear(gl::STENCIL_BUFFER_BIT),
                gl::DEPTH_STENCIL_ATTACHMENT => self.clear(gl::DEPTH_BUFFER_BIT | gl::STENCIL_BUFFER_BIT),
                gl::COLOR if caps.es3() => self.color_attachment(gl::BACK),
                color if caps.es3() => self.color_attachment(color),
                gl::COLOR | gl::COLOR_ATTACHMENT0 => self.clear(gl::COLOR_BUFFER_BIT),
                _ => {}
            }
        }
        // An incomplete framebuffer may be invalidated, but not cleared.
        query::error();
    }

    fn clear(self, mask: u32) {
        let color = query::floats(gl::COLOR_CLEAR_VALUE);
        let depth = query::floats(gl::DEPTH_CLEAR_VALUE)[0];
        let stencil = query::integers(gl::STENCIL_CLEAR_VALUE)[0];
        // SAFETY: none of these takes a pointer.
        unsafe {
            let set = |[r, g, b, a]: [f32; 4], depth, stencil| {
                glClearColor(r, g, b, a);
                glClearDepthf(depth);
                glClearStencil(stencil);
            };
            set(self.color(), self.depth(), self.byte().into());
            glClear(mask);
            set(color, depth, stencil);
        }
    }

    /// It need not be among the draw buffers, and may hold integers.
    fn color_attachment(self, attachment: u32) {
        let count = if attachment == gl::BACK { 1 } else { query::integer(gl::MAX_DRAW_BUFFERS) };
        let slot = if attachment == gl::BACK { 0 } else { attachment.wrapping_sub(gl::COLOR_ATTACHMENT0) };
        let before: Vec<_> = (0..count).map(|n| query::integer(gl::DRAW_BUFFER0 + n)).collect();
        let only: Vec<_> = (0..count).map(|n| if n == slot { attachment } else { gl::NONE }).collect();
        let component = gl::FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE;
        let integers = [u32::from(self.byte() >> 1); 4];
        // SAFETY: each array has the length that the call reads.
        unsafe {
            glDrawBuffers(count as i32, only.as_ptr());
            match query::answer(|out| {
                glGetFramebufferAttachmentParameteriv(gl::DRAW_FRAMEBUFFER, attachment, component, out)
            })[0] as u32
            {
                gl::INT => glClearBufferiv(gl::COLOR, slot as i32, integers.as_ptr().cast()),
                gl::UNSIGNED_INT => glClearBufferuiv(gl::COLOR, slot as i32, integers.as_ptr()),
                _ => glClearBufferfv(gl::COLOR, slot as i32, self.color().as_ptr()),
            }
            glDrawBuffers(count as i32, before.as_ptr());
        }
    }
}

/// The state that could keep a clear from its pixels, set aside until this is dropped.
struct Overridden {
    draw_target: u32,
    framebuffer: u32,
    enabled: Vec<(u32, bool)>,
    scissor: [i32; 4],
    /// One for all, or one for each draw buffer.
    color_masks: Vec<[u8; 4]>,
    depth_mask: u8,
    stencil_mask: u32,
}

impl Overridden {
    fn new(caps: &Caps, framebuffer: u32, area: Option<[i32; 4]>) -> Overridden {
        let switches = [gl::SCISSOR_TEST, gl::RASTERIZER_DISCARD].into_iter().take(1 + usize::from(caps.es3()));
        let has_indexed_masks = caps.version >= tilelint_trace::GlesVersion::ES32;
        // SAFETY: `answer` has room for a mask; the rest take no pointer.
        unsafe {
            let before = Overridden {
                draw_target: if caps.read_framebuffer().0 == gl::FRAMEBUFFER {
                    gl::FRAMEBUFFER
                } else {
                    gl::DRAW_FRAMEBUFFER
                },
                framebuffer: query::integer(gl::FRAMEBUFFER_BINDING),
                enabled: switches.map(|switch| (switch, query::is_enabled(switch))).collect(),
                scissor: query::integers(gl::SCISSOR_BOX),
                color_masks: match has_indexed_masks {
                    true => (0..query::integer(gl::MAX_DRAW_BUFFERS))
                        .map(|n| query::answer(|out| glGetBooleani_v(gl::COLOR_WRITEMASK, n, out)))
                        .collect(),
                    false => vec![query::answer(|out| glGetBooleanv(gl::COLOR_WRITEMASK, out))],
                },
                depth_mask: query::integer(gl::DEPTH_WRITEMASK) as u8,
                stencil_mask: query::integer(gl::STENCIL_WRITEMASK),
            };
            glBindFramebuffer(before.draw_target, framebuffer);
            for (switch, _) in &before.enabled {
                glDisable(*switch);
            }
            if let Some([x, y, width, height]) = area {
                glEnable(gl::SCISSOR_TEST);
                glScissor(x, y, width, height);
            }
            glColorMask(1, 1, 1, 1);
            glDepthMask(1);
            glStencilMaskSeparate(gl::FRONT, u32::MAX);
            before
        }
    }
}

impl Drop for Overridden {
    fn drop(&mut self) {
        // SAFETY: none of these takes a pointer.
        unsafe {
            glBindFramebuffer(self.draw_target, self.framebuffer);
            for (switch, on) in &self.enabled {
                if *on {
                    glEnable(*switch)
                } else {
                    glDisable(*switch)
                };
            }
            let [x, y, width, height] = self.scissor;
            glScissor(x, y, width, height);
            match self.color_masks[..] {
                [[r, g, b, a]] => glColorMask(r, g, b, a),
                _ => (0..).zip(&self.color_masks).for_each(|(n, [r, g, b, a])| glColorMaski(n, *r, *g, *b, *a)),
            }
            glDepthMask(self.depth_mask);
            glStencilMaskSeparate(gl::FRONT, self.stencil_mask);
        }
    }
}
