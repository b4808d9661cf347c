//! Commands that are newer than the registry in the `khronos_api` crate.

use crate::registry::{Command, Param};

/// Each extension, and then its C prototypes. `overrides` has the lengths of their arrays.
const COMMANDS: &str = "
GL_ARM_shader_core_properties
    void glMaxActiveShaderCoresARM(GLuint count);
GL_EXT_disjoint_timer_query
    void glGetInteger64vEXT(GLenum pname, GLint64 *data);
GL_EXT_fragment_shading_rate
    void glGetFragmentShadingRatesEXT(GLsizei samples, GLsizei maxCount, GLsizei *count, GLenum *shadingRates);
    void glShadingRateEXT(GLenum rate);
    void glShadingRateCombinerOpsEXT(GLenum combinerOp0, GLenum combinerOp1);
    void glFramebufferShadingRateEXT(GLenum target, GLenum attachment, GLuint texture, GLint baseLayer,
        GLsizei numLayers, GLsizei texelWidth, GLsizei texelHeight);
GL_EXT_framebuffer_blit_layers
    void glBlitFramebufferLayersEXT(GLint srcX0, GLint srcY0, GLint srcX1, GLint srcY1, GLint dstX0, GLint dstY0,
        GLint dstX1, GLint dstY1, GLbitfield mask, GLenum filter);
    void glBlitFramebufferLayerEXT(GLint srcX0, GLint srcY0, GLint srcX1, GLint srcY1, GLint srcLayer, GLint dstX0,
        GLint dstY0, GLint dstX1, GLint dstY1, GLint dstLayer, GLbitfield mask, GLenum filter);
GL_EXT_texture_storage_compression
    void glTexStorageAttribs2DEXT(GLenum target, GLsizei levels, GLenum internalformat, GLsizei width, GLsizei height,
        const GLint *attrib_list);
    void glTexStorageAttribs3DEXT(GLenum target, GLsizei levels, GLenum internalformat, GLsizei width, GLsizei height,
        GLsizei depth, const GLint *attrib_list);
GL_MESA_framebuffer_flip_y
    void glFramebufferParameteriMESA(GLenum target, GLenum pname, GLint param);
    void glGetFramebufferParameterivMESA(GLenum target, GLenum pname, GLint *params);
GL_NV_memory_object_sparse
    void glBufferPageCommitmentMemNV(GLenum target, GLintptr offset, GLsizeiptr size, GLuint memory,
        GLuint64 memOffset, GLboolean commit);
    void glTexPageCommitmentMemNV(GLenum target, GLint layer, GLint level, GLint xoffset, GLint yoffset,
        GLint zoffset, GLsizei width, GLsizei height, GLsizei depth, GLuint memory, GLuint64 offset,
        GLboolean commit);
    void glNamedBufferPageCommitmentMemNV(GLuint buffer, GLintptr offset, GLsizeiptr size, GLuint memory,
        GLuint64 memOffset, GLboolean commit);
    void glTexturePageCommitmentMemNV(GLuint texture, GLint layer, GLint level, GLint xoffset, GLint yoffset,
        GLint zoffset, GLsizei width, GLsizei height, GLsizei depth, GLuint memory, GLuint64 offset,
        GLboolean commit);
GL_NV_mesh_shader
    void glDrawMeshTasksNV(GLuint first, GLuint count);
    void glDrawMeshTasksIndirectNV(GLintptr indirect);
    void glMultiDrawMeshTasksIndirectNV(GLintptr indirect, GLsizei drawcount, GLsizei stride);
    void glMultiDrawMeshTasksIndirectCountNV(GLintptr indirect, GLintptr drawcount, GLsizei maxdrawcount,
        GLsizei stride);
GL_NV_scissor_exclusive
    void glScissorExclusiveNV(GLint x, GLint y, GLsizei width, GLsizei height);
    void glScissorExclusiveArrayvNV(GLuint first, GLsizei count, const GLint *v);
GL_NV_shading_rate_image
    void glBindShadingRateImageNV(GLuint texture);
    void glGetShadingRateImagePaletteNV(GLuint viewport, GLuint entry, GLenum *rate);
    void glGetShadingRateSampleLocationivNV(GLenum rate, GLuint samples, GLuint index, GLint *location);
    void glShadingRateImageBarrierNV(GLboolean synchronize);
    void glShadingRateImagePaletteNV(GLuint viewport, GLuint first, GLsizei count, const GLenum *rates);
    void glShadingRateSampleOrderNV(GLenum order);
    void glShadingRateSampleOrderCustomNV(GLenum rate, GLuint samples, const GLint *locations);
