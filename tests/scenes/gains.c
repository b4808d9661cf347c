/* Faults that cost real time on llvmpipe. MENDED=1 runs each as its author would mend it.
 * With LP_NUM_THREADS=1 SCENES_FLUSH=1, one core is the CPU and another the GPU.
 * It prints the milliseconds that a frame took, less the first few.
 */
#include "kit.h"
#include <time.h>
#include <unistd.h>

enum { WARM_UP = 10 };
static int is_mended;
static double first_ms, last_ms;
static int timed_frames;

static double now_ms(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static void simulate(double ms) {
    double end = now_ms(CLOCK_THREAD_CPUTIME_ID) + ms;
    while (now_ms(CLOCK_THREAD_CPUTIME_ID) < end)
        for (volatile int spin = 0; spin < 2000; spin++) {}
}

/* A pbuffer lets the CPU run ahead for ever, and a window for two frames. */
static void end_frame(int n) {
    static GLsync fences[2];
    if (n >= 2) glClientWaitSync(fences[n % 2], 0, ~0ull), glDeleteSync(fences[n % 2]);
    fences[n % 2] = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
    last_ms = now_ms(CLOCK_MONOTONIC);
    if (n == WARM_UP) first_ms = last_ms;
    timed_frames = n - WARM_UP;
}

static void fog(int n) {
    glEnable(GL_BLEND);
    glBlendFunc(GL_CONSTANT_ALPHA, GL_ONE_MINUS_CONSTANT_ALPHA);
    glBlendColor(0, 0, 0, 0.5f);
    for (int layer = 0; layer < 8; layer++) quad(checker, -1 - (n + layer) % 8 * 0.02f, -1, 2.2f, 0);
    glDisable(GL_BLEND);
}

static void finish_between(int n, double before_ms, double after_ms) {
    simulate(before_ms);
    begin_window(); fog(n);
    glFlush();
    simulate(after_ms);
    if (!is_mended) glFinish();
    end_frame(n);
}

static void finish(int n) {
    simulate(5);
    begin_window(); fog(n);
    if (!is_mended) glFinish();
    end_frame(n);
}

/* The work after the drawing overlaps it already, so only that before is won. */
static void work_on_both_sides(int n) { finish_between(n, 3, 3); }

static void unread_pass(int n, double work_ms) {
    static Target unread;
    if (!n) unread = target(W, H, 0);
    simulate(work_ms);
    if (!is_mended) begin(unread), fog(n);
    begin_window(); fog(n);
    end_frame(n);
}
static void unread_gpu_bound(int n) { unread_pass(n, 0); }
static void unread_cpu_bound(int n) { unread_pass(n, 25); }

static void read_back(int n) {
    static GLuint ring[3];
    static unsigned char pixels[64 * 64 * 4];
    for (int i = 0; i < 3 && !n && is_mended; i++) ring[i] = buffer(GL_PIXEL_PACK_BUFFER, sizeof pixels, NULL, GL_STREAM_READ);
    simulate(5);
    begin_window(); fog(n);
    if (is_mended) glBindBuffer(GL_PIXEL_PACK_BUFFER, ring[n % 3]);
    glReadPixels(0, 0, 64, 64, GL_RGBA, GL_UNSIGNED_BYTE, is_mended ? NULL : pixels);
    if (is_mended && n >= 2) {
        glBindBuffer(GL_PIXEL_PACK_BUFFER, ring[(n - 2) % 3]);
        memcpy(pixels, glMapBufferRange(GL_PIXEL_PACK_BUFFER, 0, sizeof pixels, GL_MAP_READ_BIT), sizeof pixels);
        glUnmapBuffer(GL_PIXEL_PACK_BUFFER);
    }
    end_frame(n);
}

/* llvmpipe reads into a buffer at once, but it does let a query's result wait. */
static void query_back(int n) {
    static GLuint queries[3];
    GLuint seen;
    if (!n) glGenQueries(3, queries);
    simulate(5);
    begin_window();
    glBeginQuery(GL_ANY_SAMPLES_PASSED, queries[n % 3]); fog(n); glEndQuery(GL_ANY_SAMPLES_PASSED);
    int lag = is_mended ? 2 : 0;
    if (n >= lag) glGetQueryObjectuiv(queries[(n - lag) % 3], GL_QUERY_RESULT, &seen);
    end_frame(n);
}

static void work_and_sleep(int n) {
    simulate(4);
    usleep(12000);
    begin_window(); sprite(n);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"finish", finish}, {"unread-gpu-bound", unread_gpu_bound}, {"unread-cpu-bound", unread_cpu_bound},
        {"work-on-both-sides", work_on_both_sides}, {"read-back", read_back}, {"query-back", query_back},
        {"work-and-sleep", work_and_sleep}, {0},
    };
    is_mended = getenv("MENDED") != NULL;
    int status = run(scenes, argc, argv);
    if (timed_frames > 0) printf("%f\n", (last_ms - first_ms) / timed_frames);
    return status;
}
