/* Scenes whose first frames leave what cannot simply be attached and read back. Each later frame shows it. */
// link: programs/vendor.c -lEGL -lGLESv2 -pthread
#include "probe.h"

#define COUNT(list) ((int)(sizeof list / sizeof *list))
#include "old_formats.h"

/* Shows each level of what is bound, side by side, in the nth cell of the window. */
static void show_levels(const char *sampler, const char *place, int nth) {
    static struct { const char *sampler; GLuint program; } made[8];
    int at = 0;
    while (made[at].sampler && strcmp(made[at].sampler, sampler)) at++;
    if (!made[at].sampler) {
        char vertex[400], text[400];
        sprintf(vertex, "#version 320%s", VERTEX + 12);
        sprintf(text, "#version 320 es\nprecision highp float; in mediump vec2 uv; uniform highp %s image; out vec4 color;\n"
                      "void main() { vec2 p = fract(uv * vec2(4, 1)); color = fract(vec4(textureLod(image, %s, floor(uv.x * 4.0))) * 7.31); }", sampler, place);
        made[at].sampler = sampler, made[at].program = link_program(vertex, text);
    }
    glUseProgram(made[at].program);
    glUniform4f(glGetUniformLocation(made[at].program, "rect"), nth % 4 * 0.5f - 1, nth / 4 * 0.4f - 1, 0.5f, 0.4f);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4), glUseProgram(program);
}

static const struct { GLenum target; int layers; const char *sampler, *place; } SHAPES[] = {
    {GL_TEXTURE_2D, 1, "sampler2D", "p"},
    {GL_TEXTURE_CUBE_MAP, 6, "samplerCube", "vec3(p * 6.0 - 3.0, p.x < p.y ? 1 : -1)"},
    {GL_TEXTURE_2D_ARRAY, 2, "sampler2DArray", "vec3(p, p.x * 1.5)"},
    {GL_TEXTURE_CUBE_MAP_ARRAY, 12, "samplerCubeArray", "vec4(p * 6.0 - 3.0, p.x < p.y ? 1 : -1, p.x * 1.5)"},
    {GL_TEXTURE_3D, 8, "sampler3D", "vec3(p, p.x)"}};

/* Four levels, of which each layer is copied from a page that is then deleted. */
static GLuint copied(int shape, GLenum internal, GLenum format, GLenum type, int block) {
    GLenum target = SHAPES[shape].target;
    GLuint made = fresh(target, GL_NEAREST_MIPMAP_NEAREST);
    shape < 2 ? glTexStorage2D(target, 4, internal, 16, 16) : glTexStorage3D(target, 4, internal, 16, 16, SHAPES[shape].layers);
    for (int level = 0, side = 16; level < 4; level++, side /= 2)
        for (int layer = 0; layer < SHAPES[shape].layers >> (target == GL_TEXTURE_3D ? level : 0); layer++) {
            GLuint page = texture(internal, side, side);
            int across = (side + 3) / 4;
            if (block) glCompressedTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, side, side, internal, across * across * block, noise(level + layer));
            else glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, side, side, format, type, noise(level + layer));
            glCopyImageSubData(page, GL_TEXTURE_2D, 0, 0, 0, 0, made, target, level, 0, 0, layer, side, side, 1);
            glDeleteTextures(1, &page);
        }
    return made;
}

static void copied_blocks(int n) {
    static GLuint all[9];
    for (int i = 0; !n && i < 8; i++) all[i] = copied(i % 4, i < 4 ? GL_COMPRESSED_RGB8_ETC2 : GL_COMPRESSED_RGBA8_ETC2_EAC, 0, 0, i < 4 ? 8 : 16);
    if (!n) {
        /* Blocks that the GPU has encoded. */
        Target blocks = target(4, 4, 0);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, blocks.color = texture(GL_RGBA32UI, 4, 4), 0);
        glClearBufferuiv(GL_COLOR, 0, noise(4));
        glCopyImageSubData(blocks.color, GL_TEXTURE_2D, 0, 0, 0, 0, all[8] = texture(GL_COMPRESSED_RGBA8_ETC2_EAC, 16, 16), GL_TEXTURE_2D, 0, 0, 0, 0, 4, 4, 1);
    }
    begin_window();
    for (int i = 0; i < 9; i++) glBindTexture(SHAPES[i % 4].target, all[i]), show_levels(SHAPES[i % 4].sampler, SHAPES[i % 4].place, i);
}

