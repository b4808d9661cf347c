//! What the registry leaves open or has wrong.
//!
//! A pattern is a list of names with `*` wildcards, matched against the command and its alias.
//! In an expression, `{name}` is the position of that parameter. The first row that matches wins.

/// (commands, parameter, element count as a `Len`)
pub const LENGTHS: &[(&str, &str, &str)] = &[
    ("glClearBuffer*v", "value", "ClearBuffer({buffer})"),
    ("glClearTex*ImageEXT", "data", "Texel({format}, {type})"),
    ("glTexParameter*v glSamplerParameter*v glPathParameter*vNV", "param*", "State({pname})"),
    ("glMemoryObjectParameterivEXT glSemaphoreParameterui64vEXT", "params", "Fixed(1)"),
    ("glCreateMemoryObjectsEXT", "memoryObjects", "Times({n}, 1)"),
    ("glDepthRangeArrayfv* gl*FramebufferSampleLocationsfvNV", "v", "Times({count}, 2)"),
    ("glScissorArrayv* glViewportArrayv* glWindowRectanglesEXT", "v box", "Times({count}, 4)"),
    ("glMatrix*3x2fNV", "m", "Fixed(6)"),
    ("glMatrix*3x3fNV", "m", "Fixed(9)"),
    ("glMultiDrawArraysEXT glMultiDrawElements*EXT", "first count indices basevertex", "Times({primcount}, 1)"),
    ("gl*SemaphoreEXT", "buffers", "Times({numBufferBarriers}, 1)"),
    ("gl*SemaphoreEXT", "textures *Layouts", "Times({numTextureBarriers}, 1)"),
    ("glEGLImageTarget*StorageEXT glTexStorageAttribs*", "attrib_list", "Attributes(0)"),
    ("glGetProgramResourcefvNV", "props", "Times({propCount}, 1)"),
    ("glGetProgramResourcefvNV", "params", "Times({bufSize}, 1)"),
    ("glGetTranslatedShaderSourceANGLE", "source", "Times({bufsize}, 1)"),
    ("glGetActiveUniformsiv glGetUniformIndices", "params uniformIndices", "Times({uniformCount}, 1)"),
    ("glGetProgramResourcefvNV glGetDriverControl*QCOM", "length num", "Fixed(1)"),
    (
        "glCreatePerfQueryINTEL glGet*PerfQueryId*INTEL glFramebufferFoveationConfigQCOM",
        "query* next* provided*",
        "Fixed(1)",
    ),
    ("glGet*i_v* glGetUniform*v* glGetUnsignedBytevEXT", "data params", "Answer"),
    ("glGetMemoryObjectParameterivEXT glGetSemaphoreParameterui64vEXT glGetProgramPipelineivEXT", "params", "Answer"),
    ("glGetSynciv", "values", "Answer"),
    ("glGetActiveUniformBlockiv", "params", "State({pname})"),
    ("glWeightPathsNV", "paths", "Times({numPaths}, 1)"),
    ("gl*Path*NV", "paths", "PathNames({numPaths}, {pathNameType})"),
    ("glPathGlyphsNV", "charcodes", "PathNames({numGlyphs}, {type})"),
    ("glTransformPathNV", "transformValues", "PathTransforms(None, {transformType})"),
    ("gl*PathInstancedNV", "transformValues", "PathTransforms(Some({numPaths}), {transformType})"),
    ("glPath*NV", "coords", "Typed({numCoords}, {coordType})"),
    ("glPathMemoryGlyphIndexArrayNV", "fontData", "Times({fontSize}, 1)"),
    ("glProgramPathFragmentInputGenNV", "coeffs", "PathCoefficients({genMode}, {components})"),
    ("glGetCoverageModulationTableNV", "v", "Times({bufsize}, 1)"),
    ("glCreateSemaphoresNV", "semaphores", "Times({n}, 1)"),
    ("gl*SemaphoreParameterivNV glGetShadingRateImagePaletteNV", "params rate", "Fixed(1)"),
    ("glGetFragmentShadingRatesEXT", "count", "Fixed(1)"),
    ("glGetFragmentShadingRatesEXT", "shadingRates", "Times({maxCount}, 1)"),
    ("glScissorExclusiveArrayvNV", "v", "Times({count}, 4)"),
    ("glShadingRateImagePaletteNV", "rates", "Times({count}, 1)"),
    ("glShadingRateSampleOrderCustomNV", "locations", "SampleOrder({rate}, {samples})"),
    ("eglStreamImageConsumerConnectNV", "modifiers", "Times({num_modifiers}, 1)"),
    ("eglStreamAcquireImageNV", "pImage", "Fixed(1)"),
    ("eglQueryDeviceBinaryEXT", "value", "Unknown"),
    // Vendor introspection: it changes nothing, so the answer is not kept and the call is not replayed.
    ("glExtGet*QCOM glGetPath*NV glGetPerf* glGetMemoryObjectDetachedResourcesuivNV", "*", "Unknown"),
    ("egl*", "attrib_list *_attributes", "Attributes(0x3038)"),
    ("eglSwapBuffersRegion*NOK", "rects", "Times({numRects}, 4)"),
    ("eglSwapBuffersWithDamage* eglSetDamageRegionKHR", "rects", "Times({n_rects}, 4)"),
    ("eglCompositorSet*ListEXT", "external_*_ids", "Times({num_entries}, 1)"),
    ("eglGet*ANDROID", "names timestamps", "Times({numTimestamps}, 1)"),
    ("eglSetStreamMetadataNV", "data", "Times({size}, 1)"),
    ("egl*", "value major minor num_*", "Fixed(1)"),
    ("eglChooseConfig eglGet* eglQuery* eglExport*", "*", "Unknown"),
];

