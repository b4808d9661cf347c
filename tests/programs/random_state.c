/* A seeded random program whose frames all differ, and whose objects and state last: random_state SEED FRAMES
 * Nothing that it shows is undefined. */
#include "probe.h"

enum { SLOTS = 4, SIDE = 32 };
static GLuint images[SLOTS], buffers[SLOTS], arrays[SLOTS], framebuffers[SLOTS], programs[SLOTS], samplers[SLOTS];
/* Counts the images that are made, as a name may come again while a framebuffer holds the old one. */
static int made, serials[SLOTS], attached[SLOTS], drawn_to;
static unsigned long long state;

static int below(int limit) {
    state = state * 6364136223846793005ull + 1442695040888963407ull;
    return (state >> 33) % limit;
}

static float part(void) { return below(64) / 64.f; }
#define ONE_OF(...) ((GLenum[]){__VA_ARGS__})[below(sizeof(GLenum[]){__VA_ARGS__} / sizeof(GLenum))]

static void *noise(void) {
    static unsigned char bytes[8 * SIDE * SIDE];
    for (unsigned i = 0; i < sizeof bytes; i++) bytes[i] = below(256);
    return bytes;
}

static float *points(void) {
    static float values[16];
    for (int i = 0; i < 16; i++) values[i] = CORNERS[i % 8] + part() * 0.4f;
    return values;
}

static void new_image(int slot) {
    glDeleteTextures(1, &images[slot]), glGenTextures(1, &images[slot]), serials[slot] = ++made;
    glBindTexture(GL_TEXTURE_2D, images[slot]);
    if (below(2)) {
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, SIDE, SIDE, 0, GL_RGBA, GL_UNSIGNED_BYTE, noise());
    } else {
        glTexStorage2D(GL_TEXTURE_2D, 3, GL_RGBA8, SIDE, SIDE);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, noise());
    }
    glGenerateMipmap(GL_TEXTURE_2D);
}

static void new_buffer(int slot) {
    glDeleteBuffers(1, &buffers[slot]);
    buffers[slot] = buffer(GL_ARRAY_BUFFER, 64, points(), GL_DYNAMIC_DRAW);
}

static void point_at(int slot) { corners_from(buffers[slot], below(2) * 32), glEnableVertexAttribArray(0); }

static void new_array(int slot) {
    glDeleteVertexArrays(1, &arrays[slot]), glGenVertexArrays(1, &arrays[slot]), glBindVertexArray(arrays[slot]);
    point_at(below(SLOTS));
}

static void attach(int slot, int image) {
    glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[slot]);
    glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, images[image], 0);
    attached[drawn_to = slot] = serials[image];
}

static void new_framebuffer(int slot) {
    GLuint depth;
    glDeleteFramebuffers(1, &framebuffers[slot]), glGenFramebuffers(1, &framebuffers[slot]);
    attach(slot, below(SLOTS));
    glGenRenderbuffers(1, &depth), glBindRenderbuffer(GL_RENDERBUFFER, depth);
    glRenderbufferStorage(GL_RENDERBUFFER, GL_DEPTH24_STENCIL8, SIDE, SIDE);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_STENCIL_ATTACHMENT, GL_RENDERBUFFER, depth);
    glDisable(GL_SCISSOR_TEST), glDepthMask(GL_TRUE), glStencilMask(0xff), glClear(GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT);
    if (below(2)) glBindFramebuffer(GL_FRAMEBUFFER, 0), glDeleteRenderbuffers(1, &depth), glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[slot]);
}

static void new_program(int slot) {
    char fragment[400];
    sprintf(fragment, "#version 310 es\nprecision mediump float; uniform sampler2D image; layout(location=1) uniform vec4 tints[3];\n"
                      "layout(std140) uniform Block { vec4 more; }; in vec2 uv; out vec4 color;\n"
                      "void main() { color = texture(image, uv * %d.5) * (0.6 + tints[0] + tints[2]) + 0.2 * more; }", below(4));
    glDeleteProgram(programs[slot]);
    glUseProgram(programs[slot] = link_program(
        "#version 310 es\nlayout(location=0) in vec2 corner; layout(location=0) uniform vec4 place; out mediump vec2 uv;\n"
        "void main() { uv = corner; gl_Position = vec4(corner - place.xy, corner.x * place.z - place.w, 1); }", fragment));
}

