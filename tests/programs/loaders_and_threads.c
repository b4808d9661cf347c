/* What engines do that a recorder can get silently wrong. */
// link: programs/vendor.c -lEGL -lGLESv2 -pthread
#include "probe.h"

static EGLSurface pbuffer(EGLint format) {
    EGLint as_texture = format == EGL_NO_TEXTURE ? format : EGL_TEXTURE_2D;
    return eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, W, EGL_HEIGHT, H, EGL_TEXTURE_FORMAT, format, EGL_TEXTURE_TARGET, as_texture, EGL_NONE});
}

static GLuint bare_texture(GLenum kind) {
    GLuint name;
    glGenTextures(1, &name);
    glBindTexture(kind, name);
    glTexParameteri(kind, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
    return name;
}

static void desktop_names(int n) {
    LOAD(PFNGLBUFFERSTORAGEEXTPROC, glBufferStorage);
    LOAD(PFNGLMULTIDRAWARRAYSEXTPROC, glMultiDrawArrays);
    LOAD(PFNGLBINDBUFFERPROC, glBindBufferARB);
    float moved[8];
    GLuint stored;
    glGenBuffers(1, &stored);
    glBindBufferARB(GL_ARRAY_BUFFER, stored);
    glBufferStorage(GL_ARRAY_BUFFER, sizeof moved, moving(n, moved), 0);
    glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, NULL);
    begin_window(); place(n);
    glMultiDrawArrays(GL_TRIANGLES, (GLint[]){0, 1}, (GLsizei[]){3, 3}, 2);
    show();
}

static pthread_barrier_t turns;
static void hand_over(void) { pthread_barrier_wait(&turns); }

static void *tint_and_draw(void *unused) {
    EGLSurface own = pbuffer(EGL_NO_TEXTURE);
    eglMakeCurrent(display, own, own, new_context(context));
    glUseProgram(program);
    corners_from(corners, 0);
    glEnableVertexAttribArray(0);
    for (int n = 0; n < 8; n++) {
        begin_window();
        glUniform4f(u_tint, 1, 0, n / 8.0f, 1);
        hand_over(); hand_over();
        sprite(n);
        hand_over(); hand_over();
        show();
    }
    eglReleaseThread();
    return NULL;
}

/* Only a barrier orders the two threads' use of one program's uniforms. */
static void taking_turns(int unused) {
    pthread_t other;
    pthread_barrier_init(&turns, NULL, 2);
    pthread_create(&other, NULL, tint_and_draw, NULL);
    for (int n = 0; n < 8; n++) {
        hand_over();
        eglSwapBuffers(display, surface);
        hand_over(); hand_over();
        glUniform4f(u_tint, 0, 1, n / 8.0f, 1);
        begin_window(); sprite(n + 3);
        hand_over();
    }
    pthread_join(other, NULL);
}

static void *render_late(void *unused) {
    eglMakeCurrent(display, surface, surface, context);
    hand_over(); hand_over();
    load_assets();
    eglSwapInterval(display, 0);
    for (int n = 0; n < 4; n++) begin_window(), sprite(n), show(), eglSwapBuffers(display, surface);
    return NULL;
}

/* One thread binds its context before another makes the first GL call. */
static int bound_early(void) {
    pthread_t renderer;
    open_surface();
    eglMakeCurrent(display, NULL, NULL, NULL);
    pthread_barrier_init(&turns, NULL, 2);
    pthread_create(&renderer, NULL, render_late, NULL);
    hand_over();
    eglMakeCurrent(display, NULL, NULL, new_context(EGL_NO_CONTEXT));
    glGetString(GL_VERSION);
    hand_over();
    return pthread_join(renderer, NULL);
}

