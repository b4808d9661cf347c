/* Loads a GLES layer as Android's EGL loader does, over the real driver, and draws through it.
 *
 *   PROGRAM LAYER.so    prints how many draws reached the layer below, and how many lookups the layer made
 */
// link: -ldl
#define EGL_EGL_PROTOTYPES 1
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GLES3/gl3.h>
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FUNCTIONS(X) \
    X(eglGetProcAddress) X(eglGetPlatformDisplay) X(eglInitialize) X(eglChooseConfig) X(eglCreatePbufferSurface) \
    X(eglCreateContext) X(eglMakeCurrent) X(eglSwapBuffers) X(glCreateShader) X(glShaderSource) X(glCompileShader) \
    X(glCreateProgram) X(glAttachShader) X(glLinkProgram) X(glUseProgram) X(glClearColor) X(glClear) \
    X(glDrawArrays) X(glGetError)

/* The table that the application calls through. */
#define FIELD(name) __typeof__(name) *name;
static struct { FUNCTIONS(FIELD) } hooks;

static void *(*driver_lookup)(const char *);
static void *(*layer_address)(const char *, void *);
static int layer_id, lookups, draws_below;

static void check(int holds, const char *what) {
    if (!holds) fprintf(stderr, "android_loader: %s\n", what), exit(1);
}

/* A second layer, below the one under test. */
static void count_draw(GLenum mode, GLint first, GLsizei count) {
    draws_below++;
    ((PFNGLDRAWARRAYSPROC)driver_lookup("glDrawArrays"))(mode, first, count);
}

static void *below(const char *name) { return strcmp(name, "glDrawArrays") ? driver_lookup(name) : (void *)count_draw; }

static void *get_next(void *id, const char *name) {
    check(id == &layer_id, "the layer gave another id");
    lookups++;
    return below(name);
}

static void load(const char *path) {
    void *egl = dlopen("libEGL.so.1", RTLD_NOW | RTLD_LOCAL), *layer = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    check(egl && layer, "a library does not load");
    driver_lookup = dlsym(egl, "eglGetProcAddress");
    void *(*initialize)(void *, void *(*)(void *, const char *)) = dlsym(layer, "AndroidGLESLayer_Initialize");
    layer_address = dlsym(layer, "AndroidGLESLayer_GetProcAddress");
    check(initialize && layer_address, "it is no layer");
    initialize(&layer_id, get_next);
#define HOOK(name) hooks.name = layer_address(#name, below(#name));
    FUNCTIONS(HOOK)
    check(layer_address("glAlphaFuncx", count_draw) == count_draw, "the layer changed a function of GLES 1");
    check(!layer_address("glHint", NULL), "the layer made up a function that the driver lacks");
}

static void attach(GLuint program, GLenum stage, const char *source) {
    GLuint shader = hooks.glCreateShader(stage);
    hooks.glShaderSource(shader, 1, &source, NULL);
    hooks.glCompileShader(shader);
    hooks.glAttachShader(program, shader);
}

int main(int argc, char **argv) {
    check(argc == 2, "give the layer's path");
    load(argv[1]);
    EGLDisplay display = hooks.eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    EGLint count, wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_ES3_BIT,
                              EGL_RED_SIZE, 8, EGL_ALPHA_SIZE, 8, EGL_NONE};
    EGLConfig config;
    check(hooks.eglInitialize(display, NULL, NULL), "no EGL display");
    check(hooks.eglChooseConfig(display, wanted, &config, 1, &count) && count, "no EGL config");
    EGLSurface surface = hooks.eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, 64, EGL_HEIGHT, 64, EGL_NONE});
    EGLContext context = hooks.eglCreateContext(display, config, NULL, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
    check(hooks.eglMakeCurrent(display, surface, surface, context), "no GLES 3 context");

    GLuint program = hooks.glCreateProgram();
    attach(program, GL_VERTEX_SHADER, "#version 300 es\nvoid main() { gl_Position = vec4(gl_VertexID & 1, gl_VertexID / 2, 0, 1); }");
    attach(program, GL_FRAGMENT_SHADER, "#version 300 es\nout lowp vec4 color; void main() { color = vec4(1); }");
    hooks.glLinkProgram(program);
    hooks.glUseProgram(program);
    /* Applications also look functions up for themselves. */
    PFNGLFINISHPROC finish = (PFNGLFINISHPROC)hooks.eglGetProcAddress("glFinish");
    for (int frame = 0; frame < 12; frame++) {
        hooks.glClearColor(frame / 12.0f, 0, 0, 1);
        hooks.glClear(GL_COLOR_BUFFER_BIT);
        hooks.glDrawArrays(GL_TRIANGLES, 0, 3);
        finish();
        hooks.eglSwapBuffers(display, surface);
    }
    check(!hooks.glGetError(), "GL error");
    printf("%d %d\n", draws_below, lookups);
}
