/* Corners of the specifications, where a careless reading gives a false alarm, a wrong fix or a wrong trace. */
#include "../programs/probe.h"

static const float ZEROS[64];

static float *shifted(float by, float out[8]) {
    for (int i = 0; i < 8; i++) out[i] = CORNERS[i] * 0.3f + (i % 2 ? 0 : by);
    return out;
}

static void write_map(GLenum target, int offset, int size, GLbitfield more, const void *data) {
    memcpy(glMapBufferRange(target, offset, size, GL_MAP_WRITE_BIT | more), data, size);
    glUnmapBuffer(target);
}

/* Each half is written twice in a pass, so no write can go in place unsynchronized. */
static void alternating_halves(int n) {
    static GLuint vertices;
    if (!n) vertices = buffer(GL_ARRAY_BUFFER, sizeof ZEROS, ZEROS, GL_DYNAMIC_DRAW);
    begin_window();
    for (int i = 0; i < 4; i++) {
        corners_from(vertices, i % 2 * 128);
        glBufferSubData(GL_ARRAY_BUFFER, i % 2 * 128, 32, shifted(i * 0.2f + n * 0.01f, (float[8]){0}));
        cover(checker);
    }
}

/* The unsynchronized map is safe only because the one before it discards the whole buffer. */
static void discard_then_append(int n) {
    static GLuint vertices;
    if (!n) vertices = buffer(GL_ARRAY_BUFFER, 4096, NULL, GL_DYNAMIC_DRAW);
    begin_window();
    for (int i = 0; i < 2 - n % 2; i++) {
        int offset = n % 2 || i ? 128 : 0;
        corners_from(vertices, offset);
        write_map(GL_ARRAY_BUFFER, offset, 32, i ? GL_MAP_UNSYNCHRONIZED_BIT : GL_MAP_INVALIDATE_BUFFER_BIT, shifted(n * 0.01f + i * 0.4f, (float[8]){0}));
        cover(checker);
    }
}

static void failed_write(int n) {
    static GLuint vertices;
    if (!n) vertices = buffer(GL_ARRAY_BUFFER, sizeof ZEROS, ZEROS, GL_DYNAMIC_DRAW);
    begin_window();
    corners_from(vertices, 0);
    glBufferSubData(GL_ARRAY_BUFFER, n % 3 * 32, 32, shifted(n * 0.03f, (float[8]){0}));
    glBufferSubData(GL_ARRAY_BUFFER, 250, 32, ZEROS);
    glGetError();
    for (int i = 0; i < 3; i++) corners_from(vertices, i * 32), quad(checker, -1, -1 + i * 0.6f, 2, 0);
}

/* The vertex array lives on with a buffer whose name is gone. */
static void delete_behind(GLuint array, GLuint name) {
    glBindVertexArray(0);
    glDeleteBuffers(1, &name);
    glBindVertexArray(array);
}

static GLuint new_vertex_array(void) {
    GLuint array;
    glGenVertexArrays(1, &array);
    glBindVertexArray(array);
    corners_from(corners, 0);
    glEnableVertexAttribArray(0);
    return array;
}

static void mapped_after_deletion(int n) {
    if (!n) {
        GLuint array = new_vertex_array();
        delete_behind(array, buffer(GL_ELEMENT_ARRAY_BUFFER, 6, ZEROS, GL_DYNAMIC_DRAW));
    }
    begin_window(); place(n);
    write_map(GL_ELEMENT_ARRAY_BUFFER, 0, 6, 0, (GLushort[]){n % 4, (n + 1) % 4, (n + 2) % 4});
    glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_SHORT, 0);
}

static void deleted_while_coherent(int n) {
    LOAD(PFNGLBUFFERSTORAGEEXTPROC, glBufferStorageEXT);
    GLbitfield access = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT_EXT | GL_MAP_COHERENT_BIT_EXT;
    GLuint array = new_vertex_array(), vertices;
    glGenBuffers(1, &vertices);
    glBindBuffer(GL_ARRAY_BUFFER, vertices);
    glBufferStorageEXT(GL_ARRAY_BUFFER, 32, NULL, access);
    shifted(n * 0.02f, glMapBufferRange(GL_ARRAY_BUFFER, 0, 32, access));
    corners_from(vertices, 0);
    delete_behind(array, vertices);
    present(checker);
}

