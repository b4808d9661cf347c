/* Scenes for the reports and the CI gate.
 *
 *   LABEL=TEXT    labels the first target, and goes into a shader
 *   -DREBUILT     the same program with other lines, object names and call numbers
 */
#include "../scenes/kit.h"
#ifdef REBUILT
#line 500
#endif

static Target scene, overlay;

static Target labelled(const char *label, int w, int h) {
#ifdef REBUILT
    target(8, 8, 0);
#endif
    Target made = target(w, h, GL_DEPTH24_STENCIL8);
    if (label) glObjectLabel(GL_FRAMEBUFFER, made.fbo, -1, label);
    return made;
}

static void make_scene(void) { scene = labelled(getenv("LABEL"), W, H); }
static void make_overlay(void) { overlay = labelled(NULL, 128, 128); }
static void draw(Target into, int n) { begin(into); solids(n); }

static void one_waste(int n) {
    if (!n) make_scene();
    draw(scene, n); present(scene.color);
}

static void other_waste(int n) {
    if (!n) make_overlay();
    draw(overlay, n); present(overlay.color);
}

static void two_wastes(int n) {
    if (!n) make_scene(), make_overlay();
    draw(scene, n); draw(overlay, n);
    present(scene.color); quad(overlay.color, 0, 0, 1, 0);
}

static void label_in_shader(int n) {
    char source[1024];
    snprintf(source, sizeof source, "#version 300 es\nprecision highp float; uniform sampler2D image; uniform vec4 tint;\n"
             "in vec2 uv; out vec4 color;\nvoid main() { color = texture(image, uv) * (tint * tint + 1.0); /* %s */\n"
             "if (color.a < 0.1) discard; /* %s */ }", getenv("LABEL"), getenv("LABEL"));
    if (!n) {
        glUseProgram(program = link_program(VERTEX, source));
        glObjectLabel(GL_PROGRAM, program, -1, getenv("LABEL"));
        u_rect = glGetUniformLocation(program, "rect");
        u_depth = glGetUniformLocation(program, "depth");
    }
    one_waste(n);
    glFinish();
}

/* After three frames of loading, each frame has a target of a new name, a ghost, and two notes of one rule. */
static void new_names(int n) {
    static GLuint first, second, large;
    if (!n) make_overlay(), glGenBuffers(1, &first), glGenBuffers(1, &second), large = buffer(GL_ARRAY_BUFFER, 1 << 20, NULL, GL_STREAM_DRAW);
    if (n < 3) return present(checker);
    make_scene();
    corners_from(first, 0);
    glBufferData(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_STREAM_DRAW);
    draw(scene, n);
    corners_from(second, 0);
    glBufferData(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_STREAM_DRAW);
    draw(overlay, n);
    corners_from(large, 0);
    glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, CORNERS);
    present(scene.color); quad(overlay.color, 0, 0, 1, 0);
}

/* No two frames are alike, so that a report can share nothing between them. */
static void restless(int n) {
    static Target targets[24];
    if (!n) for (int i = 0; i < 24; i++) targets[i] = target(4 + i, 4, i % 2 ? GL_DEPTH24_STENCIL8 : 0);
    for (int i = 0; i < 30; i++) begin(targets[rand() % 24]);
    glFinish();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"one-waste", one_waste}, {"other-waste", other_waste}, {"two-wastes", two_wastes},
        {"label-in-shader", label_in_shader}, {"new-names", new_names}, {"restless", restless}, {0},
    };
    return run(scenes, argc, argv);
}