/// (commands, parameter, `Kind`). The result is called `return`.
pub const KINDS: &[(&str, &str, &str)] = &[
    ("glTexImage2D glTexSubImage2D glTexImage3D glTexSubImage3D", "pixels", "Pixels"),
    ("glCompressedTex*Image*", "data", "Compressed({imageSize})"),
    ("glReadPixels glReadnPixels", "pixels data", "ReadBack"),
    ("glDraw*Elements*", "indices", "Offset"),
    ("gl*MeshTasksIndirect*", "indirect", "Int64"),
    ("glGetShadingRateSampleLocationivNV", "location", "Out(Element::Int, Len::Fixed(3))"),
    ("gl*Indirect*", "indirect", "Offset"),
    ("glVertexAttrib*Pointer", "pointer", "Offset"),
    ("glMultiDrawElements*EXT", "indices", "In(Element::Offset, Len::Times({primcount}, 1))"),
    ("glShaderSource", "string", "Strings({count}, Some({length}))"),
    ("glShaderSource", "length", "StringLengths"),
    ("glCreateShaderProgramv*", "strings", "Strings({count}, None)"),
    ("glTransformFeedbackVaryings", "varyings", "Strings({count}, None)"),
    ("glGetUniformIndices", "uniformNames", "Strings({uniformCount}, None)"),
    ("glObject*Label glPushDebugGroup glDebugMessageInsert", "label message buf", "Text(Some(({length}, 0)))"),
    ("gl*MarkerEXT glLabelObjectEXT", "marker label", "Text(Some(({length}, 1)))"),
    ("glPathGlyph*NV", "fontName", "Text(None)"),
    ("glGetPerfQueryIdByNameINTEL", "queryName", "Text(None)"),
    ("gl*ObjectPtrLabel", "ptr", "Sync"),
    ("glDebugMessageCallback", "userParam", "Handle"),
    ("glImport*Win32*EXT", "handle name", "Handle"),
    ("egl*", "native_* pixmap buffer", "Handle"),
    ("glCopyImageSubData", "srcName", "ObjectOf({srcTarget})"),
    ("glCopyImageSubData", "dstName", "ObjectOf({dstTarget})"),
    ("glObjectLabel glGetObjectLabel", "name", "ObjectOf({identifier})"),
    ("glLabelObjectEXT glGetObjectLabelEXT", "object", "ObjectOf({type})"),
    ("glTexImage*", "internalformat", "Enum"),
    ("glCreateProgram glCreateShader*", "return", "Object(Object::Program)"),
    (
        "glGet*HandleNV glGet*HandleIMG gl*HandleResidentNV gl*HandleNonResidentNV gl*UniformHandleui64NV gl*UniformHandleui64IMG",
        "return handle value",
        "Bindless",
    ),
    ("gl*", "location", "Location"),
    ("gl*", "uniformBlockIndex", "BlockIndex"),
];

/// (commands, `GLuint` parameter, `Object`). Shaders and programs share one set of names.
pub const OBJECTS: &[(&str, &str, &str)] = &[
    ("gl*Quer* glBeginConditionalRenderNV", "id ids", "Query"),
    ("gl*TransformFeedback*", "id ids", "TransformFeedback"),
    ("glTexEstimateMotion*QCOM glExtrapolateTex2DQCOM", "ref target output mask src*", "Texture"),
    ("gl*", "program programs shader shaders", "Program"),
    ("gl*", "texture textures origtexture *Texture", "Texture"),
    ("gl*", "buffer buffers", "Buffer"),
    ("gl*", "framebuffer framebuffers", "Framebuffer"),
    ("gl*", "renderbuffer renderbuffers", "Renderbuffer"),
    ("gl*", "sampler samplers", "Sampler"),
    ("gl*", "array arrays", "VertexArray"),
    ("gl*", "pipeline pipelines", "Pipeline"),
    ("gl*", "fence fences", "Fence"),
    ("gl*", "memory memoryObject memoryObjects", "Memory"),
    ("gl*", "semaphore semaphores", "Semaphore"),
    ("gl*", "monitor monitors", "Monitor"),
];

