/* Asks for every entry of the state tables in chapter 21 of the GLES 3.2 specification, other than the driver's limits
 * and what is about its own logs and binaries. Bindings are asked for first, since asking about an object binds it. */

#define EACH(name, ...) for (const GLenum *name = (GLenum[]){__VA_ARGS__, 0}; *name; name++)
static GLint ints[16];
static GLfloat floats[16];
static GLchar text[1024];

/* A trace does not keep an answer that is text, so it is said again. */
static void repeat_text(void) { glDebugMessageInsert(GL_DEBUG_SOURCE_APPLICATION, GL_DEBUG_TYPE_MARKER, 0, GL_DEBUG_SEVERITY_LOW, -1, text); }
static void ask_label(GLenum kind, GLuint name) { glGetObjectLabel(kind, name, 32, NULL, text), repeat_text(); }

static void ask_context(void) {
    EACH(p, /* Vertex arrays and transformation */ GL_ARRAY_BUFFER_BINDING, GL_DRAW_INDIRECT_BUFFER_BINDING,
         GL_VERTEX_ARRAY_BINDING, GL_PATCH_VERTICES, GL_VIEWPORT, GL_TRANSFORM_FEEDBACK_BINDING,
         /* Rasterization */ GL_CULL_FACE_MODE, GL_FRONT_FACE, GL_SAMPLE_COVERAGE_INVERT,
         /* Textures */ GL_ACTIVE_TEXTURE, GL_TEXTURE_BUFFER_BINDING,
         /* Pixel operations */ GL_SCISSOR_BOX, GL_COLOR_WRITEMASK, GL_STENCIL_FUNC, GL_STENCIL_VALUE_MASK, GL_STENCIL_FAIL,
         GL_STENCIL_PASS_DEPTH_FAIL, GL_STENCIL_PASS_DEPTH_PASS, GL_STENCIL_BACK_FUNC, GL_STENCIL_BACK_VALUE_MASK,
         GL_STENCIL_BACK_FAIL, GL_STENCIL_BACK_PASS_DEPTH_FAIL, GL_STENCIL_BACK_PASS_DEPTH_PASS, GL_DEPTH_FUNC,
         /* Framebuffer control and bindings */ GL_DEPTH_WRITEMASK, GL_STENCIL_WRITEMASK, GL_STENCIL_BACK_WRITEMASK,
         GL_STENCIL_CLEAR_VALUE, GL_DRAW_FRAMEBUFFER_BINDING, GL_READ_FRAMEBUFFER_BINDING, GL_RENDERBUFFER_BINDING,
         /* Pixels */ GL_UNPACK_IMAGE_HEIGHT, GL_UNPACK_SKIP_IMAGES, GL_UNPACK_ROW_LENGTH, GL_UNPACK_SKIP_ROWS,
         GL_UNPACK_SKIP_PIXELS, GL_UNPACK_ALIGNMENT, GL_PACK_ROW_LENGTH, GL_PACK_SKIP_ROWS, GL_PACK_SKIP_PIXELS,
         GL_PACK_ALIGNMENT, GL_PIXEL_PACK_BUFFER_BINDING, GL_PIXEL_UNPACK_BUFFER_BINDING,
         /* Programs and their buffers */ GL_CURRENT_PROGRAM, GL_PROGRAM_PIPELINE_BINDING, GL_ATOMIC_COUNTER_BUFFER_BINDING,
         GL_SHADER_STORAGE_BUFFER_BINDING, GL_TRANSFORM_FEEDBACK_BUFFER_BINDING, GL_UNIFORM_BUFFER_BINDING,
         GL_DISPATCH_INDIRECT_BUFFER_BINDING,
         /* Hints, debug output and the rest */ GL_GENERATE_MIPMAP_HINT, GL_FRAGMENT_SHADER_DERIVATIVE_HINT,
         GL_DEBUG_GROUP_STACK_DEPTH, GL_COPY_READ_BUFFER_BINDING, GL_COPY_WRITE_BUFFER_BINDING)
        glGetIntegerv(*p, ints);
    EACH(p, GL_DEPTH_RANGE, GL_PRIMITIVE_BOUNDING_BOX, GL_LINE_WIDTH, GL_POLYGON_OFFSET_FACTOR, GL_POLYGON_OFFSET_UNITS,
         GL_SAMPLE_COVERAGE_VALUE, GL_MIN_SAMPLE_SHADING_VALUE, GL_BLEND_COLOR, GL_COLOR_CLEAR_VALUE, GL_DEPTH_CLEAR_VALUE)
        glGetFloatv(*p, floats);
    EACH(p, SWITCHES) glIsEnabled(*p);
    EACH(p, QUERY_TARGETS) glGetQueryiv(*p, GL_CURRENT_QUERY, ints);
    glGetIntegeri_v(GL_SAMPLE_MASK_VALUE, 0, ints);
    for (int i = 0; i < N; i++) {
        glIsEnabledi(GL_BLEND, i), glGetBooleani_v(GL_COLOR_WRITEMASK, i, (GLboolean *)text);
        glGetVertexAttribfv(i + 1, GL_CURRENT_VERTEX_ATTRIB, floats);
        EACH(p, GL_BLEND_SRC_RGB, GL_BLEND_SRC_ALPHA, GL_BLEND_DST_RGB, GL_BLEND_DST_ALPHA, GL_BLEND_EQUATION_RGB,
             GL_BLEND_EQUATION_ALPHA, GL_IMAGE_BINDING_NAME, GL_IMAGE_BINDING_LEVEL, GL_IMAGE_BINDING_LAYERED,
             GL_IMAGE_BINDING_LAYER, GL_IMAGE_BINDING_ACCESS, GL_IMAGE_BINDING_FORMAT, GL_ATOMIC_COUNTER_BUFFER_BINDING,
             GL_ATOMIC_COUNTER_BUFFER_START, GL_ATOMIC_COUNTER_BUFFER_SIZE, GL_SHADER_STORAGE_BUFFER_BINDING,
             GL_SHADER_STORAGE_BUFFER_START, GL_SHADER_STORAGE_BUFFER_SIZE, GL_UNIFORM_BUFFER_BINDING, GL_UNIFORM_BUFFER_START,
             GL_UNIFORM_BUFFER_SIZE)
            glGetIntegeri_v(*p, i, ints);
    }
    for (int i = 0; i < N; i++) {
        glActiveTexture(GL_TEXTURE0 + i);
        EACH(p, GL_TEXTURE_BINDING_2D, GL_TEXTURE_BINDING_3D, GL_TEXTURE_BINDING_2D_ARRAY, GL_TEXTURE_BINDING_BUFFER,
             GL_TEXTURE_BINDING_CUBE_MAP, GL_TEXTURE_BINDING_CUBE_MAP_ARRAY, GL_TEXTURE_BINDING_2D_MULTISAMPLE,
             GL_TEXTURE_BINDING_2D_MULTISAMPLE_ARRAY, GL_SAMPLER_BINDING)
            glGetIntegerv(*p, ints);
    }
}

