/* Scenes whose every frame depends on what was made in the first, or in all before it. */
#include "probe.h"
#include <semaphore.h>

#define COUNT(list) ((int)(sizeof list / sizeof *list))
#define SHADING "#version 310 es\nprecision highp float; precision highp int; in mediump vec2 uv;\n"
static const char VERTEX_31[] =
    "#version 310 es\nlayout(location=0) in vec2 corner; layout(location=0) uniform vec4 rect; out mediump vec2 uv;\n"
    "void main() { uv = corner; gl_Position = vec4(rect.xy + corner * rect.zw, 0.0, 1.0); }";

static void patch_of(GLuint shading, float x, float y, float size) {
    glUseProgram(shading);
    glUniform4f(0, x, y, size, size);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    glUseProgram(program);
}

/* A sloping triangle, whose edges cover parts of pixels and whose depths are all different. */
static void slope(int n) {
    static GLuint sloping;
    if (!sloping)
        sloping = link_program("#version 300 es\nlayout(location=0) in vec2 corner; uniform float turn; out vec2 uv;\n"
                               "void main() { uv = corner; vec2 at = corner * 1.3 - 0.7 + corner.yx * turn;\n"
                               "gl_Position = vec4(at, at.x * 0.61 + at.y * 0.23, 1); }",
                               "#version 300 es\nprecision highp float; in vec2 uv; uniform float turn; out vec4 color;\n"
                               "void main() { color = vec4(uv, fract(turn * 9.0), 0.7); }");
    glUseProgram(sloping);
    glUniform1f(glGetUniformLocation(sloping, "turn"), n * 0.023f);
    glDrawArrays(GL_TRIANGLES, 0, 3);
    glUseProgram(program);
}

static void attach_renderbuffer(GLenum point, GLenum format, int samples) {
    GLuint name;
    glGenRenderbuffers(1, &name);
    glBindRenderbuffer(GL_RENDERBUFFER, name);
    glRenderbufferStorageMultisample(GL_RENDERBUFFER, samples, format, 64, 64);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, point, GL_RENDERBUFFER, name);
}

static Target empty_target(void) {
    Target made = {.w = 64, .h = 64};
    glGenFramebuffers(1, &made.fbo);
    bind(made);
    return made;
}

