//! What the linker made of a program, as the facts that go ahead of the call that linked it.

use crate::{Caps, api::*, query};
use std::ffi::{CStr, CString, c_char};
use std::ptr::null_mut;
use tilelint_trace::{OwnedCall, call, formats, gl};

pub fn program(caps: &Caps, program: u32) -> Vec<OwnedCall> {
    let linked = query::program_parameter(program, gl::LINK_STATUS) != 0;
    let mut facts = vec![call!(tlLinked(linked))];
    if linked {
        attributes(program, &mut facts);
        uniforms(caps, program, &mut facts);
        blocks(caps, program, &mut facts);
    }
    facts
}

/// Runs a getter of a name, which takes the room and the place for it.
fn name(get: impl FnOnce(i32, *mut c_char)) -> CString {
    // GLSL ES identifiers have at most 1024 characters; members of structs join several.
    let mut bytes = [0u8; 4096];
    get(bytes.len() as i32 - 1, bytes.as_mut_ptr().cast());
    CStr::from_bytes_until_nul(&bytes).unwrap_or_default().into()
}

fn attributes(program: u32, facts: &mut Vec<OwnedCall>) {
    for index in 0..query::program_parameter(program, gl::ACTIVE_ATTRIBUTES) {
        let mut size = 0;
        let mut kind = 0;
        // SAFETY: the outputs have the room stated, and the name is terminated.
        unsafe {
            let name = name(|room, out| glGetActiveAttrib(program, index, room, null_mut(), &mut size, &mut kind, out));
            facts.push(call!(tlAttribute(&*name, kind, glGetAttribLocation(program, name.as_ptr()))));
        }
    }
}

/// The location of each of a uniform's `count` elements.
pub fn locations(program: u32, name: &CStr, count: usize) -> impl Iterator<Item = i32> {
    let array = name.to_bytes().strip_suffix(b"[0]").unwrap_or(name.to_bytes());
    (0..count).map(move |n| {
        let element =
            if n == 0 { name.to_bytes_with_nul().to_vec() } else { [array, format!("[{n}]\0").as_bytes()].concat() };
        // SAFETY: the name is terminated.
        unsafe { glGetUniformLocation(program, element.as_ptr().cast()) }
    })
}

/// The `GL_*_SHADER_BIT` of each of these stages that uses a resource; 0 before GLES 3.1, which cannot say.
fn stages(caps: &Caps, program: u32, interface: u32, index: u32) -> u32 {
    const ASKED: [u32; 3] =
        [gl::REFERENCED_BY_VERTEX_SHADER, gl::REFERENCED_BY_FRAGMENT_SHADER, gl::REFERENCED_BY_COMPUTE_SHADER];
    if !caps.es31() {
        return 0;
    }
    // SAFETY: `answer` has room for three values.
    let uses = query::answer(|out| unsafe {
        glGetProgramResourceiv(program, interface, index, 3, ASKED.as_ptr(), 3, null_mut(), out)
    });
    let bits = [gl::VERTEX_SHADER_BIT, gl::FRAGMENT_SHADER_BIT, gl::COMPUTE_SHADER_BIT];
    bits.into_iter().zip(uses).filter(|(_, used)| *used != 0).map(|(bit, _)| bit).sum()
}

fn uniforms(caps: &Caps, program: u32, facts: &mut Vec<OwnedCall>) {
    for index in 0..query::program_parameter(program, gl::ACTIVE_UNIFORMS) {
        let mut size = 0;
        let mut kind = 0;
        // SAFETY: the outputs have the room stated.
        let name = name(|room, out| unsafe {
            glGetActiveUniform(program, index, room, null_mut(), &mut size, &mut kind, out)
        });
        // Members of blocks have no location.
        if locations(program, &name, 1).eq([-1]) {
            continue;
        }
        let locations: Vec<_> = locations(program, &name, size.max(1) as usize).collect();
        let has_units = formats::sampler_target(kind).is_some() || formats::is_image_type(kind);
        // SAFETY: `answer` has room for a sampler's one value.
        let unit = |location: &i32| query::answer(|out| unsafe { glGetUniformiv(program, *location, out) })[0];
        let units: Vec<u8> =
            locations.iter().filter(|_| has_units).flat_map(|location| unit(location).to_le_bytes()).collect();
        let locations: Vec<u8> = locations.iter().flat_map(|location| location.to_le_bytes()).collect();
        facts.push(call!(tlUniform(&*name, kind, &locations, &units, stages(caps, program, gl::UNIFORM, index))));
    }
}

fn blocks(caps: &Caps, program: u32, facts: &mut Vec<OwnedCall>) {
    // SAFETY: every output has the room stated.
    unsafe {
        for index in 0..if caps.es3() { query::program_parameter(program, gl::ACTIVE_UNIFORM_BLOCKS) } else { 0 } {
            let name = name(|room, out| glGetActiveUniformBlockName(program, index, room, null_mut(), out));
            let get = |pname| query::answer(|out| glGetActiveUniformBlockiv(program, index, pname, out))[0];
            let binding = get(gl::UNIFORM_BLOCK_BINDING);
            let size = get(gl::UNIFORM_BLOCK_DATA_SIZE);
            facts.push(call!(tlBlock(
                &*name,
                gl::UNIFORM_BUFFER,
                index,
                binding,
                size,
                stages(caps, program, gl::UNIFORM_BLOCK, index)
            )));
        }
        let others = [
            (gl::SHADER_STORAGE_BLOCK, gl::SHADER_STORAGE_BUFFER),
            (gl::ATOMIC_COUNTER_BUFFER, gl::ATOMIC_COUNTER_BUFFER),
        ];
        for (interface, target) in others.into_iter().filter(|_| caps.es31()) {
            let count = query::answer(|out| glGetProgramInterfaceiv(program, interface, gl::ACTIVE_RESOURCES, out))[0];
            for index in 0..count as u32 {
                let wanted = [gl::BUFFER_BINDING, gl::BUFFER_DATA_SIZE];
                let [binding, size, ..] = query::answer(|out| {
                    glGetProgramResourceiv(program, interface, index, 2, wanted.as_ptr(), 2, null_mut(), out)
                });
                let name = match interface {
                    gl::SHADER_STORAGE_BLOCK => {
                        name(|room, out| glGetProgramResourceName(program, interface, index, room, null_mut(), out))
                    }
                    _ => CString::default(),
                };
                facts.push(call!(tlBlock(
                    &*name,
                    target,
                    index,
                    binding,
                    size,
                    stages(caps, program, interface, index)
                )));
            }
        }
    }
}
