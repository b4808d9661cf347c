//! The calls that put back what a call is about to change.

use super::{addition, attachments, buffers};
use tilelint_state::framebuffers::{Point, Points};
use tilelint_state::objects::{Named, Ref};
use tilelint_state::textures::Parameters;
use tilelint_state::uniforms::Setter;
use tilelint_state::{Context, Set};
use tilelint_trace::pixels::PixelStore;
use tilelint_trace::{Call, Class, Cmd, Name, OwnedCall, arg, call, gl};

/// The name that binds an object again. One that has been deleted has none.
fn name<T: Named>(binding: &Option<Ref<T>>) -> Option<u32> {
    binding.as_ref().map_or(Some(0), |object| {
        Some(object.borrow().identity().clone()).filter(|identity| !identity.deleted).map(|identity| identity.name)
    })
}

/// `None` if that cannot be done.
pub fn undo(context: &Context, call: &Call) -> Option<Vec<OwnedCall>> {
    if let Some(setter) = Setter::of(call.cmd()) {
        return Some(vec![context.set_by(setter, call)?.uniforms.borrow().undo(setter, call)?]);
    }
    let mut render = context.render.clone();
    if render.set(call) != Set::NotASetter {
        return (!render.is_inexact).then(|| render.calls_to(&context.render));
    }
    let [target, index, pname] = [arg::target, arg::index, arg::pname].map(|name| call.u32(name));
    let again = |name: Name, value: u32| Some(vec![call.with(name, value)]);
    let bind_buffer = |target: u32| Some(call!(glBindBuffer(target, name(&context.buffer(target))?)));
    let array = context.vertex_array.borrow();
    match call.op() {
        Cmd::glActiveTexture => again(arg::texture, gl::TEXTURE0 + context.active_unit),
        Cmd::glBindTexture => again(arg::texture, name(&context.texture_at(context.active_unit, target))?),
        Cmd::glBindSampler => again(
            arg::sampler,
            name(&context.units.get(call.u32(arg::unit) as usize).and_then(|unit| unit.sampler.clone()))?,
        ),
        Cmd::glUseProgram => again(arg::program, name(&context.program)?),
        Cmd::glPixelStorei => {
            let mut unpack = context.unpack;
            let at = PixelStore::UNPACK.iter().position(|name| *name == pname)?;
            again(arg::param, *unpack.fields()[at])
        }
        Cmd::glBindBuffer => Some(vec![bind_buffer(target)?]),
        Cmd::glBindVertexArray => again(arg::array, array.identity.name),
        Cmd::glBindRenderbuffer => again(arg::renderbuffer, name(&context.renderbuffer)?),
        Cmd::glBindTransformFeedback => again(arg::id, name(&Some(context.feedback.clone()))?),
        Cmd::glDrawBuffers => {
            let buffers = context.framebuffer(gl::DRAW_FRAMEBUFFER).borrow().draw_buffers;
            Some(vec![addition::draw_buffers(buffers, context.draw_framebuffer.is_none())])
        }
        Cmd::glReadBuffer => {
            let point = context.framebuffer(gl::READ_FRAMEBUFFER).borrow().read_buffer;
            let named = |point: Point| if context.read_framebuffer.is_none() { gl::BACK } else { point.gl_name(false) };
            Some(vec![call!(glReadBuffer(point.map_or(gl::NONE, named)))])
        }
        Cmd::glBindVertexBuffer => {
            let mut array = array.clone();
            let at = array.reach(call.u32(arg::bindingindex))?;
            let binding = &array.bindings[at];
            Some(vec![call!(glBindVertexBuffer(at as u32, name(&binding.buffer)?, binding.offset, binding.stride))])
        }
        Cmd::glBindBufferBase | Cmd::glBindBufferRange => {
            let indexed = match context.indexed_binding(target, index) {
                Some(binding) => binding.call(name(&Some(binding.buffer.clone()))?),
                None => call!(glBindBufferBase(target, index, 0u32)),
            };
            Some(vec![indexed, bind_buffer(target)?])
        }
        Cmd::glBindFramebuffer => {
            let draw = name(&context.draw_framebuffer)?;
            let read = name(&context.read_framebuffer)?;
            let bind = |target: u32, name: u32| call!(glBindFramebuffer(target, name));
            Some(if draw == read {
                vec![bind(gl::FRAMEBUFFER, draw)]
            } else {
                vec![bind(gl::DRAW_FRAMEBUFFER, draw), bind(gl::READ_FRAMEBUFFER, read)]
            })
        }
        _ if call.class() == Class::Attach => Points::of_enum(call.u32(arg::attachment), false)
            .iter()
            .map(|point| attachments::reattach(context, target, point))
            .collect(),
        Cmd::glEnableVertexAttribArray | Cmd::glDisableVertexAttribArray => {
            let was_enabled = array.attributes.get(index as usize).is_some_and(|attribute| attribute.enabled);
            Some(vec![if was_enabled {
                call!(glEnableVertexAttribArray(index))
            } else {
                call!(glDisableVertexAttribArray(index))
            }])
        }
        Cmd::glVertexAttribDivisor if !array.has_separate_formats => {
            again(arg::divisor, array.bindings.get(index as usize).map_or(0, |binding| binding.divisor))
        }
        Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer if !array.has_separate_formats => {
            let mut array = array.clone();
            let at = array.reach(index)?;
            let bind_own = call!(glBindBuffer(gl::ARRAY_BUFFER, name(&array.bindings[at].buffer)?));
            Some(vec![bind_own, buffers::attribute_pointer(&array, at), bind_buffer(gl::ARRAY_BUFFER)?])
        }
        _ if call.class() == Class::TextureParameter => {
            Parameters::first_value(pname)?;
            let value = context.texture_at(context.active_unit, target)?.borrow().parameters.float(pname);
            Some(vec![call!(glTexParameterf(target, pname, value))])
        }
        _ if call.class() == Class::SamplerParameter => {
            let first = Parameters::first_value(pname)?;
            let sampler = context.group.borrow().samplers.get(call.u32(arg::sampler));
            let value = sampler.map_or(first, |sampler| sampler.borrow().parameters.float(pname));
            Some(vec![call!(glSamplerParameterf(call.u32(arg::sampler), pname, value))])
        }
        _ => None,
    }
}
