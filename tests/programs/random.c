/* Seeded random programs: random FIRST_SEED SEEDS FRAMES passes|everything
 *
 * A seed makes one frame's list of steps. `passes` keeps to binds, clears, draws, invalidates and flushes,
 * for which a driver adds no work of its own. No program reads what it has invalidated. */
#include "probe.h"

enum { TARGETS = 5, IMAGES = 6, WINDOW = TARGETS - 1, NONE = -1 };
/* Images 0 to 3 are colour, 4 is a packed depth-stencil that two targets share, and 5 is depth alone. */
static const int COLOR_OF[TARGETS] = {0, 1, 2, 3, NONE}, DEPTH_OF[TARGETS] = {4, 4, 5, NONE, NONE};
static Target targets[TARGETS];
static GLuint images[IMAGES], uploaded, vertices;
static int undefined[IMAGES], current;
static unsigned long long state;

static int below(int limit) {
    state = state * 6364136223846793005ull + 1442695040888963407ull;
    return (state >> 33) % limit;
}

static void make_targets(int seed) {
    /* Each seed's sizes are its own, so that a pass can be told by its size. */
    int h = 32 + seed % 400;
    targets[0] = target(64, h, GL_DEPTH24_STENCIL8);
    targets[1] = target(64, h, 0);
    glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_STENCIL_ATTACHMENT, GL_TEXTURE_2D, targets[0].depth, 0);
    targets[2] = target(48, h, GL_DEPTH_COMPONENT24);
    targets[3] = target(80, h, 0);
    targets[WINDOW] = (Target){.w = W, .h = H};
    for (int i = 0; i < 4; i++) images[i] = targets[i].color;
    images[4] = targets[0].depth, images[5] = targets[2].depth;
    for (int i = 0; i < IMAGES; i++) undefined[i] = 1;
}

static void clear(int color, int depth) {
    glClear((color ? GL_COLOR_BUFFER_BIT : 0) | (depth ? GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT : 0));
    if (color && COLOR_OF[current] != NONE) undefined[COLOR_OF[current]] = 0;
    if (depth && DEPTH_OF[current] != NONE) undefined[DEPTH_OF[current]] = 0;
}

static void define(int with_depth) {
    int color = COLOR_OF[current] != NONE && undefined[COLOR_OF[current]];
    int depth = with_depth && DEPTH_OF[current] != NONE && undefined[DEPTH_OF[current]];
    if (color || depth) clear(color, depth);
}

static void draw(int n) {
    int source = below(IMAGES + 3), blends = !below(4), depth = below(4), stencil = !below(5), covers = !below(3), place = below(8);
    int can_sample = source < IMAGES && !undefined[source] && source != COLOR_OF[current] && source != DEPTH_OF[current];
    define(depth > 1 || stencil);
    if (blends) glEnable(GL_BLEND);
    if (depth > 1) glEnable(GL_DEPTH_TEST), glDepthMask(depth == 2);
    if (stencil) glEnable(GL_STENCIL_TEST);
    GLuint image = can_sample ? images[source] : source % 2 ? uploaded : checker;
    covers ? quad(image, -1, -1, 2, place * 0.1f) : quad(image, -1 + place * 0.15f + n * 0.02f, -0.7f, 0.9f, place * 0.1f);
    glDisable(GL_BLEND), glDisable(GL_DEPTH_TEST), glDisable(GL_STENCIL_TEST), glDepthMask(GL_TRUE);
}

static void invalidate_some(void) {
    int image = below(3) ? DEPTH_OF[current] : COLOR_OF[current];
    if (image == NONE) return;
    invalidate(image == 4 ? GL_DEPTH_STENCIL_ATTACHMENT : image == 5 ? GL_DEPTH_ATTACHMENT : GL_COLOR_ATTACHMENT0);
    undefined[image] = 1;
}

