/* states SEED: makes random calls in two shared contexts for four frames, of which GL refuses many. The fifth frame draws
 * with whatever state they have left, asks for all of it, and reads back the textures and the buffers. */
#define KIT_SIZE W = 32, H = 32
#include "probe.h"

#define SWITCHES GL_PRIMITIVE_RESTART_FIXED_INDEX, GL_RASTERIZER_DISCARD, GL_CULL_FACE, GL_POLYGON_OFFSET_FILL, \
    GL_SAMPLE_ALPHA_TO_COVERAGE, GL_SAMPLE_COVERAGE, GL_SAMPLE_SHADING, GL_SAMPLE_MASK, GL_SCISSOR_TEST, GL_STENCIL_TEST, \
    GL_DEPTH_TEST, GL_BLEND, GL_DITHER, GL_DEBUG_OUTPUT, GL_DEBUG_OUTPUT_SYNCHRONOUS
#define QUERY_TARGETS GL_ANY_SAMPLES_PASSED, GL_PRIMITIVES_GENERATED, GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN
#define FRAMEBUFFER_DEFAULTS GL_FRAMEBUFFER_DEFAULT_WIDTH, GL_FRAMEBUFFER_DEFAULT_HEIGHT, GL_FRAMEBUFFER_DEFAULT_LAYERS, \
    GL_FRAMEBUFFER_DEFAULT_SAMPLES, GL_FRAMEBUFFER_DEFAULT_FIXED_SAMPLE_LOCATIONS
#define PIXEL_STORE GL_UNPACK_IMAGE_HEIGHT, GL_UNPACK_SKIP_IMAGES, GL_UNPACK_ROW_LENGTH, GL_UNPACK_SKIP_ROWS, \
    GL_UNPACK_SKIP_PIXELS, GL_PACK_ROW_LENGTH, GL_PACK_SKIP_ROWS, GL_PACK_SKIP_PIXELS

enum { N = 3, TEXTURES = 10, UNIFORM_COUNT = 5, BYTES = 1024, CALLS = 700 };
static const GLenum TARGETS[TEXTURES] = {GL_TEXTURE_2D, GL_TEXTURE_2D, GL_TEXTURE_2D, GL_TEXTURE_3D, GL_TEXTURE_2D_ARRAY, GL_TEXTURE_CUBE_MAP,
    GL_TEXTURE_CUBE_MAP_ARRAY, GL_TEXTURE_2D_MULTISAMPLE, GL_TEXTURE_2D_MULTISAMPLE_ARRAY, GL_TEXTURE_BUFFER};
static const char *UNIFORMS[UNIFORM_COUNT] = {"scale[0]", "scale[1]", "scale[2]", "turn", "count"};
static int has_levels(GLenum target) {
    return target != GL_TEXTURE_2D_MULTISAMPLE && target != GL_TEXTURE_2D_MULTISAMPLE_ARRAY && target != GL_TEXTURE_BUFFER;
}
#include "state_tables.h"

static GLuint textures[TEXTURES], buffers[N], renderbuffers[N], samplers[N], shaders[N], programs[N];
static GLsync syncs[N];
static struct Own { EGLContext context; GLuint arrays[N], framebuffers[N], feedbacks[N], pipelines[N], queries[N]; } contexts[2], *own;
static unsigned long long seed;
static int is_loading;
/* Mesa keeps one mode for all of a context's feedbacks. */
static GLenum captured;

