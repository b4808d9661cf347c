/* Scenes for the advice on swaps, in a window on an X server of their own. */
// link: -lEGL -lGLESv2 -lX11
#include "advice.h"
#include "x_server.h"

static void open_window(void) {
    Display *server = start_server();
    Window window = XCreateSimpleWindow(server, DefaultRootWindow(server), 0, 0, W, H, 0, 0, 0);
    XMapWindow(server, window);
    XSync(server, False);
    display = eglGetPlatformDisplay(EGL_PLATFORM_X11_KHR, server, NULL);
    EGLint count, wanted[] = {EGL_SURFACE_TYPE, EGL_WINDOW_BIT | EGL_SWAP_BEHAVIOR_PRESERVED_BIT,
                              EGL_RENDERABLE_TYPE, EGL_OPENGL_ES3_BIT, EGL_RED_SIZE, 8, EGL_NONE};
    if (!eglInitialize(display, NULL, NULL) || !eglChooseConfig(display, wanted, &config, 1, &count) || !count)
        die("no EGL config");
    surface = eglCreatePlatformWindowSurface(display, config, &window, NULL);
    context = eglCreateContext(display, config, EGL_NO_CONTEXT, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
    if (!eglMakeCurrent(display, surface, surface, context)) die("no GLES 3 context");
}

static void preserved_swap(int n) {
    if (!n && !eglSurfaceAttrib(display, surface, EGL_SWAP_BEHAVIOR, EGL_BUFFER_PRESERVED)) die("cannot preserve");
    if (!n || twin) begin_window();
    sprite(n);
    eglSwapBuffers(display, surface);
}

/* Mesa takes this call on any window, though on X11 it does not list the extension. */
static void full_damage(int n) {
    PFNEGLSWAPBUFFERSWITHDAMAGEKHRPROC swap = (void *)eglGetProcAddress("eglSwapBuffersWithDamageKHR");
    begin_window(); sprite(n);
    if (!swap || !swap(display, surface, (EGLint[]){0, 0, twin && n == 9 ? W - 1 : W, H}, 1)) die("cannot swap with damage");
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {PAIR("preserved-swap", preserved_swap), PAIR("full-damage", full_damage), {0}};
    for (const Scene *s = scenes; s->name; s++) {
        if (argc < 2) puts(s->name);
        if (argc < 2 || strcmp(s->name, argv[1])) continue;
        twin = strstr(s->name, "-twin") != NULL;
        open_window();
        load_assets();
        for (int n = 0; n < 12; n++) s->frame(n);
        return glGetError() != GL_NO_ERROR;
    }
    return argc >= 2;
}
