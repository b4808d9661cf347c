/* Scenes for the advice on targets, calls, fragments and textures. */
#include "advice.h"

static unsigned char bytes[1 << 22];

/* ---- Targets ---- */

static void packed_depth_stencil(int n) {
    begin_solid(n);
    if (!n && !twin) glFramebufferTexture2D(GL_FRAMEBUFFER, GL_STENCIL_ATTACHMENT, GL_TEXTURE_2D, 0, 0);
    solids(n);
    end_solid();
}

static void tile_budget(int n) {
    if (!n) a = target_of(GL_RGBA8, twin ? 4 : 5);
    begin(a); sprite(n);
    present(objects[0]);
}

static void wide_target(int n) {
    if (!n) a = target_of(GL_RGBA16F, 1);
    if (!n) use(QUAD, twin ? MEDIUMP "in vec2 uv; out vec4 color; void main() { color = uv.xyxy; }" : FLAT);
    begin(a); sprite(n);
}

static void rgb_target(int n) {
    if (!n) a = target_of(twin ? GL_RGBA8 : GL_RGB8, 1);
    begin(a); sprite(n);
    present(a.color);
}

static void float_blend(int n) {
    if (!n) a = target_of(twin ? GL_RGB10_A2 : GL_R11F_G11F_B10F, 1);
    glEnable(GL_BLEND);
    glBlendFunc(GL_ONE, GL_ONE);
    begin(a); sprite(n);
    present(a.color);
}

static void high_msaa(int n) {
    if (!n) {
        a = target(W, H, 0);
        glGenRenderbuffers(1, objects);
        glBindRenderbuffer(GL_RENDERBUFFER, objects[0]);
        glRenderbufferStorageMultisample(GL_RENDERBUFFER, twin ? 0 : 4, GL_RGBA8, W, H);
        glFramebufferRenderbuffer(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, objects[0]);
    }
    begin(a); sprite(n);
}

static void gbuffer_round_trip(int n) {
    if (!n) a = target_of(GL_RGBA8, 2), b = target(twin ? W / 2 : W, H, 0);
    if (!n) use(QUAD, MEDIUMP "uniform sampler2D image; in vec2 uv; out vec4 color[2];\n"
                              "void main() { color[0] = texture(image, uv); color[1] = color[0].bgra; }");
    begin(a); sprite(n);
    begin(b); cover(objects[0]); quad(objects[1], 0, 0, 1, 0);
    present(b.color);
}

static void image_on_target(int n) {
    if (!n) {
        a = target(W, H, 0), b = target(W, H, 0);
        objects[0] = use_stages((Stage[]){{GL_COMPUTE_SHADER,
            ES "layout(local_size_x = 8, local_size_y = 8) in; layout(rgba8) writeonly uniform lowp image2D image;\n"
               "void main() { imageStore(image, ivec2(gl_GlobalInvocationID), vec4(1.0)); }"}, {0}});
        objects[1] = use(QUAD, FLAT);
    }
    glUseProgram(objects[1]);
    begin(a); sprite(n);
    begin_window();
    glUseProgram(objects[0]);
    glBindImageTexture(0, twin ? b.color : a.color, 0, GL_FALSE, 0, GL_WRITE_ONLY, GL_RGBA8);
    glDispatchCompute(2, 2, 1);
}

/* ---- Calls ---- */

static void draw_count(int n) {
    begin_window();
    for (int i = 0; i < (twin ? 500 : 501); i++) quad(checker, i * 0.002f, n * 0.01f, 0.01f, 0);
}

static void tiny_draws(int n) {
    if (!n) objects[0] = texture(GL_RGBA8, 4, 4);
    begin_window();
    for (int i = 0; i < 16; i++) quad(twin && i % 2 ? objects[0] : checker, i * 0.05f, 0, 0.04f, 0);
}

static void redundant_state(int n) {
    begin_window();
    for (int i = 0; i < 16; i++) {
        /* Every fourth of these is needed. */
        if (!twin || i % 4 == 0) glUniform4f(u_tint, i / 4 * 0.25f, 1, 1, 1);
        if (!twin) glDisable(GL_BLEND);
        glUniform4f(u_rect, i * 0.05f, n * 0.05f, 0.04f, 0.04f);
        glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    }
}

static void client_arrays(int n) {
    if (!twin) corners_from(0, (size_t)CORNERS);
    begin_window(); sprite(n);
}

static void heavy_client_arrays(int n) {
    corners_from(0, (size_t)bytes);
    begin_window();
    glDrawArrays(GL_TRIANGLES, 0, sizeof bytes / 8);
}

