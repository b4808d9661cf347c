/* Patterns of toolkits whose findings must be ones that a user can act on. FOLLOW=1 does what tilelint says. */
#include "engines.h"
#include <unistd.h>

#define FOLLOWS setting("FOLLOW", 0)

/* A shadow pass with a colour attachment that nothing ever reads. */
static void dead_colour(int n) {
    static Target shadow;
    if (!n) shadow = target(W, H, GL_DEPTH_COMPONENT24), clear_all();
    bind(shadow);
    glClear(GL_DEPTH_BUFFER_BIT | (FOLLOWS ? GL_COLOR_BUFFER_BIT : 0));
    solids(n);
    if (FOLLOWS) invalidate(GL_COLOR_ATTACHMENT0);
    present(shadow.depth);
}

/* It asks whether the last frame is done, and writes whatever the answer is. SKIP is a frame in which it does not ask. */
static void lucky_poll(int n) {
    static GLsync fence;
    static GLuint image;
    if (!n) image = texture(GL_RGBA8, 16, 16);
    if (n && n != setting("SKIP", 0)) usleep(100000), glClientWaitSync(fence, 0, 0);
    if (n) glDeleteSync(fence);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 4, &(float){n * 0.01f});
    glBindTexture(GL_TEXTURE_2D, image);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &n);
    present(image);
    fence = glFenceSync(GL_SYNC_GPU_COMMANDS_COMPLETE, 0);
    glFlush();
}

/* Each buffer of a pool is replaced once by a larger one. */
static void warm_up(int n) {
    static GLuint pool[6];
    if (n < 12) {
        glDeleteBuffers(1, &pool[n % 6]);
        pool[n % 6] = buffer(GL_ARRAY_BUFFER, 100 + n, NULL, GL_DYNAMIC_DRAW);
        glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, CORNERS);
    }
    corners_from(pool[n % 6], 0);
    begin_window(), sprite(n);
}

/* An unread clear that is stored in the first frame only. */
static void free_clears(int n) {
    static Target canvas;
    if (!n) canvas = target(W, H, 0);
    begin(canvas);
    if (n) invalidate(GL_COLOR_ATTACHMENT0);
    begin_window(), sprite(n);
}

/* A sprite batcher. STILL repeats one batch; with REST, a draw also reads bytes from the far end. */
static void batch(int n) {
    enum { SIZE = 32768 };
    static GLuint positions, colours;
    static float all[SIZE / 4];
    if (!n) {
        memcpy(all + 4096, CORNERS, sizeof CORNERS);
        positions = buffer(GL_ARRAY_BUFFER, SIZE, all, GL_DYNAMIC_DRAW), colours = buffer(GL_ARRAY_BUFFER, SIZE, all, GL_DYNAMIC_DRAW);
        glUseProgram(link_program("#version 300 es\nlayout(location=0) in vec2 at; layout(location=1) in vec2 tint; out mediump vec2 c;"
                                  "void main() { c = tint; gl_Position = vec4(at - .6, 0, 1); }",
                                  "#version 300 es\nin mediump vec2 c; out mediump vec4 color; void main() { color = c.xyxy; }"));
        glEnableVertexAttribArray(1);
    }
    for (int i = 0; i < 8; i++) all[i] = CORNERS[i] + (setting("STILL", 0) ? 0 : n * 0.01f);
    corners_from(positions, 0);
    if (FOLLOWS) glBufferData(GL_ARRAY_BUFFER, SIZE, NULL, GL_DYNAMIC_DRAW);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 2048, all);
    glBindBuffer(GL_ARRAY_BUFFER, colours);
    if (FOLLOWS) glBufferData(GL_ARRAY_BUFFER, SIZE, NULL, GL_DYNAMIC_DRAW);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 2048, all);
    glVertexAttribPointer(1, 2, GL_FLOAT, GL_FALSE, 0, 0);
    begin_window();
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    if (setting("REST", 0) && n == 9) glDrawArrays(GL_TRIANGLE_STRIP, 2048, 4);
}

static GLuint allocate(void) { return texture(GL_RGBA8, W, H); }
static GLuint make_for_backend(void) { return allocate(); }
static GLuint make_texture(void) { return make_for_backend(); }

/* A target is made in each frame, deep in a library, and covered with no clear. */
static void new_target(int n) {
    static Target made = {.w = W, .h = H};
    if (!n) glGenFramebuffers(1, &made.fbo);
    bind(made);
    if (!n || !FOLLOWS) {
        made.color = make_texture(); /* the user's line */
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, made.color, 0);
    }
    if (FOLLOWS) clear_all();
    cover(checker), sprite(n);
    present(made.color);
    if (!FOLLOWS) glDeleteTextures(1, &made.color);
}