static void copied_texels(int n) {
    static const GLenum FORMS[][3] = {
        {GL_RGB9_E5, GL_RGB, GL_UNSIGNED_INT_5_9_9_9_REV}, {GL_SRGB8, GL_RGB, GL_UNSIGNED_BYTE}, {GL_RGB8_SNORM, GL_RGB, GL_BYTE},
        {GL_RGB16F, GL_RGB, GL_HALF_FLOAT}, {GL_RGB32F, GL_RGB, GL_FLOAT}, {GL_RG8_SNORM, GL_RG, GL_BYTE}, {GL_RGB16_EXT, GL_RGB, GL_UNSIGNED_SHORT}};
    static GLuint all[COUNT(FORMS) * 2];
    begin_window();
    for (int i = 0; i < COUNT(all); i++) {
        const GLenum *form = FORMS[i % COUNT(FORMS)], target = SHAPES[i % 5].target;
        if (!n) all[i] = copied(i % 5, form[0], form[1], form[2], 0);
        glBindTexture(target, all[i]);
        if (!n && i % 2) glTexParameteri(target, GL_TEXTURE_SWIZZLE_R, GL_GREEN), glTexParameteri(target, GL_TEXTURE_BASE_LEVEL, 1);
        if (n == 14) glTexParameteri(target, GL_TEXTURE_SWIZZLE_R, GL_RED), glTexParameteri(target, GL_TEXTURE_BASE_LEVEL, 0);
        show_levels(SHAPES[i % 5].sampler, SHAPES[i % 5].place, i);
    }
}

/* Half floats as GLES 2 has them, from a buffer that the GPU has filled. */
static void float_luminance(int n) {
    static const GLenum FORMATS[] = {GL_ALPHA, GL_LUMINANCE, GL_LUMINANCE_ALPHA};
    static GLuint all[3];
    if (!n) {
        glClearColor(0.2f, 0.22f, 0.4f, 0.21f), begin_window();
        glBindBuffer(GL_PIXEL_UNPACK_BUFFER, buffer(GL_PIXEL_PACK_BUFFER, 1024, NULL, GL_STREAM_COPY));
        glReadPixels(0, 0, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
        for (int i = 0; i < 3; i++) all[i] = fresh(GL_TEXTURE_2D, GL_NEAREST), glTexImage2D(GL_TEXTURE_2D, 0, FORMATS[i], 8, 8, 0, FORMATS[i], GL_HALF_FLOAT_OES, NULL);
    }
    begin_window();
    for (int i = 0; i < 3; i++) glBindTexture(GL_TEXTURE_2D, all[i]), show_levels("sampler2D", "p", i);
}

/* A level that was drawn to, of a texture that is incomplete by now. */
static void lone_level(int n) {
    static GLuint image;
    if (!n) {
        Target drawn = target(16, 16, 0);
        image = fresh(GL_TEXTURE_2D, GL_NEAREST);
        glTexImage2D(GL_TEXTURE_2D, 2, GL_RGBA8, 16, 16, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
        glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 2);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, image, 2);
        begin(drawn), sprite(3), glBindTexture(GL_TEXTURE_2D, image);
        glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE, noise(1));
        glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 0);
    }
    if (n == 14) glTexParameteri(GL_TEXTURE_2D, GL_TEXTURE_BASE_LEVEL, 2);
    present(image);
}

