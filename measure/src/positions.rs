//! Captures the corners of a draw's triangles by transform feedback, which also takes strips, fans, instances and
//! indirect draws apart.

use crate::edits::{ANSWER, Edits, Repeat};
use tilelint_analyze::measure::Why;
use tilelint_state::programs::Linked;
use tilelint_trace::{Call, Cmd, OwnedCall, Pointer, arg, call, gl, join_strings};

const POSITION: &str = "gl_Position";
const TRIANGLE_BYTES: u64 = 3 * 4 * 4;
const FIRST_ROOM: u64 = 1 << 14;
const MAX_TRIANGLES: u64 = 1 << 23;

/// In clip space.
pub type Corners = [[f32; 4]; 3];

fn varyings(program: u32, names: &[&str]) -> OwnedCall {
    let joined = join_strings(names.iter().map(|name| name.as_bytes()));
    call!(glTransformFeedbackVaryings(program, names.len() as u32, &joined, gl::INTERLEAVED_ATTRIBS))
}

pub fn makes_vertices(linked: &Linked) -> bool {
    linked.shaders.iter().all(|shader| shader.stage != gl::COMPUTE_SHADER)
        && (linked.shaders.is_empty() || linked.shaders.iter().any(|shader| shader.stage != gl::FRAGMENT_SHADER))
}

/// A program's own feedback must stay as it is.
fn can_be_given_feedback(linked: &Linked) -> bool {
    let mut options = linked.link_options.iter().map(OwnedCall::as_call);
    let own = options.rfind(|option| option.op() == Cmd::glTransformFeedbackVaryings);
    makes_vertices(linked) && !linked.shaders.is_empty() && own.is_none_or(|own| own.u32(arg::count) == 0)
}

pub fn before_link(edits: &mut Edits, linked: &Linked, call: &Call) {
    if call.op() == Cmd::glLinkProgram && can_be_given_feedback(linked) {
        // If the driver refuses, `after_link` finds no feedback.
        _ = edits.make(varyings(linked.program.name, &[POSITION]));
    }
}

/// Says whether the program captures its positions, and nothing else.
pub fn after_link(edits: &mut Edits, linked: &Linked, call: &Call) -> Result<bool, Why> {
    let program = linked.program.name;
    let link = |edits: &mut Edits| edits.ask_with(call!(glLinkProgram(program)), &linked.facts).map(drop);
    if can_be_given_feedback(linked) {
        if call.op() == Cmd::glCreateShaderProgramv {
            let shader = edits.fresh_name();
            let source = join_strings(call.strings(arg::strings));
            edits.make(call!(glCreateShader(call.u32(arg::r#type)) = shader))?;
            edits.make(call!(glShaderSource(shader, call.u32(arg::count), &source, Pointer::Null)))?;
            edits.make(call!(glCompileShader(shader)))?;
            edits.make(call!(glAttachShader(program, shader)))?;
            edits.make(varyings(program, &[POSITION]))?;
            link(edits)?;
        }
        if edits.ask(call!(glGetProgramiv(program, gl::LINK_STATUS, ANSWER)))? == [0] {
            edits.make(varyings(program, &[]))?;
            link(edits)?;
        }
    }
    if edits.ask(call!(glGetProgramiv(program, gl::TRANSFORM_FEEDBACK_VARYINGS, ANSWER)))? != [1] {
        return Ok(false);
    }
    let name = call!(glGetTransformFeedbackVarying(program, 0, 64, ANSWER, ANSWER, ANSWER, ANSWER));
    Ok(edits.ask_with(name, &[])?.split(|byte| *byte == 0).next() == Some(POSITION.as_bytes()))
}

/// The objects that one context captures with.
pub struct Capture {
    feedback: u32,
    buffer: u32,
    query: u32,
    /// The triangles that the buffer holds.
    room: u64,
}

impl Capture {
    pub fn new(edits: &mut Edits) -> Result<Capture, Why> {
        Ok(Capture {
            feedback: edits.generate(Cmd::glGenTransformFeedbacks)?,
            buffer: edits.generate(Cmd::glGenBuffers)?,
            query: edits.generate(Cmd::glGenQueries)?,
            room: 0,
        })
    }

    /// Shows `visit` each triangle. `has_later_stages`: a shader may turn the draw's primitives into others.
    pub fn run(
        &mut self,
        edits: &mut Edits,
        draw: &Repeat,
        has_later_stages: bool,
        mut visit: impl FnMut(Corners),
    ) -> Result<(), Why> {
        edits.scope(|edits| {
            let own = edits.context.feedback.borrow().identity.name;
            let bind = |name: u32| call!(glBindTransformFeedback(gl::TRANSFORM_FEEDBACK, name));
            edits.bind_buffer(gl::TRANSFORM_FEEDBACK_BUFFER, self.buffer)?;
            edits.borrow(bind(self.feedback), bind(own))?;
            edits.switch(gl::RASTERIZER_DISCARD, true)?;
            self.make_room(edits, FIRST_ROOM)?;
            let count = match self.capture(edits, draw, gl::TRIANGLES) {
                // Feedback refuses a draw that ends in primitives of another kind.
                Err(why) if has_later_stages => {
                    let mut others = [gl::LINES, gl::POINTS].into_iter();
                    return others.find_map(|mode| self.capture(edits, draw, mode).ok()).map(drop).ok_or(why);
                }
                count => count?,
            };
            if count > MAX_TRIANGLES {
                return Err(format!("it has more than {MAX_TRIANGLES} triangles"));
            } else if count > self.room {
                self.make_room(edits, count.next_power_of_two())?;
                self.capture(edits, draw, gl::TRIANGLES)?;
            } else if count == 0 {
                return Ok(());
            }
            let target = gl::TRANSFORM_FEEDBACK_BUFFER;
            let map = call!(glMapBufferRange(target, 0u64, count * TRIANGLE_BYTES, gl::MAP_READ_BIT));
            for triangle in edits.ask_with(map, &[])?.as_chunks::<4>().0.as_chunks::<4>().0.as_chunks::<3>().0 {
                visit(triangle.map(|corner| corner.map(f32::from_le_bytes)));
            }
            edits.make(call!(glUnmapBuffer(target)))
        })
    }

    fn make_room(&mut self, edits: &mut Edits, triangles: u64) -> Result<(), Why> {
        let target = gl::TRANSFORM_FEEDBACK_BUFFER;
        edits.make(call!(glBindBufferBase(target, 0, self.buffer)))?;
        if self.room < triangles {
            edits.make(call!(glBufferData(target, triangles * TRIANGLE_BYTES, Pointer::Null, gl::STREAM_READ)))?;
            self.room = triangles;
        }
        Ok(())
    }

    /// Gives the number of primitives, whether or not all fit.
    fn capture(&self, edits: &mut Edits, draw: &Repeat, mode: u32) -> Result<u64, Why> {
        edits.scope(|edits| {
            edits.begin_query(gl::PRIMITIVES_GENERATED, self.query)?;
            edits.borrow(call!(glBeginTransformFeedback(mode)), call!(glEndTransformFeedback()))?;
            draw.draw(edits)
        })?;
        edits.query_result(self.query).map(u64::from)
    }
}
