//! The calls that a fix can move a part of a pass across.

use tilelint_state::uniforms::Setter;
use tilelint_trace::{Class, Cmd, Flags};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Movable {
    /// It is made once, in its new place.
    Work,
    /// As `Work`, where the other part uses none of the bytes that it writes.
    Upload,
    /// It stays where it is: a debug group's ends may lie on both sides of a cut, and either part may use a new name.
    Stays,
    /// It writes an image, and stays where it is, even amid the first part.
    ImageWork,
    /// It sets state, and can be undone.
    State,
}

pub fn of(cmd: Cmd) -> Option<Movable> {
    use Cmd::*;
    let spec = cmd.spec();
    Some(match spec.canonical {
        glPushDebugGroup | glPopDebugGroup | glPushGroupMarkerEXT | glPopGroupMarkerEXT => Movable::Stays,
        glObjectLabel | glLabelObjectEXT | glInsertEventMarkerEXT | glDebugMessageInsert => Movable::Stays,
        _ if spec.class == Class::Generate => Movable::Stays,
        glDispatchCompute | glDispatchComputeIndirect | tlSurface | tlImageContents | tlImageKept => {
            return None;
        }
        glBufferData
        | glBufferSubData
        | glMapBufferRange
        | glFlushMappedBufferRange
        | tlBufferWrite
        | glUnmapBuffer
        | glTexImage2D
        | glTexSubImage2D
        | glTexSubImage3D
        | glCompressedTexSubImage2D => Movable::Upload,
        glCopyTexSubImage2D | glCopyTexImage2D | glGenerateMipmap | glTexStorage2D => Movable::ImageWork,
        glRenderbufferStorage | glRenderbufferStorageMultisample => Movable::ImageWork,
        glInvalidateFramebuffer | glBeginQuery | glEndQuery | glQueryCounterEXT => Movable::Work,
        _ if spec.has(Flags::RENDERS.or(Flags::FACT)) => Movable::Work,
        _ if spec.has(Flags::ASKS) && !spec.has(Flags::BLOCKS) => Movable::Work,
        glActiveTexture
        | glBindTexture
        | glBindSampler
        | glUseProgram
        | glPixelStorei
        | glBindBuffer
        | glBindVertexArray
        | glBindRenderbuffer
        | glBindTransformFeedback
        | glDrawBuffers
        | glReadBuffer
        | glBindVertexBuffer
        | glBindBufferBase
        | glBindBufferRange
        | glBindFramebuffer
        | glFramebufferRenderbuffer
        | glFramebufferTexture2D
        | glFramebufferTextureLayer
        | glFramebufferTexture
        | glEnableVertexAttribArray
        | glDisableVertexAttribArray
        | glVertexAttribDivisor
        | glVertexAttribPointer
        | glVertexAttribIPointer
        | glViewport
        | glScissor
        | glClearColor
        | glClearDepthf
        | glClearStencil
        | glDepthMask
        | glDepthFunc
        | glDepthRangef
        | glCullFace
        | glFrontFace
        | glLineWidth
        | glPolygonOffset
        | glSampleCoverage
        | glBlendColor
        | glBlendEquation
        | glBlendEquationSeparate
        | glBlendFunc
        | glBlendFuncSeparate
        | glStencilFunc
        | glStencilFuncSeparate
        | glStencilOp
        | glStencilOpSeparate
        | glStencilMask
        | glStencilMaskSeparate
        | glColorMask
        | glColorMaski
        | glEnable
        | glDisable
        | glEnablei
        | glDisablei => Movable::State,
        _ if matches!(spec.class, Class::TextureParameter | Class::SamplerParameter) => Movable::State,
        _ => Setter::of(cmd).map(|_| Movable::State)?,
    })
}
