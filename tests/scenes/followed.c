/* The scenes of scenes.c whose fix is no patch, each changed as its finding says. The pictures are the same. */
#include "kit.h"

enum { RING = 16 };
static Target a, b;
static GLuint objects[RING];
static GLsync fences[4];
static unsigned char bytes[1 << 20];

static void fbo_ping_pong(int n) {
    if (!n) a = target(W, H, 0), b = target(128, 128, 0);
    begin(b); sprite(n + 3);
    begin(a); sprite(n);
    quad(b.color, 0, 0, 1, 0);
    present(a.color);
}

static void unused_pass(int n) { begin_window(); sprite(n); }

static void skew(int n, float out[8]) {
    memcpy(out, CORNERS, sizeof CORNERS);
    out[6] += n % 8 * 0.05f;
}

static void subdata(int n) {
    begin_window();
    for (int i = 0; i < 4; i++) {
        float skewed[8];
        GLuint *next = &objects[(4 * n + i) % RING];
        if (!*next) *next = buffer(GL_ARRAY_BUFFER, sizeof bytes, bytes, GL_DYNAMIC_DRAW);
        corners_from(*next, 0);
        skew(n + i, skewed);
        glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof skewed, skewed);
        sprite(n + 4 * i);
    }
}

/* Makes this frame's fence, after waiting for the one that is `lag` frames old. */
static void pace(int n, int lag) {
    if (n >= lag) {
        glClientWaitSync(fences[(n - lag) % 4], GL_SYNC_FLUSH_COMMANDS_BIT, 1000000000);
        glDeleteSync(fences[(n - lag) % 4]);
    }
    fences[n % 4] = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
}

static void map_sync(int n) {
    if (!n) objects[0] = buffer(GL_ARRAY_BUFFER, 4096, bytes, GL_DYNAMIC_DRAW);
    begin_window();
    for (int i = 0; i < 4; i++) {
        const int offset = (4 * n + i) % RING * sizeof CORNERS;
        corners_from(objects[0], offset);
        skew(n + i, glMapBufferRange(GL_ARRAY_BUFFER, offset, sizeof CORNERS, GL_MAP_WRITE_BIT | GL_MAP_UNSYNCHRONIZED_BIT));
        glUnmapBuffer(GL_ARRAY_BUFFER);
        sprite(n + 4 * i);
    }
    pace(n, 3);
}

static void texture_update(int n) {
    enum { COPIES = 5 };
    for (int i = 0; !n && i < COPIES; i++) {
        objects[i] = texture(GL_RGBA8, 512, 512);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 512, 512, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
    }
    begin_window();
    quad(objects[n % COPIES], -1, -1, 1, 0);
    glBindTexture(GL_TEXTURE_2D, objects[(n + 1) % COPIES]);
    for (int missed = n < COPIES ? 0 : n - COPIES + 1; missed <= n; missed++) {
        memset(bytes, 255 - missed % 16 * 8, 32 * 32 * 4);
        glTexSubImage2D(GL_TEXTURE_2D, 0, missed % 16 * 32, 64, 32, 32, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
    }
    quad(objects[(n + 1) % COPIES], 0, 0, 1, 0);
}

static void read_later(int n) {
    if (n < 3) objects[n] = buffer(GL_PIXEL_PACK_BUFFER, W * H * 4, NULL, GL_STREAM_READ);
    begin_window(); sprite(n);
    glBindBuffer(GL_PIXEL_PACK_BUFFER, objects[n % 3]);
    glReadPixels(0, 0, W, H, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    if (n < 2) return;
    glBindBuffer(GL_PIXEL_PACK_BUFFER, objects[(n - 2) % 3]);
    memcpy(bytes, glMapBufferRange(GL_PIXEL_PACK_BUFFER, 0, W * H * 4, GL_MAP_READ_BIT), W * H * 4);
    glUnmapBuffer(GL_PIXEL_PACK_BUFFER);
}

static void query_early(int n) {
    GLuint visible;
    if (!n) glGenQueries(3, objects);
    begin_window();
    glBeginQuery(GL_ANY_SAMPLES_PASSED, objects[n % 3]);
    sprite(n);
    glEndQuery(GL_ANY_SAMPLES_PASSED);
    if (n >= 2) glGetQueryObjectuiv(objects[(n - 2) % 3], GL_QUERY_RESULT, &visible);
}

static void fence_early(int n) { begin_window(); sprite(n); pace(n, 2); }

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"fbo-ping-pong", fbo_ping_pong}, {"unused-pass", unused_pass}, {"subdata", subdata}, {"map-sync", map_sync},
        {"texture-update", texture_update}, {"read-pixels", read_later}, {"pbo-early", read_later},
        {"query-early", query_early}, {"fence-early", fence_early}, {0},
    };
    return run(scenes, argc, argv);
}
