/* X11 windows: windows steady|resize|no-clear|trails|glx|grown|grown-rebound|grown-no-clear */
// link: -lEGL -lGLESv2 -lX11 -lGL
#include "probe.h"
#include <X11/Xlib.h>

static Display *x11;
static Window window;

static void open_window(int w, int h) {
    window = XCreateSimpleWindow(x11, DefaultRootWindow(x11), 0, 0, w, h, 0, 0, 0);
    XMapWindow(x11, window);
    XSync(x11, False);
}

static void through_egl(void) {
    EGLint wanted[] = {EGL_RENDERABLE_TYPE, EGL_OPENGL_ES3_BIT, EGL_RED_SIZE, 8, EGL_DEPTH_SIZE, 24, EGL_NONE}, count;
    display = eglGetDisplay(x11);
    if (!eglInitialize(display, NULL, NULL) || !eglChooseConfig(display, wanted, &config, 1, &count)) die("no EGL on X11");
    surface = eglCreateWindowSurface(display, config, window, NULL);
    if (!eglMakeCurrent(display, surface, surface, context = new_context(EGL_NO_CONTEXT))) die("no context");
}

/* Declared here, since GL/glx.h clashes with the GLES headers. */
void **glXChooseFBConfig(Display *, int, const int *, int *);
void *glXGetProcAddress(const char *);
int glXMakeCurrent(Display *, Window, void *);
void glXSwapBuffers(Display *, Window);

static void through_glx(void) {
    enum { DOUBLE_BUFFER = 5, RED = 8, DEPTH = 12, MAJOR_VERSION = 0x2091, PROFILE = 0x9126, ES = 4 };
    int count;
    void **configs = glXChooseFBConfig(x11, 0, (int[]){DOUBLE_BUFFER, 1, RED, 8, DEPTH, 24, 0}, &count);
    void *(*create)(Display *, void *, void *, int, const int *) = glXGetProcAddress("glXCreateContextAttribsARB");
    if (!configs || !glXMakeCurrent(x11, window, create(x11, configs[0], NULL, 1, (int[]){MAJOR_VERSION, 3, PROFILE, ES, 0}))) die("no GLES through GLX");
}

int main(int argc, char **argv) {
    const char *how = argv[argc - 1];
    int is_glx = !strcmp(how, "glx");
    if (!(x11 = XOpenDisplay(NULL))) die("no X server");
    int grows = !strncmp(how, "grown", 5);
    open_window(grows ? 1 : W, grows ? 1 : H);
    is_glx ? through_glx() : through_egl();
    LOAD(PFNEGLSWAPBUFFERSWITHDAMAGEKHRPROC, eglSwapBuffersWithDamageKHR);
    load_assets();
    if (grows) XResizeWindow(x11, window, W, H), XSync(x11, False), glViewport(0, 0, W, H);
    for (int n = 0; n < 12; n++) {
        int resizes = is_glx || !strcmp(how, "resize");
        if (resizes && n % 4 == 2) XResizeWindow(x11, window, 200 + n * 40, 300 - n * 15), XSync(x11, False);
        if (!strcmp(how, "grown-rebound")) eglMakeCurrent(display, surface, surface, context);
        if (strstr(how, "no-clear")) cover(checker), sprite(n);
        else if (!strcmp(how, "trails") && n) sprite(n);
        else begin_window(), solids(n);
        /* With no clear, most of the first large frame is undefined. */
        if (grows && (n != 1 || !strstr(how, "no-clear"))) show();
        if (is_glx) glXSwapBuffers(x11, window);
        else if (n % 2) eglSwapBuffers(display, surface);
        else eglSwapBuffersWithDamageKHR(display, surface, (EGLint[]){0, 0, 100, 100}, 1);
    }
    return glGetError();
}