GL_NV_timeline_semaphore
    void glCreateSemaphoresNV(GLsizei n, GLuint *semaphores);
    void glSemaphoreParameterivNV(GLuint semaphore, GLenum pname, const GLint *params);
    void glGetSemaphoreParameterivNV(GLuint semaphore, GLenum pname, GLint *params);
GL_OVR_multiview
    void glNamedFramebufferTextureMultiviewOVR(GLuint framebuffer, GLenum attachment, GLuint texture, GLint level,
        GLint baseViewIndex, GLsizei numViews);
GL_QCOM_frame_extrapolation
    void glExtrapolateTex2DQCOM(GLuint src1, GLuint src2, GLuint output, GLfloat scaleFactor);
GL_QCOM_motion_estimation
    void glTexEstimateMotionQCOM(GLuint ref, GLuint target, GLuint output);
    void glTexEstimateMotionRegionsQCOM(GLuint ref, GLuint target, GLuint output, GLuint mask);
GL_QCOM_shading_rate
    void glShadingRateQCOM(GLenum rate);
EGL_ANGLE_sync_control_rate
    EGLBoolean eglGetMscRateANGLE(EGLDisplay dpy, EGLSurface surface, EGLint *numerator, EGLint *denominator);
EGL_EXT_device_persistent_id
    EGLBoolean eglQueryDeviceBinaryEXT(EGLDeviceEXT device, EGLint name, EGLint max_size, void *value, EGLint *size);
EGL_EXT_display_alloc
    EGLBoolean eglDestroyDisplayEXT(EGLDisplay dpy);
EGL_EXT_surface_compression
    EGLBoolean eglQuerySupportedCompressionRatesEXT(EGLDisplay dpy, EGLConfig config, const EGLAttrib *attrib_list,
        EGLint *rates, EGLint rate_size, EGLint *num_rates);
EGL_MESA_query_driver
    char *eglGetDisplayDriverConfig(EGLDisplay dpy);
    const char *eglGetDisplayDriverName(EGLDisplay dpy);
EGL_NV_stream_consumer_eglimage
    EGLBoolean eglStreamImageConsumerConnectNV(EGLDisplay dpy, EGLStreamKHR stream, EGLint num_modifiers,
        const EGLuint64KHR *modifiers, const EGLAttrib *attrib_list);
    EGLint eglQueryStreamConsumerEventNV(EGLDisplay dpy, EGLStreamKHR stream, EGLTime timeout, EGLenum *event,
        EGLAttrib *aux);
    EGLBoolean eglStreamAcquireImageNV(EGLDisplay dpy, EGLStreamKHR stream, EGLImage *pImage, EGLSync sync);
    EGLBoolean eglStreamReleaseImageNV(EGLDisplay dpy, EGLStreamKHR stream, EGLImage image, EGLSync sync);
EGL_WL_bind_wayland_display
    EGLBoolean eglBindWaylandDisplayWL(EGLDisplay dpy, EGLClientBuffer display);
    EGLBoolean eglUnbindWaylandDisplayWL(EGLDisplay dpy, EGLClientBuffer display);
    EGLBoolean eglQueryWaylandBufferWL(EGLDisplay dpy, EGLClientBuffer buffer, EGLint attribute, EGLint *value);
EGL_WL_create_wayland_buffer_from_image
    EGLClientBuffer eglCreateWaylandBufferFromImageWL(EGLDisplay dpy, EGLImageKHR image);
";

pub fn commands() -> Vec<Command> {
    let mut commands = Vec::new();
    let mut extension = "";
    for mut prototype in COMMANDS.split_terminator(';').map(str::trim).filter(|text| !text.is_empty()) {
        if prototype.starts_with("GL_") || prototype.starts_with("EGL_") {
            (extension, prototype) = prototype.split_once('\n').expect("an extension has commands");
        }
        let (head, params) = prototype.trim_end_matches(')').split_once('(').expect("a prototype has parameters");
        let result = param(head);
        let name = result.name.clone();
        let params = params.split(',').map(param).collect();
        commands.push(Command { name, params, result, alias: None, providers: vec![extension.to_owned()] });
    }
    commands
}

fn param(declaration: &str) -> Param {
    let name_at = declaration.rfind([' ', '*']).expect("a declaration has a type and a name") + 1;
    let (kind, name) = declaration.split_at(name_at);
    Param::declared(name, kind.trim_start())
}