static void show_target(Target shown, int place) {
    glBindFramebuffer(GL_READ_FRAMEBUFFER, shown.fbo);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
    int x = place % 8 * 64, y = place / 8 * 64;
    glBlitFramebuffer(0, 0, 64, 64, x, y, x + 64, y + 64, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

static void window_trails(int n) {
    if (!n) begin_window(), glEnable(GL_BLEND), glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
    slope(n);
}

static void color_formats(int n) {
    static const GLenum FORMATS[] = {GL_RGBA8, GL_RGB8, GL_R8, GL_RG8, GL_RGB565, GL_RGBA4, GL_RGB5_A1, GL_RGB10_A2,
                                     GL_SRGB8_ALPHA8, GL_R11F_G11F_B10F, GL_R16F, GL_RGBA16F, GL_RGBA32F};
    static Target all[COUNT(FORMATS)];
    begin_window();
    glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
    for (int i = 0; i < COUNT(FORMATS); i++) {
        if (!n) all[i] = empty_target(), attach_renderbuffer(GL_COLOR_ATTACHMENT0, FORMATS[i], 0), clear_all();
        bind(all[i]), glEnable(GL_BLEND), slope(n), glDisable(GL_BLEND);
        show_target(all[i], i);
    }
}

static void integer_formats(int n) {
    static const GLenum FORMATS[] = {GL_RGBA32UI, GL_R16UI, GL_RGB10_A2UI, GL_RG32I, GL_RGBA8I};
    static GLuint images[COUNT(FORMATS)], readers[2];
    for (int i = 0; !n && i < 2; i++) {
        char text[400];
        sprintf(text, SHADING "uniform highp %csampler2D image; out vec4 color;\n"
                      "void main() { color = vec4(uvec4(texture(image, uv)) %% 251u) / 251.0; }", "ui"[i]);
        readers[i] = link_program(VERTEX_31, text);
    }
    for (int i = 0; !n && i < COUNT(FORMATS); i++) {
        empty_target();
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, images[i] = texture(FORMATS[i], 64, 64), 0);
        if (i < 3) glClearBufferuiv(GL_COLOR, 0, (GLuint[]){i ? 1001 : 4000000001u, 7, 99, 2});
        else glClearBufferiv(GL_COLOR, 0, (GLint[]){i == 3 ? -2000000001 : -100, 77, -3, 5});
    }
    begin_window();
    for (int i = 0; i < COUNT(FORMATS); i++) glBindTexture(GL_TEXTURE_2D, images[i]), patch_of(readers[i >= 3], i * 0.3f - 1, 0, 0.3f);
}

/* Only the very same depths pass. */
static void depth_and_stencil(int n, int samples) {
    static const GLenum FORMATS[] = {GL_DEPTH_COMPONENT16, GL_DEPTH_COMPONENT24, GL_DEPTH_COMPONENT32F,
                                     GL_DEPTH24_STENCIL8, GL_DEPTH32F_STENCIL8, GL_STENCIL_INDEX8};
    static Target all[COUNT(FORMATS)];
    begin_window();
    for (int i = 0; i < COUNT(FORMATS); i++) {
        if (!n) {
            all[i] = empty_target();
            attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, samples);
            attach_renderbuffer(i < 3 ? GL_DEPTH_ATTACHMENT : i < 5 ? GL_DEPTH_STENCIL_ATTACHMENT : GL_STENCIL_ATTACHMENT, FORMATS[i], samples);
            clear_all();
        }
        bind(all[i]);
        glClear(GL_COLOR_BUFFER_BIT);
        glEnable(GL_DEPTH_TEST), glEnable(GL_STENCIL_TEST);
        glDepthFunc(n ? GL_EQUAL : GL_ALWAYS);
        glStencilFunc(n ? GL_EQUAL : GL_ALWAYS, n ? 0xa4 + n : 0xa5, 0xff), glStencilOp(GL_KEEP, GL_KEEP, n ? GL_INCR : GL_REPLACE);
        slope(3);
        glDisable(GL_DEPTH_TEST), glDisable(GL_STENCIL_TEST);
        static Target resolved;
        if (!resolved.fbo) resolved = target(64, 64, 0);
        glBindFramebuffer(GL_READ_FRAMEBUFFER, all[i].fbo), glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved.fbo);
        glBlitFramebuffer(0, 0, 64, 64, 0, 0, 64, 64, GL_COLOR_BUFFER_BIT, GL_NEAREST);
        show_target(resolved, i);
    }
}

static void depths(int n) { depth_and_stencil(n, 0); }
static void multisampled_depths(int n) { depth_and_stencil(n, 4); }

static void unused_depth(int n) {
    static Target drawn;
    if (!n) bind(drawn = target(W, H, GL_DEPTH_COMPONENT24));
    bind(drawn), glClear(GL_COLOR_BUFFER_BIT), sprite(n), present(drawn.color);
}

static void single_samples(int n) {
    static GLuint image, reader;
    static Target drawn;
    if (!n) {
        glGenTextures(1, &image);
        glBindTexture(GL_TEXTURE_2D_MULTISAMPLE, image);
        glTexStorage2DMultisample(GL_TEXTURE_2D_MULTISAMPLE, 4, GL_RGBA8, 64, 64, GL_TRUE);
        drawn = empty_target();
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D_MULTISAMPLE, image, 0);
        clear_all();
        reader = link_program(VERTEX_31, SHADING "uniform highp sampler2DMS image; out vec4 color;\n"
                                         "void main() { color = texelFetch(image, ivec2(uv * 64.0), int(gl_FragCoord.x) & 3); }");
    }
    bind(drawn), slope(30 - n);
    begin_window(), patch_of(reader, -1, -1, 2);
}

