/* What engines commonly do, rightly and wrongly. engines.tsv says which is which. */
#include "engines.h"

static Target a, b;
static GLuint objects[4];

static void read_back(int n, int lag) {
    for (int i = 0; i <= lag && !n; i++) objects[i] = buffer(GL_PIXEL_PACK_BUFFER, W * H * 4, NULL, GL_STREAM_READ);
    begin_window(); sprite(n);
    glBindBuffer(GL_PIXEL_PACK_BUFFER, objects[n % (lag + 1)]);
    glReadPixels(0, 0, W, H, GL_RGBA, GL_UNSIGNED_BYTE, 0);
    if (n < lag) return;
    glBindBuffer(GL_PIXEL_PACK_BUFFER, objects[(n - lag) % (lag + 1)]);
    glMapBufferRange(GL_PIXEL_PACK_BUFFER, 0, W * H * 4, GL_MAP_READ_BIT);
    glUnmapBuffer(GL_PIXEL_PACK_BUFFER);
}
static void read_next_frame(int n) { read_back(n, 1); }
static void read_two_frames_later(int n) { read_back(n, 2); }

#define BLOCK "layout(std430, binding = 0) readonly buffer Scale { highp vec4 scale; };\n"
static void use_readonly_block(const char *in_vertex_shader) {
    char vertex[512];
    snprintf(vertex, sizeof vertex, "#version 310 es\n%s layout(location = 0) in vec2 corner; out mediump vec2 uv;\n"
             "void main() { uv = corner; gl_Position = vec4(corner * scale.xy - 0.5, 0, 1); }", in_vertex_shader);
    glUseProgram(link_program(vertex, "#version 310 es\nprecision mediump float;\n" BLOCK "uniform sampler2D image;\n"
                              "in vec2 uv; out vec4 color; void main() { color = texture(image, uv) * scale; }"));
    u_rect = u_depth = -1;
    glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, buffer(GL_SHADER_STORAGE_BUFFER, 16, (float[]){1, 1, 1, 1}, GL_STATIC_DRAW));
    a = named("scene", W, H, 0), b = named("dead", W, H, 0);
}

static void readonly_storage(int n) {
    if (!n) use_readonly_block(BLOCK);
    begin(a); sprite(n);
    present(a.color);
}

static void readonly_storage_wasted(int n) {
    if (!n) use_readonly_block("const vec4 scale = vec4(1);");
    begin(b); sprite(n);
    begin(a); sprite(n); glFlush(); sprite(n + 1);
    present(a.color);
}

enum Streaming { SUB_DATA, UNSYNCHRONIZED, ORPHAN_BY_FLAG };
static void stream(int n, enum Streaming how) {
    enum { SIZE = 1 << 20, CHUNK = 4096 };
    static char chunk[CHUNK];
    static int at;
    if (!n) objects[0] = buffer(GL_ARRAY_BUFFER, SIZE, NULL, GL_STREAM_DRAW), memcpy(chunk, CORNERS, sizeof CORNERS);
    begin_window();
    for (int i = 0; i < 64; i++, at += CHUNK) {
        int wraps = at == SIZE, flag = wraps && how == ORPHAN_BY_FLAG ? GL_MAP_INVALIDATE_BUFFER_BIT : GL_MAP_UNSYNCHRONIZED_BIT;
        if (wraps) at = 0;
        if (wraps && how != ORPHAN_BY_FLAG) glBufferData(GL_ARRAY_BUFFER, SIZE, NULL, GL_STREAM_DRAW);
        if (how == SUB_DATA) glBufferSubData(GL_ARRAY_BUFFER, at, CHUNK, chunk);
        else memcpy(glMapBufferRange(GL_ARRAY_BUFFER, at, CHUNK, GL_MAP_WRITE_BIT | flag), chunk, CHUNK), glUnmapBuffer(GL_ARRAY_BUFFER);
        corners_from(objects[0], at); sprite(n + i);
    }
}
static void stream_sub_data(int n) { stream(n, SUB_DATA); }
static void stream_unsynchronized(int n) { stream(n, UNSYNCHRONIZED); }
static void stream_orphan_by_flag(int n) { stream(n, ORPHAN_BY_FLAG); }

