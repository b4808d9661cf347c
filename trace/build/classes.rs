//! What each command is for. `Class` in src/class.rs explains the names.

/// (`Class`, its commands), with patterns as in `overrides`. The first row that matches wins, and a command that no row
/// matches stops the build.
pub const CLASSES: &[(&str, &str)] = &[
    ("QueryResult", "glGetQueryObject*"),
    ("Question", "glGet* glIs* glExtGet* glExtIs* glCheckFramebufferStatus eglGet* eglQuery* eglChooseConfig"),
    ("Draw", "glDrawArrays* glDrawElements* glDrawRangeElements* glDrawTransformFeedback*"),
    ("MultiDraw", "glMultiDrawArrays* glMultiDrawElements*"),
    ("Clear", "glClear glClearBuffer*"),
    ("Blit", "glBlitFramebuffer* glResolveMultisampleFramebufferAPPLE"),
    ("Dispatch", "glDispatchCompute*"),
    ("VendorRendering", "gl*FillPath*NV gl*StrokePath*NV glDrawVkImageNV gl*DrawMeshTasks*"),
    ("Swap", "eglSwapBuffers* eglPostSubBufferNV"),
    ("ReadBack", "glReadPixels glReadnPixels"),
    ("Submit", "glFlush glFinish"),
    ("Wait", "glClientWaitSync glWaitSync eglWait* eglClientWaitSync*"),
    ("Signal", "glFenceSync glDeleteSync glBeginQuery glEndQuery glQueryCounterEXT"),
    ("Annotation", "gl*MarkerEXT gl*Label* glDebugMessage* gl*DebugGroup"),
    ("Profiling", "gl*PerfMonitor* gl*PerfQuery*"),
    ("Tuning", "glMaxShaderCompilerThreadsKHR glMaxActiveShaderCoresARM"),
    (
        "Transient",
        "gl*Barrier* glValidateProgram* glReleaseShaderCompiler glResolveDepthValuesNV glClearPixelLocalStorageuiEXT",
    ),
    ("Discard", "glInvalidate*Framebuffer gl*TilingQCOM"),
    (
        "Program",
        "glCreateShader* glCreateProgram glDeleteShader glDeleteProgram glShaderSource glCompileShader glAttachShader \
         glDetachShader glLinkProgram glProgramBinary",
    ),
    ("LinkOption", "glBindAttribLocation glBindFragDataLocation* glProgramParameteri glTransformFeedbackVaryings"),
    ("Mipmap", "glGenerateMipmap"),
    (
        "Vendor",
        "gl*Path*NV glMatrix* gl*KeyedMutex* glImport* gl*MemoryObjectParameter* gl*AttachMemoryNV gl*StorageMem* \
         gl*StorageExternalEXT glNamed* glTextureStorage* gl*PageCommitment* gl*SemaphoreEXT glSemaphoreParameter* gl*Vk* \
         gl*FenceNV glMake*Handle* gl*Foveation* gl*ConditionalRenderNV gl*SampleLocationsfvNV gl*BufferIndexedEXT \
         glDrawBuffersIndexedEXT glShaderBinary glCopyTextureLevelsAPPLE glTexEstimateMotion* glExtrapolateTex* \
         glExtTexObjectState* glApplyFramebufferAttachment*",
    ),
    ("Generate", "glGen* glCreateMemoryObjectsEXT glCreateSemaphoresNV"),
    ("Delete", "glDelete*"),
    (
        "Bind",
        "glActiveTexture glBindTexture glBindSampler glBindImageTexture glBindBuffer* glBindVertexArray glBindFramebuffer \
         glBindRenderbuffer glBindTransformFeedback glUseProgram* glBindProgramPipeline glActiveShaderProgram",
    ),
    ("Attach", "glFramebufferTexture* glFramebufferRenderbuffer glFramebufferShadingRateEXT"),
    ("Feedback", "gl*TransformFeedback"),
    ("BufferData", "glBufferData glBufferStorageEXT glBufferSubData glCopyBufferSubData"),
    ("Map", "glMapBuffer*"),
    ("MapEnd", "glUnmapBuffer glFlushMappedBufferRange"),
    ("ImageStorage", "glTexStorage* glRenderbufferStorage*"),
    ("ImageLevel", "glTexImage* glCompressedTexImage* glCopyTexImage2D"),
    ("ImageUpdate", "glTexSubImage* glCompressedTexSubImage* glCopyTexSubImage* glCopyImageSubData glClearTex*"),
    ("ImageView", "glTextureView* glTexBuffer*"),
    ("EglImageTarget", "glEGLImageTarget*"),
    ("UniformBlockBinding", "glUniformBlockBinding"),
    ("Uniform", "glUniform* glProgramUniform*"),
    ("TextureParameter", "glTexParameter*"),
    ("SamplerParameter", "glSamplerParameter*"),
    ("FramebufferState", "glDrawBuffers glReadBuffer glFramebufferParameteri glFramebufferPixelLocalStorageSizeEXT"),
    (
        "VertexArrayState",
        "gl*ableVertexAttribArray glVertexAttrib*Pointer glVertexAttrib*Format glVertexAttribDivisor \
         glVertexAttribBinding glVertexBindingDivisor glBindVertexBuffer",
    ),
    (
        "ViewportArrayState",
        "glViewportArrayv* glViewportIndexed* glScissorArrayv* glScissorIndexed* glDepthRange*NV glDepthRange*OES",
    ),
    (
        "ContextState",
        "glEnable* glDisable* glBlend* glClearColor glClearDepthf glClearStencil glColorMask* glCullFace glFrontFace \
         glDepth* glStencil* glViewport* glScissor* glLineWidth glPolygon* glSampleCoverage glSampleMaski \
         glMinSampleShading glPatchParameteri glPixelStorei glPrimitiveBoundingBox glHint glVertexAttrib* glClipControlEXT \
         glAlphaFuncQCOM glConservativeRaster* gl*Coverage*NV glRasterSamplesEXT glSubpixelPrecisionBiasNV \
         glWindowRectanglesEXT gl*ShadingRate*",
    ),
    ("NewWindow", "eglCreate*WindowSurface* eglCreateStreamProducerSurfaceKHR"),
    ("NewOffscreenSurface", "eglCreatePbuffer* eglCreate*PixmapSurface*"),
    (
        "Platform",
        "eglInitialize eglTerminate eglBind* eglUnbind* eglRelease* eglMakeCurrent eglCreate* eglDestroy* eglExport* \
         egl*Sync* egl*Fence* egl*Stream* eglOutput* eglCompositor* egl*ockSurfaceKHR eglSurfaceAttrib eglSwapInterval \
         eglSet* eglCopyBuffers eglPresentationTimeANDROID eglDebugMessageControlKHR eglLabelObjectKHR",
    ),
];
