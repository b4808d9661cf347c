/* More scenes for the core rules: near twins, and the ways in which a fix can break a picture.
 * habits.tsv says what each should get. */
#include "../programs/probe.h"

static Target a, b;
static GLuint objects[8];
static unsigned char bytes[2 << 20];

static void attach(GLenum point, GLuint image) { glFramebufferTexture2D(GL_FRAMEBUFFER, point, GL_TEXTURE_2D, image, 0); }
static void drop_depth(void) { invalidate(GL_DEPTH_STENCIL_ATTACHMENT); }

/* ---- Twins ---- */

static void whole_clear(int n) {
    if (!n) a = target(W, H, 0);
    begin(a); sprite(n);
    present(a.color);
}

/* The mask keeps something that shows. */
static void kept_channel(int n) {
    if (!n) begin(a = target(W, H, 0));
    bind(a);
    glColorMask(GL_TRUE, GL_FALSE, GL_TRUE, GL_TRUE); clear_all(); glColorMask(GL_TRUE, GL_TRUE, GL_TRUE, GL_TRUE);
    sprite(n);
    present(a.color);
}

static void half_clear(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8);
    bind(a); glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT); solids(n);
    present(a.color); quad(a.depth, 0, 0, 1, 0);
}

static void needed_split(int n) {
    if (!n) a = target(W, H, 0), b = target(128, 128, 0);
    begin(a); sprite(n);
    begin(b); cover(a.color);
    bind(a); quad(b.color, 0, 0, 1, 0);
    present(a.color);
}

static void attachment_change(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8);
    bind(a); attach(GL_DEPTH_STENCIL_ATTACHMENT, a.depth); clear_all(); solids(n); drop_depth();
    attach(GL_DEPTH_STENCIL_ATTACHMENT, 0); sprite(n + 8);
    present(a.color);
}

/* The work between changes uniforms, bindings and switches that both parts lean on. */
static void split_with_state(int n) {
    if (!n) a = target(W, H, 0), b = target(128, 128, 0), objects[0] = buffer(GL_ARRAY_BUFFER, 32, moving(5, (float[8]){0}), GL_STATIC_DRAW);
    corners_from(corners, 0);
    glClearColor(0.1f, 0, 0, 1); begin(a); sprite(n);
    glUniform4f(u_tint, 1, 0.5f, 0.5f, 1); sprite(n + 2);
    glClearColor(0, 0.4f, 0, 1); corners_from(objects[0], 0); glEnable(GL_BLEND); glBlendFunc(GL_ONE, GL_ONE);
    begin(b); sprite(n + 3); glUniform4f(u_tint, 0.5f, 0.5f, 1, 1);
    bind(a); quad(b.color, 0, 0, 1, 0);
    glDisable(GL_BLEND);
    present(a.color);
}

static void three_parts(int n) {
    static Target c;
    if (!n) a = target(W, H, 0), b = target(128, 128, 0), c = target(64, 64, 0);
    begin(a); sprite(n);
    begin(b); sprite(n + 3); bind(a); quad(b.color, 0, 0, 1, 0);
    begin(c); sprite(n + 5); bind(a); quad(c.color, -1, 0, 1, 0);
    present(a.color);
}

static void flush_at_end(int n) {
    if (!n) a = target(W, H, 0);
    begin(a); sprite(n); sprite(n + 8); glFlush();
    present(a.color);
}

static void counted_pass(int n) {
    if (!n) b = target(W, H, 0), glGenQueries(4, objects);
    begin(b); glBeginQuery(GL_ANY_SAMPLES_PASSED, objects[n % 4]); sprite(n); glEndQuery(GL_ANY_SAMPLES_PASSED); invalidate(GL_COLOR_ATTACHMENT0);
    begin_window(); sprite(n);
}

static void resolve_then_invalidate(int n) {
    if (!n) {
        a = target(W, H, 0), b = target(W, H, 0);
        glGenRenderbuffers(1, objects);
        glBindRenderbuffer(GL_RENDERBUFFER, objects[0]);
        glRenderbufferStorageMultisample(GL_RENDERBUFFER, 4, GL_RGBA8, W, H);
        glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, objects[0]);
    }
    begin(b); sprite(n);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, a.fbo);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    glInvalidateFramebuffer(GL_READ_FRAMEBUFFER, 1, (GLenum[]){GL_COLOR_ATTACHMENT0});
    present(a.color);
}

