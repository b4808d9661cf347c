/* Names, contexts, threads, surfaces, and data from outside GL. */
#include "probe.h"

static void chosen_names(int n) {
    GLuint name = 4000000000u - n;
    glBindTexture(GL_TEXTURE_2D, name);
    glTexStorage2D(GL_TEXTURE_2D, 1, GL_RGBA8, 4, 4);
    fill_texture(name, 0xff102030u * n);
    glBindBuffer(GL_ARRAY_BUFFER, 77 + n);
    glBufferData(GL_ARRAY_BUFFER, 32, moving(n, (float[8]){0}), GL_STATIC_DRAW);
    corners_from(77 + n, 0);
    present(name);
    show();
}

/* Computed locations in an array, an attribute that the linker places, and two blocks. */
static void locations(int n) {
    static GLuint linked;
    float tints[64] = {[4] = 1, 0.5f, 0.25f, 1, [16] = 0.5f, 1, 1, 1};
    if (!n) {
        linked = link_program("#version 300 es\nin float unused; in vec2 corner; uniform vec2 steps[3]; out mediump vec2 uv;"
                              "void main() { uv = corner; gl_Position = vec4(corner * steps[2] + steps[1] + steps[0] * unused, 0, 1); }",
                              "#version 300 es\nprecision mediump float; uniform First { vec4 a; }; uniform Second { vec4 b; };"
                              "in vec2 uv; out vec4 color; void main() { color = vec4(uv, 1, 1) * a + 0.3 * b; }");
        glUniformBlockBinding(linked, glGetUniformBlockIndex(linked, "First"), 1);
        glUniformBlockBinding(linked, glGetUniformBlockIndex(linked, "Second"), 2);
        GLuint block = buffer(GL_UNIFORM_BUFFER, sizeof tints, tints, GL_STATIC_DRAW);
        glBindBufferRange(GL_UNIFORM_BUFFER, 1, block, 16, 16);
        glBindBufferRange(GL_UNIFORM_BUFFER, 2, block, 64, 16);
        glDisableVertexAttribArray(0);
        glVertexAttribPointer(glGetAttribLocation(linked, "corner"), 2, GL_FLOAT, GL_FALSE, 0, 0);
        glEnableVertexAttribArray(glGetAttribLocation(linked, "corner"));
    }
    glUseProgram(linked);
    glUniform2f(glGetUniformLocation(linked, "steps") + 1, -0.5f, n * -0.1f);
    glUniform2f(glGetUniformLocation(linked, "steps") + 2, 1, 0.8f);
    begin_window();
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    show();
}

static EGLContext other;
static GLsync uploaded;

static void *upload(void *frame) {
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, other);
    fill_texture(checker, 0xff305070u * (size_t)frame);
    uploaded = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
    glFlush();
    eglReleaseThread();
    return NULL;
}

static void share_group(int n) {
    if (!n) other = new_context(context);
    on_thread(upload, (void *)(size_t)n);
    glWaitSync(uploaded, 0, GL_TIMEOUT_IGNORED);
    glDeleteSync(uploaded);
    present(checker);
    show();
}

/* Every kind of record, for the traces in tests/formats: threads, a failed call, and large data twice. */
static void format_sample(int n) {
    static float vertices[2048];
    for (int i = 8; i < 2048; i++) vertices[i] = i % 97;
    glBufferData(GL_ARRAY_BUFFER, sizeof vertices, memcpy(vertices, CORNERS, sizeof CORNERS), GL_STATIC_DRAW);
    glBufferSubData(GL_ARRAY_BUFFER, sizeof vertices, 4, vertices);
    share_group(n);
}

static void unshared_names(int n) {
    GLuint own = program;
    if (!n) other = new_context(EGL_NO_CONTEXT);
    eglMakeCurrent(display, surface, surface, other);
    if (!n) load_assets();
    if (own != program) die("the names were meant to be the same");
    fill_texture(checker, 0xff406080u * n);
    present(checker);
    eglMakeCurrent(display, surface, surface, context);
    sprite(n);
    show();
}

static void *draw_there(void *frame) {
    eglMakeCurrent(display, surface, surface, context);
    sprite((size_t)frame + 8);
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, EGL_NO_CONTEXT);
    return NULL;
}

static void moving_context(int n) {
    begin_window(); sprite(n);
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, EGL_NO_CONTEXT);
    on_thread(draw_there, (void *)(size_t)n);
    eglMakeCurrent(display, surface, surface, context);
    show();
}

static GLuint painted[4];

/* Names come and go in the share group while the other threads do the same. */
static void *paint(void *index) {
    size_t i = (size_t)index;
    EGLContext own = new_context(context);
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, own);
    for (int round = 0; round < 50; round++) {
        glDeleteTextures(1, &painted[i]);
        Target t = target(8, 8, 0);
        for (int call = 0; call < 200; call++) glClearColor(i * 0.25f, round * 0.02f, call * 0.005f, 1);
        clear_all();
        painted[i] = t.color;
    }
    glFinish();
    eglReleaseThread();
    eglDestroyContext(display, own);
    return NULL;
}

