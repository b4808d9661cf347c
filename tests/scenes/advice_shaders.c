/* Scenes for the advice on shaders. */
#include "advice.h"

#define FRAGMENT_OF(declarations, body) \
    MEDIUMP "in vec2 uv; out vec4 color;\n" declarations "\nvoid main() {\n" body "\n}"
#define VERTEX_OF(declarations, body) \
    ES "layout(location=0) in vec2 corner;\n" declarations "\nvoid main() { gl_Position = vec4(corner, 0, 1);\n" body "\n}"
#define COMPUTE_OF(size, declarations, body) \
    ES "layout(local_size_x = " size ") in; layout(std430) buffer Data { uint total; uint data[]; };\n" \
       declarations "\nvoid main() { uint i = gl_LocalInvocationIndex;\n" body "\n}"

static void shade(int n, const char *vertex, const char *fragment) {
    if (!n) objects[0] = use(vertex, fragment);
    begin_window(); sprite(n);
}

static void compute(int n, const char *source) {
    if (!n) {
        use_stages((Stage[]){{GL_COMPUTE_SHADER, source}, {0}});
        glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, buffer(GL_SHADER_STORAGE_BUFFER, 4096, NULL, GL_DYNAMIC_COPY));
        glBindImageTexture(0, texture(GL_R32UI, 64, 1), 0, GL_FALSE, 0, GL_READ_WRITE, GL_R32UI);
    }
    glDispatchCompute(4, 1, 1);
}

static void highp_fragment(int n) {
    shade(n, QUAD, twin ? FRAGMENT_OF("uniform highp vec4 tint; uniform sampler2D image;", "color = texture(image, uv * tint.xy);")
                        : FRAGMENT_OF("uniform highp vec4 tint; uniform sampler2D image;", "color = texture(image, uv) * tint;"));
}

static void highp_sampler(int n) {
    if (!n && twin) checker = texture(GL_RGBA32F, 4, 4);
    shade(n, QUAD, FRAGMENT_OF("uniform highp sampler2D image;", "color = texture(image, uv);"));
}

static void unused_varying(int n) {
    shade(n, QUAD, twin ? FRAGMENT_OF("", "color = uv.xyxy;") : FRAGMENT_OF("", "color = vec4(1.0); // uv"));
}

static void varying_packing(int n) {
    if (twin) shade(n, VERTEX_OF("out vec4 lit;", "lit = corner.xyxy;"), FRAGMENT_OF("in vec4 lit;", "color = lit;"));
    else shade(n, VERTEX_OF("out vec3 lit; out float fog;", "lit = corner.xyx; fog = corner.y;"),
               FRAGMENT_OF("in vec3 lit; in float fog;", "color = vec4(lit, fog);"));
}

static void uniform_size(int n) {
    shade(n, twin ? VERTEX_OF("uniform mat4 a, b, c;", "gl_Position = a * (b * gl_Position);")
                  : VERTEX_OF("uniform mat4 a, b, c;", "gl_Position = a * (b * (c * gl_Position));"), FLAT);
}

#define SUM_OF(count) FRAGMENT_OF("uniform vec4 lights[4]; uniform int count;", \
                                  "color = uv.xyxy; for (int i = 0; i < " count "; i++) color += lights[i];")

static void dynamic_uniform_index(int n) { shade(n, QUAD, twin ? SUM_OF("4") : SUM_OF("count")); }

static void uniform_expression(int n) {
    shade(n, twin ? VERTEX_OF("uniform mat4 a, b;", "gl_Position = a * (b * gl_Position);")
                  : VERTEX_OF("uniform mat4 a, b;", "gl_Position = a * b * gl_Position;"), FLAT);
}

/* The twin's uniform goes from its first value, 0, to 1 late in the trace. */
static void uniform_branch(int n) {
    shade(n, QUAD, FRAGMENT_OF("uniform bool fog;", "color = uv.xyxy; if (fog) color *= uv.x;"));
    if (twin && n == 9) glUniform1i(glGetUniformLocation(objects[0], "fog"), 1);
}

#define FILL(size) COMPUTE_OF(size, "", "data[i] = i;")

static void workgroup_size(int n) { compute(n, twin ? FILL("64") : FILL("128")); }
static void odd_workgroup(int n) { compute(n, twin ? FILL("32") : FILL("30")); }

#define IMAGE "layout(r32ui) uniform highp uimage2D image;"

static void read_only_image(int n) {
    compute(n, twin ? COMPUTE_OF("64", IMAGE, "imageStore(image, ivec2(i, 0), imageLoad(image, ivec2(i, 0)) + 1u);")
                    : COMPUTE_OF("64", IMAGE, "data[i] = imageLoad(image, ivec2(i, 0)).x;"));
}

#define THROUGH_SHARED(value) COMPUTE_OF("64", "shared uint tile[64];", "tile[i] = " value "; barrier(); data[i] = tile[63u - i];")

static void shared_memory_copy(int n) { compute(n, twin ? THROUGH_SHARED("data[i] * data[i]") : THROUGH_SHARED("data[i]")); }

static void contended_atomic(int n) {
    compute(n, twin ? COMPUTE_OF("64", "shared uint sum;", "if (i == 0u) sum = 0u; barrier(); atomicAdd(sum, data[i]);\n"
                                                           "barrier(); if (i == 0u) atomicAdd(total, sum);")
                    : COMPUTE_OF("64", "", "atomicAdd(total, data[i]);"));
}

/* Both programs share a fragment shader with many parentheses, and a vertex shader with an expression on uniforms. */
static void unparsed_shader(int n) {
    char source[2048], open[301] = {0}, close[301] = {0};
    memset(open, '(', twin ? 200 : 300), memset(close, ')', twin ? 200 : 300);
    snprintf(source, sizeof source, FRAGMENT_OF("", "color = vec4(%s1.0%s);"), open, close);
    if (n < 2) use(VERTEX_OF("uniform float a, b;", "gl_Position.z = a * b;"), source);
    begin_window(); sprite(n);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        PAIR("highp-fragment", highp_fragment), PAIR("highp-sampler", highp_sampler),
        PAIR("unused-varying", unused_varying), PAIR("varying-packing", varying_packing),
        PAIR("uniform-size", uniform_size), PAIR("dynamic-uniform-index", dynamic_uniform_index),
        PAIR("uniform-expression", uniform_expression), PAIR("uniform-branch", uniform_branch),
        PAIR("workgroup-size", workgroup_size), PAIR("odd-workgroup", odd_workgroup),
        PAIR("read-only-image", read_only_image), PAIR("shared-memory-copy", shared_memory_copy),
        PAIR("contended-atomic", contended_atomic), PAIR("unparsed-shader", unparsed_shader), {0},
    };
    return run_pairs(scenes, argc, argv);
}
