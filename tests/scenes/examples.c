/* A frame that gets each core rule, and the same frame mended. `cargo xtask docs` copies their bodies to the manual. */
#include "kit.h"

static const Target window = {.w = W, .h = H};
static Target scene, canvas, heights, multisampled;
static GLuint vertices[4], video[4], packs[4], queries[4], displacing, effect, poster, is_visible, is_map_open;
static GLsync fences[4];
static unsigned char pixels[4 << 20];

static void load(void) {
    scene = target(W, H, GL_DEPTH_COMPONENT24), canvas = target(W, H, 0), heights = target(W, H, 0);
    multisampled = target(W, H, 0);
    glGenRenderbuffers(1, &multisampled.color);
    glBindRenderbuffer(GL_RENDERBUFFER, multisampled.color);
    glRenderbufferStorageMultisample(GL_RENDERBUFFER, 4, GL_RGBA8, W, H);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, multisampled.color);
    for (int i = 0; i < 4; i++) {
        vertices[i] = buffer(GL_ARRAY_BUFFER, 4096, pixels, GL_DYNAMIC_DRAW);
        packs[i] = buffer(GL_PIXEL_PACK_BUFFER, W * H * 4, NULL, GL_STREAM_READ);
        video[i] = texture(GL_RGBA8, 256, 256);
    }
    glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
    glGenQueries(4, queries);
    displacing = link_program(
        "#version 300 es\nlayout(location=0) in vec2 corner; uniform sampler2D heights;\n"
        "void main() { gl_Position = vec4(corner * texture(heights, corner).rg, 0, 1); }",
        "#version 300 es\nprecision mediump float; out vec4 color; void main() { color = vec4(1); }");
}

static float *moved(int n) {
    static float corners[8];
    memcpy(corners, CORNERS, sizeof corners);
    corners[6] -= n * 0.01f;
    return corners;
}

static unsigned char *decoded(int n) { return memset(pixels, 255 - n, 256 * 256 * 4); }

static void wait_and_delete(GLsync fence) {
    glClientWaitSync(fence, GL_SYNC_FLUSH_COMMANDS_BIT, 1000000000);
    glDeleteSync(fence);
}

static void displace_vertices_by(GLuint image) {
    glUseProgram(displacing);
    glBindTexture(GL_TEXTURE_2D, image);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    glUseProgram(program);
}

static void present_corner_of(Target source) {
    glBindFramebuffer(GL_READ_FRAMEBUFFER, source.fbo);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
    glBlitFramebuffer(0, 0, 64, 64, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
}

static void missing_invalidate_bad(int n) {
    begin(scene);
    solids(n);
    present(scene.color);
}

static void missing_invalidate_good(int n) {
    begin(scene);
    solids(n);
    glInvalidateFramebuffer(GL_FRAMEBUFFER, 1, (GLenum[]){GL_DEPTH_ATTACHMENT});
    present(scene.color);
}

static void late_invalidate_bad(int n) {
    begin(scene);
    solids(n);
    present(scene.color);
    glBindFramebuffer(GL_FRAMEBUFFER, scene.fbo);
    glInvalidateFramebuffer(GL_FRAMEBUFFER, 1, (GLenum[]){GL_DEPTH_ATTACHMENT});
}

static void late_invalidate_good(int n) {
    begin(scene);
    solids(n);
    glInvalidateFramebuffer(GL_FRAMEBUFFER, 1, (GLenum[]){GL_DEPTH_ATTACHMENT});
    present(scene.color);
}

static void missing_clear_bad(int n) {
    bind(canvas);
    cover(checker);
    present(canvas.color);
}

static void missing_clear_good(int n) {
    bind(canvas);
    glClear(GL_COLOR_BUFFER_BIT);
    cover(checker);
    present(canvas.color);
}

static void partial_clear_bad(int n) {
    bind(canvas);
    glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_FALSE);
    glClear(GL_COLOR_BUFFER_BIT);
    glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);
    cover(checker);
    present(canvas.color);
}

static void partial_clear_good(int n) {
    bind(canvas);
    glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);
    glClear(GL_COLOR_BUFFER_BIT);
    cover(checker);
    present(canvas.color);
}