static int below(int limit) { return ((seed = seed * 6364136223846793005ull + 1442695040888963407ull) >> 33) % limit; }
static float fraction(void) { return below(17) / 16.f; }
/* These are sometimes wrong. */
static int amount(int limit) { return below(10) ? below(limit) : -1; }
#define ANY(...) ((GLenum[]){__VA_ARGS__})[below(sizeof (GLenum[]){__VA_ARGS__} / sizeof(GLenum))]
#define ENUM(...) (below(8) ? ANY(__VA_ARGS__) : ANY(GL_FUNC_ADD, GL_LINEAR_MIPMAP_LINEAR, GL_FRONT))
#define ONE(names) (names)[below(N)]
#define OR_NONE(names) (below(5) ? ONE(names) : 0)
#define TEST ENUM(GL_LESS, GL_GEQUAL, GL_ALWAYS, GL_NOTEQUAL)
#define FACE ENUM(GL_FRONT, GL_BACK, GL_FRONT_AND_BACK)
#define FACTOR ENUM(GL_ONE, GL_SRC_ALPHA, GL_CONSTANT_COLOR, GL_DST_COLOR)
#define EQUATION ENUM(GL_FUNC_ADD, GL_FUNC_SUBTRACT, GL_MAX)
#define STEP ENUM(GL_KEEP, GL_INCR, GL_REPLACE)
#define INDEXED GL_UNIFORM_BUFFER, GL_SHADER_STORAGE_BUFFER, GL_ATOMIC_COUNTER_BUFFER, GL_TRANSFORM_FEEDBACK_BUFFER
#define POINT ENUM(GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1, GL_DEPTH_ATTACHMENT, GL_DEPTH_STENCIL_ATTACHMENT)
#define RENEW(kind, name) (glDelete##kind(1, name), glGen##kind(1, name))

static void *noise(void) {
    static unsigned char bytes[16 * BYTES];
    for (int i = 0; i < BYTES; i++) bytes[i] = below(63);
    return bytes;
}

static GLint bound(GLenum pname) { return glGetIntegerv(pname, ints), ints[0]; }

static void set_context_state(void) {
    switch (below(30)) {
    case 0: case 1: case 2: return glEnable(ENUM(SWITCHES));
    case 3: case 4: case 5: return glDisable(below(2) ? GL_RASTERIZER_DISCARD : ENUM(SWITCHES));
    case 6: return (below(2) ? glEnablei : glDisablei)(GL_BLEND, amount(N));
    case 7: return (below(2) ? glViewport : glScissor)(below(4), below(4), amount(40), amount(40));
    case 8: return glDepthRangef(fraction(), fraction()), glClearDepthf(fraction()), glDepthFunc(TEST), glDepthMask(below(2));
    case 9: return glLineWidth(amount(4)), glPolygonOffset(fraction(), fraction()), glPatchParameteri(GL_PATCH_VERTICES, amount(5));
    case 10: return glCullFace(FACE), glFrontFace(ENUM(GL_CW, GL_CCW));
    case 11: return glSampleCoverage(fraction(), below(2)), glMinSampleShading(fraction()), glSampleMaski(amount(1), below(16));
    case 12: return glStencilFunc(TEST, below(9), below(256)), glStencilOp(STEP, STEP, STEP), glStencilMask(below(256));
    case 13: return glStencilFuncSeparate(FACE, TEST, below(9), below(256)), glStencilMaskSeparate(FACE, below(256));
    case 14: return glStencilOpSeparate(FACE, STEP, STEP, STEP), glClearStencil(below(256));
    case 15: return glBlendFunc(FACTOR, FACTOR), glBlendEquation(EQUATION);
    case 16: return glBlendFuncSeparate(FACTOR, FACTOR, FACTOR, FACTOR), glBlendEquationSeparate(EQUATION, EQUATION);
    case 17: return glBlendFunci(amount(N), FACTOR, FACTOR), glBlendEquationi(amount(N), EQUATION);
    case 18: return glBlendFuncSeparatei(amount(N), FACTOR, FACTOR, FACTOR, FACTOR), glBlendEquationSeparatei(amount(N), EQUATION, EQUATION);
    case 19: return (below(2) ? glBlendColor : glClearColor)(fraction(), fraction(), fraction(), fraction());
    case 20: return below(2) ? glColorMask(1, below(2), 1, below(2)) : glColorMaski(amount(N), below(2), 1, below(2), 1);
    case 21: case 22: return glPixelStorei(ENUM(PIXEL_STORE), amount(3));
    case 23: return glPixelStorei(ANY(GL_PACK_ALIGNMENT, GL_UNPACK_ALIGNMENT), 1 + below(4));
    case 24: return glHint(ANY(GL_GENERATE_MIPMAP_HINT, GL_FRAGMENT_SHADER_DERIVATIVE_HINT), ENUM(GL_FASTEST, GL_NICEST));
    case 25: return glPrimitiveBoundingBox(-fraction(), -1, -1, 1, 1, fraction(), 1, 1);
    case 26: return below(2) ? glVertexAttrib2f(1 + amount(N), fraction(), 1) : glVertexAttrib4fv(1 + amount(N), CORNERS + below(4));
    case 27: return below(2) ? glPushDebugGroup(ENUM(GL_DEBUG_SOURCE_APPLICATION), 0, -1, "group") : glPopDebugGroup();
    case 28: return below(3) ? glBeginQuery(ENUM(QUERY_TARGETS), ONE(own->queries)) : glEndQuery(ENUM(QUERY_TARGETS));
    default: { GLsync *sync = &ONE(syncs); glDeleteSync(*sync), *sync = below(4) ? glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0) : NULL; }
    }
}

