/* What a late start can and cannot carry over on a driver that has only GLES 2. Mesa is told to be one. */
// link: programs/vendor.c -lEGL -lGLESv2
#define KIT_GLES2
#include "../scenes/kit.h"
#include "old_formats.h"

static Target with_renderbuffer(const char *label) {
    Target made = target(256, 256, 0);
    glGenRenderbuffers(1, &made.depth), glBindRenderbuffer(GL_RENDERBUFFER, made.depth);
    glRenderbufferStorage(GL_RENDERBUFFER, GL_DEPTH_COMPONENT16, 256, 256);
    glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_RENDERBUFFER, made.depth);
    ((PFNGLOBJECTLABELKHRPROC)eglGetProcAddress("glObjectLabelKHR"))(GL_FRAMEBUFFER, made.fbo, -1, label);
    return begin(made), made;
}

/* Its depth cannot be read back, and is cleared before anything reads it. */
static void cleared_depth(int n) {
    static Target scene;
    if (!n) scene = with_renderbuffer("scene");
    begin(scene), solids(n), present(scene.color);
}

/* Beside that, one depth is tested in every frame and never cleared. A pass that samples the result stores its own in vain. */
static void kept_depth(int n) {
    static Target kept, dependent;
    if (!n) kept = with_renderbuffer("kept"), dependent = with_renderbuffer("dependent");
    bind(kept), glClear(GL_COLOR_BUFFER_BIT), glEnable(GL_DEPTH_TEST);
    /* Unless it is to be shown, the depth test lets the same pixels through whatever it finds. */
    glDepthFunc(getenv("SHOWN") ? GL_LESS : GL_LEQUAL), quad(checker, -0.5f, -0.5f, 1, getenv("SHOWN") ? -n * 0.01f : -1);
    begin(dependent), cover(kept.color), glDisable(GL_DEPTH_TEST);
    cleared_depth(n), quad(dependent.color, 0, 0, 1, 0);
}

int main(int argc, char **argv) {
    return run((Scene[]){{"old-formats", old_formats}, {"shadow-maps", shadow_maps}, {"cleared-depth", cleared_depth},
                         {"kept-depth", kept_depth}, {0}},
               argc, argv);
}