static void layers_and_levels(int n) {
    static const GLenum TARGETS[] = {GL_TEXTURE_2D, GL_TEXTURE_CUBE_MAP, GL_TEXTURE_2D_ARRAY, GL_TEXTURE_3D};
    static GLuint reader;
    for (int i = 0; !n && i < 4; i++) {
        GLuint image;
        glGenTextures(1, &image), glActiveTexture(GL_TEXTURE1 + i), glBindTexture(TARGETS[i], image);
        i < 2 ? glTexStorage2D(TARGETS[i], 3, GL_RGBA8, 64, 64) : glTexStorage3D(TARGETS[i], 3, GL_RGBA8, 64, 64, 4);
        empty_target();
        for (int layer = 0; layer < (int[]){1, 6, 4, 4}[i]; layer++) {
            if (i < 2) glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, i ? GL_TEXTURE_CUBE_MAP_POSITIVE_X + layer : GL_TEXTURE_2D, image, 0);
            else glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, image, 0, layer);
            clear_all(), slope(layer * 3 + i);
        }
        glGenerateMipmap(TARGETS[i]);
        glActiveTexture(GL_TEXTURE0);
    }
    if (!n)
        reader = link_program(VERTEX_31, SHADING "layout(binding=1) uniform highp sampler2D a; layout(binding=2) uniform highp samplerCube b;\n"
            "layout(binding=3) uniform highp sampler2DArray c; layout(binding=4) uniform highp sampler3D d; out vec4 color;\n"
            "void main() { vec2 p = fract(uv * 4.0); float l = uv.y * 2.5; color = 0.25 * (textureLod(a, p, l) + textureLod(b, vec3(p, uv.x) - 0.5, l)\n"
            "+ textureLod(c, vec3(p, uv.x * 3.0), l) + textureLod(d, vec3(p, uv.x), l)); }");
    begin_window(), patch_of(reader, -1, -1, 2);
}

static void compressed(int n) {
    static GLuint image, staging;
    unsigned char blocks[128];
    for (int i = 0; i < 128; i++) blocks[i] = i * 37 + n * 101;
    if (!n) {
        image = texture(GL_COMPRESSED_RGB8_ETC2, 16, 16);
        glCompressedTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 16, 16, GL_COMPRESSED_RGB8_ETC2, 128, blocks);
        glGenBuffers(1, &staging);
    }
    glBindTexture(GL_TEXTURE_2D, image);
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, staging);
    glBufferData(GL_PIXEL_UNPACK_BUFFER, 128, blocks, GL_STREAM_DRAW);
    glCompressedTexSubImage2D(GL_TEXTURE_2D, 0, n % 3 * 4, n % 4 * 4, 4, 4, GL_COMPRESSED_RGB8_ETC2, 8, (void *)16);
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
    present(image);
}

static GLuint mover(void) {
    GLuint made = link_program("#version 300 es\nlayout(location=0) in vec2 c; out vec2 o; void main() { o = c * 0.97 + c.yx * 0.01; gl_Position = vec4(0); }",
                               "#version 300 es\nvoid main() {}");
    glTransformFeedbackVaryings(made, 1, (const char *[]){"o"}, GL_INTERLEAVED_ATTRIBS);
    glLinkProgram(made);
    return made;
}

static void feedback(int n) {
    static GLuint moving, points[2];
    for (int i = 0; !n && i < 2; i++) points[i] = buffer(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_DYNAMIC_COPY);
    if (!n) moving = mover();
    begin_window();
    glUseProgram(moving), corners_from(points[n % 2], 0), glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, points[!(n % 2)]);
    glEnable(GL_RASTERIZER_DISCARD), glBeginTransformFeedback(GL_POINTS);
    glDrawArrays(GL_POINTS, 0, 4);
    glEndTransformFeedback(), glDisable(GL_RASTERIZER_DISCARD);
    glUseProgram(program), cover(checker);
}

