/* What the advice scenes share. Each scene NAME has a twin, NAME-twin, that differs in the one habit. */
#include "kit.h"

#define PAIR(name, frame) {name, frame}, {name "-twin", frame}
#define ES "#version 320 es\n"
#define MEDIUMP ES "precision mediump float;\n"

static int twin;
static Target a, b;
static GLuint objects[32];

typedef struct { GLenum stage; const char *source; } Stage;

/* Links and uses a program, with the kit's uniforms where it has them. The list ends at stage 0. */
static GLuint use_stages(const Stage *stages) {
    GLuint p = glCreateProgram();
    for (; stages->stage; stages++) {
        GLuint s = glCreateShader(stages->stage);
        glShaderSource(s, 1, &stages->source, NULL);
        glCompileShader(s);
        glAttachShader(p, s);
    }
    glLinkProgram(p);
    GLint linked;
    glGetProgramiv(p, GL_LINK_STATUS, &linked);
    if (!linked) die("a program did not link");
    glUseProgram(p);
    u_rect = glGetUniformLocation(p, "rect");
    u_depth = glGetUniformLocation(p, "depth");
    glUniform4f(u_tint = glGetUniformLocation(p, "tint"), 1, 1, 1, 1);
    return p;
}

static GLuint use(const char *vertex, const char *fragment) {
    return use_stages((Stage[]){{GL_VERTEX_SHADER, vertex}, {GL_FRAGMENT_SHADER, fragment}, {0}});
}

static const char QUAD[] =
    ES "layout(location=0) in vec2 corner; uniform vec4 rect; uniform float depth; out mediump vec2 uv;\n"
       "void main() { uv = corner; gl_Position = vec4(rect.xy + corner * rect.zw, depth, 1.0); }";
static const char FLAT[] = MEDIUMP "out vec4 color; void main() { color = vec4(1.0, 0.5, 0.0, 1.0); }";

static Target target_of(GLenum format, int colors) {
    Target t = target(W, H, 0);
    GLenum points[8];
    for (int i = 0; i < colors; i++) {
        t.color = objects[i] = texture(format, W, H);
        glFramebufferTexture2D(GL_FRAMEBUFFER, points[i] = GL_COLOR_ATTACHMENT0 + i, GL_TEXTURE_2D, t.color, 0);
    }
    glDrawBuffers(colors, points);
    return t;
}

/* Begins a depth-tested pass on `a`. */
static void begin_solid(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8), glBindTexture(GL_TEXTURE_2D, checker);
    begin(a);
    glEnable(GL_DEPTH_TEST);
}

/* Ends it, and copies its colour to the surface. */
static void end_solid(void) {
    invalidate(GL_DEPTH_STENCIL_ATTACHMENT);
    glBindFramebuffer(GL_DRAW_FRAMEBUFFER, 0);
    glBlitFramebuffer(0, 0, W, H, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
}

static int run_pairs(const Scene *scenes, int argc, char **argv) {
    twin = argc > 1 && strstr(argv[1], "-twin");
    return run(scenes, argc, argv);
}