static void use_buffers(void) {
    GLenum target = ENUM(INDEXED, GL_ARRAY_BUFFER, GL_ELEMENT_ARRAY_BUFFER, GL_DRAW_INDIRECT_BUFFER, GL_DISPATCH_INDIRECT_BUFFER,
                         GL_PIXEL_PACK_BUFFER, GL_COPY_READ_BUFFER, GL_COPY_WRITE_BUFFER, GL_TEXTURE_BUFFER);
    switch (below(12)) {
    case 0: case 1: case 2: return glBindBuffer(target, OR_NONE(buffers));
    case 3: case 4: return glBindBufferBase(ENUM(INDEXED), amount(N), OR_NONE(buffers));
    case 5: case 6: return glBindBufferRange(ENUM(INDEXED), amount(N), ONE(buffers), ANY(0, 256, 3), amount(3) * 256);
    case 7: return glBufferSubData(target, below(BYTES), 64, noise());
    case 8: return glCopyBufferSubData(target, GL_COPY_WRITE_BUFFER, below(BYTES), below(BYTES), 32);
    case 9: if (bound(GL_PIXEL_PACK_BUFFER_BINDING) && bound(GL_READ_BUFFER) == GL_BACK) glReadPixels(0, 0, 2, 2, GL_RGBA, GL_UNSIGNED_BYTE, (void *)(size_t)below(BYTES)); return;
    case 10: return glBindBuffer(GL_PIXEL_UNPACK_BUFFER, below(3) ? 0 : ONE(buffers));
    default: if (below(6) || bound(GL_TRANSFORM_FEEDBACK_ACTIVE)) return;
        GLuint *name = &ONE(buffers);
        glDeleteBuffers(1, name), *name = buffer(GL_COPY_READ_BUFFER, BYTES, noise(), ANY(GL_STATIC_DRAW, GL_STREAM_COPY));
        /* Mesa has also reset these, if the buffer had one of their indices. */
        EACH(indexed, INDEXED) glBindBuffer(*indexed, OR_NONE(buffers));
    }
}

static void use_vertex_arrays(void) {
    GLuint index = 1 + below(N);
    GLenum type = ENUM(GL_SHORT, GL_UNSIGNED_BYTE, GL_INT);
    switch (below(10)) {
    case 0: return glBindVertexArray(OR_NONE(own->arrays));
    case 1: return (below(2) ? glEnableVertexAttribArray : glDisableVertexAttribArray)(index);
    case 2: return glBindBuffer(GL_ARRAY_BUFFER, ONE(buffers)), glVertexAttribPointer(index, below(5), type, below(2), below(3) * 16, (void *)(size_t)(below(3) * 4));
    case 3: return glBindBuffer(GL_ARRAY_BUFFER, ONE(buffers)), glVertexAttribIPointer(index, below(5), type, below(3) * 16, (void *)8);
    case 4: return below(2) ? glVertexAttribFormat(index, below(5), type, below(2), below(3) * 4) : glVertexAttribIFormat(index, 2, type, 4);
    case 5: return glVertexAttribBinding(index, 1 + below(N));
    case 6: return glBindVertexBuffer(index, ONE(buffers), amount(3) * 4, amount(3) * 16);
    case 7: return glVertexAttribDivisor(index, below(3));
    case 8: return glVertexBindingDivisor(index, below(3));
    default: if (!below(8)) { GLuint *name = &ONE(own->arrays); RENEW(VertexArrays, name); }
    }
}