/// Commands that take the same arguments to the same effect, and that the registry does not pair.
/// Any other extension command is paired with the core command whose name it has, less its suffix.
pub const ALIASES: &[(&str, &str)] = &[
    ("glDiscardFramebufferEXT", "glInvalidateFramebuffer"),
    ("glFramebufferTexture2DMultisampleIMG", "glFramebufferTexture2DMultisampleEXT"),
    ("glFramebufferParameteriMESA", "glFramebufferParameteri"),
    ("glGetFramebufferParameterivMESA", "glGetFramebufferParameteriv"),
    ("glTextureViewOES", "glTextureViewEXT"),
    ("eglSwapBuffersWithDamageEXT", "eglSwapBuffersWithDamageKHR"),
    ("eglSwapBuffersRegionNOK", "eglSwapBuffersWithDamageKHR"),
    ("eglSwapBuffersRegion2NOK", "eglSwapBuffersWithDamageKHR"),
    ("eglCreateSync64KHR", "eglCreateSync"),
];

/// (commands, parameters, one more name for them), where the registry names one thing in several ways.
pub const SYNONYMS: &[(&str, &str, &str)] = &[
    ("glGen* glDelete* glCreate*", "*s memoryObjects", "names"),
    ("glGenSamplers glDeleteSamplers", "count", "n"),
    ("glTex*Image* glReadPixels", "pixels", "data"),
    ("glTex*StorageMem*", "internalFormat", "internalformat"),
    ("glTexParameter*", "params", "param"),
    ("glFramebufferTexture*", "zoffset baseViewIndex", "layer"),
    ("glVertexAttrib*", "attribindex", "index"),
    ("glBindVertexBuffer glVertexBindingDivisor", "bindingindex", "index"),
    ("glShaderSource", "string", "strings"),
    ("glGetUniformBlockIndex", "uniformBlockName", "name"),
    ("glLabelObjectEXT", "type", "identifier"),
    ("glLabelObjectEXT", "object", "name"),
    ("glPushGroupMarkerEXT", "marker", "message"),
];

/// (`Flags` constant, commands that have it). Its class gives a command the others.
pub const FLAGS: &[(&str, &str)] = &[
    (
        "BLOCKS",
        "glFinish* glFlush glClientWaitSync glReadPixels glReadnPixels glMapBuffer* glGetQueryObject* glGetSynciv \
         glBufferSubData glTexSubImage* glCompressedTexSubImage* glCompileShader glLinkProgram \
         eglSwapBuffers* eglWaitClient eglWaitGL eglClientWaitSync*",
    ),
    (
        "CHECKED",
        "gl*Image2D* gl*Image3D* glCopyImageSubData glClearTex* gl*Storage* glTextureView* glTexBuffer* glEGLImage* \
         glBuffer*Data glCopyBufferSubData glMapBuffer* glUnmapBuffer glFlushMappedBufferRange glRead*Pixels \
         glGenerateMipmap glBlitFramebuffer glFramebufferTexture* glFramebufferRenderbuffer glInvalidate* \
         glLinkProgram glProgramBinary glGetProgramBinary glShaderBinary glShaderSource glPixelStorei glDrawBuffers glReadBuffer",
    ),
    (
        "PUBLISHES",
        "egl* glGen* glCreate* glFenceSync glWaitSync glAttachShader glDetachShader glBindAttribLocation \
         glTransformFeedbackVaryings glProgramParameteri glUniformBlockBinding glTexParameter* glSamplerParameter* \
         gl*SemaphoreEXT",
    ),
    ("PACED", "glBindFramebuffer glFenceSync eglCreateSync* eglMakeCurrent eglPostSubBufferNV"),
    ("RELEASES", "glDelete* eglDestroy* eglTerminate"),
    ("STREAM", "egl*Stream*"),
    ("SHARES_SURFACE", "egl*PixmapSurface* egl*FromClientBuffer eglLockSurfaceKHR"),
    ("VULKAN", "gl*Vk*"),
    (
        "UNMODELLED",
        "glBlitFramebufferLayer* glTexEstimateMotion* glExtrapolateTex* glFramebufferShadingRateEXT glBindShadingRateImageNV \
         gl*DrawMeshTasks* glNamedFramebuffer* glCover*Path* glStencil*Path*",
    ),
    (
        "PLAYED",
        "eglInitialize eglTerminate eglBindAPI eglCreateContext eglDestroyContext eglMakeCurrent eglReleaseThread \
         eglCreate*WindowSurface eglCreatePbufferSurface eglDestroySurface eglSurfaceAttrib eglCreateImage eglDestroyImage \
         egl*TexImage eglWaitClient eglWaitGL eglCreateSync eglClientWaitSync eglWaitSync eglDestroySync",
    ),
    (
        "SITE",
        "glBindFramebuffer glFenceSync glUseProgram glCreateShaderProgramv glVertexAttrib*Pointer glEndQuery \
         glMemoryBarrier* eglMakeCurrent eglSurfaceAttrib eglSetDamageRegionKHR eglCreateSync* glDelete* \
         glBindTexture glBindBuffer glBindVertexArray glActiveTexture glEnable glDisable glIsPointIn*PathNV",
    ),
];

