/* What the scenes of engine patterns share. */
#define KIT_SIZE W = 128, H = 128
#include "kit.h"

static const Target WINDOW = {.w = W, .h = H};

static Target named(const char *label, int w, int h, GLenum depth_format) {
    Target made = target(w, h, depth_format);
    glObjectLabel(GL_FRAMEBUFFER, made.fbo, -1, label);
    return made;
}

static Target shadow_map(int side) {
    Target made = {.depth = texture(GL_DEPTH_COMPONENT24, side, side), .w = side, .h = side};
    glGenFramebuffers(1, &made.fbo);
    glBindFramebuffer(GL_FRAMEBUFFER, made.fbo);
    glObjectLabel(GL_FRAMEBUFFER, made.fbo, -1, "shadow");
    glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, made.depth, 0);
    return made;
}

static int setting(const char *name, int otherwise) { return getenv(name) ? atoi(getenv(name)) : otherwise; }