static void object_step(void) {
    int slot = below(SLOTS), other = below(SLOTS), what = below(16);
    if (what == 0) new_image(slot), attach(drawn_to, slot);
    if (what == 1) new_buffer(slot), point_at(slot), glBindBufferBase(GL_UNIFORM_BUFFER, 0, buffers[slot]), glBindBufferBase(GL_UNIFORM_BUFFER, 1, buffers[other]);
    if (what == 2) new_array(slot);
    if (what == 3) new_framebuffer(slot);
    if (what == 4 && !below(4)) new_program(slot);
    if (what == 5) attach(slot, other);
    if (what == 6) point_at(slot);
    if (what >= 7 && what <= 11) glBindTexture(GL_TEXTURE_2D, images[slot]);
    if (what == 7 || what == 8) glTexSubImage2D(GL_TEXTURE_2D, below(2), below(8), below(8), 1 + below(8), 1 + below(8), GL_RGBA, GL_UNSIGNED_BYTE, noise());
    if (what == 9) glGenerateMipmap(GL_TEXTURE_2D);
    if (what == 10) glTexParameteri(GL_TEXTURE_2D, ONE_OF(GL_TEXTURE_WRAP_S, GL_TEXTURE_WRAP_T), ONE_OF(GL_REPEAT, GL_MIRRORED_REPEAT, GL_CLAMP_TO_EDGE));
    if (what == 11 && serials[slot] != attached[drawn_to]) glCopyTexSubImage2D(GL_TEXTURE_2D, below(2), 2, 3, 4, 5, 9, 9);
    if (what >= 12) glBindBuffer(GL_COPY_WRITE_BUFFER, buffers[slot]), glBindBuffer(GL_COPY_READ_BUFFER, buffers[other]);
    if (what == 12) glBufferSubData(GL_COPY_WRITE_BUFFER, below(4) * 8, 24, points());
    if (what == 13) glCopyBufferSubData(GL_COPY_READ_BUFFER, GL_COPY_WRITE_BUFFER, 32, 0, 32);
    if (what == 14) memcpy(glMapBufferRange(GL_COPY_WRITE_BUFFER, 16, 32, GL_MAP_WRITE_BIT), points(), 32), glUnmapBuffer(GL_COPY_WRITE_BUFFER);
    if (what == 15) glSamplerParameteri(samplers[slot], GL_TEXTURE_MIN_FILTER, ONE_OF(GL_NEAREST, GL_LINEAR, GL_LINEAR_MIPMAP_LINEAR));
}