static void sampled_after_invalidate(int n) {
    if (!n) a = target(W, H, GL_DEPTH_COMPONENT24);
    begin(a); solids(n); invalidate(GL_DEPTH_ATTACHMENT);
    present(a.color); quad(a.depth, 0, 0, 1, 0);
}

/* The invalidated texture is bound, but to a unit that the program does not sample. */
static void bound_after_invalidate(int n) {
    if (!n) a = target(W, H, GL_DEPTH_COMPONENT24);
    begin(a); solids(n); invalidate(GL_DEPTH_ATTACHMENT);
    glActiveTexture(GL_TEXTURE1); glBindTexture(GL_TEXTURE_2D, a.depth); glActiveTexture(GL_TEXTURE0);
    present(a.color);
}

static void texture_ring(int n) {
    if (n < 4) objects[n] = texture(GL_RGBA8, 4, 4);
    fill_texture(objects[n % 4], 0xff102030u * n);
    present(objects[n % 4]);
}

/* Parts come from rows of a larger image, and two units hold the texture. */
static void atlas(int n) {
    if (!n) {
        glGenTextures(1, objects);
        glActiveTexture(GL_TEXTURE1); glBindTexture(GL_TEXTURE_2D, objects[0]); glActiveTexture(GL_TEXTURE0);
        glBindTexture(GL_TEXTURE_2D, objects[0]);
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
        glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_LINEAR);
        glUniform1i(glGetUniformLocation(program, "image"), 1);
    }
    for (int i = 0; i < 4096; i++) bytes[i] = i * n + 90;
    glPixelStorei(GL_UNPACK_ROW_LENGTH, 16 + n);
    glTexSubImage2D(GL_TEXTURE_2D, 0, n % 12 * 5, n % 12 * 3, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
    glPixelStorei(GL_UNPACK_ROW_LENGTH, 0);
    present(objects[0]);
}

static void stream(int n, GLbitfield flags) {
    if (!n) objects[0] = buffer(GL_ARRAY_BUFFER, 4096, bytes, GL_DYNAMIC_DRAW);
    moving(n, glMapBufferRange(GL_ARRAY_BUFFER, n * 32, 32, GL_MAP_WRITE_BIT | flags));
    glUnmapBuffer(GL_ARRAY_BUFFER);
    corners_from(objects[0], n * 32);
    begin_window(); sprite(n);
}
static void invalidating_map(int n) { stream(n, GL_MAP_UNSYNCHRONIZED_BIT | GL_MAP_INVALIDATE_RANGE_BIT); }
static void appending_map(int n) { stream(n, GL_MAP_UNSYNCHRONIZED_BIT); }
static void ghosting_map(int n) { stream(n, GL_MAP_INVALIDATE_RANGE_BIT); }

static void orphaned(int n) {
    glBufferData(GL_ARRAY_BUFFER, 4096, NULL, GL_STREAM_DRAW);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 32, moving(n, (float[8]){0}));
    begin_window(); sprite(n);
}

/* A second context shows what the first has finished. */
static void handing_over(int n) {
    static EGLContext shower;
    if (!n) a = target(W, H, 0), shower = new_context(context);
    eglMakeCurrent(display, surface, surface, context);
    begin(a); sprite(n); glFinish();
    eglMakeCurrent(display, surface, surface, shower);
    if (!n) glUseProgram(program), corners_from(corners, 0), glEnableVertexAttribArray(0);
    present(a.color);
}

/* The finish hides a ghost, which must be mended with it. */
static void finish_and_update(int n) {
    glBufferSubData(GL_ARRAY_BUFFER, 0, 32, moving(n, (float[8]){0}));
    begin_window(); sprite(n); glFinish();
}

static void displace(int n, int with_work_between) {
    static GLuint displaced;
    if (!n) a = target(16, 16, 0), b = target(64, 64, 0), displaced = link_program(
        "#version 300 es\nlayout(location=0) in vec2 corner; uniform sampler2D heights; out mediump vec2 uv;"
        "void main() { uv = corner; gl_Position = vec4(corner - texture(heights, corner * 0.5).xy, 0, 1); }",
        "#version 300 es\nin mediump vec2 uv; out mediump vec4 color; void main() { color = vec4(uv, 1, 1); }");
    glUseProgram(program);
    begin(a); sprite(n);
    if (with_work_between) begin(b), sprite(n);
    begin_window();
    if (with_work_between) cover(b.color);
    glUseProgram(displaced);
    glBindTexture(GL_TEXTURE_2D, a.color);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}
