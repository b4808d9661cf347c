/* Scenes on which advice is easily pasted in the wrong place. patch.rs changes a copy of this file.
 * TWIN=1 follows the words of a fix that is no patch. */
#include "engines.h"

static Target first, second;
static GLuint objects[4];

/* ---- A hunk mends these ---- */

static void sprite_loop(int n) {
    if (!n) first = named("scene", W, H, 0);
    bind(first);
    glBindTexture(GL_TEXTURE_2D, checker);
    for (int i = 0; i < 5; i++) {
        if (i) glUniform4f(u_rect, -0.9f + i * 0.3f, -0.5f + n * 0.01f, 0.25f, 0.25f);
        else glUniform4f(u_rect, -1, -1, 2, 2);
        glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    }
    present(first.color);
}

static void cascades(int n) {
    if (!n) first = shadow_map(256);
    bind(first);
    glEnable(GL_SCISSOR_TEST);
    for (int i = 0; i < 4; i++) {
        glViewport(i % 2 * 128, i / 2 * 128, 128, 128);
        glScissor(i % 2 * 128, i / 2 * 128, 128, 128);
        glClear(GL_DEPTH_BUFFER_BIT);
        solids(n + i);
    }
    glDisable(GL_SCISSOR_TEST);
    present(first.depth);
}

static void device_bind(Target t) {
    bind(t);
    clear_all();
}
static void encoder_begin(Target t) { device_bind(t); }
static void renderer_begin(Target t) { encoder_begin(t); }

static void wrappers(int n) {
    void (*start)(Target) = setting("DEEP", 0) ? renderer_begin : device_bind;
    if (!n) first = shadow_map(64), second = named("scene", 256, 256, GL_DEPTH_COMPONENT24);
    start(first);
    solids(n);
    start(second);
    solids(n);
    quad(first.depth, 0, 0, 0.5f, 0);
    start(WINDOW);
    cover(second.color);
}

static void depth_mask(int n) {
    if (!n) {
        begin(second = named("post", W, H, GL_DEPTH_COMPONENT24));
        glDepthMask(GL_FALSE);
    }
    bind(second);
    glClear(GL_COLOR_BUFFER_BIT);
    sprite(n);
    present(second.color);
}

/* The mask is open in every other frame, so no literal can put it back. */
static void changing_mask(int n) {
    if (!n) begin(first = named("scene", W, H, 0));
    glColorMask(GL_TRUE, n & 1, GL_TRUE, GL_TRUE);
    bind(first);
    glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);
    cover(checker);
    present(first.color);
}

static void half_clear(int n) {
    if (!n) begin(first = named("scene", W, H, GL_DEPTH24_STENCIL8));
    bind(first);
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    solids(n);
    present(first.color);
}

static void feedback(int n) {
    static GLuint mover;
    if (!n) {
        first = named("scene", W, H, 0);
        mover = link_program("#version 300 es\nlayout(location=0) in vec2 c; out vec2 o; void main() { o = c + 0.01; gl_Position = vec4(0); }",
                             "#version 300 es\nvoid main() {}");
        glTransformFeedbackVaryings(mover, 1, (const char *[]){"o"}, GL_INTERLEAVED_ATTRIBS);
        glLinkProgram(mover);
        for (int i = 0; i < 2; i++) objects[i] = buffer(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_DYNAMIC_COPY);
        glBindFramebuffer(GL_FRAMEBUFFER, 0);
    }
    glUseProgram(mover);
    corners_from(objects[n & 1], 0);
    glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, objects[~n & 1]);
    glEnable(GL_RASTERIZER_DISCARD);
    glBeginTransformFeedback(GL_POINTS);
    glDrawArrays(GL_POINTS, 0, 4);
    glEndTransformFeedback();
    glDisable(GL_RASTERIZER_DISCARD);
    glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, 0);
    glUseProgram(program);
    begin(first);
    corners_from(objects[~n & 1], 0);
    sprite(0);
    corners_from(corners, 0);
    present(first.color);
}

static void draw_canvas(int n) {
    glClearColor(0, 0.5f, 0, 1);
    begin(first);
    glBufferData(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_STREAM_DRAW);
    sprite(n);
}

