/* Scenes for the advice on geometry. */
#include "advice.h"

enum { SIDE = 25, POINTS = SIDE * SIDE, COUNT = (SIDE - 1) * (SIDE - 1) * 6 };
static float points[1 << 17][2];
static GLuint indices[COUNT];

/* A grid in rows, with its vertices `spacing` apart from `first` on. */
static void make_grid(int first, int spacing) {
    for (int i = 0; i < POINTS; i++) {
        points[first + i * spacing][0] = i % SIDE / (float)SIDE;
        points[first + i * spacing][1] = i / SIDE / (float)SIDE;
    }
    for (int i = 0; i < COUNT; i++) {
        int cell = i / 6, corner = (int[]){0, 1, SIDE, SIDE, 1, SIDE + 1}[i % 6];
        indices[i] = first + (cell + cell / (SIDE - 1) + corner) * spacing;
    }
}

static void unshare_vertices(void) {
    static float copies[COUNT][2];
    for (int i = 0; i < COUNT; i++) memcpy(copies[i], points[indices[i]], sizeof *copies), indices[i] = i;
    memcpy(points, copies, sizeof copies);
}

static void upload(void) {
    corners_from(objects[0] = buffer(GL_ARRAY_BUFFER, sizeof points, points, GL_STATIC_DRAW), 0);
    buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof indices, indices, GL_STATIC_DRAW);
}

static void place(int n) { glUniform4f(u_rect, -0.9f + n * 0.02f, -0.9f, 1.5f, 1.5f); }
static void grid(int n) { place(n); glDrawElements(GL_TRIANGLES, COUNT, GL_UNSIGNED_INT, NULL); }
static void show_grid(int n) { begin_window(); grid(n); }

/* Two ranges of one buffer, and the second changes half way through. */
static void wide_indices(int n) {
    if (!n) make_grid(twin ? 65536 - POINTS : 1000, 1), upload();
    if (n == 6) memset(indices + COUNT / 2, 0, 1200), glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof indices, indices, GL_STATIC_DRAW);
    begin_window();
    for (size_t half = 0; half < 2; half++) {
        place(n + 4 * half);
        glDrawElements(GL_TRIANGLES, COUNT / 2, GL_UNSIGNED_INT, (void *)(half * sizeof indices / 2));
    }
}

static void sparse_indices(int n) {
    if (!n) make_grid(0, twin ? 2 : 3), upload();
    show_grid(n);
}

static void index_locality(int n) {
    if (!n) {
        static GLuint rows[COUNT];
        make_grid(0, 1);
        memcpy(rows, indices, sizeof rows);
        for (int i = 0; i < COUNT && !twin; i++) indices[i] = rows[i / 3 * 277 % (COUNT / 3) * 3 + i % 3];
        upload();
    }
    show_grid(n);
}

static void index_rewrite(int n) {
    if (!n) make_grid(0, 1), upload();
    glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof indices - n * 12, indices + n * 3, GL_STREAM_DRAW);
    begin_window(); place(n);
    if (twin) glDrawRangeElements(GL_TRIANGLES, 0, POINTS - 1, COUNT / 2, GL_UNSIGNED_INT, NULL);
    else glDrawElements(GL_TRIANGLES, COUNT / 2, GL_UNSIGNED_INT, NULL);
}

static void repeated_vertices(int n) {
    if (!n) {
        make_grid(0, 1), unshare_vertices();
        for (int i = 0; i < COUNT && twin; i++) points[i][0] += i * 1e-5f;
        upload();
    }
    begin_window(); place(n);
    glDrawArrays(GL_TRIANGLES, 0, COUNT);
}

static void needless_indices(int n) {
    if (!n) make_grid(0, 1), twin ? (void)0 : unshare_vertices(), upload();
    show_grid(n);
}

#define SHADED(precision) \
    ES "layout(location=0) in vec2 corner; uniform vec4 rect; out mediump vec2 uv;\n" \
       "layout(location=1) in " precision " vec2 a; layout(location=2) in vec2 b;\n" \
       "void main() { uv = a + b; gl_Position = vec4(rect.xy + corner * rect.zw, 0.0, 1.0); }"
static const char SHOW_UV[] = MEDIUMP "in vec2 uv; out vec4 color; void main() { color = uv.xyxy; }";

/* Three attributes in one buffer, each with its stride and its offset. */
static void lay_out(const char *vertex, const int layout[3][2]) {
    make_grid(0, 1), upload(), use(vertex, SHOW_UV);
    for (int i = 0; i < 3; i++) {
        glEnableVertexAttribArray(i);
        glVertexAttribPointer(i, 2, GL_FLOAT, GL_FALSE, layout[i][0], (void *)(size_t)layout[i][1]);
    }
}

static const int SPLIT[3][2] = {{8, 0}, {16, 8000}, {16, 8008}};

static void attribute_precision(int n) {
    if (!n) lay_out(twin ? SHADED("highp") : SHADED("mediump"), SPLIT);
    show_grid(n);
}

static void laid_out(int n, const int layout[3][2]) {
    if (!n) lay_out(SHADED("highp"), twin ? SPLIT : layout);
    show_grid(n);
}
static void interleaved_positions(int n) { laid_out(n, (int[3][2]){{24, 0}, {24, 8}, {24, 16}}); }
static void separate_attributes(int n) { laid_out(n, (int[3][2]){{8, 0}, {8, 8000}, {8, 16000}}); }
static void padded_stride(int n) { laid_out(n, (int[3][2]){{8, 0}, {32, 8000}, {32, 8008}}); }

static void instanced_arrays(int n) {
    glVertexAttribDivisor(1, 1), glVertexAttribDivisor(2, 1);
    separate_attributes(n);
}

static void no_culling(int n) {
    if (!n) make_grid(0, 1), upload();
    if (twin) glEnable(GL_CULL_FACE);
    begin_solid(n); grid(n); end_solid();
}

static void triangle_fan(int n) {
    if (!n) make_grid(0, 1), upload();
    begin_window(); place(n);
    glDrawArrays(GL_TRIANGLE_FAN, 0, twin ? 32 : 100);
}

static void geometry_stage(int n) {
    const char *geometry = ES "layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;\n"
        "void main() { for (int i = 0; i < 3; i++) { gl_Position = gl_in[i].gl_Position; EmitVertex(); } }";
    if (!n) use_stages((Stage[]){{GL_VERTEX_SHADER, QUAD}, {GL_FRAGMENT_SHADER, FLAT}, {twin ? 0 : GL_GEOMETRY_SHADER, geometry}, {0}});
    begin_window(); sprite(n);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        PAIR("wide-indices", wide_indices), PAIR("sparse-indices", sparse_indices),
        PAIR("index-locality", index_locality), PAIR("index-rewrite", index_rewrite),
        PAIR("repeated-vertices", repeated_vertices), PAIR("needless-indices", needless_indices),
        PAIR("attribute-precision", attribute_precision), PAIR("interleaved-positions", interleaved_positions),
        PAIR("separate-attributes", separate_attributes), PAIR("padded-stride", padded_stride),
        PAIR("instanced-arrays", instanced_arrays), PAIR("no-culling", no_culling),
        PAIR("triangle-fan", triangle_fan), PAIR("geometry-stage", geometry_stage), {0},
    };
    return run_pairs(scenes, argc, argv);
}
