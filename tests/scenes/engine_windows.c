/* Scenes in real windows, on an X server of their own:  engine_windows SCENE FRAMES */
// link: -lEGL -lGLESv2 -lX11
#include "engines.h"
#include "x_server.h"

typedef struct { EGLSurface surface; EGLContext context; GLuint vertices; } View;

static View open_view(Display *server, int depth_bits) {
    Window window = XCreateSimpleWindow(server, DefaultRootWindow(server), 0, 0, W, H, 0, 0, 0);
    XMapWindow(server, window);
    XSync(server, False);
    EGLint count, wanted[] = {EGL_RENDERABLE_TYPE, EGL_OPENGL_ES3_BIT, EGL_RED_SIZE, 8, EGL_DEPTH_SIZE, depth_bits, EGL_NONE};
    if (!eglChooseConfig(display, wanted, &config, 1, &count) || !count) die("no EGL config");
    View view = {eglCreatePlatformWindowSurface(display, config, &window, NULL),
                 eglCreateContext(display, config, EGL_NO_CONTEXT, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE})};
    if (!eglMakeCurrent(display, view.surface, view.surface, view.context)) die("no GLES 3 context");
    load_assets();
    return view;
}

/* Each window has a context and a buffer of its own, which every frame rewrites. */
static void three_windows(Display *server, int frames) {
    View views[3];
    for (View *view = views; view < views + 3; view++) {
        *view = open_view(server, 0);
        view->vertices = buffer(GL_ARRAY_BUFFER, 65536, (char[65536]){0}, GL_DYNAMIC_DRAW);
    }
    for (int n = 0; n < frames; n++)
        for (View *view = views; view < views + 3; view++) {
            eglMakeCurrent(display, view->surface, view->surface, view->context);
            corners_from(view->vertices, 0);
            glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, CORNERS);
            begin_window(); sprite(n);
            eglSwapBuffers(display, view->surface);
        }
}

static void depth_never_cleared(Display *server, int frames) {
    View view = open_view(server, 24);
    glEnable(GL_DEPTH_TEST); glDepthFunc(GL_LEQUAL);
    for (int n = 0; n < frames; n++) cover(checker), eglSwapBuffers(display, view.surface);
}

int main(int argc, char **argv) {
    if (argc != 3) die("usage: SCENE FRAMES");
    Display *server = start_server();
    display = eglGetPlatformDisplay(EGL_PLATFORM_X11_KHR, server, NULL);
    if (!eglInitialize(display, NULL, NULL)) die("no EGL display");
    if (!strcmp(argv[1], "three-windows")) three_windows(server, atoi(argv[2]));
    else if (!strcmp(argv[1], "depth-never-cleared")) depth_never_cleared(server, atoi(argv[2]));
    else die("no such scene");
    return glGetError() != GL_NO_ERROR;
}