static void ask_vertex_array(void) {
    glGetIntegerv(GL_ELEMENT_ARRAY_BUFFER_BINDING, ints);
    for (int i = 0; i <= N; i++) {
        glGetVertexAttribPointerv(i, GL_VERTEX_ATTRIB_ARRAY_POINTER, (void **)text);
        EACH(p, GL_VERTEX_ATTRIB_ARRAY_ENABLED, GL_VERTEX_ATTRIB_ARRAY_SIZE, GL_VERTEX_ATTRIB_ARRAY_STRIDE,
             GL_VERTEX_ATTRIB_ARRAY_TYPE, GL_VERTEX_ATTRIB_ARRAY_NORMALIZED, GL_VERTEX_ATTRIB_ARRAY_INTEGER,
             GL_VERTEX_ATTRIB_ARRAY_DIVISOR, GL_VERTEX_ATTRIB_ARRAY_BUFFER_BINDING, GL_VERTEX_ATTRIB_BINDING,
             GL_VERTEX_ATTRIB_RELATIVE_OFFSET)
            glGetVertexAttribiv(i, *p, ints);
        EACH(p, GL_VERTEX_BINDING_OFFSET, GL_VERTEX_BINDING_STRIDE, GL_VERTEX_BINDING_DIVISOR, GL_VERTEX_BINDING_BUFFER)
            glGetIntegeri_v(*p, i, ints);
    }
}

static void ask_feedback(void) {
    glGetIntegerv(GL_TRANSFORM_FEEDBACK_ACTIVE, ints), glGetIntegerv(GL_TRANSFORM_FEEDBACK_PAUSED, ints);
    EACH(p, GL_TRANSFORM_FEEDBACK_BUFFER_BINDING, GL_TRANSFORM_FEEDBACK_BUFFER_START, GL_TRANSFORM_FEEDBACK_BUFFER_SIZE)
        for (int i = 0; i < N; i++) glGetIntegeri_v(*p, i, ints);
}