/* A part of a buffer that the GPU has written stays mapped over each swap. */
static void open_map(int n, GLbitfield access) {
    static GLuint pixels, image;
    static unsigned char *map;
    if (!n) image = texture(GL_RGBA8, 16, 32), pixels = buffer(GL_PIXEL_UNPACK_BUFFER, 2048, noise(9), GL_STREAM_READ);
    if (map) glUnmapBuffer(GL_PIXEL_UNPACK_BUFFER);
    glBindTexture(GL_TEXTURE_2D, image), glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 16, 32, GL_RGBA, GL_UNSIGNED_BYTE, NULL);
    present(image), sprite(n);
    glBindBuffer(GL_PIXEL_PACK_BUFFER, pixels), glReadPixels(100 + n, 70, 16, 16, GL_RGBA, GL_UNSIGNED_BYTE, (void *)256);
    map = glMapBufferRange(GL_PIXEL_UNPACK_BUFFER, 256, 1024, access);
    if (access & GL_MAP_WRITE_BIT) memcpy(map, noise(n), 128);
}

static void open_read_map(int n) { open_map(n, GL_MAP_READ_BIT); }
static void open_read_write_map(int n) { open_map(n, GL_MAP_READ_BIT | GL_MAP_WRITE_BIT); }

/* One feedback stays paused from frame to frame while another runs, and at last is drawn from. */
static void paused_feedback(int n) {
    static GLuint capturing, feedbacks[2], points[2];
    if (!n) {
        glTransformFeedbackVaryings(capturing = link_program(VERTEX, FRAGMENT), 1, (const char *[]){"uv"}, GL_INTERLEAVED_ATTRIBS);
        glLinkProgram(capturing), glGenTransformFeedbacks(2, feedbacks);
        for (int i = 0; i < 2; i++)
            glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, feedbacks[i]),
            glBindBufferBase(GL_TRANSFORM_FEEDBACK_BUFFER, 0, points[i] = buffer(GL_ARRAY_BUFFER, 1024, noise(1), GL_DYNAMIC_COPY));
    }
    glUseProgram(capturing), glEnable(GL_RASTERIZER_DISCARD), corners_from(corners, 0);
    glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, feedbacks[0]);
    n % 14 ? glResumeTransformFeedback() : glBeginTransformFeedback(GL_POINTS);
    glDrawArrays(GL_POINTS, n % 4, 1);
    n % 14 == 13 ? glEndTransformFeedback() : glPauseTransformFeedback();
    glBindTransformFeedback(GL_TRANSFORM_FEEDBACK, feedbacks[1]);
    glBeginTransformFeedback(GL_POINTS), glDrawArrays(GL_POINTS, 0, 4), glEndTransformFeedback();
    glUseProgram(program), glDisable(GL_RASTERIZER_DISCARD);
    if (n % 14 == 13) corners_from(points[0], 8 * 8);
    present(checker);
}

/* Larger than what is read at once. */
static void large_target(int n) {
    static Target drawn;
    if (!n) {
        drawn = target(1024, 600, GL_DEPTH24_STENCIL8), glDeleteTextures(1, &drawn.color);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, GL_TEXTURE_2D, drawn.color = texture(GL_R16F, 1024, 600), 0);
        begin(drawn);
    }
    bind(drawn), glEnable(GL_DEPTH_TEST), quad(checker, n * 0.05f - 1, n * 0.05f - 1, 1, n * 0.01f), glDisable(GL_DEPTH_TEST);
    present(drawn.color);
}

/* On KMS, a window must not be made current between its swap and `gbm_surface_lock_front_buffer`. */
static void window(int n) {
    extern int window_bindings;
    static Target drawn;
    if (!n) surface = eglCreateWindowSurface(display, config, 1, NULL), eglMakeCurrent(display, surface, surface, context), begin(drawn = target(64, 64, 0));
    if (window_bindings != 1) die("the window was made current again");
    bind(drawn), sprite(n), present(drawn.color);
}

int main(int argc, char **argv) {
    return run((Scene[]){{"copied-blocks", copied_blocks}, {"copied-texels", copied_texels}, {"float-luminance", float_luminance},
                         {"old-formats", old_formats}, {"shadow-maps", shadow_maps}, {"lone-level", lone_level},
                         {"open-read-map", open_read_map}, {"open-read-write-map", open_read_write_map},
                         {"paused-feedback", paused_feedback}, {"large-target", large_target}, {"window", window}, {0}},
               argc, argv);
}