static void pass_step(int n) {
    int what = below(16), choice = below(60);
    if (what < 4) bind(targets[current = choice % TARGETS]);
    if (what < 2 || what == 4) glClearColor(choice / 60.f, n * 0.1f, 0.5f, 1), clear(choice % 4 != 0, choice % 3 != 0);
    if (what >= 5 && what < 12) draw(n);
    if (what == 12 || what == 13) invalidate_some();
    if (what == 14 && choice % 2) glFlush();
    if (what == 15) {
        define(1);
        if (choice % 3 == 0) glColorMask(1, 0, 1, 1), glClear(GL_COLOR_BUFFER_BIT), glColorMask(1, 1, 1, 1);
        if (choice % 3 == 1) glEnable(GL_SCISSOR_TEST), glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT), glDisable(GL_SCISSOR_TEST);
        if (choice % 3 == 2) glClear(GL_DEPTH_BUFFER_BIT);
    }
}

static void other_step(int n) {
    int what = below(9), choice = below(60);
    unsigned texels[4] = {0xff000000u + n * 0x203040u, choice * 0x01030507u, 0xffffffffu, 0x80808080u};
    float skew[8];
    moving(n + choice % 5, skew);
    if (what < 2) glBufferSubData(GL_ARRAY_BUFFER, choice % 2 * 24, choice % 2 ? 8 : 32, skew + choice % 2 * 6);
    if (what == 2) {
        GLbitfield flags = GL_MAP_WRITE_BIT | (choice % 2 ? GL_MAP_INVALIDATE_RANGE_BIT : 0);
        memcpy(glMapBufferRange(GL_ARRAY_BUFFER, 8, 24, flags), skew + 2, 24);
        glUnmapBuffer(GL_ARRAY_BUFFER);
    }
    if (what == 3 || what == 4) glBindTexture(GL_TEXTURE_2D, uploaded), glTexSubImage2D(GL_TEXTURE_2D, 0, (choice + n) % 3, choice % 2, 2, 2, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    if (what == 5 && choice % 2) glFinish();
    if (what == 6) define(0), glReadPixels(choice / 2, 20, 2, 2, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    if (what >= 7 && choice % 4 != COLOR_OF[current]) {
        define(0);
        Target to = targets[choice % 4];
        if (what == 8 && !undefined[choice % 4]) glBindTexture(GL_TEXTURE_2D, to.color), glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 4, 4, 10, 10, 20, 20);
        if (what == 8) return;
        glBindFramebuffer(GL_DRAW_FRAMEBUFFER, to.fbo);
        glBlitFramebuffer(0, 0, 32, 32, 0, 0, to.w, to.h, GL_COLOR_BUFFER_BIT, GL_NEAREST);
        undefined[choice % 4] = 0;
        bind(targets[current]);
    }
}

int main(int argc, char **argv) {
    int first = atoi(argv[1]), everything = !strcmp(argv[argc - 1], "everything");
    open_surface();
    load_assets();
    fill_texture(uploaded = texture(GL_RGBA8, 4, 4), 0xff0080ffu);
    corners_from(vertices = buffer(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_DYNAMIC_DRAW), 0);
    glBlendFunc(GL_CONSTANT_ALPHA, GL_ONE_MINUS_CONSTANT_ALPHA), glBlendColor(0, 0, 0, 0.5f);
    glStencilFunc(GL_GEQUAL, 1, 0xff), glStencilOp(GL_KEEP, GL_KEEP, GL_INCR);
    glScissor(8, 8, 20, 16);
    begin_window();
    for (int seed = first; seed < first + atoi(argv[2]); seed++) {
        make_targets(seed);
        for (int n = 0; n < atoi(argv[3]); n++) {
            state = seed * 7919 + 1;
            bind(targets[current = below(TARGETS)]);
            for (int steps = 10 + below(25); steps > 0; steps--) everything && !below(4) ? other_step(n) : pass_step(n);
            bind(targets[current = WINDOW]);
            draw(n), draw(n);
            eglSwapBuffers(display, surface);
        }
    }
    GLenum error = glGetError();
    eglMakeCurrent(display, EGL_NO_SURFACE, EGL_NO_SURFACE, EGL_NO_CONTEXT);
    return error;
}
