//! Vertex arrays and transform feedback objects.

use crate::Context;
use crate::buffers::{Buffer, IndexedBinding};
use crate::objects::{Identity, Ref, named, same};
use crate::programs::Program;
use tilelint_trace::{Call, Cmd, arg, gl, pixels};

pub const MAX_ATTRIBUTES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Attribute {
    pub enabled: bool,
    pub components: u32,
    pub kind: u32,
    pub normalized: bool,
    pub is_integer: bool,
    pub relative_offset: u32,
    /// The position of its `VertexBinding`.
    pub binding: usize,
}

impl Attribute {
    pub fn size(&self) -> u64 {
        pixels::attribute_size(self.components, self.kind) as u64
    }
}

#[derive(Clone, Default)]
pub struct VertexBinding {
    /// `None` for client memory.
    pub buffer: Option<Ref<Buffer>>,
    /// Into the buffer, or an address in the recorded process.
    pub offset: u64,
    /// The distance between elements, worked out where the program gave 0.
    pub stride: u32,
    pub divisor: u32,
}

impl PartialEq for VertexBinding {
    fn eq(&self, other: &Self) -> bool {
        same(&self.buffer, &other.buffer)
            && (self.offset, self.stride, self.divisor) == (other.offset, other.stride, other.divisor)
    }
}

/// Its lists grow as indices are used, and are as long as each other.
#[derive(Clone, Default)]
pub struct VertexArray {
    pub identity: Identity,
    pub attributes: Vec<Attribute>,
    pub bindings: Vec<VertexBinding>,
    pub elements: Option<Ref<Buffer>>,
    /// It has been set up with `glBindVertexBuffer` and its kin.
    pub has_separate_formats: bool,
}

#[derive(Default)]
pub struct Feedback {
    pub identity: Identity,
    pub bindings: Vec<IndexedBinding>,
    /// From its beginning to its end.
    pub begun: Option<Begun>,
    /// Active, and not paused.
    pub is_capturing: bool,
}

pub struct Begun {
    /// `GL_POINTS`, `GL_LINES` or `GL_TRIANGLES`.
    pub mode: u32,
    /// The one whose outputs it captures, which must be in use whenever it resumes.
    pub program: Option<Ref<Program>>,
}

named!(VertexArray, Feedback);

impl VertexArray {
    pub fn reach(&mut self, index: u32) -> Option<usize> {
        let index = Some(index as usize).filter(|index| *index < MAX_ATTRIBUTES)?;
        for binding in self.attributes.len()..=index {
            let components = 4;
            let kind = gl::FLOAT;
            self.attributes.push(Attribute {
                enabled: false,
                components,
                kind,
                normalized: false,
                is_integer: false,
                relative_offset: 0,
                binding,
            });
            self.bindings.push(VertexBinding { stride: 16, ..VertexBinding::default() });
        }
        Some(index)
    }
}

impl Context {
    /// Takes a call that begins, pauses, resumes or ends the bound transform feedback.
    pub(crate) fn feedback_call(&mut self, call: &Call) {
        let feedback = &mut *self.feedback.borrow_mut();
        feedback.is_capturing = matches!(call.op(), Cmd::glBeginTransformFeedback | Cmd::glResumeTransformFeedback);
        match call.op() {
            Cmd::glBeginTransformFeedback => {
                // By their bits: geometry, tessellation evaluation, vertex.
                let last_stage =
                    || [2, 4, 0].into_iter().find_map(|bit| self.pipeline.as_ref()?.borrow().stages[bit].clone());
                let program = self.program.clone().or_else(last_stage);
                feedback.begun = Some(Begun { mode: call.u32(arg::primitiveMode), program });
            }
            Cmd::glEndTransformFeedback => feedback.begun = None,
            _ => {}
        }
    }

    /// Takes a call that sets up the bound vertex array, and says whether it changed anything.
    pub(crate) fn set_vertex_array(&mut self, call: &Call) -> Option<bool> {
        let array_buffer = self.buffer(gl::ARRAY_BUFFER);
        let array = &mut *self.vertex_array.borrow_mut();
        let at = array.reach(call.u32(arg::index))?;
        let before = (array.attributes[at], array.bindings[at].clone());
        let is_integer = matches!(call.op(), Cmd::glVertexAttribIPointer | Cmd::glVertexAttribIFormat);
        let format = || {
            let normalized = call.u32(arg::normalized) as u8 != 0;
            (1..=4).contains(&call.u32(arg::size)).then(|| Attribute {
                components: call.u32(arg::size),
                kind: call.u32(arg::r#type),
                normalized,
                is_integer,
                ..before.0
            })
        };
        match call.op() {
            Cmd::glEnableVertexAttribArray => array.attributes[at].enabled = true,
            Cmd::glDisableVertexAttribArray => array.attributes[at].enabled = false,
            Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer => {
                let stride = u32::try_from(call.i32(arg::stride)).ok()?;
                array.attributes[at] = Attribute { relative_offset: 0, binding: at, ..format()? };
                let stride = if stride == 0 { array.attributes[at].size() as u32 } else { stride };
                array.bindings[at] =
                    VertexBinding { buffer: array_buffer, offset: call.word(arg::pointer), stride, ..before.1.clone() };
            }
            Cmd::glVertexAttribDivisor => {
                (array.attributes[at].binding, array.bindings[at].divisor) = (at, call.u32(arg::divisor))
            }
            separate => {
                array.has_separate_formats = true;
                match separate {
                    Cmd::glVertexAttribBinding => {
                        array.attributes[at].binding = array.reach(call.u32(arg::bindingindex))?
                    }
                    Cmd::glVertexBindingDivisor => array.bindings[at].divisor = call.u32(arg::divisor),
                    Cmd::glBindVertexBuffer => {
                        let buffer = self.buffer_to_bind(call.u32(arg::buffer));
                        array.bindings[at] = VertexBinding {
                            buffer,
                            offset: call.word(arg::offset),
                            stride: call.u32(arg::stride),
                            ..before.1.clone()
                        };
                    }
                    _ => {
                        array.attributes[at] = Attribute { relative_offset: call.u32(arg::relativeoffset), ..format()? }
                    }
                }
            }
        }
        // Attaching a buffer again is what shows another context's changes to it.
        let attaches =
            matches!(call.op(), Cmd::glBindVertexBuffer | Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer);
        Some(before.0 != array.attributes[at] || before.1 != array.bindings[at] || (attaches && self.is_sharing()))
    }
}
