//! What each command is to the set-up, from its name and its parameters.

use crate::settings::Key;
use tilelint_trace::{Call, Cmd, Element, Flags, Kind, Object};

/// Whose state a command sets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Context,
    VertexArray,
    /// The one that is bound to its target.
    Texture,
    Framebuffer,
    /// The object in that argument.
    Named(usize),
    /// The program that `glUniform*` sets.
    CurrentProgram,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It leaves nothing behind.
    Passing,
    Renders,
    Sets(Owner),
    Generates(Object),
    Deletes(Object),
    /// It has code of its own, or else cannot be carried over.
    Other,
}

#[derive(Clone, Copy)]
pub struct Traits {
    pub role: Role,
    /// The command whose calls it replaces.
    group: Cmd,
    /// The arguments that say which piece of state it sets.
    selectors: [Option<u8>; 2],
    /// The argument that names an object other than its owner.
    pub uses: Option<u8>,
}

const SELECTORS: [&str; 15] = [
    "target",
    "index",
    "face",
    "pname",
    "cap",
    "buf",
    "unit",
    "bindingindex",
    "attribindex",
    "maskNumber",
    "stages",
    "uniformBlockIndex",
    "location",
    "first",
    "count",
];
/// Commands with these in their names act on objects, or add up, so their last call is not all that counts.
const NOT_STATE: [&str; 16] = [
    "Tex",
    "Buffer",
    "buffer",
    "Path",
    "Matrix",
    "Perf",
    "Fence",
    "Memory",
    "Semaphore",
    "Handle",
    "Begin",
    "End",
    "Mutex",
    "Program",
    "Shader",
    "Transform",
];

fn role(cmd: Cmd) -> Role {
    use Cmd::*;
    let spec = cmd.spec().canonical.spec();
    let starts = |prefix: &str| spec.name.starts_with(prefix);
    let is_uniform = spec.params.iter().any(|param| param.kind == Kind::Location) && spec.name.contains("Uniform");
    match (spec.cmd, spec.params.get(1).map(|param| param.kind)) {
        _ if spec.has(Flags::RENDERS) => Role::Renders,
        (glGetProgramBinary | glGetUniformLocation | glGetUniformBlockIndex, _) => Role::Other,
        (glGetProgramResourceLocation | glGetProgramResourceIndex, _) => Role::Other,
        _ if spec.has(Flags::ASKS)
            || spec.name.contains("Barrier")
            || starts("glDebugMessage")
            || starts("glValidate") =>
        {
            Role::Passing
        }
        (glWaitSync | glClientWaitSync | glFlushMappedBufferRange | glReleaseShaderCompiler | glObjectPtrLabel, _) => {
            Role::Passing
        }
        (glInsertEventMarkerEXT | glStartTilingQCOM | glEndTilingQCOM | glInvalidateSubFramebuffer, _) => Role::Passing,
        (_, Some(Kind::Out(Element::Object(kind), _))) if starts("glGen") => Role::Generates(kind),
        (_, Some(Kind::In(Element::Object(kind), _))) if starts("glDelete") => Role::Deletes(kind),
        _ if is_uniform && starts("glProgram") => Role::Sets(Owner::Named(0)),
        _ if is_uniform => Role::Sets(Owner::CurrentProgram),
        _ if starts("glSamplerParameter") => Role::Sets(Owner::Named(0)),
        (glUniformBlockBinding | glUseProgramStages | glActiveShaderProgram, _) => Role::Sets(Owner::Named(0)),
        _ if starts("glTexParameter") => Role::Sets(Owner::Texture),
        (glDrawBuffers | glReadBuffer | glFramebufferParameteri | glFramebufferPixelLocalStorageSizeEXT, _) => {
            Role::Sets(Owner::Framebuffer)
        }
        (
            glVertexAttribPointer | glVertexAttribIPointer | glEnableVertexAttribArray | glDisableVertexAttribArray,
            _,
        )
        | (glVertexAttribDivisor | glVertexAttribFormat | glVertexAttribIFormat | glVertexAttribBinding, _)
        | (glVertexBindingDivisor | glBindVertexBuffer, _) => Role::Sets(Owner::VertexArray),
        (
            glBindSampler
            | glBindImageTexture
            | glPixelStorei
            | glMaxShaderCompilerThreadsKHR
            | glMaxActiveShaderCoresARM,
            _,
        ) => Role::Sets(Owner::Context),
        (
            glFlush | glFinish | glReadPixels | glReadnPixels | glBindVertexArray | glGenerateMipmap | glDeleteSync,
            _,
        ) => Role::Other,
        (glObjectLabel | glLabelObjectEXT | glQueryCounterEXT | glCopyImageSubData | glBindAttribLocation, _) => {
            Role::Other
        }
        _ if starts("glPush") || starts("glPop") || NOT_STATE.iter().any(|part| spec.name.contains(part)) => {
            Role::Other
        }
        _ => Role::Sets(Owner::Context),
    }
}

impl Traits {
    pub fn of(cmd: Cmd) -> Traits {
        use Cmd::*;
        let role = role(cmd);
        let params = cmd.spec().params;
        let is_owner = |at: usize| role == Role::Sets(Owner::Named(at));
        let others = || (0..params.len()).filter(|at| !is_owner(*at));
        let mut selectors = others().take_while(|at| SELECTORS.contains(&params[*at].name)).map(|at| at as u8);
        let group = match cmd.spec().canonical {
            glDisable => glEnable,
            glDisablei => glEnablei,
            glDisableVertexAttribArray => glEnableVertexAttribArray,
            glVertexAttribIPointer => glVertexAttribPointer,
            glBindBufferRange => glBindBufferBase,
            own => own,
        };
        let uses = others().find(|at| matches!(params[*at].kind, Kind::Object(_))).map(|at| at as u8);
        Traits { role, group, selectors: [selectors.next(), selectors.next()], uses }
    }

    #[inline]
    pub fn key(&self, call: &Call) -> Key {
        (self.group, self.selectors.map(|at| at.map_or(0, |at| call.u32(usize::from(at)))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use tilelint_trace::call;

    #[test]
    fn a_key_has_what_picks_the_state_and_not_its_value() {
        let key = |call: tilelint_trace::OwnedCall| Traits::of(call.as_call().cmd()).key(&call.as_call());
        assert_eq!(key(call!(glDisablei(7u32, 2u32))), (Cmd::glEnablei, [7, 2]));
        assert_eq!(key(call!(glProgramUniform1i(9u32, 3u32, 5u32))), (Cmd::glProgramUniform1i, [3, 0]));
        assert_eq!(key(call!(glStencilMaskSeparate(4u32, 255u32))), (Cmd::glStencilMaskSeparate, [4, 0]));
        assert_eq!(key(call!(glViewport(1, 2, 3, 4))), (Cmd::glViewport, [0, 0]));
    }
}