static void computed(int n) {
    static GLuint stepper, image;
    if (!n) {
        stepper = glCreateShaderProgramv(GL_COMPUTE_SHADER, 1, (const char *[]){
            "#version 310 es\nlayout(local_size_x=1) in; layout(std430, binding=2) buffer Points { vec2 points[4]; };\n"
            "layout(binding=1) uniform atomic_uint count; layout(rgba8, binding=3) writeonly uniform highp image2D image;\n"
            "void main() { uint n = atomicCounterIncrement(count); points[3] *= 0.98;\n"
            "imageStore(image, ivec2(n % 4u, n / 4u % 4u), vec4(float(n) / 32.0, 1, 0, 1)); }"});
        glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 2, corners);
        glBindBufferBase(GL_ATOMIC_COUNTER_BUFFER, 1, buffer(GL_ATOMIC_COUNTER_BUFFER, 4, &(int){0}, GL_DYNAMIC_COPY));
        fill_texture(image = texture(GL_RGBA8, 4, 4), 0xff203040u);
        glBindImageTexture(3, image, 0, GL_FALSE, 0, GL_WRITE_ONLY, GL_RGBA8);
    }
    glUseProgram(stepper), glDispatchCompute(1, 1, 1), glMemoryBarrier(GL_ALL_BARRIER_BITS);
    glUseProgram(program), present(image);
}

static void persistent_map(int n) {
    static float *map;
    if (!n) {
        LOAD(PFNGLBUFFERSTORAGEEXTPROC, glBufferStorageEXT);
        GLuint name, flags = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT_EXT | GL_MAP_COHERENT_BIT_EXT;
        glGenBuffers(1, &name), glBindBuffer(GL_ARRAY_BUFFER, name);
        glBufferStorageEXT(GL_ARRAY_BUFFER, 64 * 1024, NULL, flags);
        map = glMapBufferRange(GL_ARRAY_BUFFER, 0, 64 * 1024, flags);
    }
    /* Each is written three frames before it is first drawn. */
    for (int ahead = n ? 3 : 0; ahead <= 3; ahead++) moving(n + ahead, map + (n + ahead) % 64 * 256);
    glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, (void *)(size_t)(n % 64 * 1024));
    begin_window(), quad(checker, -1, -0.5f, 0.5f, 0);
}

static void changed_shaders(int n) {
    if (!n) {
        GLuint made = link_program(VERTEX, FRAGMENT), shaders[2];
        glGetAttachedShaders(made, 2, NULL, shaders);
        for (int i = 0; i < 2; i++) glShaderSource(shaders[i], 1, (const char *[]){"no shader"}, NULL), glCompileShader(shaders[i]);
        glDetachShader(made, shaders[0]);
        glUseProgram(made), glUniform4f(u_tint, 0.3f, 1, 0.6f, 1);
        glDeleteProgram(made);
    }
    begin_window(), sprite(n);
}

static void deleted_while_held(int n) {
    static Target kept;
    static GLuint array;
    if (!n) {
        begin(kept = target(64, 64, GL_DEPTH24_STENCIL8));
        float skewed[8];
        glGenVertexArrays(1, &array), glBindVertexArray(array), glEnableVertexAttribArray(0);
        GLuint points = buffer(GL_ARRAY_BUFFER, sizeof skewed, moving(3, skewed), GL_STATIC_DRAW);
        corners_from(points, 0);
        glBindVertexArray(0), glBindFramebuffer(GL_FRAMEBUFFER, 0);
        glDeleteBuffers(1, &points), glDeleteTextures(1, &kept.color), glDeleteTextures(1, &kept.depth);
        /* Their names go to others. */
        glBindBuffer(GL_ARRAY_BUFFER, points), glBufferData(GL_ARRAY_BUFFER, 4, &n, GL_STATIC_DRAW);
        glBindTexture(GL_TEXTURE_2D, kept.color), glTexStorage2D(GL_TEXTURE_2D, 1, GL_R8, 2, 2);
    }
    bind(kept), glBindVertexArray(array), glEnable(GL_DEPTH_TEST);
    quad(checker, n * 0.04f - 1, n * 0.03f - 1, 0.6f, n * 0.02f);
    glDisable(GL_DEPTH_TEST), begin_window(), show_target(kept, 0);
}

