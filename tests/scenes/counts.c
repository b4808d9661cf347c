/* The scenes of counts.h, and those that take GLES 3. */
#include "counts.h"

#define HEAD "#version 320 es\nprecision highp float;\n"
static const char GREY[] = HEAD "out vec4 color; void main() { color = vec4(0.5); }";
/* A box of 16x8 pixels for each instance, side by side, so that 32 fit. */
static const char ROW[] = HEAD "layout(location=0) in vec2 corner;\n"
    "void main() { gl_Position = vec4((corner + vec2(gl_InstanceID, 0)) / 16.0 - 1.0, 0, 1); }";

static void rows(int n, const char *fragment) {
    static GLuint row, array;
    if (!n) {
        row = link_program(ROW, fragment);
        glGenVertexArrays(1, &array);
        glBindVertexArray(array);
        glEnableVertexAttribArray(0);
        corners_from(corners, 0);
        buffer(GL_ELEMENT_ARRAY_BUFFER, 7, (GLubyte[]){0, 1, 2, 255, 2, 1, 3}, GL_STATIC_DRAW);
        buffer(GL_DRAW_INDIRECT_BUFFER, 36, (GLuint[]){4, 3, 0, 0, 7, 5, 0, 0, 0}, GL_STATIC_DRAW);
    }
    glUseProgram(row);
    begin_window();
}

static void instanced(int n) {
    rows(n, GREY);
    glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 10000);
}

static void indirect(int n) {
    rows(n, GREY);
    glEnable(GL_PRIMITIVE_RESTART_FIXED_INDEX);
    glDrawArraysIndirect(GL_TRIANGLE_STRIP, 0);
    glDrawElementsIndirect(GL_TRIANGLE_STRIP, GL_UNSIGNED_BYTE, (void *)16);
}

static void multi_draw(int n) {
    rows(n, GREY);
    ((PFNGLMULTIDRAWARRAYSEXTPROC)eglGetProcAddress("glMultiDrawArraysEXT"))(
        GL_TRIANGLE_STRIP, (GLint[]){0, 0, 0}, (GLsizei[]){4, 0, 4}, 3);
}

static void storing(int n) {
    rows(n, HEAD "layout(binding=0) buffer Sum { uint sum; }; out vec4 color;\n"
                 "void main() { atomicAdd(sum, 1u); color = vec4(1); }");
    if (!n) glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, buffer(GL_SHADER_STORAGE_BUFFER, 4, &n, GL_DYNAMIC_COPY));
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

/* Each point becomes a box of 16x8, in programs that are made and bound stage by stage. */
static void staged(int n) {
    static const char *const SOURCES[] = {
        HEAD "void main() { gl_Position = vec4(gl_VertexID, 0, 0, 1); }",
        HEAD "layout(points) in; layout(triangle_strip, max_vertices=4) out;\n"
             "void main() { for (int v = 0; v < 4; v++) {\n"
             "    gl_Position = vec4((gl_in[0].gl_Position.xy + vec2(v & 1, v >> 1)) / 16.0, 0, 1); EmitVertex(); } }",
        GREY};
    if (!n) {
        GLuint pipeline;
        glUseProgram(0);
        glGenProgramPipelines(1, &pipeline);
        glBindProgramPipeline(pipeline);
        glUseProgramStages(pipeline, GL_VERTEX_SHADER_BIT, glCreateShaderProgramv(GL_VERTEX_SHADER, 1, SOURCES));
        glUseProgramStages(pipeline, GL_GEOMETRY_SHADER_BIT, glCreateShaderProgramv(GL_GEOMETRY_SHADER, 1, SOURCES + 1));
        glUseProgramStages(pipeline, GL_FRAGMENT_SHADER_BIT, glCreateShaderProgramv(GL_FRAGMENT_SHADER, 1, SOURCES + 2));
    }
    begin_window();
    glDrawArrays(GL_POINTS, 0, 3);
}