/* A stray clear, of a target whose stencil is packed with its depth and never used. KEPT leaves those in memory. */
static void cleared_twice(int n) {
    static Target scene, inset;
    if (!n) scene = target(W, H, GL_DEPTH24_STENCIL8), inset = target(32, 32, 0);
    if (!FOLLOWS) bind(scene), glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    begin(inset), sprite(n);
    bind(scene), glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    solids(n), quad(inset.color, 0, 0, 1, 0);
    if (!setting("KEPT", 0)) invalidate(GL_DEPTH_STENCIL_ATTACHMENT);
    present(scene.color);
}

/* Deferred shading, whose depth is then blitted for a forward part. */
static void deferred(int n) {
    enum { SIDE = 1024 };
    static Target gbuffer, lit;
    static GLuint normals, fill, light;
    if (!n) {
        lit = target(SIDE, SIDE, GL_DEPTH_COMPONENT24), gbuffer = target(SIDE, SIDE, GL_DEPTH_COMPONENT24);
        glActiveTexture(GL_TEXTURE1), normals = texture(GL_RGBA8, SIDE, SIDE), glActiveTexture(GL_TEXTURE0);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT1, GL_TEXTURE_2D, normals, 0);
        glDrawBuffers(2, (GLenum[]){GL_COLOR_ATTACHMENT0, GL_COLOR_ATTACHMENT1});
        const char *whole = "#version 300 es\nlayout(location=0) in vec2 c; out mediump vec2 uv;"
                            "void main() { uv = c; gl_Position = vec4(c * 2. - 1., .3, 1); }";
        fill = link_program(whole, "#version 300 es\nin mediump vec2 uv; layout(location=0) out mediump vec4 o[2];"
                                   "void main() { o[0] = uv.xyxy; o[1] = uv.yyxx; }");
        light = link_program(whole, "#version 300 es\nin mediump vec2 uv; uniform sampler2D a, b; out mediump vec4 o;"
                                    "void main() { o = texture(a, uv) * texture(b, uv); }");
        glUseProgram(light), glUniform1i(glGetUniformLocation(light, "b"), 1);
    }
    begin(gbuffer), glUseProgram(fill), glEnable(GL_DEPTH_TEST), glDrawArrays(GL_TRIANGLE_STRIP, 0, 4), glDisable(GL_DEPTH_TEST);
    begin(lit), glUseProgram(light), glBindTexture(GL_TEXTURE_2D, gbuffer.color), glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    glBindFramebuffer(GL_READ_FRAMEBUFFER, gbuffer.fbo);
    glBlitFramebuffer(0, 0, SIDE, SIDE, 0, 0, SIDE, SIDE, GL_DEPTH_BUFFER_BIT, GL_NEAREST);
    glUseProgram(program), solids(n), invalidate(GL_DEPTH_ATTACHMENT);
    present(lit.color);
}

/* The blit reads another framebuffer that has the same samples attached. */
static void resolve(int n) {
    static Target drawn, read, resolved;
    if (!n) {
        GLuint samples;
        glGenRenderbuffers(1, &samples), glBindRenderbuffer(GL_RENDERBUFFER, samples);
        glRenderbufferStorageMultisample(GL_RENDERBUFFER, 4, GL_RGBA8, W, H);
        drawn = target(W, H, 0), glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, samples);
        read = target(W, H, 0), glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, samples);
        resolved = target(W, H, 0);
    }
    begin(drawn), sprite(n);
    glBindFramebuffer(GL_READ_FRAMEBUFFER, read.fbo), glBindFramebuffer(GL_DRAW_FRAMEBUFFER, resolved.fbo);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    if (FOLLOWS) glInvalidateFramebuffer(GL_READ_FRAMEBUFFER, 1, (GLenum[]){GL_COLOR_ATTACHMENT0});
    present(resolved.color);
}

/* Small pictures are drawn in the corner of a large target, and copied out. With MARGIN, all of it is shown too. */
static void scratch(int n) {
    static Target large;
    static GLuint icons[2];
    if (!n) large = target(512, 512, 0), icons[0] = texture(GL_RGBA8, 32, 32), icons[1] = texture(GL_RGBA8, 32, 32);
    bind(large), glViewport(0, 0, 32, 32), glScissor(0, 0, 33, 33);
    for (int i = 0; i < 2; i++) {
        if (FOLLOWS) glEnable(GL_SCISSOR_TEST);
        glClear(GL_COLOR_BUFFER_BIT), glDisable(GL_SCISSOR_TEST), sprite(n + i);
        glBindTexture(GL_TEXTURE_2D, icons[i]), glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 32, 32);
    }
    begin_window();
    if (setting("MARGIN", 0)) cover(large.color);
    quad(icons[0], -1, -1, 1, 0), quad(icons[1], 0, 0, 1, 0);
}