/* The corners are written only before the first orphaning. */
static void orphan_forgets(int n) {
    if (!n) objects[0] = buffer(GL_ARRAY_BUFFER, 64, (float[16]){0, 0, 1, 0, 0, 1, 1, 1}, GL_STREAM_DRAW);
    corners_from(objects[0], 0);
    if (n) glBufferData(GL_ARRAY_BUFFER, 64, NULL, GL_STREAM_DRAW), glBufferSubData(GL_ARRAY_BUFFER, 0, 24, CORNERS);
    begin_window(); sprite(n);
}

static void counted_sprite(int n) {
    GLuint seen;
    if (!n) a = named("scene", W, H, 0), b = named("minimap", 64, 64, 0), glGenQueries(4, objects);
    if (n >= 3) glGetQueryObjectuiv(objects[(n - 3) % 4], GL_QUERY_RESULT, &seen);
    begin(a);
    glBeginQuery(GL_ANY_SAMPLES_PASSED, objects[n % 4]); sprite(n); glEndQuery(GL_ANY_SAMPLES_PASSED);
}

static void query_then_flush(int n) {
    counted_sprite(n);
    glFlush();
    sprite(n + 3); present(a.color);
}

static void query_then_split(int n) {
    counted_sprite(n);
    begin(b); sprite(n);
    bind(a); sprite(n + 3);
    present(a.color); quad(b.color, 0, 0, 1, 0);
}

/* The window is cleared first, with a colour and a mask that are changed before it is drawn to. */
static void early_clear(int n) {
    if (!n) a = named("canvas", 64, 64, 0), objects[0] = buffer(GL_ARRAY_BUFFER, 32, NULL, GL_STREAM_DRAW);
    glClearColor(n / 16.f, 0, 0.5f, 1); begin_window();
    glClearColor(0, 1, 0, 1); begin(a);
    corners_from(objects[0], 0); glBufferData(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_STREAM_DRAW); sprite(n);
    bind(WINDOW); glColorMask(0, 1, 1, 1); quad(a.color, 0, 0, 1, 0); glColorMask(1, 1, 1, 1);
}

static void split_screen(int n) {
    if (!n) a = named("scene", W, H, GL_DEPTH_COMPONENT24);
    bind(a); glEnable(GL_SCISSOR_TEST);
    for (int x = 0; x < W; x += W / 2) glViewport(x, 0, W / 2, H), glScissor(x, 0, W / 2, H), clear_all(), solids(n + x);
    glDisable(GL_SCISSOR_TEST);
    present(a.color);
}

static void dead_and_cut(int n) {
    if (!n) a = named("unused", 256, 256, 0);
    begin(a); solids(n); glFlush(); sprite(n + 1);
    present(checker);
}

static void maps_in_pass(int n) {
    if (!n) corners_from(buffer(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_DYNAMIC_DRAW), 0);
    begin_window();
    for (int i = 0; i < 4; i++) {
        memcpy(glMapBufferRange(GL_ARRAY_BUFFER, 0, sizeof CORNERS, GL_MAP_WRITE_BIT), CORNERS, sizeof CORNERS);
        glUnmapBuffer(GL_ARRAY_BUFFER);
        sprite(n + i);
    }
}

static void caret(int n) {
    if (!n) begin(a = named("layer", 256, 256, 0)), cover(checker);
    bind(a); glEnable(GL_SCISSOR_TEST); glScissor(16, 64, 16, 16); clear_all();
    if (n % 2) cover(checker);
    glDisable(GL_SCISSOR_TEST);
    present(a.color);
}

static void target_mipmaps(int n) {
    if (!n) {
        a = target(W, H, 0);
        glGenTextures(1, &a.color); glBindTexture(GL_TEXTURE_2D, a.color); glTexStorage2D(GL_TEXTURE_2D, 8, GL_RGBA8, W, H);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, a.color, 0);
    }
    begin(a); sprite(n);
    glBindTexture(GL_TEXTURE_2D, a.color); glGenerateMipmap(GL_TEXTURE_2D);
    present(a.color);
}

