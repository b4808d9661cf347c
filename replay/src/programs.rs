//! Programs: this driver's locations and block indices for the recorded ones, and its own binaries.

use crate::contexts::Active;
use crate::names::ProgramNames;
use rustc_hash::FxHashMap;
use std::ffi::CStr;
use std::rc::Rc;
use tilelint_driver::{api::*, query, reflect};
use tilelint_trace::{Call, Cmd, OwnedCall, arg, gl};

/// This driver's format and binary, by the checksum of the recorded one.
pub type Binaries = FxHashMap<u64, (u32, Vec<u8>)>;

fn named<'a>(facts: &'a [OwnedCall], cmd: Cmd) -> impl Iterator<Item = (&'a CStr, Call<'a>)> {
    let of_kind = facts.iter().map(OwnedCall::as_call).filter(move |fact| fact.cmd() == cmd);
    of_kind.filter_map(|fact| Some((CStr::from_bytes_until_nul(fact.bytes(arg::name)).ok()?, fact)))
}

/// Before a link: attributes must land where the recorded driver put them.
pub fn pin_attributes(program: u32, facts: &[OwnedCall]) {
    for (name, fact) in named(facts, Cmd::tlAttribute).filter(|(_, fact)| fact.i32(arg::location) >= 0) {
        // SAFETY: the name is terminated.
        unsafe { glBindAttribLocation(program, fact.u32(arg::location), name.as_ptr()) };
    }
}

pub fn own_binary(program: u32) -> (u32, Vec<u8>) {
    let mut format = 0;
    let mut binary = vec![0u8; query::program_parameter(program, gl::PROGRAM_BINARY_LENGTH) as usize];
    // SAFETY: the outputs have the room stated.
    unsafe {
        glGetProgramBinary(program, binary.len() as i32, std::ptr::null_mut(), &mut format, binary.as_mut_ptr().cast())
    };
    (format, binary)
}

impl Active<'_> {
    pub fn program(&self, real: u32) -> Rc<ProgramNames> {
        self.shared.programs.get(&real).cloned().unwrap_or_default()
    }

    /// Asks the driver which program `glUniform*` now sets; a call that names one may have failed.
    pub fn find_program(&mut self) {
        let mut program = query::integer(gl::CURRENT_PROGRAM);
        self.local.program_in_use = program;
        if program == 0 && (self.local.caps.es31() || self.local.caps.has("GL_EXT_separate_shader_objects")) {
            let pipeline = query::integer(gl::PROGRAM_PIPELINE_BINDING);
            if pipeline != 0 {
                // SAFETY: `answer` has room for the one value.
                program =
                    query::answer(|out| unsafe { glGetProgramPipelineiv(pipeline, gl::ACTIVE_PROGRAM, out) })[0] as u32;
            }
        }
        self.local.program = self.program(program);
    }

    /// After a link. One that failed leaves the program as it was.
    pub fn linked(&mut self, real: u32, facts: &[OwnedCall]) {
        if query::program_parameter(real, gl::LINK_STATUS) == 0 {
            return;
        }
        let is_listed = facts.iter().any(|fact| fact.as_call().cmd() == Cmd::tlLinked);
        let mut program = ProgramNames { is_listed, ..ProgramNames::default() };
        for (name, fact) in named(facts, Cmd::tlUniform) {
            let pairs = fact.u32s(arg::locations).zip(reflect::locations(real, name, fact.u32s(arg::locations).len()));
            for (recorded, ours) in pairs.filter(|(recorded, _)| *recorded != u32::MAX) {
                program.locations.insert(recorded, ours as u32);
            }
        }
        for (name, fact) in named(facts, Cmd::tlBlock).filter(|(_, fact)| fact.u32(arg::target) == gl::UNIFORM_BUFFER) {
            // SAFETY: the name is terminated.
            program.blocks.insert(fact.u32(arg::index), unsafe { glGetUniformBlockIndex(real, name.as_ptr()) });
        }
        self.shared.programs.insert(real, Rc::new(program));
        self.find_program();
    }

    /// Learns from the program's own lookups, for a trace that does not list the uniforms.
    pub fn looked_up(&mut self, call: &Call, real_program: u32, answer: u32) {
        let is_resource = |interface| call.u32(arg::programInterface) == interface;
        let is_location = call.op() == Cmd::glGetUniformLocation
            || (call.op() == Cmd::glGetProgramResourceLocation && is_resource(gl::UNIFORM));
        let is_block = call.op() == Cmd::glGetUniformBlockIndex
            || (call.op() == Cmd::glGetProgramResourceIndex && is_resource(gl::UNIFORM_BLOCK));
        let recorded = call.result() as u32;
        let Some(program) = self.shared.programs.get_mut(&real_program).filter(|_| recorded != u32::MAX) else {
            return;
        };
        if is_location && program.locations.get(recorded) != Some(answer) {
            Rc::make_mut(program).locations.insert(recorded, answer);
            self.find_program();
        } else if is_block && program.blocks.get(recorded) != Some(answer) {
            Rc::make_mut(program).blocks.insert(recorded, answer);
        }
    }
}
