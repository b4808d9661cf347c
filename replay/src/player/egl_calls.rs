//! EGL calls. Displays and configs are ours; the trace's facts say what its contexts and surfaces were.

use super::Player;
use crate::Refusal;
use crate::contexts::Binding;
use tilelint_driver::{Caps, api::*, query};
use tilelint_trace::{Call, Cmd, Config, Flags, OwnedCall, arg, egl, gl};

impl Player<'_> {
    pub(super) fn egl_call(&mut self, call: &Call, facts: &[OwnedCall]) -> Result<(), Refusal> {
        if call.result() == 0 {
            return Ok(());
        }
        match call.op() {
            _ if call.spec().has(Flags::SWAP) => self.swap(call, facts)?,
            Cmd::eglCreateContext => {
                match facts.iter().map(OwnedCall::as_call).find(|fact| fact.cmd() == Cmd::tlContext) {
                    Some(fact) => self.handles.create_context(self.display, &Config::of(&fact), call)?,
                    None => drop(self.handles.contexts.remove(&call.result())),
                }
            }
            Cmd::eglMakeCurrent | Cmd::eglReleaseThread => {
                match call.op() {
                    Cmd::eglMakeCurrent => self.handles.make_current(call)?,
                    _ => drop(self.handles.threads.remove(&call.thread)),
                }
                self.quick_thread = None;
                if self.enter(call.thread)?.is_none() {
                    self.leave();
                    self.display.release();
                }
            }
            Cmd::eglDestroyContext => drop(self.handles.contexts.remove(&call.word(arg::ctx))),
            Cmd::eglDestroySurface => drop(self.handles.surfaces.remove(&call.word(arg::surface))),
            Cmd::eglTerminate => self.handles.terminate(call.word(arg::dpy)),
            Cmd::eglQuerySurface if call.u32(arg::attribute) == egl::BUFFER_AGE_EXT => {
                self.handles
                    .surfaces
                    .get(&call.word(arg::surface))
                    .inspect(|target| target.borrow_mut().is_aged = true);
            }
            Cmd::eglCreatePbufferSurface => self.note_texture_format(call),
            Cmd::eglBindTexImage | Cmd::eglReleaseTexImage => self.bind_as_texture(call)?,
            Cmd::eglWaitClient | Cmd::eglWaitGL if self.enter(call.thread)?.is_some() => self.finish(),
            Cmd::eglCreateImage => {
                let Some(context) = self.handles.contexts.get(&call.word(arg::ctx)).cloned() else { return Ok(()) };
                let own = self
                    .handles
                    .threads
                    .get(&call.thread)
                    .filter(|binding| binding.context.handle == context.handle)
                    .cloned();
                self.activate(own.unwrap_or(Binding { context, draw: None, read: None }))?;
                self.quick_thread = None;
                self.active.as_mut().map_or(Ok(()), |active| self.images.of_object(active, call))?;
            }
            Cmd::eglDestroyImage => self.images.destroy(call.word(arg::image)),
            Cmd::eglCreateSync
            | Cmd::eglClientWaitSync
            | Cmd::eglWaitSync
            | Cmd::eglGetSyncAttrib
            | Cmd::eglDestroySync => {
                self.enter(call.thread)?;
                self.egl_syncs.play(call);
            }
            _ => {}
        }
        Ok(())
    }

    fn note_texture_format(&mut self, call: &Call) {
        let format = call
            .attribute(egl::TEXTURE_FORMAT)
            .filter(|format| matches!(*format, egl::TEXTURE_RGB | egl::TEXTURE_RGBA));
        if let Some((format, target)) = format.zip(self.handles.surfaces.get(&call.result())) {
            let mut target = target.borrow_mut();
            target.texture_format = if format == egl::TEXTURE_RGB { gl::RGB } else { gl::RGBA };
            target.remake_as_texture(format);
        }
    }

    /// Some drivers accept the call and bind nothing. So only the recording's own gets it, and any other makes a copy,
    /// which does as well: nothing may draw to a pbuffer while it is a texture.
    fn bind_as_texture(&mut self, call: &Call) -> Result<(), Refusal> {
        let source = self.handles.surfaces.get(&call.word(arg::surface)).cloned();
        let is_same_renderer = self.is_same_renderer;
        let Some((source, active)) = source.zip(self.enter(call.thread)?) else { return Ok(()) };
        let binds = call.op() == Cmd::eglBindTexImage;
        if is_same_renderer && source.borrow().binds_as_texture {
            source.borrow().bind_as_texture(binds);
            return Ok(());
        }
        if !binds {
            return Ok(());
        }
        let surface = source.borrow().surface;
        let format = source.borrow().texture_format;
        let (target, binding) = active.local.caps.read_framebuffer();
        let bound = query::integer(binding);
        let [viewport, scissor] = [gl::VIEWPORT, gl::SCISSOR_BOX].map(query::integers);
        let draw = active.binding.draw.clone().or(Some(source.clone()));
        Binding { draw, ..active.binding.clone() }.make_current(&Some(source))?;
        // SAFETY: these take no pointer.
        unsafe {
            glBindFramebuffer(target, 0);
            glCopyTexImage2D(gl::TEXTURE_2D, 0, format, 0, 0, surface.width as i32, surface.height as i32, 0);
            glBindFramebuffer(target, bound);
            // A context's first surface sets them.
            glViewport(viewport[0], viewport[1], viewport[2], viewport[3]);
            glScissor(scissor[0], scissor[1], scissor[2], scissor[3]);
        }
        active.binding.make_current(&active.binding.read)
    }

    fn swap(&mut self, call: &Call, facts: &[OwnedCall]) -> Result<(), Refusal> {
        let options = self.options;
        let ends_frame = self.counter.ends_frame(call);
        if self.enter(call.thread)?.is_none() {
            return Ok(());
        }
        let Player { active: Some(active), queue, .. } = self else { return Ok(()) };
        let Some(target) =
            active.binding.draw.clone().filter(|target| target.borrow().surface.handle == call.word(arg::surface))
        else {
            return Ok(());
        };
        let seen = (options.observe && !options.skips_swaps).then(|| active.presented(options.pictures)).flatten();
        let target = target.borrow();
        let keeps_color = target.surface.preserved || target.is_aged || call.op() == Cmd::eglPostSubBufferNV;
        let has_ancillary = target.surface.config.depth + target.surface.config.stencil > 0;
        // A driver drops these at a window's swap, and would store and load them for the pbuffer that stands in.
        if target.surface.window && has_ancillary {
            discard_from_surface(&active.local.caps, &[gl::DEPTH, gl::STENCIL]);
        }
        match queue.as_mut().filter(|_| ends_frame) {
            Some(queue) => queue.end_frame(),
            None => target.present(),
        }
        if target.surface.window && !keeps_color && !options.observe {
            discard_from_surface(&active.local.caps, &[gl::COLOR]);
        }
        if let Some(poison) = options.poison.filter(|_| target.surface.window) {
            let lost = &[gl::COLOR, gl::DEPTH, gl::STENCIL][usize::from(keeps_color)..];
            poison.fill(&active.local.caps, None, lost, None);
        }
        self.see(call, facts, seen);
        Ok(())
    }
}

/// Whatever framebuffer is bound.
fn discard_from_surface(caps: &Caps, buffers: &[u32]) {
    if !caps.es3() && !caps.has("GL_EXT_discard_framebuffer") {
        return;
    }
    let target = if caps.read_framebuffer().0 == gl::FRAMEBUFFER { gl::FRAMEBUFFER } else { gl::DRAW_FRAMEBUFFER };
    let bound = query::integer(gl::FRAMEBUFFER_BINDING);
    // SAFETY: the count is the array's.
    unsafe {
        if bound != 0 {
            glBindFramebuffer(target, 0);
        }
        match caps.es3() {
            true => glInvalidateFramebuffer(target, buffers.len() as i32, buffers.as_ptr()),
            false => glDiscardFramebufferEXT(gl::FRAMEBUFFER, buffers.len() as i32, buffers.as_ptr()),
        }
        if bound != 0 {
            glBindFramebuffer(target, bound);
        }
    }
}