static void mipmapped_atlas(int n) {
    static unsigned texels[256 * 256];
    if (!n) {
        glGenTextures(1, objects); glBindTexture(GL_TEXTURE_2D, objects[0]);
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 256, 256, 0, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    }
    memset(texels, 20 * n + 20, 1024);
    glTexSubImage2D(GL_TEXTURE_2D, 0, n % 16 * 16, 0, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    glGenerateMipmap(GL_TEXTURE_2D);
    present(objects[0]);
}

/* The invalidate takes both views, and only the right one is drawn after it. */
static void two_views(int n, int shown_from) {
    if (!n) a = target(W, H, 0);
    begin(a); glViewport(0, 0, W / 2, H); cover(checker);
    invalidate(GL_COLOR_ATTACHMENT0);
    glViewport(W / 2, 0, W / 2, H); cover(checker);
    begin_window(); glViewport(-shown_from, 0, W, H); cover(a.color);
}
static void lost_view_shown(int n) { two_views(n, 0); }
static void lost_view_hidden(int n) { two_views(n, W / 2); }

static void blit(Target from, Target to) {
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, to.fbo);
    glBlitFramebuffer(0, 0, from.w, from.h, 0, 0, to.w, to.h, GL_COLOR_BUFFER_BIT, GL_NEAREST);
}

static void resolve_invalidated(int n) {
    if (!n) a = target(64, 64, 0), b = target(64, 64, 0);
    begin(a); sprite(n);
    blit(a, b); invalidate(GL_COLOR_ATTACHMENT0);
    present(b.color);
}

static void copy_to_window(int n, int side) {
    if (!n) a = named("frame", side, side, 0);
    begin(a); sprite(n);
    blit(a, WINDOW); bind(WINDOW);
}
static void whole_copy(int n) { copy_to_window(n, W); }
static void scaling_copy(int n) { copy_to_window(n, W / 2); }

static void upload_indices(int n, int changes) {
    static unsigned short indices[600] = {0, 1, 2, 2, 1, 3};
    if (!n) buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof indices, indices, GL_STATIC_DRAW);
    begin_window();
    for (int i = 0; i < 6; i++) {
        indices[599] += changes;
        glBufferSubData(GL_ELEMENT_ARRAY_BUFFER, 0, sizeof indices, indices);
        glUniform4f(u_rect, -1 + i * 0.3f, n * 0.02f, 0.2f, 0.2f);
        glDrawElements(GL_TRIANGLES, 6, GL_UNSIGNED_SHORT, 0);
    }
}
static void same_indices(int n) { upload_indices(n, 0); }
static void changing_indices(int n) { upload_indices(n, 1); }

static void shadow_for_each_light(int n) {
    if (!n) a = target(256, 256, GL_DEPTH24_STENCIL8), b = target(64, 64, 0);
    for (int light = 0; light < 2; light++) {
        begin(b); sprite(n + 4 * light);
        light ? bind(a) : begin(a);
        glEnable(GL_DEPTH_TEST); quad(b.color, -1 + light * 0.5f, -1, 1.4f, light * 0.5f); glDisable(GL_DEPTH_TEST);
    }
    invalidate(GL_DEPTH_STENCIL_ATTACHMENT);
    present(a.color);
}

static void scratch_target(int n, int is_kept) {
    if (!n || !is_kept) a = named("scratch", 512, 512, 0);
    begin(a); sprite(n);
    present(a.color);
    if (!is_kept) glDeleteFramebuffers(1, &a.fbo), glDeleteTextures(1, &a.color);
}
static void target_churn(int n) { scratch_target(n, 0); }
static void target_kept(int n) { scratch_target(n, 1); }

static void upload_image(int n, int rows) {
    static unsigned texels[256][256];
    if (n < 4) objects[n] = texture(GL_RGBA8, 256, 256);
    glBindTexture(GL_TEXTURE_2D, objects[n % 4]);
    for (int y = 0; y < 256; y += rows) {
        memset(texels[y], n + y, rows * sizeof texels[y]);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, y, 256, rows, GL_RGBA, GL_UNSIGNED_BYTE, texels[y]);
    }
    present(objects[n % 4]);
}
static void row_by_row(int n) { upload_image(n, 1); }
static void all_rows(int n) { upload_image(n, 256); }

