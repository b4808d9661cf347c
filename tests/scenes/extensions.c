/* Scenes that use vendors' extensions, which a stand-in supplies. */
// link: programs/vendor.c -lEGL -lGLESv2
#include "kit.h"

#define EXTENSION(type, name) ((type)eglGetProcAddress(#name))

static Target a, b;

static EGLSurface new_window(void) { return eglCreateWindowSurface(display, config, 0, NULL); }
static void draw_to_window(void) { surface = new_window(), eglMakeCurrent(display, surface, surface, context); }

static void fixed_rate(int n) {
    enum { SURFACE_COMPRESSION = 0x96C0, FIXED_RATE_DEFAULT = 0x96C2 };
    typedef void (*Storage)(GLenum, GLsizei, GLenum, GLsizei, GLsizei, const GLint *);
    if (!n) {
        a = target(W, H, 0), b = target(W, H, 0);
        glGenTextures(1, &b.color); glBindTexture(GL_TEXTURE_2D, b.color);
        EXTENSION(Storage, glTexStorageAttribs2DEXT)(GL_TEXTURE_2D, 1, GL_RGBA8, W, H, (GLint[]){SURFACE_COMPRESSION, FIXED_RATE_DEFAULT, GL_NONE});
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, b.color, 0);
    }
    begin(a); sprite(n);
    begin(b); cover(a.color);
    present(b.color);
}

static void on_chip_samples(int n) {
    PFNGLFRAMEBUFFERTEXTURE2DMULTISAMPLEEXTPROC attach = (void *)eglGetProcAddress("glFramebufferTexture2DMultisampleEXT");
    if (!n) {
        a = target(W, H, GL_DEPTH_COMPONENT24);
        attach(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, a.color, 0, 4);
        attach(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, a.depth, 0, 4);
    }
    begin(a); solids(n);
    present(a.color);
}

static void on_chip_depth_read(int n) { on_chip_samples(n); quad(a.depth, 0, 0, 1, 0); }

static void tiled(int n) {
    if (!n) a = target(W, H, GL_DEPTH_COMPONENT24);
    bind(a);
    EXTENSION(PFNGLSTARTTILINGQCOMPROC, glStartTilingQCOM)(0, 0, W, H, 0);
    clear_all(); solids(n);
    EXTENSION(PFNGLENDTILINGQCOMPROC, glEndTilingQCOM)(GL_COLOR_BUFFER_BIT0_QCOM);
    present(a.color);
}

static void tiled_depth_read(int n) { tiled(n); quad(a.depth, 0, 0, 1, 0); }

static void half_discarded(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8);
    begin(a); solids(n);
    EXTENSION(PFNGLDISCARDFRAMEBUFFEREXTPROC, glDiscardFramebufferEXT)(GL_FRAMEBUFFER, 1, (GLenum[]){GL_DEPTH_ATTACHMENT});
    present(a.color);
    bind(a); glEnable(GL_STENCIL_TEST); glStencilFunc(GL_EQUAL, 0, 255); sprite(n + 2); glDisable(GL_STENCIL_TEST);
    bind((Target){.w = W, .h = H}); quad(a.color, 0, 0, 1, 0);
}

static void native_fence(int n) {
    begin_window(); sprite(n);
    EGLSyncKHR sync = EXTENSION(PFNEGLCREATESYNCKHRPROC, eglCreateSyncKHR)(display, EGL_SYNC_NATIVE_FENCE_ANDROID, NULL);
    glFlush();
    if (EXTENSION(PFNEGLDUPNATIVEFENCEFDANDROIDPROC, eglDupNativeFenceFDANDROID)(display, sync) < 0) die("no descriptor");
    eglDestroySync(display, sync);
    sprite(n + 3);
}

static void partial_update(int n) {
    EGLint age, damage[] = {32, 32, 32, 32};
    if (!n) draw_to_window();
    eglQuerySurface(display, surface, EGL_BUFFER_AGE_KHR, &age);
    if (!n) return begin_window();
    EXTENSION(PFNEGLSETDAMAGEREGIONKHRPROC, eglSetDamageRegionKHR)(display, surface, damage, 1);
    glEnable(GL_SCISSOR_TEST); glScissor(32, 32, 32, 32); clear_all(); cover(checker); glDisable(GL_SCISSOR_TEST);
}

/* A toolkit's own window swaps as often as the game's, whose two buffers are too few. */
static void beside_a_toolkit(int n) {
    static GLuint vertices[2];
    static EGLSurface toolkit;
    static EGLContext its_context;
    if (!n) {
        draw_to_window();
        for (int i = 0; i < 2; i++) vertices[i] = buffer(GL_ARRAY_BUFFER, 65536, NULL, GL_DYNAMIC_DRAW);
        toolkit = new_window();
        its_context = eglCreateContext(display, config, EGL_NO_CONTEXT, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
    }
    eglMakeCurrent(display, toolkit, toolkit, its_context); glClear(GL_COLOR_BUFFER_BIT); eglSwapBuffers(display, toolkit);
    eglMakeCurrent(display, surface, surface, context);
    corners_from(vertices[n % 2], 0);
    glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, CORNERS);
    begin_window(); sprite(n);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"fixed-rate", fixed_rate}, {"on-chip-samples", on_chip_samples}, {"on-chip-depth-read", on_chip_depth_read},
        {"tiled", tiled}, {"tiled-depth-read", tiled_depth_read}, {"half-discarded", half_discarded},
        {"native-fence", native_fence}, {"partial-update", partial_update}, {"beside-a-toolkit", beside_a_toolkit}, {0},
    };
    return run(scenes, argc, argv);
}
