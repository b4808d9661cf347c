/* The benchmark's workloads. */
#include "probe.h"

/* Noise, as video is to a compressor, with a box that moves across it. */
static void video(int n) {
    static unsigned pixels[720][1280], image, seed = 1;
    if (!n) image = texture(GL_RGBA8, 1280, 720);
    for (int y = n ? 300 : 0; y < (n ? 420 : 720); y++)
        for (int x = n ? n * 9 % 1100 : 0, end = n ? x + 160 : 1280; x < end; x++) pixels[y][x] = seed = seed * 1664525 + 1013904223;
    glBindTexture(GL_TEXTURE_2D, image);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1280, 720, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
    present(image);
}

static void through_map(int n, int size) {
    LOAD(PFNGLBUFFERSTORAGEEXTPROC, glBufferStorageEXT);
    static char *map;
    GLbitfield flags = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT_EXT | GL_MAP_COHERENT_BIT_EXT;
    if (!n) {
        glBindBuffer(GL_ARRAY_BUFFER, 99);
        glBufferStorageEXT(GL_ARRAY_BUFFER, size, NULL, flags);
        map = glMapBufferRange(GL_ARRAY_BUFFER, 0, size, flags);
        corners_from(99, 0);
    }
    begin_window();
    for (int i = 0; i < 500; i++) {
        int at = (n % 4 * 500 + i) * (size / 2048);
        moving(n + i, (float *)(map + at));
        glUniform4f(u_rect, i * 0.003f - 0.9f, 0, 0.001f, 0.001f);
        glDrawArrays(GL_TRIANGLE_STRIP, at / 8, 4);
    }
    glFinish();
}
static void small_map(int n) { through_map(n, 1 << 20); }
static void large_map(int n) { through_map(n, 64 << 20); }

static void *set_uniforms(void *calls) {
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, new_context(EGL_NO_CONTEXT));
    glUseProgram(link_program(VERTEX, FRAGMENT));
    for (size_t i = 0; i < (size_t)calls; i++) glUniform4f(u_rect, i % 2000, 0, 1, 1);
    eglReleaseThread();
    return NULL;
}

/* The same 40 million calls, however many threads make them. */
static void on_threads(size_t count) {
    pthread_t threads[4];
    for (size_t i = 0; i < count; i++) pthread_create(&threads[i], NULL, set_uniforms, (void *)(40000000 / count));
    for (size_t i = 0; i < count; i++) pthread_join(threads[i], NULL);
}
static void one_thread(int n) { on_threads(1); }
static void four_threads(int n) { on_threads(4); }

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"video", video}, {"small-map", small_map}, {"large-map", large_map}, {"one-thread", one_thread}, {"four-threads", four_threads}, {0},
    };
    return run(scenes, argc, argv);
}