static void four_threads(int n) {
    pthread_t threads[4];
    for (size_t i = 0; i < 4; i++) pthread_create(&threads[i], NULL, paint, (void *)i);
    begin_window();
    for (int i = 0; i < 4; i++) pthread_join(threads[i], NULL);
    for (int i = 0; i < 4; i++) quad(painted[i], i * 0.5f - 1, n * 0.1f, 0.4f, 0);
    show();
}

static void deleted_in_use(int n) {
    Target t = target(W, H, 0);
    GLuint vertices = buffer(GL_ARRAY_BUFFER, 32, moving(n, (float[8]){0}), GL_STATIC_DRAW), array;
    glGenVertexArrays(1, &array);
    glBindVertexArray(array);
    corners_from(vertices, 0);
    glEnableVertexAttribArray(0);
    glBindVertexArray(0);
    glBindFramebuffer(GL_FRAMEBUFFER, 0);
    glDeleteBuffers(1, &vertices);
    glDeleteTextures(1, &t.color);
    if (!n) glDeleteProgram(program);
    glBindVertexArray(array);
    begin(t); sprite(n);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    glDeleteFramebuffers(1, &t.fbo);
    show();
}

static void two_surfaces(int n) {
    static EGLSurface small;
    if (!n) small = eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, 64, EGL_HEIGHT, 32, EGL_NONE});
    eglMakeCurrent(display, small, surface, context);
    glViewport(0, 0, 64, 32);
    clear_all(); sprite(n);
    eglSwapBuffers(display, small);
    eglMakeCurrent(display, surface, small, context);
    begin_window();
    glBlitFramebuffer(0, 0, 64, 32, 0, 0, 256, 128, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    eglMakeCurrent(display, surface, surface, context);
    show();
}

static void show_external(EGLImage image) {
    LOAD(PFNGLEGLIMAGETARGETTEXTURE2DOESPROC, glEGLImageTargetTexture2DOES);
    static GLuint external;
    if (!external) {
        glUseProgram(link_program("attribute vec2 corner; varying mediump vec2 uv; void main() { uv = corner; gl_Position = vec4(corner - 0.5, 0, 1); }",
                                  "#extension GL_OES_EGL_image_external : require\nuniform samplerExternalOES image; varying mediump vec2 uv;"
                                  "void main() { gl_FragColor = texture2D(image, uv); }"));
        glGenTextures(1, &external);
        glBindTexture(GL_TEXTURE_EXTERNAL_OES, external);
        glEGLImageTargetTexture2DOES(GL_TEXTURE_EXTERNAL_OES, image);
    }
    begin_window();
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    show();
}

/* `other` changes a texture each frame, and the image of it is bound just once. */
static void feed_image(int n) {
    static EGLImage image;
    static GLuint source;
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, other);
    if (!n) source = texture(GL_RGBA8, 4, 4);
    fill_texture(source, 0xff204060u * (n + 1));
    if (!n) image = eglCreateImage(display, other, EGL_GL_TEXTURE_2D, (EGLClientBuffer)(size_t)source, NULL);
    glFinish();
    eglBindAPI(EGL_OPENGL_ES_API);
    eglMakeCurrent(display, surface, surface, context);
    show_external(image);
}

static void own_image(int n) {
    if (!n) other = new_context(EGL_NO_CONTEXT);
    feed_image(n);
}

static void outside_image(int n) {
    eglBindAPI(EGL_OPENGL_API);
    if (!n) other = eglCreateContext(display, config, EGL_NO_CONTEXT, NULL);
    if (!other) die("no desktop GL context");
    feed_image(n);
}

static void desktop_call(int n) {
    void (*begin_primitive)(GLenum) = (void (*)(GLenum))eglGetProcAddress("glBegin");
    eglGetProcAddress("glNeverCalled");
    begin_primitive(GL_TRIANGLES);
    begin_window(); sprite(n);
    show();
}

/* As a program with a shader cache does: the file's binary if the driver takes it, and else the source. */
static void cached_binary(int n) {
    static struct { GLenum format; GLint size; char bytes[1 << 20]; } cache;
    FILE *file = fopen("program.bin", "rb");
    GLuint loaded = glCreateProgram();
    GLint linked = 0;
    if (file && fread(&cache, sizeof cache, 1, file)) {
        glProgramBinary(loaded, cache.format, cache.bytes, cache.size);
        glGetProgramiv(loaded, GL_LINK_STATUS, &linked);
    }
    if (!linked) {
        loaded = link_program(VERTEX, FRAGMENT);
        glGetProgramBinary(loaded, sizeof cache.bytes, &cache.size, &cache.format, cache.bytes);
        if (!cache.size) die("the driver has no program binaries");
        file = fopen("program.bin", "wb");
        fwrite(&cache, sizeof cache, 1, file);
    }
    fclose(file);
    glUseProgram(loaded);
    glUniform4f(u_tint, 1, 0.5f, 1, 1);
    begin_window(); sprite(n);
    show();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"chosen-names", chosen_names}, {"locations", locations}, {"share-group", share_group},
        {"unshared-names", unshared_names}, {"moving-context", moving_context}, {"four-threads", four_threads},
        {"deleted-in-use", deleted_in_use}, {"two-surfaces", two_surfaces}, {"own-image", own_image},
        {"outside-image", outside_image}, {"desktop-call", desktop_call}, {"cached-binary", cached_binary},
        {"format-sample", format_sample}, {0},
    };
    return run(scenes, argc, argv);
}