static void pass_split_bad(int n) {
    begin_window();
    sprite(n);
    begin(canvas); /* The window's pass ends here, */
    sprite(n + 3);
    bind(window); /* and is loaded again here. */
    quad(canvas.color, 0, 0, 1, 0);
}

static void pass_split_good(int n) {
    begin(canvas);
    sprite(n + 3);
    begin_window();
    sprite(n);
    quad(canvas.color, 0, 0, 1, 0);
}

static void flush_in_pass_bad(int n) {
    begin_window();
    sprite(n);
    glFlush();
    sprite(n + 8);
}

static void flush_in_pass_good(int n) {
    begin_window();
    sprite(n);
    sprite(n + 8);
    glFlush();
}

static void unused_output_bad(int n) {
    begin(canvas);
    sprite(n);
    begin_window();
    if (is_map_open) cover(canvas.color);
}

static void unused_output_good(int n) {
    if (is_map_open) {
        begin(canvas);
        sprite(n);
    }
    begin_window();
    if (is_map_open) cover(canvas.color);
}

static void msaa_blit_resolve_bad(int n) {
    begin(multisampled);
    sprite(n);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, canvas.fbo);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    present(canvas.color);
}

static void msaa_blit_resolve_good(int n) {
    begin(multisampled);
    sprite(n);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, canvas.fbo);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    glInvalidateFramebuffer(GL_READ_FRAMEBUFFER, 1, (GLenum[]){GL_COLOR_ATTACHMENT0});
    present(canvas.color);
}

static void read_after_invalidate_bad(int n) {
    begin(scene);
    solids(n);
    glInvalidateFramebuffer(GL_FRAMEBUFFER, 2, (GLenum[]){GL_COLOR_ATTACHMENT0, GL_DEPTH_ATTACHMENT});
    present(scene.color);
}

static void read_after_invalidate_good(int n) {
    begin(scene);
    solids(n);
    glInvalidateFramebuffer(GL_FRAMEBUFFER, 1, (GLenum[]){GL_DEPTH_ATTACHMENT});
    present(scene.color);
}

static void buffer_ghost_bad(int n) {
    corners_from(vertices[0], 0);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 32, moved(n));
    present(checker);
}

static void buffer_ghost_good(int n) {
    corners_from(vertices[n % 4], 0);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 32, moved(n));
    present(checker);
}

static void texture_ghost_bad(int n) {
    glBindTexture(GL_TEXTURE_2D, video[0]);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 256, 256, GL_RGBA, GL_UNSIGNED_BYTE, decoded(n));
    present(video[0]);
}

static void texture_ghost_good(int n) {
    glBindTexture(GL_TEXTURE_2D, video[n % 4]);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 256, 256, GL_RGBA, GL_UNSIGNED_BYTE, decoded(n));
    present(video[n % 4]);
}

static void map_stall_bad(int n) {
    corners_from(vertices[0], 0);
    memcpy(glMapBufferRange(GL_ARRAY_BUFFER, 0, 32, GL_MAP_WRITE_BIT), moved(n), 32);
    glUnmapBuffer(GL_ARRAY_BUFFER);
    present(checker);
}

static void map_stall_good(int n) {
    int slot = n % 4;
    if (fences[slot]) wait_and_delete(fences[slot]);
    corners_from(vertices[0], slot * 32);
    memcpy(glMapBufferRange(GL_ARRAY_BUFFER, slot * 32, 32, GL_MAP_WRITE_BIT | GL_MAP_UNSYNCHRONIZED_BIT), moved(n), 32);
    glUnmapBuffer(GL_ARRAY_BUFFER);
    present(checker);
    fences[slot] = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
}

static void map_invalidate_bad(int n) {
    GLbitfield access = GL_MAP_WRITE_BIT | GL_MAP_UNSYNCHRONIZED_BIT | GL_MAP_INVALIDATE_RANGE_BIT;
    corners_from(vertices[0], n % 128 * 32);
    memcpy(glMapBufferRange(GL_ARRAY_BUFFER, n % 128 * 32, 32, access), moved(n), 32);
    glUnmapBuffer(GL_ARRAY_BUFFER);
    present(checker);
}