static void ask_framebuffer(GLuint name) {
    glBindFramebuffer(GL_FRAMEBUFFER, name);
    EACH(p, GL_DRAW_BUFFER0, GL_DRAW_BUFFER1, GL_READ_BUFFER) glGetIntegerv(*p, ints);
    if (glCheckFramebufferStatus(GL_FRAMEBUFFER) == GL_FRAMEBUFFER_COMPLETE) EACH(p, GL_SAMPLE_BUFFERS, GL_SAMPLES) glGetIntegerv(*p, ints);
    if (!name) return;
    ask_label(GL_FRAMEBUFFER, name);
    EACH(p, FRAMEBUFFER_DEFAULTS) glGetFramebufferParameteriv(GL_FRAMEBUFFER, *p, ints);
    EACH(point, GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1, GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT) {
        GLint kind;
        glGetFramebufferAttachmentParameteriv(GL_FRAMEBUFFER, *point, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE, &kind);
        if (kind != GL_NONE)
            EACH(p, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME, GL_FRAMEBUFFER_ATTACHMENT_COLOR_ENCODING,
                 GL_FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE, GL_FRAMEBUFFER_ATTACHMENT_RED_SIZE, GL_FRAMEBUFFER_ATTACHMENT_GREEN_SIZE,
                 GL_FRAMEBUFFER_ATTACHMENT_BLUE_SIZE, GL_FRAMEBUFFER_ATTACHMENT_ALPHA_SIZE, GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE,
                 GL_FRAMEBUFFER_ATTACHMENT_STENCIL_SIZE)
                glGetFramebufferAttachmentParameteriv(GL_FRAMEBUFFER, *point, *p, memset(ints, 0, 4));
        if (kind == GL_TEXTURE)
            EACH(p, GL_FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL, GL_FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE,
                 GL_FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER, GL_FRAMEBUFFER_ATTACHMENT_LAYERED)
                glGetFramebufferAttachmentParameteriv(GL_FRAMEBUFFER, *point, *p, ints);
    }
}

#define SAMPLING GL_TEXTURE_MIN_FILTER, GL_TEXTURE_MAG_FILTER, GL_TEXTURE_WRAP_S, GL_TEXTURE_WRAP_T, GL_TEXTURE_WRAP_R, \
    GL_TEXTURE_MIN_LOD, GL_TEXTURE_MAX_LOD, GL_TEXTURE_COMPARE_MODE, GL_TEXTURE_COMPARE_FUNC, GL_TEXTURE_BORDER_COLOR

static void ask_texture(GLenum target, GLuint name) {
    if (name && !glIsTexture(name)) return;
    glBindTexture(target, name);
    if (name) ask_label(GL_TEXTURE, name);
    if (target != GL_TEXTURE_BUFFER)
        EACH(p, SAMPLING, GL_TEXTURE_SWIZZLE_R, GL_TEXTURE_SWIZZLE_G, GL_TEXTURE_SWIZZLE_B, GL_TEXTURE_SWIZZLE_A,
             GL_TEXTURE_BASE_LEVEL, GL_TEXTURE_MAX_LEVEL, GL_DEPTH_STENCIL_TEXTURE_MODE, GL_TEXTURE_IMMUTABLE_FORMAT,
             GL_TEXTURE_IMMUTABLE_LEVELS, GL_IMAGE_FORMAT_COMPATIBILITY_TYPE)
            glGetTexParameterfv(target, *p, floats);
    for (int level = 0; level < (has_levels(target) ? 3 : 1); level++)
        EACH(p, GL_TEXTURE_WIDTH, GL_TEXTURE_HEIGHT, GL_TEXTURE_DEPTH, GL_TEXTURE_SAMPLES, GL_TEXTURE_FIXED_SAMPLE_LOCATIONS,
             GL_TEXTURE_INTERNAL_FORMAT, GL_TEXTURE_RED_SIZE, GL_TEXTURE_GREEN_SIZE, GL_TEXTURE_BLUE_SIZE, GL_TEXTURE_ALPHA_SIZE,
             GL_TEXTURE_DEPTH_SIZE, GL_TEXTURE_STENCIL_SIZE, GL_TEXTURE_SHARED_SIZE, GL_TEXTURE_RED_TYPE, GL_TEXTURE_GREEN_TYPE,
             GL_TEXTURE_BLUE_TYPE, GL_TEXTURE_ALPHA_TYPE, GL_TEXTURE_DEPTH_TYPE, GL_TEXTURE_COMPRESSED,
             GL_TEXTURE_BUFFER_DATA_STORE_BINDING, GL_TEXTURE_BUFFER_OFFSET, GL_TEXTURE_BUFFER_SIZE)
            glGetTexLevelParameteriv(target == GL_TEXTURE_CUBE_MAP ? GL_TEXTURE_CUBE_MAP_NEGATIVE_Y : target, level, *p, ints);
}