static void allocate(GLenum target, GLuint *name) {
    GLenum format = ENUM(GL_RGBA8, GL_RGBA8, GL_RGBA8, GL_R16F, GL_SRGB8_ALPHA8, GL_DEPTH24_STENCIL8, GL_RGB9_E5, GL_COMPRESSED_RGB8_ETC2);
    int side = ANY(4, 8), level = below(2) ? 0 : below(3);
    const void *texels = bound(GL_PIXEL_UNPACK_BUFFER_BINDING) ? NULL : noise();
    if (target == GL_TEXTURE_BUFFER) return below(2) ? glTexBuffer(target, format, OR_NONE(buffers)) : glTexBufferRange(target, format, ONE(buffers), 256, 64 * amount(4));
    if (!has_levels(target)) RENEW(Textures, name), glBindTexture(target, *name);
    if (target == GL_TEXTURE_2D_MULTISAMPLE) return glTexStorage2DMultisample(target, 4, format, side, side, below(2));
    if (target == GL_TEXTURE_2D_MULTISAMPLE_ARRAY) return glTexStorage3DMultisample(target, 4, format, side, side, 2, below(2));
    int is_flat = target == GL_TEXTURE_2D || target == GL_TEXTURE_CUBE_MAP;
    /* Mesa cuts the range of levels to the storage only if that comes first. */
    if (!below(4)) return RENEW(Textures, name), glBindTexture(target, *name), is_flat ? glTexStorage2D(target, 1 + below(3), format, side, side) : glTexStorage3D(target, 1 + below(3), format, side, side, 6);
    if (!is_flat) return glTexImage3D(target, level, GL_RGBA8, 4 >> level, 4 >> level, target == GL_TEXTURE_3D ? 6 >> level : 6, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    for (int face = 0; face < (target == GL_TEXTURE_2D ? 1 : 6); face++)
        glTexImage2D(target == GL_TEXTURE_2D ? target : GL_TEXTURE_CUBE_MAP_POSITIVE_X + face, level, GL_RGBA8, side >> level, side >> level, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
}

static void set_sampling(void (*set)(GLuint, GLenum, GLint), GLuint of) {
    switch (below(6)) {
    case 0: return set(of, GL_TEXTURE_MIN_FILTER, ENUM(GL_NEAREST, GL_LINEAR));
    case 1: return set(of, GL_TEXTURE_MAG_FILTER, ENUM(GL_NEAREST, GL_LINEAR));
    case 2: return set(of, ANY(GL_TEXTURE_WRAP_S, GL_TEXTURE_WRAP_T, GL_TEXTURE_WRAP_R), ENUM(GL_REPEAT, GL_CLAMP_TO_BORDER));
    case 3: return set(of, ANY(GL_TEXTURE_MIN_LOD, GL_TEXTURE_MAX_LOD), below(4));
    case 4: return set(of, GL_TEXTURE_COMPARE_MODE, ENUM(GL_NONE, GL_COMPARE_REF_TO_TEXTURE));
    default: return set(of, GL_TEXTURE_COMPARE_FUNC, TEST);
    }
}

/* The third texture comes to show the first. */
static void share_image(void) {
    EGLImage image = eglCreateImage(display, own->context, EGL_GL_TEXTURE_2D, (void *)(size_t)textures[0], (EGLAttrib[]){EGL_IMAGE_PRESERVED, 1, EGL_NONE});
    if (!image) return;
    RENEW(Textures, &textures[2]), glBindTexture(GL_TEXTURE_2D, textures[2]);
    ((void (*)(GLenum, void *))eglGetProcAddress("glEGLImageTargetTexture2DOES"))(GL_TEXTURE_2D, image);
    eglDestroyImage(display, image);
}

static void use_textures(void) {
    int nth = below(TEXTURES);
    GLenum target = TARGETS[nth];
    /* Mesa shares the default textures too. */
    if (own != contexts) glBindTexture(target, textures[nth]);
    switch (below(16)) {
    case 0: return glActiveTexture(GL_TEXTURE0 + amount(N));
    case 1: case 2: return glBindTexture(below(8) || !glIsTexture(textures[nth]) ? target : TARGETS[below(TEXTURES)], below(6) ? textures[nth] : 0);
    case 3: case 4: if (nth != 2) glBindTexture(target, textures[nth]), allocate(target, &textures[nth]); return;
    case 5: if (nth != 2) glBindTexture(target, textures[nth]), glGenerateMipmap(target); return;
    case 6: case 7: return set_sampling(glTexParameteri, target);
    case 8: return glTexParameterf(target, GL_TEXTURE_SWIZZLE_R + below(4), ENUM(GL_ZERO, GL_BLUE));
    case 9: return glTexParameteri(target, GL_DEPTH_STENCIL_TEXTURE_MODE, ENUM(GL_STENCIL_INDEX, GL_DEPTH_COMPONENT)),
                   glTexParameterfv(target, GL_TEXTURE_BORDER_COLOR, CORNERS + below(4));
    case 10: return below(3) ? glTexParameteri(target, GL_TEXTURE_MAX_LEVEL, amount(5)) : glTexParameteri(target, GL_TEXTURE_BASE_LEVEL, amount(2));
    case 11: return set_sampling(glSamplerParameteri, ONE(samplers)), glSamplerParameterfv(ONE(samplers), GL_TEXTURE_BORDER_COLOR, CORNERS + below(4));
    case 12: return glBindSampler(amount(N), below(8) ? OR_NONE(samplers) : 999);
    case 13: return glBindImageTexture(amount(N), below(6) ? textures[nth] : 0, amount(2), below(2), amount(3), ENUM(GL_READ_ONLY, GL_READ_WRITE), ENUM(GL_RGBA8, GL_R32F));
    case 14: if (!below(3)) share_image(); return;
    default: if (below(3)) return;
        if (below(4)) RENEW(Textures, &textures[nth]);
        else RENEW(Samplers, &samplers[nth % N]);
    }
}

static void use_framebuffers(void) {
    GLenum target = ENUM(GL_FRAMEBUFFER, GL_DRAW_FRAMEBUFFER, GL_READ_FRAMEBUFFER);
    switch (below(12)) {
    case 0: case 1: return glBindFramebuffer(target, OR_NONE(own->framebuffers));
    case 2: return glFramebufferTexture2D(target, POINT, GL_TEXTURE_2D, below(5) ? ONE(textures) : 0, below(3) ? 0 : 1);
    case 3: return below(2) ? glFramebufferTexture2D(target, POINT, GL_TEXTURE_CUBE_MAP_POSITIVE_X + below(6), textures[5], 0)
                            : glFramebufferTextureLayer(target, POINT, textures[3 + below(2)], 0, amount(3));
    case 4: return below(3) ? glFramebufferRenderbuffer(target, POINT, GL_RENDERBUFFER, OR_NONE(renderbuffers))
                            : glFramebufferTexture(target, POINT, textures[below(TEXTURES)], 0);
    case 5: return glBindRenderbuffer(GL_RENDERBUFFER, OR_NONE(renderbuffers));
    case 6: return glRenderbufferStorageMultisample(GL_RENDERBUFFER, ANY(0, 0, 4), ENUM(GL_RGBA8, GL_RGB565, GL_DEPTH24_STENCIL8), 4 + below(5), amount(9));
    case 7: return glFramebufferParameteri(target, ENUM(FRAMEBUFFER_DEFAULTS), amount(2) * 4);
    case 8: return glDrawBuffers(1 + below(2), (GLenum[]){ENUM(GL_COLOR_ATTACHMENT0, GL_BACK, GL_BACK, GL_NONE), ENUM(GL_COLOR_ATTACHMENT1, GL_NONE)});
    case 9: return glReadBuffer(ENUM(GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1, GL_BACK, GL_NONE));
    case 10: return glClear(ANY(GL_COLOR_BUFFER_BIT, GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT));
    default: if (below(6)) return;
        int nth = below(N);
        if (below(2)) RENEW(Framebuffers, &own->framebuffers[nth]);
        else RENEW(Renderbuffers, &renderbuffers[nth]);
    }
}

/* The first and the last are vertex shaders. */
static void compile(int nth, int is_right) {
    static const char *const SOURCES[N] = {
        "#version 310 es\nuniform vec4 scale[3]; uniform mat2 turn; out vec4 made; out vec2 more;\n"
        "void main() { more = turn * vec2(gl_VertexID % 2, gl_VertexID / 2 % 2); made = scale[gl_VertexID % 3] + more.xyxy;\n"
        "gl_Position = vec4(gl_VertexID % 2 * 2 - 1, gl_VertexID / 2 % 2 * 2 - 1, 0, 1); }",
        "#version 310 es\nprecision highp float; uniform int count; in vec4 made; out vec4 color;\n"
        "void main() { color = made * 0.4 + float(count) * 0.1; }",
        "#version 310 es\nin vec4 shift; uniform Block { vec4 far; }; uniform vec4 scale[3]; out vec4 made; out vec2 more;\n"
        "void main() { made = gl_VertexID < 0 ? far + shift : scale[1]; more = made.zw; gl_Position = vec4(gl_VertexID % 2, gl_VertexID / 2, 0, 1); }"};
    glShaderSource(shaders[nth], 1, is_right ? &SOURCES[nth] : (const char *[]){"no shader"}, NULL);
    if (is_right || below(2)) glCompileShader(shaders[nth]);
}

static void build(GLuint name, int is_right) {
    int vertex = below(2) * 2;
    glDetachShader(name, shaders[2 - vertex]), glAttachShader(name, shaders[vertex]), glAttachShader(name, shaders[1]);
    compile(vertex, is_right), compile(1, 1);
    glTransformFeedbackVaryings(name, below(4) ? 1 : 2, (const char *[]){"made", "more"}, below(4) ? GL_INTERLEAVED_ATTRIBS : GL_SEPARATE_ATTRIBS);
    glProgramParameteri(name, GL_PROGRAM_SEPARABLE, name != programs[0]), glProgramParameteri(name, GL_PROGRAM_BINARY_RETRIEVABLE_HINT, name == programs[0]);
    glLinkProgram(name);
}

static int is_linked_in_use(void) { return bound(GL_CURRENT_PROGRAM) && (glGetProgramiv(ints[0], GL_LINK_STATUS, ints), ints[0]); }

/* No array is read: the shaders make their own corners. */
static void draw(void) {
    if (own != contexts || !is_linked_in_use()) return;
    for (int i = 1; i <= N; i++)
        if (glGetVertexAttribiv(i, GL_VERTEX_ATTRIB_ARRAY_ENABLED, ints), ints[0] && (glGetVertexAttribiv(i, GL_VERTEX_ATTRIB_ARRAY_BUFFER_BINDING, ints), !ints[0]))
            glDisableVertexAttribArray(i);
    glDrawArraysInstanced(ANY(GL_POINTS, GL_TRIANGLES, GL_TRIANGLE_STRIP), 0, 3 + below(2), 1 + below(2));
}

static void use_programs(void) {
    /* Mesa crashes if a program is freed in another context than has linked it or drawn with it. */
    if (own != contexts) return glUseProgram(is_loading ? 0 : OR_NONE(programs)), glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, OR_NONE(own->feedbacks));
    int nth = below(N);
    GLuint name = programs[nth], in_use = bound(GL_CURRENT_PROGRAM);
    switch (below(20)) {
    case 0: case 1: return glUseProgram(below(8) ? name : 0);
    case 2: if (in_use) glUniform4fv(glGetUniformLocation(in_use, UNIFORMS[below(5)]), amount(3), CORNERS); return;
    case 3: return glProgramUniform4f(name, glGetUniformLocation(name, UNIFORMS[below(5)]), fraction(), fraction(), 1, 1);
    case 4: return glProgramUniformMatrix2fv(name, glGetUniformLocation(name, UNIFORMS[2 + below(2)]), 1, below(2), CORNERS + below(4));
    case 5: return glProgramUniform1i(name, glGetUniformLocation(name, UNIFORMS[3 + below(2)]), amount(N));
    case 6: return glUniformBlockBinding(name, 0, amount(N));
    case 7: return glProgramParameteri(name, ANY(GL_PROGRAM_SEPARABLE, GL_PROGRAM_BINARY_RETRIEVABLE_HINT), amount(2)), glBindAttribLocation(name, 1 + amount(N), "shift");
    case 8: return glBindProgramPipeline(in_use ? ONE(own->pipelines) : OR_NONE(own->pipelines));
    case 9: return glUseProgramStages(own->pipelines[nth], 0, 0), glUseProgramStages(own->pipelines[nth], ANY(GL_VERTEX_SHADER_BIT, GL_ALL_SHADER_BITS), nth ? name : 0), glActiveShaderProgram(own->pipelines[nth], name);
    case 10: return glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, OR_NONE(own->feedbacks));
    case 11: if (!is_linked_in_use()) return;
        return glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, buffers[nth]), glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 1, buffers[(nth + 1) % N]),
                    glBeginTransformFeedback(ENUM(captured));
    case 12: case 13: return below(2) ? glPauseTransformFeedback() : below(2) ? glResumeTransformFeedback() : glEndTransformFeedback();
    case 14: case 15: case 16: return draw();
    case 17: if (is_loading && !below(2)) build(name, below(4)); return;
    case 18: return below(2) ? glValidateProgram(name) : below(2) ? glDetachShader(name, ONE(shaders)) : compile(nth, 0);
    default: if (!is_loading || below(2)) return;
        switch (below(4)) {
        case 0: return RENEW(TransformFeedbacks, &own->feedbacks[nth]);
        case 1: return RENEW(ProgramPipelines, &own->pipelines[nth]);
        case 2: return glDeleteProgram(name), build(programs[nth] = glCreateProgram(), 1);
        default: glDeleteShader(shaders[nth]), shaders[nth] = glCreateShader(nth == 1 ? GL_FRAGMENT_SHADER : GL_VERTEX_SHADER);
        }
    }
}

