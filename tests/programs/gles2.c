/* GLES 2 alone, for a context that has nothing more: gles2 indexed|other-target|wasteful */
#include "probe.h"

int main(int argc, char **argv) {
    EGLint wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_ES2_BIT, EGL_RED_SIZE, 8, EGL_NONE}, count;
    display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    if (!eglInitialize(display, NULL, NULL) || !eglChooseConfig(display, wanted, &config, 1, &count)) die("no EGL config");
    surface = eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, W, EGL_HEIGHT, H, EGL_NONE});
    eglMakeCurrent(display, surface, surface, eglCreateContext(display, config, NULL, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE}));
    glUseProgram(link_program("attribute vec2 corner; varying mediump vec2 uv; void main() { uv = corner; gl_Position = vec4(corner - 0.5, 0, 1); }",
                              "uniform sampler2D image; varying mediump vec2 uv; void main() { gl_FragColor = vec4(uv, 0, 1) + 0.5 * texture2D(image, uv).zxyw; }"));
    glEnableVertexAttribArray(0);
    GLenum filled_as = strcmp(argv[argc - 1], "other-target") ? GL_ELEMENT_ARRAY_BUFFER : GL_ARRAY_BUFFER;
    glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, buffer(filled_as, 8, (GLushort[]){1000, 1001, 1002, 1003}, GL_STATIC_DRAW));
    glBindBuffer(GL_ARRAY_BUFFER, 0);
    Target t = {.w = W, .h = H};
    glGenTextures(1, &t.color);
    glBindTexture(GL_TEXTURE_2D, t.color);
    glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, W, H, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, GL_NEAREST);
    glGenRenderbuffers(1, &t.depth);
    glBindRenderbuffer(GL_RENDERBUFFER, t.depth);
    glRenderbufferStorage(GL_RENDERBUFFER, GL_DEPTH24_STENCIL8_OES, W, H);
    glGenFramebuffers(1, &t.fbo);
    bind(t);
    glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, t.color, 0);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_RENDERBUFFER, t.depth);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_STENCIL_ATTACHMENT, GL_RENDERBUFFER, t.depth);
    int wasteful = !strcmp(argv[argc - 1], "wasteful");
    if (wasteful) corners_from(buffer(GL_ARRAY_BUFFER, 8032, (char[8032]){0}, GL_DYNAMIC_DRAW), 0);
    for (int n = 0; n < 12; n++) {
        if (wasteful) glBufferSubData(GL_ARRAY_BUFFER, 8000, 32, moving(n, (float[8]){0}));
        else glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, (char *)at_page_end(moving(n, (float[8]){0}), 32) - 8000);
        for (int pass = 0; pass < 2; pass++) {
            pass ? begin_window() : begin(t);
            glBindTexture(GL_TEXTURE_2D, pass ? t.color : 0);
            glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT, 0);
        }
        eglSwapBuffers(display, surface);
    }
    return glGetError();
}