static void dispatch_in_pass(int n) {
    static const char *source = "#version 310 es\nlayout(local_size_x = 4) in; layout(std430) buffer Points { vec2 points[]; };\n"
                                "void main() { points[gl_GlobalInvocationID.x].x += 0.01; }";
    if (!n) {
        objects[0] = glCreateShaderProgramv(GL_COMPUTE_SHADER, 1, &source);
        glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, buffer(GL_SHADER_STORAGE_BUFFER, sizeof CORNERS, CORNERS, GL_DYNAMIC_COPY));
    }
    begin_window(); sprite(n);
    glUseProgram(objects[0]); glDispatchCompute(1, 1, 1); glUseProgram(program);
    sprite(n + 3);
}

#define TRIANGLE "gl_Position = vec4(float(gl_VertexID & 1) * 4.0 - 1.0, float(gl_VertexID & 2) * 2.0 - 1.0, 0, 1);"
#define SHADING "#version 300 es\nprecision mediump float; uniform sampler2D image; out vec4 color;\n"

/* An uber-shader's untextured draw, with an invalidated texture still bound. */
static void stale_binding(int n) {
    if (!n) {
        a = target(W, H, 0);
        glUseProgram(program = link_program("#version 300 es\nvoid main() {" TRIANGLE "}", SHADING "uniform bool textured;\n"
                     "void main() { color = vec4(0, 0.5, 0, 0.5); if (textured) color = texture(image, vec2(0.5)); }"));
    }
    GLint textured = glGetUniformLocation(program, "textured");
    begin(a);
    begin_window(); glUniform1i(textured, 1); glViewport(0, 0, W / 2, H); glDrawArrays(GL_TRIANGLES, 0, 3);
    bind(a); invalidate(GL_COLOR_ATTACHMENT0);
    bind(WINDOW); glUniform1i(textured, 0); glViewport(W / 2, 0, W / 2, H); glDrawArrays(GL_TRIANGLES, 0, 3);
}

static void texture_size(int n) {
    if (!n) {
        a = target(W, H, 0);
        objects[0] = link_program("#version 300 es\nuniform sampler2D image; out vec2 uv;\n"
                                  "void main() {" TRIANGLE "uv = vec2(64) / vec2(textureSize(image, 0)); }",
                                  SHADING "in vec2 uv; void main() { color = texture(image, uv); }");
    }
    glUseProgram(program); begin(a); sprite(n);
    glUseProgram(objects[0]); begin_window(); glBindTexture(GL_TEXTURE_2D, a.color); glDrawArrays(GL_TRIANGLES, 0, 3);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"read-next-frame", read_next_frame}, {"read-two-frames-later", read_two_frames_later},
        {"readonly-storage", readonly_storage}, {"readonly-storage-wasted", readonly_storage_wasted},
        {"stream-sub-data", stream_sub_data}, {"stream-unsynchronized", stream_unsynchronized},
        {"stream-orphan-by-flag", stream_orphan_by_flag}, {"orphan-forgets", orphan_forgets},
        {"query-then-flush", query_then_flush}, {"query-then-split", query_then_split},
        {"early-clear", early_clear}, {"split-screen", split_screen}, {"dead-and-cut", dead_and_cut}, {"maps-in-pass", maps_in_pass},
        {"caret", caret}, {"target-mipmaps", target_mipmaps}, {"mipmapped-atlas", mipmapped_atlas},
        {"lost-view-shown", lost_view_shown}, {"lost-view-hidden", lost_view_hidden},
        {"resolve-invalidated", resolve_invalidated}, {"whole-copy", whole_copy}, {"scaling-copy", scaling_copy},
        {"same-indices", same_indices}, {"changing-indices", changing_indices},
        {"shadow-for-each-light", shadow_for_each_light}, {"target-churn", target_churn}, {"target-kept", target_kept},
        {"row-by-row", row_by_row}, {"all-rows", all_rows}, {"dispatch-in-pass", dispatch_in_pass},
        {"stale-binding", stale_binding}, {"texture-size", texture_size}, {0},
    };
    return run(scenes, argc, argv);
}