/* The window is left for each of FILTERS filters. BETWEEN picks a call that is made on the way. */
static void filters(int n) {
    static Target small[24];
    static GLuint feedback, sampler, doomed, copies[24];
    int count = setting("FILTERS", 3), between = setting("BETWEEN", 0);
    for (int i = 0; i <= count && !n; i++) small[i] = target(64, 64, 0), copies[i] = texture(GL_RGBA8, 64, 64);
    if (!n && between == 5) begin(small[count]);
    if (!n) glGenTransformFeedbacks(1, &feedback), glGenSamplers(1, &sampler);
    glUniform4f(u_tint, 1, 1, 1, 1);
    if (!FOLLOWS) begin_window();
    if (between == 5) {
        glBindFramebuffer(GL_READ_FRAMEBUFFER, small[count].fbo), glBindTexture(GL_TEXTURE_2D, copies[count]);
        glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 64, 64), cover(copies[count]);
    }
    if (between == 6) glBufferSubData(GL_ARRAY_BUFFER, 0, 4, &(float){n * 0.03f});
    if (!FOLLOWS) sprite(n);
    for (int i = 0; i < count; i++) {
        begin(small[i]);
        if (between == 1) glProgramUniform4f(program, u_tint, 1, 0.2f * i, 0.5f, 1);
        if (between == 2) glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, (n + i) % 2 * feedback);
        if (between == 3) glDrawBuffers(1, (GLenum[]){GL_COLOR_ATTACHMENT0}), glReadBuffer(GL_COLOR_ATTACHMENT0);
        if (between == 4) glGenBuffers(1, &doomed), glSamplerParameteri(sampler, GL_TEXTURE_MAG_FILTER, GL_NEAREST + n % 2);
        if (between == 7) glGenBuffers(1, &doomed), glDeleteBuffers(1, &doomed);
        cover(checker);
        if (between == 5) glBindTexture(GL_TEXTURE_2D, copies[i]), glCopyTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 0, 0, 64, 64);
        if (!FOLLOWS) bind(WINDOW), quad(between == 5 ? copies[i] : small[i].color, i * 0.3f - 1, 0, 0.5f, 0);
    }
    if (FOLLOWS) begin_window(), sprite(n);
    for (int i = 0; i < count && FOLLOWS; i++) quad(small[i].color, i * 0.3f - 1, 0, 0.5f, 0);
}

/* A texture is updated in part, beside another context of the share group. With BOUND, that one has it bound. */
static void sharer(int n) {
    static GLuint client;
    static unsigned texels[64 * 64];
    if (!n) {
        EGLContext other = eglCreateContext(display, config, context, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
        client = texture(GL_RGBA8, 64, 64);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 64, 64, GL_RGBA, GL_UNSIGNED_BYTE, texels);
        eglMakeCurrent(display, surface, surface, other);
        if (setting("BOUND", 0)) glBindTexture(GL_TEXTURE_2D, client);
        eglMakeCurrent(display, surface, surface, context);
    }
    memset(texels, 10 * n + 1, sizeof texels);
    glTexSubImage2D(GL_TEXTURE_2D, 0, n, 4, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    present(client);
}

/* Each buffer lives for nine frames, and is rewritten in each. */
static void short_lives(int n) {
    static GLuint pair[2];
    begin_window();
    for (int i = 0; i < 2; i++) {
        if (!n || n % 9 == 4 * i) glDeleteBuffers(1, &pair[i]), pair[i] = buffer(GL_ARRAY_BUFFER, sizeof CORNERS, NULL, GL_DYNAMIC_DRAW);
        corners_from(pair[i], 0);
        glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, (float[]){(n + i) % 7 * 0.1f, 0, 1, 0, 0, 1, 1, 1});
        sprite(n + i);
    }
}

/* A depth buffer of SIDE pixels a side is stored for nothing. */
static void small_store(int n) {
    static Target icon;
    if (!n) icon = target(setting("SIDE", 8), setting("SIDE", 8), GL_DEPTH_COMPONENT24);
    begin(icon), solids(n);
    present(icon.color);
}

/* After a blank start, a layer changes its size in each frame, and the window is drawn eight times over. */
static void animated(int n) {
    if (n >= 14) {
        Target layer = target(16 + n, 16, 0);
        begin(layer), glEnable(GL_BLEND), glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
    }
    begin_window();
    for (int i = 0; i < (n >= 14 ? 8 : 1); i++) cover(checker);
}

/* As a compositor with no screen does. */
static void unshown(int n) {
    static Target output;
    if (!n) output = target(W, H, 0);
    begin(output), sprite(n), glFlush();
}

static void clamped(int n) {
    glEnable(0x864F /* GL_DEPTH_CLAMP_EXT */);
    begin_window();
    quad(checker, -1, -1, 0.5f, 3), quad(checker, 0, 0, 0.5f, -3);
}

int main(int argc, char **argv) {
    return run((Scene[]){{"dead-colour", dead_colour}, {"lucky-poll", lucky_poll}, {"warm-up", warm_up}, {"free-clears", free_clears},
                         {"batch", batch}, {"new-target", new_target}, {"cleared-twice", cleared_twice}, {"deferred", deferred},
                         {"resolve", resolve}, {"scratch", scratch}, {"filters", filters}, {"sharer", sharer},
                         {"short-lives", short_lives}, {"small-store", small_store}, {"animated", animated}, {"clamped", clamped},
                         {"unshown", unshown}, {0}},
               argc, argv);
}