static void label(void) {
    const struct { GLenum kind; GLuint *names; } all[] = {
        {GL_TEXTURE, textures}, {GL_BUFFER, buffers}, {GL_RENDERBUFFER, renderbuffers}, {GL_SAMPLER, samplers}, {GL_SHADER, shaders},
        {GL_PROGRAM, programs}, {GL_VERTEX_ARRAY, own->arrays}, {GL_FRAMEBUFFER, own->framebuffers}, {GL_QUERY, own->queries},
        {GL_TRANSFORM_FEEDBACK, own->feedbacks}, {GL_PROGRAM_PIPELINE, own->pipelines}};
    int nth = below(12);
    GLuint name = ONE(all[nth % 11].names);
    if (nth == 11) glObjectPtrLabel(ONE(syncs), -1, "a label" + below(4));
    /* Mesa takes a label for a name that is only generated, and gives it to all such names. */
    else if (nth == 2 ? glIsRenderbuffer(name) : nth != 7 || glIsFramebuffer(name)) glObjectLabel(all[nth].kind, name, -1, "a label" + below(4));
}

static void enter(int nth) {
    glFinish();
    own = &contexts[nth];
    eglMakeCurrent(display, surface, surface, own->context);
}

/* Whatever is in a feedback's buffer after this shows how far it had got. */
static void finish_feedback(GLuint name) {
    glPauseTransformFeedback(), glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, name), ask_feedback();
    if (name) ask_label(GL_TRANSFORM_FEEDBACK, name);
    for (int i = 0; i < N && bound(GL_TRANSFORM_FEEDBACK_PAUSED); i++) glUseProgram(programs[i]), glResumeTransformFeedback();
    if (bound(GL_TRANSFORM_FEEDBACK_ACTIVE) && !bound(GL_TRANSFORM_FEEDBACK_PAUSED)) glDrawArrays(GL_POINTS, 0, 3), glDrawArrays(GL_TRIANGLES, 0, 3);
    glEndTransformFeedback();
}

