/* Scenes whose fragments and triangles are known by arithmetic, in calls that GLES 2 has too.
 * Corners are in pixels of a 512x256 target. Each scene's figures are in tests/measure.rs. */
#include "kit.h"

static GLuint flat, holed;
static Target deep;

static void prepare(int n) {
    if (!n) {
        const char *vertex = "#version 300 es\nlayout(location=0) in vec3 at;\n"
                             "void main() { gl_Position = vec4(at.xy / vec2(256, 128) - 1.0, at.z, 1); }";
        flat = link_program(vertex, "#version 300 es\nprecision mediump float; out vec4 color;\n"
                                    "void main() { color = vec4(0.1); }");
        holed = link_program(vertex, "#version 300 es\nprecision highp float; out vec4 color;\n"
                                     "void main() { if (gl_FragCoord.x < 128.0) discard; color = vec4(0.2); }");
        deep = target(W, H, GL_DEPTH24_STENCIL8);
    }
    glUseProgram(flat);
    glBindBuffer(GL_ARRAY_BUFFER, 0);
}

static void draw(GLenum mode, int count, const float *corners) {
    glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, 0, corners);
    glDrawArrays(mode, 0, count);
}

/* It faces away if `w` is negative. */
static void box(float x, float y, float w, float h, float z) {
    draw(GL_TRIANGLE_STRIP, 4, (float[]){x, y, z, x + w, y, z, x, y + h, z, x + w, y + h, z});
}

static void shapes(int n) {
    prepare(n);
    begin_window();
    box(0, 0, W, H, 0);
    draw(GL_TRIANGLE_FAN, 5, (float[]){10, 10, 0, 30, 10, 0, 30, 20, 0, 30, 30, 0, 10, 30, 0});
    glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, 0, (float[]){0, 0, 0, 8, 0, 0, 0, 4, 0, 8, 4, 0});
    glDrawElements(GL_TRIANGLES, 6, GL_UNSIGNED_SHORT, (GLushort[]){0, 1, 2, 2, 1, 3});
    draw(GL_LINES, 2, (float[]){0, 100.5f, 0, 50, 100.5f, 0});
}

static void culled(int n) {
    prepare(n);
    begin_window();
    glEnable(GL_CULL_FACE);
    box(-50, 0, 100, 10, 0);        /* half of it shows */
    box(100, 0, -10, 10, 0);        /* faces away */
    box(-100, 0, -10, 10, 0);       /* faces away, outside the view */
    box(600, 0, 10, 10, 0);         /* to the right */
    box(0, 0, 10, 10, 2);           /* past the far plane */
    box(20.6f, 20.6f, .2f, .2f, 0); /* between samples */
    glFrontFace(GL_CW);
    box(100, 0, -10, 10, 0);
    glFrontFace(GL_CCW);
    glDisable(GL_CULL_FACE);
}

static void depth_and_discard(void) {
    glEnable(GL_DEPTH_TEST);
    glUseProgram(holed);
    box(0, 0, 256, 100, -0.5f); /* its left half is discarded, and writes no depth */
    glUseProgram(flat);
    box(0, 0, W, 100, 0);
    box(0, 0, W, 100, 0.5f);
    /* Within one draw, the second box is behind the first and the third in front. */
    float stack[3][6][3];
    for (int layer = 0; layer < 3; layer++)
        for (int v = 0; v < 6; v++)
            memcpy(stack[layer][v], (float[]){"010011"[v] % 2 * 10, 200 + "001101"[v] % 2 * 10, (float[]){0, .5f, -.5f}[layer]}, 12);
    draw(GL_TRIANGLES, 18, stack[0][0]);
    glDisable(GL_DEPTH_TEST);
}

static void tested(int n) {
    prepare(n);
    begin(deep);
    depth_and_discard();
    begin_window();
}

static void stencilled(int n) {
    prepare(n);
    begin(deep);
    glEnable(GL_STENCIL_TEST);
    glColorMask(0, 0, 0, 0);
    glStencilFunc(GL_ALWAYS, 1, 255);
    glStencilOp(GL_KEEP, GL_KEEP, GL_REPLACE);
    box(0, 0, 40, 40, 0);
    glColorMask(1, 1, 1, 1);
    glStencilFunc(GL_EQUAL, 1, 255);
    glStencilOp(GL_KEEP, GL_KEEP, GL_INCR);
    box(20, 0, W, H, 0);
    box(0, 0, W, H, 0);
    glDisable(GL_STENCIL_TEST);
    glEnable(GL_SCISSOR_TEST);
    glScissor(0, 0, 30, 10);
    box(0, 0, W, H, 0);
    glDisable(GL_SCISSOR_TEST);
    begin_window();
}

/* Depth is laid down in the first frame alone, in a target with no stencil. */
static void old_depth(int n) {
    static Target kept;
    prepare(n);
    glEnable(GL_DEPTH_TEST);
    if (!n) {
        begin(kept = target(W, H, GL_DEPTH_COMPONENT16));
        box(0, 0, W, 56, -0.5f);
    }
    bind(kept);
    glDepthMask(GL_FALSE);
    box(0, 0, W, H, 0);
    glDepthMask(GL_TRUE);
    glDisable(GL_DEPTH_TEST);
    begin_window();
}

#define COMMON_SCENES \
    {"shapes", shapes}, {"culled", culled}, {"tested", tested}, {"stencilled", stencilled}, {"old-depth", old_depth}