/* The driver ignores what lies past the array's end, so it need not be there. */
static void generous_count(int n) {
    static GLuint summing;
    if (!n) summing = link_program(VERTEX, "#version 300 es\nprecision mediump float; uniform vec4 a[2]; out vec4 c; void main() { c = a[0] + a[1]; }");
    begin_window();
    glUseProgram(summing);
    glUniform4f(glGetUniformLocation(summing, "rect"), -1, -1, 1, 1);
    glUniform4fv(glGetUniformLocation(summing, "a"), 8, at_page_end((float[]){0.1f, 0, 0, 1, 0, n * 0.05f, 0.5f, 0}, 32));
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

/* Fetching the colour reads no depth. */
static void color_fetch(int n) {
    static Target t;
    static GLuint dimming;
    if (!n) {
        t = target(64, 64, GL_DEPTH_COMPONENT24);
        dimming = link_program(VERTEX, "#version 300 es\n#extension GL_EXT_shader_framebuffer_fetch : require\n"
                                       "precision mediump float; inout vec4 c; void main() { c *= 0.5; }");
    }
    begin(t); solids(n);
    invalidate(GL_DEPTH_ATTACHMENT);
    glUseProgram(dimming);
    glUniform4f(glGetUniformLocation(dimming, "rect"), -1, -1, 2, 2);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    glUseProgram(program);
    present(t.color);
}

/* Specifying one sibling of an EGLImage anew leaves the other its texels. */
static void orphaned_sibling(int n) {
    LOAD(PFNGLEGLIMAGETARGETTEXTURE2DOESPROC, glEGLImageTargetTexture2DOES);
    static GLuint siblings[2];
    if (!n) glGenTextures(2, siblings);
    for (int i = 1; i >= 0; i--) glBindTexture(GL_TEXTURE_2D, siblings[i]), glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
    glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 4, 4, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    EGLImage image = eglCreateImage(display, context, EGL_GL_TEXTURE_2D, (EGLClientBuffer)(size_t)siblings[0], NULL);
    glBindTexture(GL_TEXTURE_2D, siblings[1]);
    glEGLImageTargetTexture2DOES(GL_TEXTURE_2D, image);
    fill_texture(siblings[1], 0xff000000u | (n + 1) * 0x151b0d);
    glBindTexture(GL_TEXTURE_2D, siblings[0]);
    glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, 4, 4, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    present(siblings[1]);
    eglDestroyImage(display, image);
}

static void clear_when_incomplete(int n) {
    static Target t, mixed = {.w = 64, .h = 64};
    if (!n) {
        GLuint depth;
        t = target(64, 64, 0);
        glGenFramebuffers(1, &mixed.fbo);
        bind(mixed);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, t.color, 0);
        glGenRenderbuffers(1, &depth);
        glBindRenderbuffer(GL_RENDERBUFFER, depth);
        glRenderbufferStorageMultisample(GL_RENDERBUFFER, 4, GL_DEPTH_COMPONENT24, 64, 64);
        glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_RENDERBUFFER, depth);
    }
    begin(t); sprite(n);
    begin(mixed);
    glGetError();
    present(t.color);
}

static void clear_with_bad_mask(int n) {
    static Target t;
    if (!n) t = target(64, 64, 0);
    begin(t); sprite(n);
    glClear(GL_COLOR_BUFFER_BIT | 0x200);
    glGetError();
    present(t.color);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"alternating-halves", alternating_halves}, {"discard-then-append", discard_then_append},
        {"failed-write", failed_write}, {"mapped-after-deletion", mapped_after_deletion},
        {"deleted-while-coherent", deleted_while_coherent}, {"generous-count", generous_count},
        {"color-fetch", color_fetch}, {"orphaned-sibling", orphaned_sibling},
        {"clear-when-incomplete", clear_when_incomplete}, {"clear-with-bad-mask", clear_with_bad_mask}, {0},
    };
    return run(scenes, argc, argv);
}
