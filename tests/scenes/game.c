/* The call stream of a mid-sized game: 1,500 real draws a frame, each with its own mesh, material and matrix,
 * in three passes. GALLIUM_NOOP=1 leaves out the rasterizer, so that only the cost of the calls is timed. */
#include "kit.h"

enum { PROGRAMS = 8, MESHES = 200, IMAGES = 60, OBJECTS = 750, SIDE = 8, INDICES = (SIDE - 1) * (SIDE - 1) * 6 };
static GLuint programs[PROGRAMS], meshes[MESHES], images[IMAGES];
static GLint u_model[PROGRAMS];
static Target shadow, scene;

static void load(void) {
    for (int i = 0; i < PROGRAMS; i++) {
        char fragment[256];
        sprintf(fragment, "#version 300 es\nprecision mediump float; uniform sampler2D image; in vec2 uv;\n"
                          "out vec4 color; void main() { color = texture(image, uv) * 0.%d; }", 90 + i);
        programs[i] = link_program("#version 300 es\nlayout(location=0) in vec2 corner; uniform mat4 model;\n"
                                   "out mediump vec2 uv;\n"
                                   "void main() { uv = corner; gl_Position = model * vec4(corner, 0, 1); }", fragment);
        u_model[i] = glGetUniformLocation(programs[i], "model");
    }
    float grid[SIDE * SIDE][2];
    GLushort indices[INDICES], *next = indices;
    for (int v = 0; v < SIDE * SIDE; v++) {
        grid[v][0] = v % SIDE / (float)SIDE, grid[v][1] = v / SIDE / (float)SIDE;
        if (v % SIDE < SIDE - 1 && v / SIDE < SIDE - 1)
            next = (GLushort *)memcpy(next, (GLushort[]){v, v + 1, v + SIDE, v + SIDE, v + 1, v + SIDE + 1}, 12) + 6;
    }
    glGenVertexArrays(MESHES, meshes);
    for (int i = 0; i < MESHES; i++) {
        glBindVertexArray(meshes[i]);
        grid[0][0] = i * -1e-4f;
        corners_from(buffer(GL_ARRAY_BUFFER, sizeof grid, grid, GL_STATIC_DRAW), 0);
        glEnableVertexAttribArray(0);
        buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof indices, indices, GL_STATIC_DRAW);
    }
    for (unsigned i = 0; i < IMAGES; i++) {
        images[i] = texture(GL_RGBA8, 1, 1);
        glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, &(unsigned){0xff000000u | i * 0x3b5d1fu});
    }
    shadow = target(128, 128, GL_DEPTH_COMPONENT16), scene = target(W, H, GL_DEPTH24_STENCIL8);
}

static void draw_objects(int n) {
    glEnable(GL_DEPTH_TEST);
    for (int i = 0; i < OBJECTS; i++) {
        int p = i * PROGRAMS / OBJECTS;
        float x = (i * 37 + n * (i % 5)) % 1000 / 520.f - 1, y = i * 91 % 1000 / 520.f - 1;
        glUseProgram(programs[p]);
        glBindVertexArray(meshes[i % MESHES]);
        glBindTexture(GL_TEXTURE_2D, images[i / 3 % IMAGES]);
        glUniformMatrix4fv(u_model[p], 1, GL_FALSE, (float[16]){.05f, [5] = .1f, [10] = 1, [12] = x, y, i * 1e-3f, 1});
        glDrawElements(GL_TRIANGLES, INDICES, GL_UNSIGNED_SHORT, 0);
    }
    glDisable(GL_DEPTH_TEST);
}

static void play(int n) {
    if (!n) load();
    begin(shadow); draw_objects(n);
    begin(scene); draw_objects(n);
    glBindVertexArray(0);
    glUseProgram(program);
    present(scene.color); quad(shadow.depth, 0.5f, 0.5f, 0.5f, 0);
}

int main(int argc, char **argv) { return run((Scene[]){{"play", play}, {0}}, argc, argv); }
