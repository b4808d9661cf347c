/* A field of balls under a sky, drawn well and in each of the ways that the measured rules are about. */
#include "kit.h"
#include <math.h>

typedef struct { int rings, layers, is_reversed, skips_outside, culls_faces; float bulge; } Way;

static GLuint ball(int rings, float bulge, int *count) {
    int side = rings + 1;
    float (*points)[3] = malloc(side * side * sizeof *points);
    GLushort *indices = malloc(rings * rings * 12), *next = indices;
    for (int v = 0; v < side * side; v++) {
        float around = (v % side / (float)rings - 0.5f) * 6.2831853f * bulge, up = (v / side / (float)rings - 0.5f) * 3.1415926f * bulge;
        memcpy(points[v], (float[]){sinf(around) * cosf(up), sinf(up), cosf(around) * cosf(up)}, 12);
        if (v % side < rings && v / side < rings)
            next = (GLushort *)memcpy(next, (GLushort[]){v, v + 1, v + side, v + side, v + 1, v + side + 1}, 12) + 6;
    }
    GLuint array;
    glGenVertexArrays(1, &array);
    glBindVertexArray(array);
    buffer(GL_ARRAY_BUFFER, side * side * sizeof *points, points, GL_STATIC_DRAW);
    buffer(GL_ELEMENT_ARRAY_BUFFER, (*count = rings * rings * 6) * 2, indices, GL_STATIC_DRAW);
    glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, 0, 0);
    glEnableVertexAttribArray(0);
    free(points), free(indices);
    return array;
}

static void world(int n, Way way) {
    static GLuint lit, mesh;
    static Target scene;
    static int count;
    if (!n) {
        lit = link_program("#version 300 es\nlayout(location=0) in vec3 at; uniform vec3 place; out mediump vec3 normal;\n"
                           "void main() { vec3 p = at + place; normal = at; gl_Position = vec4(p.x, p.y * 2.0, -p.z - 1.0, -p.z); }",
                           "#version 300 es\nprecision mediump float; in vec3 normal; out vec4 color;\n"
                           "void main() { color = vec4(normalize(normal) * 0.5 + 0.5, 1); }");
        mesh = ball(way.rings, way.bulge, &count);
        scene = target(W, H, GL_DEPTH_COMPONENT16);
    }
    begin(scene);
    glEnable(GL_DEPTH_TEST);
    (way.culls_faces ? glEnable : glDisable)(GL_CULL_FACE);
    glUseProgram(lit);
    glBindVertexArray(mesh);
    for (int i = 0; i < 40; i++) {
        float x = (i % 20 - 9.5f) * 2.5f, z = -5 - i / 20 * 3;
        if (way.skips_outside && fabsf(x) > 1.5f - z) continue;
        glUniform3f(glGetUniformLocation(lit, "place"), x, i / 20 * 1.5f - 1, z);
        glDrawElements(GL_TRIANGLES, count, GL_UNSIGNED_SHORT, 0); /* a ball */
    }
    glUseProgram(program);
    glBindVertexArray(0);
    for (int wall = 0; wall < 5; wall++) quad(checker, -1, -1, 2, 0.95f + 0.01f * (way.is_reversed ? 4 - wall : wall));
    glDisable(GL_DEPTH_TEST);
    invalidate(GL_DEPTH_ATTACHMENT);
    present(scene.color);
    glEnable(GL_BLEND);
    glBlendFunc(GL_ONE, GL_ONE_MINUS_SRC_COLOR);
    for (int layer = 0; layer < way.layers; layer++) cover(checker); /* a haze */
    glDisable(GL_BLEND);
}

#define WAY(name, change) \
    static void name(int n) { \
        Way way = {.rings = 16, .layers = 1, .skips_outside = 1, .culls_faces = 1, .bulge = 1}; \
        change; \
        world(n, way); \
    }
WAY(well_made, )
WAY(layers, way.layers = 7)
WAY(back_to_front, way.is_reversed = 1)
WAY(dense, way.rings = 200)
WAY(unculled, way.skips_outside = 0)
WAY(two_sided, way.culls_faces = 0)
WAY(shields, way.culls_faces = 0; way.bulge = 0.1f)

int main(int argc, char **argv) {
    return run((Scene[]){{"well-made", well_made}, {"layers", layers}, {"back-to-front", back_to_front}, {"dense", dense},
                         {"unculled", unculled}, {"two-sided", two_sided}, {"shields", shields}, {0}}, argc, argv);
}