static void state_step(void) {
    int slot = below(SLOTS), what = below(22);
    GLint current;
    glGetIntegerv(GL_CURRENT_PROGRAM, &current);
    GLenum face = ONE_OF(GL_FRONT, GL_BACK, GL_FRONT_AND_BACK), factor = ONE_OF(GL_ONE, GL_SRC_ALPHA, GL_DST_COLOR, GL_CONSTANT_COLOR);
    if (what < 3) (below(2) ? glEnable : glDisable)(ONE_OF(GL_BLEND, GL_DEPTH_TEST, GL_STENCIL_TEST, GL_SCISSOR_TEST, GL_POLYGON_OFFSET_FILL));
    if (what == 3) (below(2) ? glEnablei : glDisablei)(GL_BLEND, 0);
    if (what == 4) below(2) ? glBlendFunc(factor, GL_ONE_MINUS_SRC_ALPHA) : glBlendFuncSeparatei(0, factor, GL_ZERO, GL_ONE, GL_ONE);
    if (what == 5) glBlendColor(part(), part(), part(), part()), glClearColor(part(), part(), part(), part());
    if (what == 6) glDepthFunc(ONE_OF(GL_LESS, GL_GEQUAL, GL_NOTEQUAL)), glDepthMask(below(3) > 0), glPolygonOffset(part(), below(9));
    if (what == 7) below(2) ? glStencilFunc(GL_GEQUAL, below(9), 0xff) : glStencilFuncSeparate(face, GL_NOTEQUAL, below(3), 3);
    if (what == 8) glStencilOpSeparate(face, GL_KEEP, GL_INVERT, ONE_OF(GL_INCR, GL_REPLACE, GL_ZERO));
    if (what == 9) glScissor(below(8), below(8), 8 + below(24), 8 + below(24)), glViewport(0, below(4), SIDE - below(4), SIDE);
    if (what == 10) glColorMask(below(4) > 0, below(4) > 0, below(4) > 0, 1);
    if (what == 11) glPixelStorei(GL_UNPACK_ROW_LENGTH, below(2) * 40), glPixelStorei(GL_UNPACK_SKIP_ROWS, below(3));
    if (what == 12) glUseProgram(programs[slot]);
    if (what == 13) glUniform4f(0, part(), part(), part(), part());
    if (what == 14) below(2) ? glUniform4fv(1, 1 + below(3), points()) : glProgramUniform4f(programs[slot], 3, part(), 0, part(), 0);
    if (what == 15) glUniform1i(glGetUniformLocation(current, "image"), below(2)), glUniformBlockBinding(current, 0, below(2));
    if (what == 16) glActiveTexture(GL_TEXTURE0 + below(2));
    if (what == 17) glBindTexture(GL_TEXTURE_2D, images[slot]);
    if (what == 18) glBindSampler(below(2), below(2) ? samplers[slot] : 0);
    if (what == 19) glBindVertexArray(arrays[slot]);
    if (what == 20) glBindBufferBase(GL_UNIFORM_BUFFER, below(2), buffers[slot]);
    if (what == 21) glBindFramebuffer(GL_FRAMEBUFFER, framebuffers[drawn_to = slot]);
}

static void draw(void) {
    GLint unit, bound;
    glGetIntegerv(GL_ACTIVE_TEXTURE, &unit);
    /* No image is sampled while it is drawn to. */
    for (int i = 0; i < 2; i++) {
        glActiveTexture(GL_TEXTURE0 + i), glGetIntegerv(GL_TEXTURE_BINDING_2D, &bound);
        for (int slot = 0; slot < SLOTS; slot++)
            if ((GLuint)bound == images[slot] && serials[slot] == attached[drawn_to]) glBindTexture(GL_TEXTURE_2D, images[(slot + 1) % SLOTS]);
    }
    glActiveTexture(unit);
    below(12) ? glDrawArrays(GL_TRIANGLE_STRIP, 0, 4) : glClear(ONE_OF(GL_COLOR_BUFFER_BIT, GL_DEPTH_BUFFER_BIT, GL_STENCIL_BUFFER_BIT));
}

/* Reads every target, and leaves the state as it was. */
static void read_targets(void) {
    static unsigned pixels[SIDE * SIDE];
    for (int slot = 0; slot < SLOTS; slot++)
        glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffers[slot]), glReadPixels(0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
    glBindFramebuffer(GL_READ_FRAMEBUFFER, framebuffers[drawn_to]);
}

int main(int argc, char **argv) {
    state = atoi(argv[1]) * 7919 + 1;
    open_surface();
    clear_all();
    glGenSamplers(SLOTS, samplers);
    void (*makers[])(int) = {new_image, new_buffer, new_array, new_framebuffer, new_program};
    for (int i = 0; i < 5 * SLOTS; i++) makers[i / SLOTS](i % SLOTS);
    for (int i = 0; i < 2; i++) glBindBufferBase(GL_UNIFORM_BUFFER, i, buffers[i]);
    glViewport(0, 0, SIDE, SIDE);
    for (int n = 0; n < atoi(argv[argc - 1]); n++) {
        for (int steps = below(40); steps > 0; steps--) below(3) ? below(3) ? state_step() : object_step() : draw();
        read_targets();
        eglSwapBuffers(display, surface);
    }
    GLenum error = glGetError();
    if (error) fprintf(stderr, "GL error %x\n", error);
    return error != 0;
}