/* Client arrays in all frames, needless blending in half of them, and one screenshot. */
static void every_other_frame(int n) {
    n % 2 ? glDisable(GL_BLEND) : glEnable(GL_BLEND);
    client_arrays(n);
    if (n == 5) glReadPixels(0, 0, W, H, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
}

static void many_faults(int n) {
    if (!n) a = target(W, H, GL_DEPTH24_STENCIL8);
    begin(a); solids(n); glFlush(); solids(n + 1);
    draw_count(n); cover(a.color);
    glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, CORNERS);
    glFinish();
}

static void mapped_read(int n) {
    if (!n) objects[0] = buffer(GL_PIXEL_PACK_BUFFER, 64, bytes, GL_STREAM_READ);
    begin_window(); sprite(n);
    if (twin && !n) glReadPixels(0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    if (n < 2) return;
    memcpy(bytes, glMapBufferRange(GL_PIXEL_PACK_BUFFER, 0, 64, GL_MAP_READ_BIT), 64);
    glUnmapBuffer(GL_PIXEL_PACK_BUFFER);
}

static void duplicate_program(int n) {
    if (!n) twin ? use(QUAD, FLAT) : use(VERTEX, FRAGMENT);
    begin_window(); sprite(n);
}

static void separate_shaders(int n) {
    const char *vertex = ES "layout(location=0) in vec2 corner; void main() { gl_Position = vec4(corner, 0, 1); }";
    if (!n && twin) use(vertex, FLAT);
    if (!n && !twin) {
        glUseProgram(0);
        glGenProgramPipelines(1, objects);
        glBindProgramPipeline(objects[0]);
        glUseProgramStages(objects[0], GL_VERTEX_SHADER_BIT, glCreateShaderProgramv(GL_VERTEX_SHADER, 1, &vertex));
        glUseProgramStages(objects[0], GL_FRAGMENT_SHADER_BIT,
                           glCreateShaderProgramv(GL_FRAGMENT_SHADER, 1, (const char *[]){FLAT}));
    }
    begin_window();
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

/* ---- Fragments ---- */

static void depth_prepass(int n) {
    begin_solid(n);
    glDepthFunc(GL_LEQUAL);
    glColorMask(0, 0, 0, 0);
    sprite(n);
    glColorMask(1, 1, 1, 1);
    if (twin) glClear(GL_DEPTH_BUFFER_BIT);
    sprite(n);
    end_solid();
}

/* The second sprite always needs its blending. */
static void needless_blend(int n) {
    glEnable(GL_BLEND);
    glBlendFunc(GL_SRC_ALPHA, GL_ONE_MINUS_SRC_ALPHA);
    begin_window();
    glUniform4f(u_tint, 1, 1, 1, twin ? 0.9f : 1);
    sprite(n);
    glUniform4f(u_tint, 1, 1, 1, 0.5f);
    sprite(n + 3);
}

static void opaque_texels(int n) {
    if (!n) glTexSubImage2D(GL_TEXTURE_2D, 0, 3, 3, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, twin ? "\1\2\3\376" : "\1\2\3\377");
    glEnable(GL_BLEND);
    glBlendFunc(GL_ONE, GL_ONE_MINUS_SRC_ALPHA);
    begin_window(); sprite(n);
}

#define CUTOUT(on) MEDIUMP "#define CUT " on "\nin vec2 uv; out vec4 color; // discard\nvoid main() {\n" \
                           "#if CUT\n  if (uv.x < uv.y) discard;\n#endif\n  color = uv.xyxy; }"

static void late_depth(int n) {
    if (!n) use(QUAD, twin ? CUTOUT("0") : CUTOUT("1"));
    begin_solid(n); sprite(n); end_solid();
}

static void draw_order(int n) {
    begin_solid(n);
    glBlendFunc(GL_ONE, GL_ONE);
    for (int i = 0; i < 2; i++) {
        i == twin ? glEnable(GL_BLEND) : glDisable(GL_BLEND);
        quad(checker, -0.5f + i * 0.2f, -0.5f, 1, -0.1f * i);
    }
    end_solid();
}

static void stencil_rewrite(int n) {
    begin_solid(n);
    glEnable(GL_STENCIL_TEST);
    glStencilFunc(GL_ALWAYS, 1, 0xff);
    glStencilOp(GL_KEEP, GL_KEEP, GL_REPLACE);
    sprite(n);
    glStencilFunc(GL_EQUAL, 1, 0xff);
    if (twin) glStencilOp(GL_KEEP, GL_KEEP, GL_KEEP);
    quad(checker, -1, -1, 2, -0.5f);
    end_solid();
}

/* ---- Textures ---- */

static GLuint picture(GLenum format, GLenum type, int levels, GLenum filter) {
    GLuint t;
    glGenTextures(1, &t);
    glBindTexture(GL_TEXTURE_2D, t);
    glTexStorage2D(GL_TEXTURE_2D, levels, format, 512, 512);
    glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_MIN_FILTER, filter);
    if (type) glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 512, 512, format == GL_RGB9_E5 ? GL_RGB : GL_RGBA, type, bytes);
    else glCompressedTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 512, 512, format, 512 * 512, bytes);
    if (levels > 1) glGenerateMipmap(GL_TEXTURE_2D);
    return t;
}

