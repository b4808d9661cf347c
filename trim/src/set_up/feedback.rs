//! Transform feedback objects. GL can neither be asked nor told how far an active one has got, so a draw brings it there.

use super::SetUp;
use tilelint_state::Context;
use tilelint_state::programs::Program;
use tilelint_state::vertices::Feedback;
use tilelint_trace::formats::is_image_type;
use tilelint_trace::{Class, Cmd, Object, Pointer, arg, call, gl, limits};

/// More than a buffer that a trace can hold has room for.
const MAX_VERTICES: u64 = limits::PAYLOAD as u64 / 4;

/// The bindings and the sizes of a program's uniform blocks. `None` if it may write to memory, or make other primitives
/// than it is given.
fn uniform_blocks(program: &Program) -> Option<Vec<(u32, u32)>> {
    let linked = program.linked.as_ref().filter(|linked| linked.is_listed)?;
    let is_plain = linked.shaders.iter().all(|shader| matches!(shader.stage, gl::VERTEX_SHADER | gl::FRAGMENT_SHADER));
    let has_images = linked.uniforms.borrow().opaque().any(|uniform| is_image_type(uniform.kind));
    let facts = linked.facts.iter().map(|fact| fact.as_call()).filter(|fact| fact.cmd() == Cmd::tlBlock);
    let size = facts.map(|fact| fact.u32(arg::size)).max().unwrap_or(0);
    let blocks = linked.blocks.borrow();
    let uniform = blocks.iter().map(|block| (block.target == gl::UNIFORM_BUFFER).then_some((block.binding, size)));
    uniform.collect::<Option<_>>().filter(|_| is_plain && !has_images)
}

impl SetUp<'_> {
    /// While the rest of the context is still as it was made. The active ones are left paused.
    pub(super) fn make_feedbacks(&mut self, context: &Context) {
        self.make_feedback(&context.default_feedback.borrow(), context);
        let feedbacks = context.feedbacks.living();
        for feedback in &feedbacks {
            self.put(call!(glBindTransformFeedback(gl::TRANSFORM_FEEDBACK, self.name_of(Some(feedback)))));
            self.make_feedback(&feedback.borrow(), context);
        }
        if !feedbacks.is_empty() {
            self.put(call!(glBindTransformFeedback(gl::TRANSFORM_FEEDBACK, self.name_of(Some(&context.feedback)))));
        }
    }

    fn make_feedback(&mut self, feedback: &Feedback, context: &Context) {
        self.bind_indexed(&feedback.bindings);
        let Some(begun) = &feedback.begun else { return };
        self.put(call!(glUseProgram(self.name_of(begun.program.as_ref()))));
        let vertices =
            self.object(feedback.identity.id).and_then(|calls| calls.captured).filter(|count| *count <= MAX_VERTICES);
        let blocks = begun.program.as_ref().and_then(|program| uniform_blocks(&program.borrow()));
        let is_mapped = feedback.bindings.iter().any(|binding| binding.buffer.borrow().map.is_some());
        match (vertices, blocks) {
            (Some(vertices @ 1..), Some(blocks)) if !is_mapped => {
                return self.advance(feedback, begun.mode, vertices as u32, &blocks, context);
            }
            (Some(0), _) => {}
            _ => _ = self.lost.insert("how far a transform feedback had got".into()),
        }
        self.put_all(&[call!(glBeginTransformFeedback(begun.mode)), call!(glPauseTransformFeedback())]);
    }

    /// Captures so many vertices of no meaning, and then puts back what its buffers held.
    fn advance(&mut self, feedback: &Feedback, mode: u32, vertices: u32, blocks: &[(u32, u32)], context: &Context) {
        let [framebuffer, renderbuffer, zeros] = [(); 3].map(|()| self.fresh_name());
        let saved: Vec<_> = feedback
            .bindings
            .iter()
            .map(|binding| (self.name_of(Some(&binding.buffer)), self.fresh_name(), binding.buffer.borrow().size))
            .collect();
        let buffers = saved.iter().map(|(_, copy, _)| *copy).chain([zeros]).collect();
        let ours = [
            (Object::Framebuffer, vec![framebuffer]),
            (Object::Renderbuffer, vec![renderbuffer]),
            (Object::Buffer, buffers),
        ];
        ours.iter().for_each(|(kind, names)| self.put_list(Class::Generate, *kind, names.clone(), context));
        for (own, copy, size) in saved.iter().copied() {
            self.put(call!(glBindBuffer(gl::COPY_WRITE_BUFFER, copy)));
            self.put(call!(glBufferData(gl::COPY_WRITE_BUFFER, size, Pointer::Null, gl::STREAM_COPY)));
            self.copy_buffer(own, copy, size);
        }
        for (binding, size) in blocks.iter().map(|(binding, size)| (*binding, limits::PAYLOAD.min(*size as usize))) {
            self.put(call!(glBindBufferBase(gl::UNIFORM_BUFFER, binding, zeros)));
            self.put(call!(glBufferData(gl::UNIFORM_BUFFER, size as u64, &vec![0u8; size], gl::STATIC_DRAW)));
        }
        self.put_all(&[
            call!(glBindRenderbuffer(gl::RENDERBUFFER, renderbuffer)),
            call!(glRenderbufferStorage(gl::RENDERBUFFER, gl::RGBA8, 1, 1)),
            call!(glBindFramebuffer(gl::FRAMEBUFFER, framebuffer)),
            call!(glFramebufferRenderbuffer(gl::FRAMEBUFFER, gl::COLOR_ATTACHMENT0, gl::RENDERBUFFER, renderbuffer)),
            call!(glEnable(gl::RASTERIZER_DISCARD)),
            call!(glBeginTransformFeedback(mode)),
            call!(glDrawArrays(mode, 0, vertices)),
            call!(glPauseTransformFeedback()),
            call!(glDisable(gl::RASTERIZER_DISCARD)),
            call!(glFlush()),
        ]);
        saved.into_iter().for_each(|(own, copy, size)| self.copy_buffer(copy, own, size));
        self.put(call!(glBindBuffer(gl::COPY_WRITE_BUFFER, 0u32)));
        ours.into_iter().for_each(|(kind, names)| self.put_list(Class::Delete, kind, names, context));
    }

    fn copy_buffer(&mut self, from: u32, to: u32, size: u64) {
        self.put_all(&[
            call!(glBindBuffer(gl::COPY_READ_BUFFER, from)),
            call!(glBindBuffer(gl::COPY_WRITE_BUFFER, to)),
            call!(glCopyBufferSubData(gl::COPY_READ_BUFFER, gl::COPY_WRITE_BUFFER, 0u64, 0u64, size)),
        ]);
    }
}