/// What the shim adds to a trace, as (name, [(parameter, `Kind`)]). docs/trace-format.md explains each.
pub const FACTS: &[(&str, &[(&str, &str)])] = &[
    ("tlModule", &[("id", "UInt"), ("path", "Text(None)"), ("build_id", BYTES)]),
    ("tlSite", &[("id", "UInt"), ("frames", "In(Element::UInt64, Len::Unknown)")]),
    ("tlContext", &[("config", INTS)]),
    ("tlDriver", &[("version", "Text(None)"), ("renderer", "Text(None)"), ("extensions", "Text(None)")]),
    (
        "tlSurface",
        &[
            ("surface", "Handle"),
            ("window", "Bool"),
            ("width", "UInt"),
            ("height", "UInt"),
            ("srgb", "Bool"),
            ("preserved", "Bool"),
            ("config", INTS),
        ],
    ),
    ("tlLinked", &[("linked", "Bool")]),
    ("tlAttribute", &[("name", "Text(None)"), ("type", "Enum"), ("location", "Int")]),
    ("tlUniform", &[("name", "Text(None)"), ("type", "Enum"), ("locations", INTS), ("units", INTS), STAGES]),
    (
        "tlBlock",
        &[("name", "Text(None)"), ("target", "Enum"), ("index", "UInt"), ("binding", "UInt"), ("size", "UInt"), STAGES],
    ),
    ("tlClientArray", &[("index", "UInt"), ("offset", "UInt64"), ("data", BYTES)]),
    ("tlClientIndices", &[("draw", "UInt"), ("data", BYTES)]),
    ("tlBufferWrite", &[("buffer", "Object(Object::Buffer)"), ("offset", "UInt64"), ("data", BYTES)]),
    ("tlImageContents", &[("image", "Handle"), ("width", "UInt"), ("height", "UInt"), ("rgba", BYTES)]),
    ("tlImageKept", &[("image", "Handle"), ("key", "Handle")]),
    ("tlEnded", &[("how", "Text(None)")]),
    ("tlBinary", &[("hash", "Handle")]),
    ("tlChecksum", &[("hash", "Handle")]),
    ("tlClock", &[("nanoseconds", "UInt64")]),
    ("tlPace", &[("work", "UInt"), ("idle", "UInt")]),
    ("tlMachine", &[("processor", "Text(None)"), ("id", "Handle")]),
    ("tlError", &[("code", "Enum")]),
    ("tlRequires", &[("extension", "Text(None)")]),
    ("tlUnrecorded", &[("what", "Text(None)")]),
    ("tlSetUp", &[]),
    ("tlContents", &stored_image(("data", BYTES))),
    ("tlTexels", &stored_image(("data", BYTES))),
    ("tlLost", &stored_image(("what", "Text(None)"))),
    ("tlStart", &[("original_frame", "UInt"), ("leading_surface", "Handle"), ("frame", "UInt"), ("call", "UInt64")]),
];
const BYTES: &str = "In(Element::Byte, Len::Unknown)";
const STAGES: (&str, &str) = ("stages", "Bits(Bits::Other)");
const INTS: &str = "In(Element::Int, Len::Unknown)";

const fn stored_image(last: (&'static str, &'static str)) -> [(&'static str, &'static str); 9] {
    [
        ("target", "Enum"),
        ("name", "UInt"),
        ("level", "UInt"),
        ("layer", "UInt"),
        ("width", "UInt"),
        ("height", "UInt"),
        ("format", "Enum"),
        ("samples", "UInt"),
        last,
    ]
}
