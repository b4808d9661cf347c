//! Poisons the attachments that a call discards, by name or as an extension's side effect.

use crate::Poison;
use crate::contexts::Active;
use tilelint_driver::{api::glGetFramebufferAttachmentParameteriv, query};
use tilelint_trace::discards::{self, DEPTH_AND_STENCIL};
use tilelint_trace::{Call, Class, Cmd, Flags, arg, gl};

fn bound(target: u32) -> u32 {
    query::integer(if target == gl::READ_FRAMEBUFFER { gl::READ_FRAMEBUFFER_BINDING } else { gl::FRAMEBUFFER_BINDING })
}

fn has_packed_depth_stencil() -> bool {
    let attached = |point: u32| {
        // SAFETY: `answer` has room for one value.
        let get = |pname, out| unsafe { glGetFramebufferAttachmentParameteriv(gl::FRAMEBUFFER, point, pname, out) };
        let ask = |pname| query::answer(|out| get(pname, out))[0];
        let kind = Some(ask(gl::FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE)).filter(|kind| *kind != 0)?;
        Some((kind, ask(gl::FRAMEBUFFER_ATTACHMENT_OBJECT_NAME)))
    };
    bound(gl::FRAMEBUFFER) != 0
        && attached(gl::DEPTH_ATTACHMENT).is_some_and(|depth| Some(depth) == attached(gl::STENCIL_ATTACHMENT))
}

impl Active<'_> {
    /// `EXT_multisampled_render_to_texture2` discards depth and stencil textures when their rendering is submitted.
    pub fn poison_before(&mut self, call: &Call, poison: Poison) {
        let state = &self.local.discards;
        if state.transient.is_empty() || !state.has_rendered {
            return;
        }
        let framebuffer = bound(gl::FRAMEBUFFER);
        let submits = match call.op() {
            Cmd::glBindFramebuffer => {
                call.u32(arg::target) != gl::READ_FRAMEBUFFER
                    && self.names(tilelint_trace::Object::Framebuffer).get(call.u32(arg::framebuffer))
                        != Some(framebuffer)
            }
            Cmd::glFlush | Cmd::glFinish => true,
            _ => call.class() == Class::Attach && bound(call.u32(arg::target)) == framebuffer,
        };
        if submits {
            let state = &mut self.local.discards;
            state.has_rendered = false;
            let halves =
                DEPTH_AND_STENCIL.into_iter().zip(state.transient.get(&framebuffer).copied().unwrap_or_default());
            let lost: Vec<u32> = halves.filter(|(_, is_transient)| *is_transient).map(|(point, _)| point).collect();
            poison.fill(&self.local.caps, Some(gl::FRAMEBUFFER), &lost, None);
        }
    }

    pub fn poison_after(&mut self, call: &Call, poison: Poison) {
        let state = &mut self.local.discards;
        let caps = &self.local.caps;
        state.has_rendered |= call.spec().has(Flags::RENDERS);
        match call.op() {
            Cmd::glInvalidateFramebuffer | Cmd::glInvalidateSubFramebuffer => {
                let area = (call.op() == Cmd::glInvalidateSubFramebuffer).then(|| call.rectangle());
                let mut lost: Vec<u32> = call.u32s(arg::attachments).collect();
                let names_half = lost.iter().any(|point| DEPTH_AND_STENCIL.contains(point));
                if discards::loses_both_halves(call) && names_half && has_packed_depth_stencil() {
                    lost.extend(DEPTH_AND_STENCIL);
                }
                poison.fill(caps, Some(call.u32(arg::target)), &lost, area);
            }
            Cmd::glStartTilingQCOM | Cmd::glEndTilingQCOM => {
                let started = (call.op() == Cmd::glStartTilingQCOM).then(|| call.rectangle());
                if let Some(tile) = started.or(std::mem::replace(&mut state.tile, started)) {
                    let lost = discards::unpreserved(call, bound(gl::FRAMEBUFFER) == 0);
                    poison.fill(caps, Some(gl::FRAMEBUFFER), &lost, Some(tile));
                }
            }
            _ if call.class() == Class::Attach => {
                let is_transient = discards::on_chip_samples(call) > 1;
                if is_transient || !state.transient.is_empty() {
                    let halves = state.transient.entry(bound(call.u32(arg::target))).or_default();
                    for (half, point) in halves.iter_mut().zip(DEPTH_AND_STENCIL) {
                        if [point, gl::DEPTH_STENCIL_ATTACHMENT].contains(&call.u32(arg::attachment)) {
                            *half = is_transient;
                        }
                    }
                }
            }
            _ => {}
        }
    }
}