static void ask_own(void) {
    ask_context(), ask_feedback(), ask_vertex_array(), draw();
    for (int i = 0; i <= N; i++) {
        GLuint array = i < N ? own->arrays[i] : 0, framebuffer = i < N ? own->framebuffers[i] : 0;
        if (!array || glIsVertexArray(array)) glBindVertexArray(array), ask_vertex_array(), array ? ask_label(GL_VERTEX_ARRAY, array) : (void)0;
        if (!framebuffer || glIsFramebuffer(framebuffer)) ask_framebuffer(framebuffer);
        if (i < N) ask_pipeline(own->pipelines[i]);
        if (i < N && glIsQuery(own->queries[i])) ask_label(GL_QUERY, own->queries[i]);
    }
    for (int i = 1; i <= N; i++) glDisableVertexAttribArray(i);
    for (int i = 0; i <= N; i++)
        if (i == N || glIsTransformFeedback(own->feedbacks[i])) finish_feedback(i < N ? own->feedbacks[i] : 0);
    for (int i = 2; i < TEXTURES; i++) ask_texture(TARGETS[i], 0);
    /* These are cut to the bits that the framebuffer has. */
    target(4, 4, GL_DEPTH24_STENCIL8), glCheckFramebufferStatus(GL_FRAMEBUFFER), bound(GL_STENCIL_REF), bound(GL_STENCIL_BACK_REF);
}