static void vertex_reads_last_pass(int n) { displace(n, 0); }
static void vertex_reads_earlier_pass(int n) { displace(n, 1); }

static void build_in(int n, int frame) {
    if (n == frame) objects[0] = link_program(VERTEX, FRAGMENT);
    if (n == 6) glUseProgram(objects[0]), glUniform4f(glGetUniformLocation(objects[0], "tint"), 1, 0.5f, 0, 1);
    begin_window(); sprite(n);
}
static void late_link(int n) { build_in(n, 6); }
static void early_link(int n) { build_in(n, 0); }

static void upload_if(int n, int now) {
    if (now) objects[0] = texture(GL_RGBA8, 1024, 512), glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1024, 512, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
    present(objects[0]); sprite(n);
}
static void late_texture(int n) { upload_if(n, n == 6); }
static void streamed_textures(int n) { upload_if(n, n >= 6); }

/* ---- Depth and colour that are read later, each in another way ---- */

static void depth_tested_later(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8), b = target(W, H, 0), attach(GL_DEPTH_STENCIL_ATTACHMENT, a.depth);
    begin(a); solids(n);
    bind(b); glClear(GL_COLOR_BUFFER_BIT);
    glEnable(GL_DEPTH_TEST); glDepthMask(GL_FALSE); quad(a.color, -1, -1, 2, 0.25f); glDepthMask(GL_TRUE); glDisable(GL_DEPTH_TEST);
    drop_depth();
    present(b.color);
}

static void depth_blitted(int n) {
    if (!n) a = target(W, H, GL_DEPTH_COMPONENT24), b = target(W, H, GL_DEPTH_COMPONENT24), attach(GL_COLOR_ATTACHMENT0, 0);
    begin(a); solids(n);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, b.fbo);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_DEPTH_BUFFER_BIT, GL_NEAREST);
    present(a.color); quad(b.depth, 0, 0, 1, 0);
}

static void depth_next_frame(int n) {
    if (!n) begin(a = target(W, H, GL_DEPTH_COMPONENT24));
    begin_window(); cover(a.depth); quad(a.color, 0, 0, 1, 0);
    begin(a); solids(n);
    glBindFramebuffer(GL_FRAMEBUFFER, 0);
}

static void two_views(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8), b = target(64, 64, 0);
    begin(a); glViewport(0, 0, W * 2 / 3, H); solids(n);
    begin(b); cover(a.color);
    bind(a); glViewport(W / 3, 0, W * 2 / 3, H); solids(n + 1); quad(b.color, 0.5f, 0.5f, 0.5f, 0); drop_depth();
    present(a.color);
}

/* Only the stencil half is read again. */
static void stencil_kept(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8), b = target(W, H, 0), attach(GL_DEPTH_STENCIL_ATTACHMENT, a.depth);
    begin(a); glEnable(GL_STENCIL_TEST); glStencilFunc(GL_ALWAYS, 1, 1); glStencilOp(GL_KEEP, GL_KEEP, GL_REPLACE); solids(n);
    bind(b); glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT); glStencilFunc(GL_EQUAL, 1, 1); cover(a.color); glDisable(GL_STENCIL_TEST);
    drop_depth();
    present(b.color);
}

/* Layer 0 is tested again, and layer 1 is not. */
static void one_layer_read(int n) {
    if (!n) {
        a = target(W, H, 0), b = target(W, H, 0);
        glGenTextures(1, objects);
        glBindTexture(GL_TEXTURE_2D_ARRAY, objects[0]);
        glTexStorage3D(GL_TEXTURE_2D_ARRAY, 1, GL_DEPTH_COMPONENT24, W, H, 2);
    }
    for (int layer = 0; layer < 2; layer++) {
        bind(layer ? b : a);
        glFramebufferTextureLayer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, objects[0], 0, layer);
        clear_all();
        if (layer) cover(a.color);
        solids(n + layer * 4);
    }
    bind(a); glClear(GL_COLOR_BUFFER_BIT); glEnable(GL_DEPTH_TEST); quad(b.color, -1, -1, 2, 0.25f); glDisable(GL_DEPTH_TEST);
    invalidate(GL_DEPTH_ATTACHMENT);
    present(a.color);
}