static void ask_sampler(GLuint name) {
    ask_label(GL_SAMPLER, name);
    EACH(p, SAMPLING) glGetSamplerParameterfv(name, *p, floats);
}

static void ask_buffer(GLuint name) {
    if (!glIsBuffer(name)) return;
    glBindBuffer(GL_COPY_READ_BUFFER, name), ask_label(GL_BUFFER, name);
    EACH(p, GL_BUFFER_SIZE, GL_BUFFER_USAGE, GL_BUFFER_ACCESS_FLAGS, GL_BUFFER_MAPPED, GL_BUFFER_MAP_OFFSET, GL_BUFFER_MAP_LENGTH)
        glGetBufferParameteriv(GL_COPY_READ_BUFFER, *p, ints);
}

static void ask_renderbuffer(GLuint name) {
    if (!glIsRenderbuffer(name)) return;
    glBindRenderbuffer(GL_RENDERBUFFER, name), ask_label(GL_RENDERBUFFER, name);
    EACH(p, GL_RENDERBUFFER_WIDTH, GL_RENDERBUFFER_HEIGHT, GL_RENDERBUFFER_INTERNAL_FORMAT, GL_RENDERBUFFER_RED_SIZE,
         GL_RENDERBUFFER_GREEN_SIZE, GL_RENDERBUFFER_BLUE_SIZE, GL_RENDERBUFFER_ALPHA_SIZE, GL_RENDERBUFFER_DEPTH_SIZE,
         GL_RENDERBUFFER_STENCIL_SIZE, GL_RENDERBUFFER_SAMPLES)
        glGetRenderbufferParameteriv(GL_RENDERBUFFER, *p, ints);
}

static void ask_shader(GLuint name) {
    if (!glIsShader(name)) return;
    ask_label(GL_SHADER, name), glGetShaderSource(name, 64, NULL, memset(text, 0, 1)), repeat_text();
    EACH(p, GL_SHADER_TYPE, GL_DELETE_STATUS, GL_COMPILE_STATUS, GL_SHADER_SOURCE_LENGTH) glGetShaderiv(name, *p, ints);
}

/* What a link makes of its shaders is the same if these are. */
static void ask_program(GLuint name) {
    if (!glIsProgram(name)) return;
    ask_label(GL_PROGRAM, name);
    EACH(p, GL_PROGRAM_SEPARABLE, GL_DELETE_STATUS, GL_ATTACHED_SHADERS, GL_PROGRAM_BINARY_RETRIEVABLE_HINT, GL_VALIDATE_STATUS,
         GL_LINK_STATUS)
        glGetProgramiv(name, *p, ints);
    if (!ints[0]) return;
    glGetAttribLocation(name, "shift");
    EACH(p, GL_ACTIVE_UNIFORMS, GL_ACTIVE_ATTRIBUTES, GL_TRANSFORM_FEEDBACK_BUFFER_MODE, GL_TRANSFORM_FEEDBACK_VARYINGS,
         GL_ACTIVE_UNIFORM_BLOCKS)
        glGetProgramiv(name, *p, ints);
    if (ints[0]) glGetActiveUniformBlockiv(name, 0, GL_UNIFORM_BLOCK_BINDING, ints);
    for (int i = 0; i < UNIFORM_COUNT; i++) {
        GLint location = glGetUniformLocation(name, UNIFORMS[i]);
        if (location >= 0) glGetnUniformfv(name, location, 16, memset(floats, 0, 16));
    }
}

static void ask_pipeline(GLuint name) {
    if (!glIsProgramPipeline(name)) return;
    ask_label(GL_PROGRAM_PIPELINE, name);
    EACH(p, GL_ACTIVE_PROGRAM, GL_VERTEX_SHADER, GL_FRAGMENT_SHADER, GL_GEOMETRY_SHADER, GL_TESS_CONTROL_SHADER,
         GL_TESS_EVALUATION_SHADER, GL_COMPUTE_SHADER)
        glGetProgramPipelineiv(name, *p, ints);
}

static void ask_sync(GLsync sync) {
    if (!glIsSync(sync)) return;
    glGetObjectPtrLabel(sync, 32, NULL, text), repeat_text();
    EACH(p, GL_OBJECT_TYPE, GL_SYNC_STATUS, GL_SYNC_CONDITION, GL_SYNC_FLAGS) glGetSynciv(sync, *p, 1, NULL, ints);
}