/* A desktop context stands for a decoder: it makes an image at first, and draws a new picture at each call. */
static EGLImage produce(int n) {
    static EGLContext producer;
    static EGLImage image;
    eglBindAPI(EGL_OPENGL_API);
    if (!producer) producer = eglCreateContext(display, NULL, NULL, NULL);
    eglMakeCurrent(display, NULL, NULL, producer);
    static size_t source;
    if (!source) source = texture(GL_RGBA8, 300, 4);
    fill_texture(source, 0xff102030u + n * 40);
    static unsigned rest[296 * 4];
    glTexSubImage2D(GL_TEXTURE_2D, 0, 4, 0, 296, 4, GL_RGBA, GL_UNSIGNED_BYTE, rest);
    glFinish();
    if (!image) image = eglCreateImage(display, producer, EGL_GL_TEXTURE_2D, (void *)source, NULL);
    eglMakeCurrent(display, NULL, NULL, NULL);
    eglBindAPI(EGL_OPENGL_ES_API);
    eglMakeCurrent(display, surface, surface, context);
    return image;
}

static void image_without_handle(int n) {
    LOAD(PFNGLEGLIMAGETARGETTEXTURE2DOESPROC, glEGLImageTargetTexture2DOES);
    static GLuint shown;
    EGLImage image = produce(n);
    if (!n) {
        shown = bare_texture(GL_TEXTURE_2D);
        glEGLImageTargetTexture2DOES(GL_TEXTURE_2D, image);
        eglDestroyImage(display, image);
    }
    present(shown); show();
}

static void external_image(int n) {
    LOAD(PFNGLEGLIMAGETARGETTEXTURE2DOESPROC, glEGLImageTargetTexture2DOES);
    EGLImage image = produce(n);
    if (!n) {
        glUseProgram(link_program("attribute vec2 at; varying vec2 uv; void main() { uv = at; gl_Position = vec4(at, 0, 1); }",
                                  "#extension GL_OES_EGL_image_external : require\nuniform samplerExternalOES image;\n"
                                  "varying highp vec2 uv; void main() { gl_FragColor = texture2D(image, uv); }"));
        bare_texture(GL_TEXTURE_EXTERNAL_OES);
        glEGLImageTargetTexture2DOES(GL_TEXTURE_EXTERNAL_OES, image);
    }
    begin_window();
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    show();
}

/* llvmpipe binds a pbuffer as an empty texture, so for a plain one the stand-in makes a copy. */
static void pbuffer_as(EGLint format, int n) {
    static EGLSurface source;
    static GLuint shown;
    if (!n) source = pbuffer(format), shown = bare_texture(GL_TEXTURE_2D);
    eglMakeCurrent(display, source, source, context);
    begin_window(); sprite(n);
    eglMakeCurrent(display, surface, surface, context);
    glBindTexture(GL_TEXTURE_2D, shown);
    if (!eglBindTexImage(display, source, EGL_BACK_BUFFER)) die("eglBindTexImage");
    begin_window(); quad(shown, -1, -1, 1.5f, 0);
    eglReleaseTexImage(display, source, EGL_BACK_BUFFER);
    show();
}

static void pbuffer_texture(int n) { pbuffer_as(EGL_TEXTURE_RGBA, n); }
static void pbuffer_copy(int n) { pbuffer_as(EGL_NO_TEXTURE, n); }

/* The only reader of a pass is a command that no table has, from frame 6 on. */
static void unknown_reader(int n) {
    static Target drawn;
    static GLuint copy;
    void (*copy_whole)(GLuint, GLuint) = (void (*)(GLuint, GLuint))eglGetProcAddress("glCopyWholeTextureTEST");
    if (!n) drawn = target(64, 64, 0), copy = target(64, 64, 0).color, clear_all();
    if (n >= 6) begin(drawn), sprite(n), copy_whole(drawn.color, copy);
    present(copy);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"desktop-names", desktop_names}, {"taking-turns", taking_turns}, {"image-without-handle", image_without_handle},
        {"external-image", external_image}, {"pbuffer-texture", pbuffer_texture}, {"pbuffer-copy", pbuffer_copy},
        {"unknown-reader", unknown_reader}, {0},
    };
    return argc > 1 && !strcmp(argv[1], "bound-early") ? bound_early() : run(scenes, argc, argv);
}
