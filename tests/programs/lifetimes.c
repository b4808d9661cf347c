/* How a program starts, spreads and ends. Each prints the number of every frame that it has completed. */
#include "probe.h"
#include <setjmp.h>
#include <signal.h>
#include <sys/wait.h>

static void frame(int n) {
    begin_window(); sprite(n);
    eglSwapBuffers(display, surface);
    dprintf(1, "%d\n", n);
}

static void start(int frames) {
    open_surface();
    load_assets();
    for (int n = 0; n < frames; n++) frame(n);
}

static sigjmp_buf recover;
static void on_fault(int signal) { siglongjmp(recover, signal); }

static void *busy(void *unused) {
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, new_context(context));
    for (;; usleep(100))
        for (int i = 0; i < 2000; i++) glClearColor(i, 0, 0, 0);
    return unused;
}

/* Enough calls and data to wrap the rings, from two threads. */
static void endless(int frames) {
    static unsigned noise[128 * 128], seed = 1;
    pthread_t thread;
    start(0);
    pthread_create(&thread, NULL, busy, NULL);
    GLuint image = texture(GL_RGBA8, 128, 128);
    for (int n = 0; n != frames; n++) {
        for (int i = 0; i < 128 * 128; i++) noise[i] = seed = seed * 1664525 + 1013904223;
        glBindTexture(GL_TEXTURE_2D, image);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 128, 128, GL_RGBA, GL_UNSIGNED_BYTE, noise);
        for (int i = 0; i < 5000; i++) glUniform1f(u_depth, i * 1e-4f);
        frame(n);
    }
}

static void never_swaps(void) {
    open_surface();
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, context);
    load_assets();
    Target t = target(W, H, 0);
    for (int n = 0; n < 6; n++) {
        begin(t); sprite(n); glFlush(); sprite(n + 8); glFlush();
        show(); show();
    }
}

int main(int argc, char **argv) {
    const char *how = argv[1];
    if (!strcmp(how, "never-swaps")) return never_swaps(), 0;
    if (!strcmp(how, "endless")) return endless(argc > 2 ? atoi(argv[2]) : -1), 0;
    if (!strcmp(how, "egl-only")) return open_surface(), 0;
    if (!strcmp(how, "fork-first")) {
        for (int child = 0; child < 2; child++)
            if (!fork()) start(3 + child), exit(0);
            else wait(NULL);
        return 0;
    }
    signal(SIGSEGV, strcmp(how, "own-handler") ? SIG_DFL : on_fault);
    start(5);
    if (!strcmp(how, "_exit")) _exit(3);
    if (!strcmp(how, "abort")) abort();
    if (!strcmp(how, "term")) raise(SIGTERM);
    if (!strcmp(how, "kill")) raise(SIGKILL);
    if (!strcmp(how, "fault") || (!strcmp(how, "own-handler") && !sigsetjmp(recover, 1))) *(volatile char *)unreadable() = 1;
    if (!strcmp(how, "close-all")) closefrom(3), fopen("own-file", "w");
    if (!strcmp(how, "fork")) {
        if (!fork()) exit(0);
        if (!fork()) execlp("true", "true", NULL);
        while (wait(NULL) > 0) {}
    }
    frame(5);
    return 0;
}