static void early_clear(int n) {
    if (!n) first = named("canvas", 64, 64, 0);
    begin_window();
    begin(first);
    glBufferData(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_STREAM_DRAW);
    sprite(n);
    bind(WINDOW);
    quad(first.color, -0.5f, -0.5f, 1, 0);
}

static void early_coloured_clear(int n) {
    const float red = n * 0.05f;
    if (!n) first = named("canvas", 64, 64, 0);
    bind(WINDOW);
    glClearColor(red, 0, 0, 1);
    glClear(GL_COLOR_BUFFER_BIT);
    draw_canvas(n);
    bind(WINDOW);
    quad(first.color, -0.5f, -0.5f, 1, 0);
}

/* Of two colour attachments, the first builds on the last frame. */
static void two_attachments(int n) {
    static GLuint both;
    if (!n) {
        both = link_program(VERTEX, "#version 300 es\nprecision mediump float; in vec2 uv; out vec4 color[2];\n"
                                    "void main() { color[0] = vec4(uv, 0, 0.1); color[1] = vec4(uv, 1, 1); }");
        first = named("pair", W, H, 0);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT1, GL_TEXTURE_2D, objects[0] = texture(GL_RGBA8, W, H), 0);
        glDrawBuffers(2, (GLenum[]){GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1});
        clear_all();
        glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
    }
    bind(first);
    glUseProgram(both);
    glUniform4f(glGetUniformLocation(both, "rect"), -1, -1, 2, 2);
    glEnablei(GL_BLEND, 0);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    glDisable(GL_BLEND);
    glUseProgram(program);
    present(first.color);
    quad(objects[0], 0, 0, 1, 0);
}

static void unbraced(int n) {
    if (!n) first = named("scene", W, H, GL_DEPTH_COMPONENT24);
    begin(first);
    solids(n);
    if (n >= 0)
        glBindFramebuffer(GL_FRAMEBUFFER,
                          0);
    else
        die("a frame before the first");
    clear_all();
    cover(first.color);
    if (n >= 0) glFinish();
}

static void set_target(const Target *t) {
    static const Target *bound;
    if (bound != t) begin(*(bound = t));
}

/* Most runs of the line that tells the passes apart make no GL call. */
static void cached_binds(int n) {
    if (!n) first = shadow_map(64), second = named("scene", W, H, GL_DEPTH_COMPONENT24);
    const Target *targets[] = {&first, &second, &second, &second, &WINDOW};
    for (int i = 0; i < 5; i++) {
        set_target(targets[i]);
        if (i == 4) cover(second.color);
        else if (i == 3) quad(first.depth, 0, 0, 0.5f, 0);
        else solids(n + i);
    }
}

/* ---- Most of these take more than a hunk ---- */

static void execute(int command, int n) {
    const Target *targets[] = {&first, &second, &WINDOW};
    if (command == 4 && setting("TWIN", 0)) invalidate(GL_DEPTH_ATTACHMENT);
    if (command % 2 == 0) return begin(*targets[command / 2]);
    if (command < 5) solids(n);
    quad(command == 1 ? checker : command == 3 ? first.depth : second.color, 0, 0, 0.9f, 0);
}

static void command_list(int n) {
    if (!n) first = shadow_map(64), second = named("scene", W, H, GL_DEPTH_COMPONENT24);
    for (int command = 0; command < 6; command++) execute(command, n);
}

#define CHECKED(call) do { call; if (glGetError()) die(#call); } while (0)

static void in_macro(int n) {
    begin_window();
    sprite(n);
    if (!setting("TWIN", 0)) CHECKED(glFinish());
}

/* The flush that ends the frame's work is on the same line as the one that cuts a pass. */
static void submit(void) { glFlush(); }

static void shared_flush(int n) {
    begin_window();
    sprite(n);
    submit();
    sprite(n + 8);
    submit();
}