static void map_invalidate_good(int n) {
    GLbitfield access = GL_MAP_WRITE_BIT | GL_MAP_UNSYNCHRONIZED_BIT;
    corners_from(vertices[0], n % 128 * 32);
    memcpy(glMapBufferRange(GL_ARRAY_BUFFER, n % 128 * 32, 32, access), moved(n), 32);
    glUnmapBuffer(GL_ARRAY_BUFFER);
    present(checker);
}

static void finish_stall_bad(int n) {
    present(checker);
    glFinish();
}

static void finish_stall_good(int n) {
    if (fences[n % 3]) wait_and_delete(fences[n % 3]); /* That of three frames ago. */
    present(checker);
    fences[n % 3] = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
}

static void readpixels_stall_bad(int n) {
    present(checker);
    glReadPixels(0, 0, W, H, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
}

static void readpixels_stall_good(int n) {
    present(checker);
    glBindBuffer(GL_PIXEL_PACK_BUFFER, packs[n % 4]);
    glReadPixels(0, 0, W, H, GL_RGBA, GL_UNSIGNED_BYTE, 0);
    if (n < 3) return;
    glBindBuffer(GL_PIXEL_PACK_BUFFER, packs[(n - 3) % 4]);
    memcpy(pixels, glMapBufferRange(GL_PIXEL_PACK_BUFFER, 0, W * H * 4, GL_MAP_READ_BIT), W * H * 4);
    glUnmapBuffer(GL_PIXEL_PACK_BUFFER);
}

static void query_stall_bad(int n) {
    glBeginQuery(GL_ANY_SAMPLES_PASSED, queries[0]);
    present(checker);
    glEndQuery(GL_ANY_SAMPLES_PASSED);
    glGetQueryObjectuiv(queries[0], GL_QUERY_RESULT, &is_visible);
}

static void query_stall_good(int n) {
    glBeginQuery(GL_ANY_SAMPLES_PASSED, queries[n % 4]);
    present(checker);
    glEndQuery(GL_ANY_SAMPLES_PASSED);
    if (n >= 3) glGetQueryObjectuiv(queries[(n - 3) % 4], GL_QUERY_RESULT, &is_visible);
}

static void fence_stall_bad(int n) {
    present(checker);
    wait_and_delete(glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0));
}

static void fence_stall_good(int n) {
    if (fences[n % 3]) wait_and_delete(fences[n % 3]);
    present(checker);
    fences[n % 3] = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
}

static void backward_dependency_bad(int n) {
    begin(canvas);
    sprite(n);
    begin(heights);
    sprite(n);
    present(canvas.color);
    displace_vertices_by(heights.color);
}

static void backward_dependency_good(int n) {
    begin(heights);
    sprite(n);
    begin(canvas); /* This runs while the heights are shaded. */
    sprite(n);
    present(canvas.color);
    displace_vertices_by(heights.color);
}

static void late_compile_bad(int n) {
    if (n == 6) effect = link_program(VERTEX, FRAGMENT);
    glUseProgram(n >= 6 ? effect : program);
    present(checker);
}

static void late_compile_good(int n) {
    if (n == 0) effect = link_program(VERTEX, FRAGMENT);
    glUseProgram(n >= 6 ? effect : program);
    present(checker);
}

static void late_upload_bad(int n) {
    if (n == 6) {
        poster = texture(GL_RGBA8, 1024, 1024);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1024, 1024, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
    }
    present(n >= 6 ? poster : checker);
}

static void late_upload_good(int n) {
    if (n == 0) {
        poster = texture(GL_RGBA8, 1024, 1024);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1024, 1024, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
    }
    present(n >= 6 ? poster : checker);
}

static void redundant_upload_bad(int n) {
    glBindTexture(GL_TEXTURE_2D, video[0]);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 256, 256, GL_RGBA, GL_UNSIGNED_BYTE, decoded(1));
    present(video[0]);
}

static void redundant_upload_good(int n) {
    glBindTexture(GL_TEXTURE_2D, video[0]);
    if (n == 0) glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 256, 256, GL_RGBA, GL_UNSIGNED_BYTE, decoded(1));
    present(video[0]);
}