static void read_through_copies(int n) {
    LOAD(PFNGLTEXTUREVIEWOESPROC, glTextureViewOES);
    if (!n) {
        a = target(64, 64, 0);
        glGenTextures(2, objects);
        glBindTexture(GL_TEXTURE_2D, objects[0]);
        glTexStorage2D(GL_TEXTURE_2D, 3, GL_RGBA8, 64, 64);
        glTextureViewOES(objects[1], GL_TEXTURE_2D, objects[0], GL_RGBA8, 2, 1, 0, 1);
    }
    glFinish();
    begin(a); sprite(n);
    glCopyImageSubData(a.color, GL_TEXTURE_2D, 0, 0, 0, 0, objects[0], GL_TEXTURE_2D, 0, 0, 0, 0, 64, 64, 1);
    glBindTexture(GL_TEXTURE_2D, objects[0]);
    glGenerateMipmap(GL_TEXTURE_2D);
    present(objects[1]);
}

static void read_by_compute(int n) {
    static GLuint compute;
    if (!n) a = target(64, 64, 0), b = target(64, 64, 0), compute = glCreateShaderProgramv(GL_COMPUTE_SHADER, 1, (const char *[]){
        "#version 310 es\nlayout(local_size_x=8, local_size_y=8) in; layout(rgba8, binding=2) readonly uniform mediump image2D from;"
        "layout(rgba8, binding=1) writeonly uniform mediump image2D to;"
        "void main() { ivec2 at = ivec2(gl_GlobalInvocationID.xy); imageStore(to, at, imageLoad(from, at.yx)); }"});
    begin(a); sprite(n);
    begin_window();
    glUseProgram(compute);
    glBindImageTexture(2, a.color, 0, GL_FALSE, 0, GL_READ_ONLY, GL_RGBA8);
    glBindImageTexture(1, b.color, 0, GL_FALSE, 0, GL_WRITE_ONLY, GL_RGBA8);
    glDispatchCompute(8, 8, 1);
    glMemoryBarrier(GL_TEXTURE_FETCH_BARRIER_BIT);
    glUseProgram(program);
    cover(b.color);
}

/* One corner is rewritten, in a buffer that a vertex array and a uniform block both hold. */
static void partly_rewritten(int n) {
    if (!n) {
        glUseProgram(program = link_program(VERTEX, "#version 300 es\nprecision mediump float; uniform Block { vec4 low, high; };"
                                                    "in vec2 uv; out vec4 color; void main() { color = vec4(uv * high.zw * 0.5, low.z, 1); }"));
        glBindBufferRange(GL_UNIFORM_BUFFER, 0, corners, 0, 32);
        glGenVertexArrays(1, objects);
        glBindVertexArray(objects[0]);
        corners_from(corners, 0);
        glEnableVertexAttribArray(0);
        u_rect = glGetUniformLocation(program, "rect"), u_depth = glGetUniformLocation(program, "depth");
    }
    glBindVertexArray(0);
    glBufferSubData(GL_UNIFORM_BUFFER, 8 + n % 3 * 8, 8, (float[]){n % 3 != 1 ? 1 + n * 0.03f : 0, n % 3 ? 1 : n * -0.03f});
    glBindVertexArray(objects[0]);
    begin_window(); sprite(n);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"whole-clear", whole_clear}, {"kept-channel", kept_channel}, {"half-clear", half_clear},
        {"needed-split", needed_split}, {"attachment-change", attachment_change}, {"split-with-state", split_with_state},
        {"three-parts", three_parts}, {"flush-at-end", flush_at_end}, {"counted-pass", counted_pass},
        {"resolve-then-invalidate", resolve_then_invalidate}, {"sampled-after-invalidate", sampled_after_invalidate},
        {"bound-after-invalidate", bound_after_invalidate}, {"texture-ring", texture_ring}, {"atlas", atlas},
        {"invalidating-map", invalidating_map}, {"appending-map", appending_map}, {"ghosting-map", ghosting_map},
        {"orphaned", orphaned}, {"handing-over", handing_over}, {"finish-and-update", finish_and_update},
        {"vertex-reads-last-pass", vertex_reads_last_pass}, {"vertex-reads-earlier-pass", vertex_reads_earlier_pass},
        {"late-link", late_link}, {"early-link", early_link}, {"late-texture", late_texture},
        {"streamed-textures", streamed_textures}, {"depth-tested-later", depth_tested_later},
        {"depth-blitted", depth_blitted}, {"depth-next-frame", depth_next_frame}, {"two-views", two_views},
        {"stencil-kept", stencil_kept}, {"one-layer-read", one_layer_read}, {"read-through-copies", read_through_copies},
        {"read-by-compute", read_by_compute}, {"partly-rewritten", partly_rewritten}, {0},
    };
    return run(scenes, argc, argv);
}
