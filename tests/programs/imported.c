/* Scenes with what apitrace records in a way of its own. */
#include "../scenes/kit.h"

static void client_memory(int n) {
    float moved[] = {9, 9, 0, 0, 1, 0, 0, 1, 1, 1 - n * 0.05f};
    GLubyte indices[] = {1, 2, 3, 4};
    begin_window(); sprite(n);
    glBindBuffer(GL_ARRAY_BUFFER, 0);
    glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, moved);
    glBindBuffer(GL_ARRAY_BUFFER, corners);
    glUniform4f(u_rect, 0, 0, 0.9f, 0.9f);
    glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_BYTE, indices);
    glUniform4f(u_rect, 0, -1, 0.9f, 0.9f);
    glDrawArrays(GL_TRIANGLE_STRIP, 1, 4);
    corners_from(corners, 0);
}

static void mapped_upload(int n) {
    if (!n) buffer(GL_PIXEL_UNPACK_BUFFER, 256, NULL, GL_STREAM_DRAW);
    int offset = n % 2 * 64;
    unsigned *texels = glMapBufferRange(GL_PIXEL_UNPACK_BUFFER, offset / 2, 128, GL_MAP_WRITE_BIT | GL_MAP_FLUSH_EXPLICIT_BIT);
    for (unsigned i = 0; i < 16; i++) texels[offset / 8 + i] = 0xff000000u | (i + n) * 0x1f3b5du;
    glFlushMappedBufferRange(GL_PIXEL_UNPACK_BUFFER, offset / 2, 64);
    glUnmapBuffer(GL_PIXEL_UNPACK_BUFFER);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, (void *)(size_t)offset);
    begin_window(); sprite(n);
}

static void uniforms(int n) {
    static const char fragment[] =
        "#version 310 es\nprecision mediump float; layout(location = 9) uniform float red; uniform vec4 parts[3];\n"
        "uniform Block { vec4 base; }; out vec4 color; void main() { color = base + parts[0] + parts[2]; color.r += red; }";
    static const char vertex[] =
        "#version 310 es\nin vec2 corner; void main() { gl_Position = vec4(corner, 0.0, 1.0); }";
    if (!n) {
        glUseProgram(program = link_program(vertex, fragment));
        glUniformBlockBinding(program, glGetUniformBlockIndex(program, "Block"), 2);
        glBindBufferBase(GL_UNIFORM_BUFFER, 2, buffer(GL_UNIFORM_BUFFER, 16, (float[]){0, 0, 0.25f, 1}, GL_STATIC_DRAW));
    }
    glUniform1f(9, n / 16.0f);
    glUniform4f(glGetUniformLocation(program, "parts") + 2, 0, n / 12.0f, 0, 0);
    begin_window();
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

/* What is bound and never read can be written freely. */
static void bound_unread(int n) {
    glActiveTexture(GL_TEXTURE3);
    if (!n) {
        texture(GL_RGBA8, 64, 64);
        glBindBufferBase(GL_UNIFORM_BUFFER, 1, buffer(GL_UNIFORM_BUFFER, 4096, NULL, GL_DYNAMIC_DRAW));
    }
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &n);
    glBufferSubData(GL_UNIFORM_BUFFER, 0, sizeof n, &n);
    glActiveTexture(GL_TEXTURE0);
    begin_window(); sprite(n);
}

static void desktop_gl(void) {
    display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    if (!eglInitialize(display, NULL, NULL) || !eglBindAPI(EGL_OPENGL_API)) die("no desktop GL");
    eglMakeCurrent(display, NULL, NULL, eglCreateContext(display, NULL, NULL, NULL));
    glFlush();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"client-memory", client_memory}, {"mapped-upload", mapped_upload}, {"uniforms", uniforms},
        {"bound-unread", bound_unread}, {0},
    };
    if (argc > 1 && !strcmp(argv[1], "desktop-gl")) return desktop_gl(), 0;
    return run(scenes, argc, argv);
}