static void resource_churn_bad(int n) {
    Target scratch = target(W, H, 0);
    begin(scratch);
    sprite(n);
    present(scratch.color);
    glDeleteFramebuffers(1, &scratch.fbo);
    glDeleteTextures(1, &scratch.color);
}

static void resource_churn_good(int n) {
    static Target scratch;
    if (n == 0) scratch = target(W, H, 0);
    begin(scratch);
    sprite(n);
    present(scratch.color);
}

static void small_uploads_bad(int n) {
    unsigned char *image = decoded(n);
    glBindTexture(GL_TEXTURE_2D, video[n % 4]);
    for (int row = 0; row < 256; row++)
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, row, 256, 1, GL_RGBA, GL_UNSIGNED_BYTE, image + row * 1024);
    present(video[n % 4]);
}

static void small_uploads_good(int n) {
    glBindTexture(GL_TEXTURE_2D, video[n % 4]);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 256, 256, GL_RGBA, GL_UNSIGNED_BYTE, decoded(n));
    present(video[n % 4]);
}

static void needless_copy_bad(int n) {
    begin(canvas);
    sprite(n);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
}

static void needless_copy_good(int n) {
    begin_window();
    sprite(n);
}

static void oversized_clear_bad(int n) {
    bind(canvas);
    glViewport(0, 0, 64, 64);
    glClear(GL_COLOR_BUFFER_BIT);
    sprite(n);
    present_corner_of(canvas);
}

static void oversized_clear_good(int n) {
    bind(canvas);
    glViewport(0, 0, 64, 64);
    glEnable(GL_SCISSOR_TEST);
    glScissor(0, 0, 65, 65);
    glClear(GL_COLOR_BUFFER_BIT);
    glDisable(GL_SCISSOR_TEST);
    sprite(n);
    present_corner_of(canvas);
}

static void framebuffer_churn_bad(int n) {
    bind(canvas);
    glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, heights.color, 0);
    clear_all();
    sprite(n);
    glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, canvas.color, 0);
    clear_all();
    cover(heights.color);
    present(canvas.color);
}

static void framebuffer_churn_good(int n) {
    begin(heights);
    sprite(n);
    begin(canvas);
    cover(heights.color);
    present(canvas.color);
}

#define EACH(PAIR) \
    PAIR("missing-invalidate", missing_invalidate) PAIR("late-invalidate", late_invalidate) \
    PAIR("missing-clear", missing_clear) PAIR("partial-clear", partial_clear) \
    PAIR("pass-split", pass_split) PAIR("flush-in-pass", flush_in_pass) \
    PAIR("unused-output", unused_output) PAIR("msaa-blit-resolve", msaa_blit_resolve) \
    PAIR("read-after-invalidate", read_after_invalidate) PAIR("buffer-ghost", buffer_ghost) \
    PAIR("texture-ghost", texture_ghost) PAIR("map-stall", map_stall) \
    PAIR("map-invalidate", map_invalidate) PAIR("finish-stall", finish_stall) \
    PAIR("readpixels-stall", readpixels_stall) PAIR("query-stall", query_stall) \
    PAIR("fence-stall", fence_stall) PAIR("backward-dependency", backward_dependency) \
    PAIR("late-compile", late_compile) PAIR("late-upload", late_upload) \
    PAIR("redundant-upload", redundant_upload) PAIR("resource-churn", resource_churn) \
    PAIR("oversized-clear", oversized_clear) PAIR("framebuffer-churn", framebuffer_churn) \
    PAIR("small-uploads", small_uploads) PAIR("needless-copy", needless_copy)
#define LOADED(name) static void loaded_##name(int n) { if (!n) load(); name(n); }
#define DEFINE(rule, name) LOADED(name##_bad) LOADED(name##_good)
#define LIST(rule, name) {rule "-bad", loaded_##name##_bad}, {rule "-good", loaded_##name##_good},
EACH(DEFINE)

int main(int argc, char **argv) { return run((Scene[]){EACH(LIST) {0}}, argc, argv); }