static void depth_only(int n) {
    static GLuint shadow, caster;
    if (!n) {
        glGenFramebuffers(1, &shadow);
        glBindFramebuffer(GL_FRAMEBUFFER, shadow);
        glFramebufferTexture2D(GL_FRAMEBUFFER, GL_DEPTH_ATTACHMENT, GL_TEXTURE_2D, texture(GL_DEPTH_COMPONENT32F, W, H), 0);
        caster = link_program(ROW, HEAD "void main() {}");
    }
    begin((Target){shadow, .w = W, .h = H});
    glUseProgram(caster);
    glEnable(GL_DEPTH_TEST);
    glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 2);
    glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 3);
    begin_window();
}

static void multisampled(int n) {
    static GLuint framebuffer, images[2];
    prepare(n);
    if (!n) {
        glGenFramebuffers(1, &framebuffer);
        glBindFramebuffer(GL_FRAMEBUFFER, framebuffer);
        glGenRenderbuffers(2, images);
        for (int i = 0; i < 2; i++) {
            glBindRenderbuffer(GL_RENDERBUFFER, images[i]);
            glRenderbufferStorageMultisample(GL_RENDERBUFFER, 4, i ? GL_DEPTH24_STENCIL8 : GL_RGBA8, W, H);
            glFramebufferRenderbuffer(GL_FRAMEBUFFER, i ? GL_DEPTH_ATTACHMENT : GL_COLOR_ATTACHMENT0, GL_RENDERBUFFER, images[i]);
        }
    }
    begin((Target){framebuffer, .w = W, .h = H});
    depth_and_discard();
    begin_window();
}

/* Draws to a new surface with depth. */
static void on_surface(int n, EGLint samples) {
    if (!n) {
        EGLint count, wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_ES3_BIT, EGL_RED_SIZE, 8,
                                  EGL_DEPTH_SIZE, 24, EGL_SAMPLES, samples, EGL_NONE};
        if (!eglChooseConfig(display, wanted, &config, 1, &count) || !count) die("no EGL config");
        surface = eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, W, EGL_HEIGHT, H, EGL_NONE});
        context = eglCreateContext(display, config, EGL_NO_CONTEXT, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
        eglMakeCurrent(display, surface, surface, context);
        load_assets();
    }
    prepare(n);
    begin_window();
    depth_and_discard();
}

static void plain_surface(int n) { on_surface(n, 0); }
static void multisampled_surface(int n) { on_surface(n, 4); }

/* State that counting borrows, and must give back: the second draw discards by the first draw's colour. */
static void odd_state(int n) {
    static GLuint query, by_color;
    prepare(n);
    if (!n) {
        glGenQueries(1, &query);
        buffer(GL_PIXEL_PACK_BUFFER, 16, NULL, GL_STREAM_READ);
        by_color = link_program(VERTEX, "#version 300 es\nprecision mediump float; uniform sampler2D image; in vec2 uv;\n"
            "out vec4 color; void main() { color = texture(image, uv);\n"
            "    if (distance(color.rgb, vec3(0.15, 0.2, 0.35)) > 0.02) discard; }");
    }
    glPixelStorei(GL_PACK_ROW_LENGTH, 3);
    begin(deep);
    glEnable(GL_BLEND);
    glBlendEquation(GL_FUNC_REVERSE_SUBTRACT);
    glBlendFunc(GL_CONSTANT_COLOR, GL_ONE);
    glBlendColor(0.5f, 0.5f, 0.5f, 0.5f);
    glColorMask(1, 0, 1, 1);
    glBeginQuery(GL_ANY_SAMPLES_PASSED, query);
    box(0, 0, 64, 10, 0);
    glEndQuery(GL_ANY_SAMPLES_PASSED);
    glColorMask(1, 1, 1, 1);
    glDisable(GL_BLEND);
    begin_window();
    glUseProgram(by_color);
    glUniform4f(glGetUniformLocation(by_color, "rect"), -1, -1, 2, 2);
    glBindTexture(GL_TEXTURE_2D, deep.color);
    corners_from(corners, 0);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
}

int main(int argc, char **argv) {
    return run((Scene[]){COMMON_SCENES, {"instanced", instanced}, {"indirect", indirect}, {"multi-draw", multi_draw},
                         {"storing", storing}, {"staged", staged}, {"depth-only", depth_only}, {"multisampled", multisampled},
                         {"plain-surface", plain_surface}, {"multisampled-surface", multisampled_surface},
                         {"odd-state", odd_state}, {0}}, argc, argv);
}