static void tile_map(int n) {
    static float tiles[16][8];
    if (!n) {
        for (int i = 0; i < 16; i++) memcpy(tiles[i], CORNERS, sizeof CORNERS);
        objects[0] = buffer(GL_ARRAY_BUFFER, sizeof tiles, tiles, GL_DYNAMIC_DRAW);
    }
    tiles[n % 16][0] = n * 0.01f;
    if (setting("TWIN", 0)) glBufferData(GL_ARRAY_BUFFER, sizeof tiles, tiles, GL_DYNAMIC_DRAW);
    else glBufferSubData(GL_ARRAY_BUFFER, n % 16 * sizeof CORNERS, sizeof CORNERS, tiles[n % 16]);
    begin_window();
    for (int i = 0; i < 16; i++) {
        corners_from(objects[0], i * sizeof CORNERS);
        quad(checker, -1 + i % 4 * 0.5f, -1 + i / 4 * 0.5f, 0.45f, 0);
    }
}

static void paint_tile(GLuint atlas, int n) {
    unsigned texels[16 * 16];
    memset(texels, 20 * n + 20, sizeof texels);
    glBindTexture(GL_TEXTURE_2D, atlas);
    glTexSubImage2D(GL_TEXTURE_2D, 0, n % 4 * 16, 0, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, texels);
}

static void mipmapped_atlas(int n) {
    static unsigned blank[64 * 64];
    const int copies = setting("TWIN", 0) ? 4 : 1;
    if (n < copies) {
        glGenTextures(1, &objects[n]);
        glBindTexture(GL_TEXTURE_2D, objects[n]);
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE, blank);
    }
    for (int missed = n < copies ? 0 : n - copies + 1; missed <= n; missed++) paint_tile(objects[n % copies], missed);
    glGenerateMipmap(GL_TEXTURE_2D);
    present(objects[n % copies]);
}

/* Each draw has vertices of its own. UPLOAD: 0 orphans, 1 appends by a map, 2 writes over what the first part reads. */
static void streamed(int n, int nth) {
    const int how = setting("UPLOAD", 0), offset = how == 1 ? (n * 3 + nth) * sizeof CORNERS : 0;
    float skewed[8];
    memcpy(skewed, CORNERS, sizeof CORNERS);
    skewed[6] += nth * 0.2f + n * 0.01f;
    corners_from(objects[0], offset);
    if (how == 0 || (how == 2 && nth)) glBufferData(GL_ARRAY_BUFFER, sizeof skewed, skewed, GL_STREAM_DRAW);
    if (how != 1) return;
    const GLbitfield access = GL_MAP_WRITE_BIT | GL_MAP_UNSYNCHRONIZED_BIT;
    memcpy(glMapBufferRange(GL_ARRAY_BUFFER, offset, sizeof skewed, access), skewed, sizeof skewed);
    glUnmapBuffer(GL_ARRAY_BUFFER);
}

static void draw_inset(int n) {
    begin(first);
    streamed(n, 1);
    sprite(n + 3);
}

static void split_with_uploads(int n) {
    static float room[2048];
    memcpy(room, CORNERS, sizeof CORNERS);
    if (!n) first = named("inset", 64, 64, 0), objects[0] = buffer(GL_ARRAY_BUFFER, sizeof room, room, GL_STREAM_DRAW);
    if (setting("TWIN", 0)) draw_inset(n);
    begin_window();
    streamed(n, 0);
    sprite(n);
    if (!setting("TWIN", 0)) draw_inset(n);
    bind(WINDOW);
    if (!setting("KEEP", 0)) streamed(n, 2);
    quad(first.color, 0, 0, 0.8f, 0);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"sprite-loop", sprite_loop}, {"cascades", cascades}, {"wrappers", wrappers}, {"depth-mask", depth_mask},
        {"changing-mask", changing_mask}, {"feedback", feedback}, {"early-clear", early_clear},
        {"early-coloured-clear", early_coloured_clear}, {"two-attachments", two_attachments}, {"unbraced", unbraced},
        {"cached-binds", cached_binds}, {"command-list", command_list}, {"in-macro", in_macro},
        {"shared-flush", shared_flush}, {"tile-map", tile_map}, {"mipmapped-atlas", mipmapped_atlas},
        {"split-with-uploads", split_with_uploads}, {"half-clear", half_clear}, {0},
    };
    return run(scenes, argc, argv);
}
