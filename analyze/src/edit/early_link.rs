//! Builds a program at start-up, to stand in for one that is linked late.

use super::out::Out;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::programs::Linked;
use tilelint_trace::{Call, CallIndex, Cmd, Object, OwnedCall, Pointer, arg, call, join_strings};

#[derive(Clone, Debug)]
pub struct Recipe {
    /// The call to build it before.
    pub start_up: CallIndex,
    /// Each shader's stage, its source, and the call that compiled it.
    shaders: Vec<(u32, Rc<str>, CallIndex)>,
    link_options: Vec<OwnedCall>,
    facts: Vec<OwnedCall>,
}

impl Recipe {
    pub fn of(linked: &Linked, start_up: CallIndex) -> Recipe {
        let shaders = linked
            .shaders
            .iter()
            .filter_map(|shader| shader.compiled.clone().map(|(source, call)| (shader.stage, source, call)))
            .collect();
        Recipe { start_up, shaders, link_options: linked.link_options.clone(), facts: linked.facts.clone() }
    }

    /// The compiles that it makes needless, unless another link needs them.
    pub fn late_compiles(&self) -> impl Iterator<Item = CallIndex> {
        self.shaders.iter().map(|(_, _, call)| *call).filter(|call| *call > self.start_up)
    }

    /// Gives the new program's name.
    pub fn build(&self, out: &mut Out) -> u32 {
        let program = out.fresh_name();
        out.before.push(call!(glCreateProgram() = program));
        for (stage, source, _) in &self.shaders {
            let shader = out.fresh_name();
            out.before.extend([
                call!(glCreateShader(*stage) = shader),
                call!(glShaderSource(shader, 1, &join_strings([source.as_bytes()]), Pointer::Null)),
                call!(glCompileShader(shader)),
                call!(glAttachShader(program, shader)),
                call!(glDeleteShader(shader)),
            ]);
        }
        out.before.extend(self.link_options.iter().map(|option| option.as_call().with(arg::program, program)));
        out.before.extend(self.facts.iter().cloned());
        out.before.push(call!(glLinkProgram(program)));
        program
    }
}

/// For every call: what builds or deletes the program's own program still goes to that.
pub fn watch(context: &Context, call: &Call, out: &mut Out) {
    if !matches!(
        call.op(),
        Cmd::glAttachShader
            | Cmd::glDetachShader
            | Cmd::glDeleteProgram
            | Cmd::glLinkProgram
            | Cmd::glBindAttribLocation
    ) {
        return;
    }
    let stand_in = out.name(context, Object::Program, call.u32(arg::program));
    if stand_in == call.u32(arg::program) {
        return;
    }
    out.instead = Some(vec![call.owned()]);
    if matches!(call.op(), Cmd::glDeleteProgram | Cmd::glLinkProgram) {
        out.stand_in(context, Object::Program, call.u32(arg::program), None);
        out.after.push(call!(glDeleteProgram(stand_in)));
    }
}