static void open_queries_and_syncs(int n) {
    static GLuint queries[4];
    static GLsync fences[3];
    GLuint passed;
    if (!n) glGenQueries(4, queries), glPushDebugGroup(GL_DEBUG_SOURCE_APPLICATION, 0, -1, "game");
    begin_window(), sprite(n);
    if (n) glEndQuery(GL_ANY_SAMPLES_PASSED);
    if (n > 3) glGetQueryObjectuiv(queries[n % 4], GL_QUERY_RESULT, &passed);
    glBeginQuery(GL_ANY_SAMPLES_PASSED, queries[n % 4]);
    if (fences[n % 3]) glClientWaitSync(fences[n % 3], 0, 1000000000), glDeleteSync(fences[n % 3]);
    fences[n % 3] = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
}

static sem_t asked, done;
static Target painted;

static void *paint(void *unused) {
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, new_context(context));
    glUseProgram(program), corners_from(corners, 0), glEnableVertexAttribArray(0);
    glClearColor(0, 0.3f, 0, 1), begin(painted = target(64, 64, 0));
    for (int n = 0; !sem_wait(&asked); n++) quad(checker, n * 0.05f - 1, n * 0.04f - 1, 0.4f, 0), glFinish(), sem_post(&done);
    return unused;
}

static void painting_thread(int n) {
    pthread_t thread;
    if (!n) glFinish(), pthread_create(&thread, NULL, paint, NULL);
    sem_post(&asked), sem_wait(&done);
    present(painted.color), glFinish();
}

/* Each good call is followed by ones that GL refuses, and that must change nothing. */
static void refused_calls(int n) {
    if (!n) {
        glBindTexture(GL_TEXTURE_2D, checker);
        glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_NEAREST);
        glTexParameterf(GL_TEXTURE_2D, GL_TEXTURE_SWIZZLE_R, GL_ZERO);
        glTexParameteriv(GL_TEXTURE_2D, GL_TEXTURE_SWIZZLE_G, (GLint[]){GL_ONE});
        glEnable(GL_BLEND), glBlendFunc(GL_ONE, GL_ONE), glBlendEquation(GL_FUNC_SUBTRACT);
        glEnable(GL_CULL_FACE), glCullFace(GL_FRONT), glFrontFace(GL_CW), glLineWidth(3);
    }
    if (n == 2) {
        glBindTexture(GL_TEXTURE_2D, checker);
        glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MAG_FILTER, GL_LINEAR_MIPMAP_LINEAR);
        glTexParameterf(GL_TEXTURE_2D, GL_TEXTURE_SWIZZLE_R, GL_REPEAT);
        glTexParameteriv(GL_TEXTURE_2D, GL_TEXTURE_SWIZZLE_G, (GLint[]){GL_REPEAT});
        glBlendFunc(GL_ONE, GL_FUNC_ADD), glBlendFunc(GL_FRONT, GL_ONE), glBlendEquation(GL_ONE);
        glCullFace(GL_CW), glFrontFace(GL_FRONT), glLineWidth(0), glUseProgram(glCreateProgram());
        if (!glGetError()) die("nothing was refused");
    }
    begin_window(), sprite(n), glDrawArrays(GL_LINE_LOOP, 0, 4);
}