static void ask_shared(void) {
    for (int i = 0; i < TEXTURES; i++) ask_texture(TARGETS[i], textures[i]);
    for (int i = 0; i < N; i++)
        ask_buffer(buffers[i]), ask_renderbuffer(renderbuffers[i]), ask_sampler(samplers[i]), ask_shader(shaders[i]), ask_program(programs[i]), ask_sync(syncs[i]);
}

/* In a new context, whose state is in no one's way. */
static void read_contents(void) {
    glFinish(), eglMakeCurrent(display, surface, surface, new_context(context));
    Target shown = target(16, 16, 0);
    for (int i = 0; i < N; i++) {
        glBindBuffer(GL_PIXEL_UNPACK_BUFFER, buffers[i]), glUnmapBuffer(GL_PIXEL_UNPACK_BUFFER);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, NULL), glReadPixels(0, 0, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, noise());
    }
    for (int i = 0; i < 7; i++) {
        if (i < 3 || i == 5) glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, i == 5 ? GL_TEXTURE_CUBE_MAP_NEGATIVE_Y : GL_TEXTURE_2D, textures[i], 0);
        else glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, textures[i], 0, 1);
        glReadPixels(0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, noise());
    }
}

int main(int argc, char **argv) {
    seed = atoi(argv[1]), captured = seed % 2 ? GL_POINTS : GL_TRIANGLES;
    open_surface();
    contexts[0].context = context, contexts[1].context = new_context(context);
    glGenTextures(TEXTURES, textures), glGenRenderbuffers(N, renderbuffers), glGenSamplers(N, samplers);
    for (int i = 0; i < N; i++) buffers[i] = buffer(GL_ARRAY_BUFFER, BYTES, noise(), GL_STATIC_DRAW), shaders[i] = glCreateShader(i == 1 ? GL_FRAGMENT_SHADER : GL_VERTEX_SHADER);
    for (int i = 0; i < N; i++) build(programs[i] = glCreateProgram(), 1);
    for (int i = 0; i < 2; i++) {
        enter(i), glClear(GL_COLOR_BUFFER_BIT);
        glGenVertexArrays(N, own->arrays), glGenFramebuffers(N, own->framebuffers), glGenTransformFeedbacks(N, own->feedbacks);
        glGenProgramPipelines(N, own->pipelines), glGenQueries(N, own->queries);
    }
    void (*const steps[])(void) = {set_context_state, set_context_state, use_buffers, use_vertex_arrays, use_textures, use_textures,
                                   use_framebuffers, use_programs, use_programs, label};
    for (int frame = 0; frame < 4; frame++) {
        is_loading = frame < 3;
        for (int i = 0; i < CALLS; i++) below(100) ? steps[below(10)]() : enter(below(2));
        if (frame == 3 && below(2)) glBindBuffer(GL_COPY_READ_BUFFER, buffers[0] = buffer(GL_COPY_READ_BUFFER, 2 * BYTES, noise(), GL_STREAM_READ)),
            glMapBufferRange(GL_COPY_READ_BUFFER, 4 * below(9), 64, ANY(GL_MAP_READ_BIT, GL_MAP_WRITE_BIT));
        glFinish(), eglSwapBuffers(display, surface);
    }
    for (int i = 0; i < 2; i++) enter(i), ask_own();
    ask_shared(), read_contents();
    eglSwapBuffers(display, surface);
    return 0;
}
