/* Scenes whose times are known. Run them with SCENES_FLUSH=1. */
#include "kit.h"
#include <time.h>

static int setting(const char *name, int usual) { return getenv(name) ? atoi(getenv(name)) : usual; }

/* The time goes with LAYERS, so 19 take 0.95 of the time of 20. */
static void layers(int n) {
    begin_window();
    glEnable(GL_BLEND);
    glBlendFunc(GL_CONSTANT_ALPHA, GL_ONE_MINUS_CONSTANT_ALPHA);
    glBlendColor(0, 0, 0, 0.5f);
    for (int layer = 0; layer < setting("LAYERS", 20); layer++) quad(checker, -1 - (n + layer) % 8 * 0.02f, -1, 2.2f, 0);
}

static double cpu_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

/* The same calls, whatever WORK_MS is. */
static void own_work(int n) {
    for (double end = cpu_ms() + setting("WORK_MS", 4); cpu_ms() < end;) {}
    begin_window(); sprite(n);
}

/* Small in a trace, as its uploads hardly change, and 3.7 MB a frame when decoded. Its depth is stored for nothing. */
static void video(int n) {
    enum { WIDTH = 1280, HEIGHT = 720 };
    static unsigned picture[WIDTH * HEIGHT];
    static Target scene;
    static GLuint frame;
    if (!n) scene = target(W, H, GL_DEPTH_COMPONENT24), frame = texture(GL_RGBA8, WIDTH, HEIGHT);
    picture[n * 1000 % (WIDTH * HEIGHT)] = n + 1;
    glBindTexture(GL_TEXTURE_2D, frame);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, WIDTH, HEIGHT, GL_RGBA, GL_UNSIGNED_BYTE, picture);
    begin(scene); solids(n); quad(frame, 0, 0, 0.3f, 0);
    present(scene.color);
}

int main(int argc, char **argv) {
    return run((Scene[]){{"layers", layers}, {"own-work", own_work}, {"video", video}, {0}}, argc, argv);
}
