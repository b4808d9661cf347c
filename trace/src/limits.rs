//! Bounds on what a trace may ask of its reader. docs/limits.md lists them for users.

use crate::Cmd;

/// Bytes in one chunk, stored or expanded.
pub const CHUNK: usize = 16 << 20;
/// Bytes of data for one call, and for all the calls that threads have under way.
pub const PAYLOAD: usize = 512 << 20;
/// Bytes of earlier payloads that a repeat can refer back to.
pub const HISTORY: usize = 64 << 20;
/// Bytes of spool that an unfinished recording may hold.
pub const SPOOL: usize = 512 << 20;
/// Live GL objects of one kind, in one context or share group.
pub const OBJECTS: usize = 1 << 20;
/// Live contexts, live surfaces, and threads with a context current.
pub const CONTEXTS: usize = 4096;
/// Call sites, and modules.
pub const SITES: usize = 1 << 20;
/// Bytes of source in one shader.
pub const SHADER: usize = 8 << 20;
/// Pixels along one side of a surface.
pub const SURFACE_SIDE: u32 = 16384;
/// Texels along one side of a texture, and its levels and layers. No driver allows more, so more is a GL error.
pub const TEXTURE_SIDE: u32 = 1 << 16;
pub const TEXTURE_LEVELS: u32 = TEXTURE_SIDE.ilog2() + 1;
pub const TEXTURE_LAYERS: u32 = 1 << 12;

/// Frames of a call's stack: enough to get through an engine's layers to the code that chose the pass or the object.
pub const DEEP_STACK: usize = 32;
/// For the calls that programs make by the thousand, and that no pass or object is told by.
pub const SHALLOW_STACK: usize = 5;

pub const fn stack_depth(cmd: Cmd) -> usize {
    use Cmd::*;
    match cmd.spec().canonical {
        glBindTexture
        | glBindBuffer
        | glBindVertexArray
        | glActiveTexture
        | glEnable
        | glDisable
        | glUseProgram
        | glVertexAttribPointer
        | glVertexAttribIPointer
        | glPixelStorei => SHALLOW_STACK,
        _ => DEEP_STACK,
    }
}