/* Two textures show EGLImages of a texture and of a renderbuffer, which then get new memory of another size. */
static void orphaned_images(int n) {
    static GLuint source, shown[2];
    if (!n) {
        unsigned texels[16 * 16];
        for (int i = 0; i < COUNT(texels); i++) texels[i] = 0xff000000u | i * 0x3b5d1fu;
        glGenTextures(1, &source), glBindTexture(GL_TEXTURE_2D, source);
        glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 16, 16, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
        empty_target(), attach_renderbuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, 0), clear_all(), slope(n);
        GLint drawn;
        glGetIntegerv(GL_RENDERBUFFER_BINDING, &drawn);
        for (int i = 0; i < 2; i++) {
            EGLImage image = eglCreateImage(display, context, i ? EGL_GL_RENDERBUFFER : EGL_GL_TEXTURE_2D,
                                            (void *)(size_t)(i ? drawn : source), (EGLAttrib[]){EGL_IMAGE_PRESERVED, 1, EGL_NONE});
            glGenTextures(1, &shown[i]), glBindTexture(GL_TEXTURE_2D, shown[i]);
            glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
            ((void (*)(GLenum, void *))eglGetProcAddress("glEGLImageTargetTexture2DOES"))(GL_TEXTURE_2D, image);
            if (i) eglDestroyImage(display, image);
        }
        glRenderbufferStorage(GL_RENDERBUFFER, GL_RGBA8, 32, 32);
        glBindTexture(GL_TEXTURE_2D, source), glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 8, 8, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels + 9);
        eglCreateImage(display, context, EGL_GL_TEXTURE_2D, (void *)(size_t)source, (EGLAttrib[]){EGL_IMAGE_PRESERVED, 1, EGL_NONE});
    }
    present(shown[0]), quad(shown[1], 0, 0, 1, 0), quad(source, -1, -1, 1, 0);
}

/* An older context shows a framebuffer of a newer one, and keeps it bound. GLES does not share those, but Mesa does. */
static void shared_framebuffer(int n) {
    static EGLContext painter;
    static Target scene;
    if (!n) painter = eglCreateContext(display, config, context, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
    eglMakeCurrent(display, surface, surface, painter);
    if (!n) scene = target(64, 64, 0);
    glClearColor(n / 40.f, 0.5f, 0, 1), begin(scene), glFinish();
    eglMakeCurrent(display, surface, surface, context);
    if (n % 4 == 0) glBindFramebuffer(GL_READ_FRAMEBUFFER, scene.fbo);
    glClear(GL_COLOR_BUFFER_BIT);
    glBlitFramebuffer(0, 0, 64, 64, 0, 0, 128, 128, GL_COLOR_BUFFER_BIT, GL_NEAREST);
}

/* Makes and deletes objects all the time, until the file `stop` appears. */
static void endless(int n) {
    static char bytes[1 << 16];
    Target passing = target(64, 64, 0);
    GLuint points = buffer(GL_UNIFORM_BUFFER, sizeof bytes, memset(bytes, n, sizeof bytes), GL_STATIC_DRAW);
    begin(passing), sprite(n), present(passing.color);
    glDeleteFramebuffers(1, &passing.fbo), glDeleteTextures(1, &passing.color), glDeleteBuffers(1, &points);
    if (getenv("TRIGGER_AT") && n == atoi(getenv("TRIGGER_AT"))) fclose(fopen("go", "w"));
    if (getenv("PAUSE_MS")) usleep(1000 * atoi(getenv("PAUSE_MS")));
    if (!access("stop", F_OK)) exit(0);
}

int main(int argc, char **argv) {
    return run((Scene[]){{"window-trails", window_trails}, {"color-formats", color_formats}, {"integer-formats", integer_formats},
                         {"unused-depth", unused_depth}, {"depths", depths}, {"multisampled-depths", multisampled_depths}, {"single-samples", single_samples},
                         {"layers-and-levels", layers_and_levels}, {"compressed", compressed}, {"feedback", feedback},
                         {"computed", computed}, {"persistent-map", persistent_map}, {"changed-shaders", changed_shaders},
                         {"deleted-while-held", deleted_while_held}, {"open-queries-and-syncs", open_queries_and_syncs},
                         {"painting-thread", painting_thread}, {"refused-calls", refused_calls},
                         {"orphaned-images", orphaned_images}, {"shared-framebuffer", shared_framebuffer},
                         {"endless", endless}, {0}},
               argc, argv);
}