static void uncompressed_texture(int n) {
    if (!n) objects[0] = picture(twin ? GL_COMPRESSED_RGBA8_ETC2_EAC : GL_RGBA8, twin ? 0 : GL_UNSIGNED_BYTE, 1, GL_LINEAR);
    present(objects[0]);
}

static void static_texture(int n) {
    if (!n) objects[0] = picture(GL_RGBA8, GL_UNSIGNED_BYTE, 1, GL_LINEAR);
    if (twin && n == 9) glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 8, 8, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
    present(objects[0]);
}

static void whole_texture(int n) {
    if (!n) objects[0] = picture(GL_RGBA8, GL_UNSIGNED_BYTE, 1, GL_LINEAR);
    if (!n) glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, twin ? 8 : 512, 512, GL_RGBA, GL_UNSIGNED_BYTE, bytes);
    present(objects[0]);
}

static void missing_mipmaps(int n) {
    if (!n) objects[0] = picture(GL_RGBA8, GL_UNSIGNED_BYTE, 10, twin ? GL_LINEAR_MIPMAP_NEAREST : GL_LINEAR);
    begin_solid(n); quad(objects[0], 0, 0, 0.1f, 0); end_solid();
}

static void costly_filtering(int n) {
    if (!n) objects[0] = picture(GL_RGBA8, GL_UNSIGNED_BYTE, 10, twin ? GL_LINEAR_MIPMAP_NEAREST : GL_LINEAR_MIPMAP_LINEAR);
    present(objects[0]);
}

static void wide_texture(int n) {
    if (!n) objects[0] = picture(twin ? GL_RGB9_E5 : GL_RGBA16F, GL_HALF_FLOAT, 1, GL_LINEAR);
    present(objects[0]);
}

static void astc_decode_mode(int n) {
    GLenum format = twin ? GL_COMPRESSED_SRGB8_ALPHA8_ASTC_4x4 : GL_COMPRESSED_RGBA_ASTC_4x4;
    if (!n) objects[0] = picture(format, 0, 1, GL_LINEAR);
    present(objects[0]);
}

static void full_descriptor(int n) {
    begin_window();
    for (int i = 0; i < 9; i++) {
        if (!n) {
            objects[i] = texture(GL_RGBA8, 4, 4);
            glTexParameteri(GL_TEXTURE_2D, twin ? GL_TEXTURE_WRAP_R : GL_TEXTURE_WRAP_T, GL_CLAMP_TO_EDGE);
        }
        quad(objects[i], i * 0.1f, 0, 0.1f, 0);
    }
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        PAIR("packed-depth-stencil", packed_depth_stencil), PAIR("tile-budget", tile_budget),
        PAIR("wide-target", wide_target), PAIR("rgb-target", rgb_target), PAIR("float-blend", float_blend),
        PAIR("high-msaa", high_msaa), PAIR("gbuffer-round-trip", gbuffer_round_trip),
        PAIR("image-on-target", image_on_target), PAIR("draw-count", draw_count), PAIR("tiny-draws", tiny_draws),
        PAIR("redundant-state", redundant_state), PAIR("client-arrays", client_arrays),
        PAIR("mapped-read", mapped_read), PAIR("duplicate-program", duplicate_program),
        PAIR("separate-shaders", separate_shaders), PAIR("depth-prepass", depth_prepass),
        PAIR("needless-blend", needless_blend), PAIR("opaque-texels", opaque_texels), PAIR("late-depth", late_depth),
        PAIR("draw-order", draw_order), PAIR("stencil-rewrite", stencil_rewrite),
        PAIR("uncompressed-texture", uncompressed_texture), PAIR("static-texture", static_texture),
        PAIR("missing-mipmaps", missing_mipmaps), PAIR("costly-filtering", costly_filtering),
        PAIR("wide-texture", wide_texture), PAIR("astc-decode-mode", astc_decode_mode),
        PAIR("whole-texture", whole_texture), PAIR("full-descriptor", full_descriptor),
        {"heavy-client-arrays", heavy_client_arrays}, {"every-other-frame", every_other_frame},
        {"many-faults", many_faults}, {0},
    };
    /* llvmpipe lacks this extension. Mesa can be told to list it, and the scene never calls on it. */
    if (argc > 1 && strstr(argv[1], "astc"))
        setenv("MESA_EXTENSION_OVERRIDE", "+GL_EXT_texture_compression_astc_decode_mode", 1);
    return run_pairs(scenes, argc, argv);
}
