/* A thin stand-in for the vendor extensions that llvmpipe lacks. Linked ahead of libEGL, it sits below the shim.
 * Each does the least that its specification allows, and leaves undefined contents intact. */
// link: -shared -fPIC -Wl,-Bsymbolic-functions -ldl
#define _GNU_SOURCE
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GLES3/gl32.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

/* The shim answers `dlsym` too, so this takes the C library's. */
static void *from_egl(const char *name) {
    void *(*lookup)(void *, const char *) = dlvsym(RTLD_NEXT, "dlsym", "GLIBC_2.34");
    return lookup(dlopen("libEGL.so.1", RTLD_NOW), name);
}
#define EGL(name) ((__typeof__(name) *)from_egl(#name))
#define GL(name) ((__typeof__(name) *)EGL(eglGetProcAddress)(#name))

/* A window is a pbuffer that says that a swap destroys it. */
static EGLSurface windows[8];
static int window_count;

EGLSurface eglCreateWindowSurface(EGLDisplay display, EGLConfig config, EGLNativeWindowType window, const EGLint *attributes) {
    return windows[window_count++ % 8] = EGL(eglCreatePbufferSurface)(display, config, (EGLint[]){EGL_WIDTH, 512, EGL_HEIGHT, 256, EGL_NONE});
}

EGLBoolean eglQuerySurface(EGLDisplay display, EGLSurface surface, EGLint name, EGLint *value) {
    for (int i = 0; i < 8; i++) {
        if (windows[i] != surface) continue;
        if (name == EGL_SWAP_BEHAVIOR) return *value = EGL_BUFFER_DESTROYED, EGL_TRUE;
        if (name == EGL_RENDER_BUFFER) return *value = EGL_BACK_BUFFER, EGL_TRUE;
        if (name == EGL_BUFFER_AGE_KHR) return *value = 1, EGL_TRUE;
    }
    return EGL(eglQuerySurface)(display, surface, name, value);
}

int window_bindings;

EGLBoolean eglMakeCurrent(EGLDisplay display, EGLSurface draw, EGLSurface read, EGLContext context) {
    for (int i = 0; i < 8; i++) window_bindings += draw && windows[i] == draw;
    return EGL(eglMakeCurrent)(display, draw, read, context);
}

/* Mesa attaches any level. GLES 2 allows only the first. Of a mutable texture, GLES 3 allows none below the base, and
 * none above it unless the texture is complete, for which this looks at the next level alone. */
void glFramebufferTexture2D(GLenum target, GLenum point, GLenum kind, GLuint texture, GLint level) {
    GLint is_immutable = 0, base = 0, bound, next_width = 0;
    if (texture && level && kind == GL_TEXTURE_2D && !strstr((char *)GL(glGetString)(GL_VERSION), "ES 2")) {
        GL(glGetIntegerv)(GL_TEXTURE_BINDING_2D, &bound), GL(glBindTexture)(kind, texture);
        GL(glGetTexParameteriv)(kind, GL_TEXTURE_IMMUTABLE_FORMAT, &is_immutable), GL(glGetTexParameteriv)(kind, GL_TEXTURE_BASE_LEVEL, &base);
        GL(glGetTexLevelParameteriv)(kind, base + 1, GL_TEXTURE_WIDTH, &next_width), GL(glBindTexture)(kind, bound);
    }
    if (texture && kind == GL_TEXTURE_2D && !is_immutable && level != base && (level < base || !next_width)) abort();
    GL(glFramebufferTexture2D)(target, point, kind, texture, level);
}

static EGLBoolean set_damage(EGLDisplay display, EGLSurface surface, EGLint *rectangles, EGLint count) { return EGL_TRUE; }

static void storage_with_attributes(GLenum target, GLsizei levels, GLenum format, GLsizei w, GLsizei h, const GLint *attributes) {
    GL(glTexStorage2D)(target, levels, format, w, h);
}

static void attach_multisampled(GLenum target, GLenum point, GLenum kind, GLuint texture, GLint level, GLsizei samples) {
    GL(glFramebufferTexture2D)(target, point, kind, texture, level);
}

static void start_tiling(GLuint x, GLuint y, GLuint w, GLuint h, GLbitfield kept) {
    GL(glScissor)(x, y, w, h);
    GL(glEnable)(GL_SCISSOR_TEST);
}

static void end_tiling(GLbitfield kept) { GL(glDisable)(GL_SCISSOR_TEST); }

/* A native fence has no descriptor until it has been flushed. */
static int is_unflushed;

void glFlush(void) {
    is_unflushed = 0;
    GL(glFlush)();
}

static EGLSyncKHR create_sync(EGLDisplay display, EGLenum kind, const EGLint *attributes) {
    is_unflushed = 1;
    return EGL(eglCreateSync)(display, EGL_SYNC_FENCE, NULL);
}

static EGLint export_fence(EGLDisplay display, EGLSyncKHR sync) { return is_unflushed ? EGL_NO_NATIVE_FENCE_FD_ANDROID : 99; }

/* With EXTERNAL_ONLY set, an image binds as a YUV one does. */
static void take_image(GLenum target, void *image) {
    void (*real)(GLenum, void *) = (void (*)(GLenum, void *))EGL(eglGetProcAddress)("glEGLImageTargetTexture2DOES");
    real(target == GL_TEXTURE_2D && getenv("EXTERNAL_ONLY") ? GL_NONE : target, image);
}

EGLBoolean eglBindTexImage(EGLDisplay display, EGLSurface source, EGLint buffer) {
    if (EGL(eglBindTexImage)(display, source, buffer)) return EGL_TRUE;
    EGLSurface own = EGL(eglGetCurrentSurface)(EGL_DRAW);
    EGL(eglMakeCurrent)(display, own, source, EGL(eglGetCurrentContext)());
    GL(glCopyTexImage2D)(GL_TEXTURE_2D, 0, GL_RGBA, 0, 0, 512, 256, 0);
    return EGL(eglMakeCurrent)(display, own, own, EGL(eglGetCurrentContext)());
}

EGLBoolean eglReleaseTexImage(EGLDisplay display, EGLSurface source, EGLint buffer) {
    EGL(eglReleaseTexImage)(display, source, buffer);
    return EGL_TRUE;
}

/* No registry has this one. */
static void copy_whole(GLuint from, GLuint to) {
    GL(glCopyImageSubData)(from, GL_TEXTURE_2D, 0, 0, 0, 0, to, GL_TEXTURE_2D, 0, 0, 0, 0, 64, 64, 1);
}

__eglMustCastToProperFunctionPointerType eglGetProcAddress(const char *name) {
    static const struct { const char *name; void *function; } supplied[] = {
        {"eglSetDamageRegionKHR", set_damage}, {"glTexStorageAttribs2DEXT", storage_with_attributes},
        {"glFramebufferTexture2DMultisampleEXT", attach_multisampled},
        {"glStartTilingQCOM", start_tiling}, {"glEndTilingQCOM", end_tiling},
        {"eglCreateSyncKHR", create_sync}, {"eglDupNativeFenceFDANDROID", export_fence},
        {"glEGLImageTargetTexture2DOES", take_image}, {"glCopyWholeTextureTEST", copy_whole},
        {"glFramebufferTexture2D", glFramebufferTexture2D}, {"eglMakeCurrent", eglMakeCurrent},
    };
    for (size_t i = 0; i < sizeof supplied / sizeof *supplied; i++)
        if (!strcmp(name, supplied[i].name)) return supplied[i].function;
    return EGL(eglGetProcAddress)(name);
}
