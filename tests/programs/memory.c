/* Data that GL takes from the program's memory. Every array ends at an unreadable page. */
#include "probe.h"

static void client_corners(const void *data, int stride) {
    glBindBuffer(GL_ARRAY_BUFFER, 0);
    glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, stride, data);
}

/* Vertices 1000 to 1003 exist, and nothing before or after them does. */
static void far_corners(int n) { client_corners((char *)at_page_end(moving(n, (float[8]){0}), 32) - 1000 * 8, 0); }

static void client_arrays(int n) {
    float spaced[14] = {0, 0, 9, 9, 1, 0, 9, 9, 0, 1, 9, 9, 1 + n * 0.1f, 1};
    begin_window(); place(n);
    client_corners(at_page_end(spaced, sizeof spaced), 16);
    glDrawArrays(GL_TRIANGLE_STRIP, 0, 4);
    place(n + 6); far_corners(n);
    glDrawArrays(GL_TRIANGLE_STRIP, 1000, 4);
    show();
}

static void client_indices(int n) {
    GLushort restarting[] = {1000, 1001, 1002, 0xffff, 1001, 1002, 1003};
    GLubyte based[] = {0, 1, 2};
    begin_window(); place(n); far_corners(n);
    glEnable(GL_PRIMITIVE_RESTART_FIXED_INDEX);
    glDrawElements(GL_TRIANGLE_STRIP, 7, GL_UNSIGNED_SHORT, at_page_end(restarting, sizeof restarting));
    place(n + 6);
    glDrawElementsBaseVertex(GL_TRIANGLES, 3, GL_UNSIGNED_BYTE, at_page_end(based, sizeof based), 1001);
    show();
}

static void indices_in_buffer(int n) {
    GLushort indices[] = {7, 1000, 1001, 1002, 1003, 60000};
    if (!n) buffer(GL_ELEMENT_ARRAY_BUFFER, sizeof indices, indices, GL_STATIC_DRAW);
    begin_window(); place(n); far_corners(n);
    glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT, (void *)2);
    show();
}

static void multi_draw(int n) {
    LOAD(PFNGLMULTIDRAWELEMENTSEXTPROC, glMultiDrawElementsEXT);
    GLushort one[] = {1000, 1001, 1002}, two[] = {1001, 1002, 1003};
    const void *lists[] = {at_page_end(one, sizeof one), at_page_end(two, sizeof two)};
    begin_window(); place(n); far_corners(n);
    glMultiDrawElementsEXT(GL_TRIANGLES, (GLsizei[]){3, 3}, GL_UNSIGNED_SHORT, lists, 2);
    show();
}

static void divisors(int n) {
    static GLuint instanced;
    if (!n) instanced = link_program("#version 300 es\nlayout(location=0) in vec2 corner; layout(location=1) in float x; out mediump vec2 uv;"
                                     "void main() { uv = corner; gl_Position = vec4(corner * 0.2 + vec2(x, float(gl_InstanceID) * 0.2 - 0.5), 0, 1); }",
                                     "#version 300 es\nin mediump vec2 uv; out mediump vec4 color; void main() { color = vec4(uv, 1, 1); }");
    begin_window();
    glUseProgram(instanced);
    client_corners(at_page_end(CORNERS, sizeof CORNERS), 0);
    glVertexAttribPointer(1, 1, GL_FLOAT, GL_FALSE, 0, at_page_end((float[]){-0.5f, 0, n * 0.1f}, 12));
    glVertexAttribDivisor(1, 2);
    glEnableVertexAttribArray(1);
    /* Enabled, dangling, and read by no shader. */
    glVertexAttribPointer(2, 4, GL_FLOAT, GL_FALSE, 0, unreadable());
    glEnableVertexAttribArray(2);
    glDrawArraysInstanced(GL_TRIANGLE_STRIP, 0, 4, 5);
    show();
}

static void pixel_store(int n) {
    static GLuint rgb;
    if (!n) rgb = texture(GL_RGB8, 3, 2);
    /* Two rows, two pages apart, with an unreadable page between them and the skipped row unreadable too. */
    char *pages = mmap(NULL, 6 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (int row = 1; row <= 2; row++) {
        mprotect(pages + row * 2 * PAGE, PAGE, PROT_READ | PROT_WRITE);
        for (int i = 0; i < 64; i++) pages[row * 2 * PAGE + i] = i * 29 * row + n * 40;
    }
    glPixelStorei(GL_UNPACK_ALIGNMENT, 8);
    glPixelStorei(GL_UNPACK_ROW_LENGTH, 2 * PAGE / 3);
    glPixelStorei(GL_UNPACK_SKIP_ROWS, 1);
    glPixelStorei(GL_UNPACK_SKIP_PIXELS, 2);
    glBindTexture(GL_TEXTURE_2D, rgb);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 3, 2, GL_RGB, GL_UNSIGNED_BYTE, pages);
    present(rgb);
    show();
}

static void volume(int n) {
    GLuint name, reader;
    unsigned char texels[(2 * 3 + 1) * 8 + 8];
    for (unsigned i = 0; i < sizeof texels; i++) texels[i] = i * 7 + n * 30;
    glGenTextures(1, &name);
    glBindTexture(GL_TEXTURE_3D, name);
    glPixelStorei(GL_UNPACK_IMAGE_HEIGHT, 3);
    glPixelStorei(GL_UNPACK_SKIP_IMAGES, 1);
    glTexImage3D(GL_TEXTURE_3D, 0, GL_RGBA8, 2, 2, 2, 0, GL_RGBA, GL_UNSIGNED_BYTE, at_page_end(texels, sizeof texels));
    glGenFramebuffers(1, &reader);
    glBindFramebuffer(GL_READ_FRAMEBUFFER, reader);
    glFramebufferTextureLayer(GL_READ_FRAMEBUFFER, GL_COLOR_ATTACHMENT0, name, 0, 1);
    glBlitFramebuffer(0, 0, 2, 2, 0, 0, W, H, GL_COLOR_BUFFER_BIT, GL_NEAREST);
    glBindFramebuffer(GL_READ_FRAMEBUFFER, 0);
    show();
}

static void pixel_buffers(int n) {
    begin_window(); sprite(n);
    GLuint pixels = buffer(GL_PIXEL_PACK_BUFFER, 1 << 20, NULL, GL_STREAM_COPY);
    glReadPixels(40 + n * 20, 100, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, (void *)0x40000);
    glBindBuffer(GL_PIXEL_PACK_BUFFER, 0);
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, pixels);
    GLuint copy = texture(GL_RGBA8, 4, 4);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, (void *)0x40000);
    glBindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
    quad(copy, 0, 0, 1, 0);
    show();
}

static void strings(int n) {
    const char *parts[] = {at_page_end(VERTEX, 40), at_page_end(VERTEX + 40, sizeof VERTEX - 40)};
    GLuint linked = glCreateProgram(), vertex = glCreateShader(GL_VERTEX_SHADER), fragment = glCreateShader(GL_FRAGMENT_SHADER);
    glShaderSource(vertex, 2, parts, (GLint[]){40, -1});
    glShaderSource(fragment, 1, (const char *[]){at_page_end(FRAGMENT, sizeof FRAGMENT - 1)}, (GLint[]){sizeof FRAGMENT - 1});
    glCompileShader(vertex); glCompileShader(fragment);
    glAttachShader(linked, vertex); glAttachShader(linked, fragment);
    glLinkProgram(linked);
    glObjectLabel(GL_PROGRAM, linked, 5, at_page_end("label", 5));
    glObjectLabel(GL_TEXTURE, checker, 0, NULL);
    glUseProgram(linked);
    glUniform4f(u_tint, 1, 1, 0.5f, 1);
    begin_window(); sprite(n);
    show();
}

static void errors(int n) {
    begin_window();
    /* The first error must be the one that is reported, whatever the shim asks in between. */
    glEnable(0x1234);
    glBufferSubData(GL_ARRAY_BUFFER, 0, 1 << 20, unreadable());
    printf("%x then ", glGetError());
    printf("%x\n", glGetError());
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 4000, 4000, GL_RGBA, GL_UNSIGNED_BYTE, unreadable());
    glDepthFunc(0);
    printf("%x\n", glGetError());
    glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA, -1, 4, 0, GL_RGBA, GL_UNSIGNED_BYTE, unreadable());
    glUniform4fv(-1, 1, unreadable());
    glUniform4fv(u_tint, -1, unreadable());
    glDeleteTextures(-1, unreadable());
    glDrawElements(GL_TRIANGLES, 3, GL_FLOAT, unreadable());
    glDrawElements(GL_TRIANGLES, 0, GL_UNSIGNED_BYTE, unreadable());
    printf("%x\n", glGetError());
    eglMakeCurrent(display, (EGLSurface)8, (EGLSurface)8, context);
    sprite(n);
    printf("%x\n", eglGetError());
    printf("%zu\n", strlen((const char *)glGetString(GL_EXTENSIONS)));
    show();
}

static void *persistent(GLenum target, size_t size, GLbitfield more) {
    LOAD(PFNGLBUFFERSTORAGEEXTPROC, glBufferStorageEXT);
    GLbitfield flags = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT_EXT | more;
    GLuint name;
    glGenBuffers(1, &name);
    glBindBuffer(target, name);
    glBufferStorageEXT(target, size, NULL, flags & ~GL_MAP_FLUSH_EXPLICIT_BIT);
    return glMapBufferRange(target, 0, size, flags);
}

static void coherent_draws(int n) {
    static float *vertices, *tint;
    static GLushort *indices;
    static GLuint *command, array;
    if (!n) {
        glUseProgram(program = link_program(VERTEX, "#version 300 es\nprecision mediump float; uniform Block { vec4 tint; };"
                                                    "in vec2 uv; out vec4 color; void main() { color = vec4(uv, 1, 1) * tint; }"));
        u_rect = glGetUniformLocation(program, "rect");
        glGenVertexArrays(1, &array);
        glBindVertexArray(array);
        glEnableVertexAttribArray(0);
        vertices = persistent(GL_ARRAY_BUFFER, 1 << 20, GL_MAP_COHERENT_BIT_EXT);
        glVertexAttribPointer(0, 2, GL_FLOAT, GL_FALSE, 0, (void *)800);
        indices = persistent(GL_ELEMENT_ARRAY_BUFFER, PAGE, GL_MAP_COHERENT_BIT_EXT);
        command = persistent(GL_DRAW_INDIRECT_BUFFER, PAGE, GL_MAP_COHERENT_BIT_EXT);
        tint = persistent(GL_UNIFORM_BUFFER, PAGE, GL_MAP_COHERENT_BIT_EXT);
        GLint name;
        glGetIntegerv(GL_UNIFORM_BUFFER_BINDING, &name);
        glBindBufferRange(GL_UNIFORM_BUFFER, 0, name, 1024, 16);
    }
    n %= 8;
    begin_window(); place(n);
    moving(n, vertices + 200 + n * 2000);
    for (int i = 0; i < 4; i++) indices[n * 200 + i] = n * 1000 + i, tint[256 + i] = 1 - 0.1f * n * (i % 2);
    glDrawElements(GL_TRIANGLE_STRIP, 4, GL_UNSIGNED_SHORT, (void *)(size_t)(n * 400));
    place(n + 6);
    memcpy(command + 100 * n, (GLuint[]){3, 1, n * 1000, 0}, 16);
    glDrawArraysIndirect(GL_TRIANGLES, (void *)(size_t)(n * 400));
    show();
}

static void coherent_transfers(int n) {
    static unsigned *texels;
    static float *source;
    if (!n) texels = persistent(GL_PIXEL_UNPACK_BUFFER, PAGE, GL_MAP_COHERENT_BIT_EXT), source = persistent(GL_COPY_READ_BUFFER, PAGE, GL_MAP_COHERENT_BIT_EXT);
    for (int i = 0; i < 16; i++) texels[512 + i] = 0xff000000u + (i + n) * 0x123456u;
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, (void *)2048);
    moving(n, source + 256);
    glCopyBufferSubData(GL_COPY_READ_BUFFER, GL_ARRAY_BUFFER, 1024, 0, 32);
    begin_window(); sprite(n);
    show();
}

/* The program puts back the very bytes that it wrote last frame, and that the GPU has changed since. */
static void counter_reset(int n) {
    static GLuint *counter, compute;
    if (!n) {
        counter = persistent(GL_SHADER_STORAGE_BUFFER, 16, GL_MAP_COHERENT_BIT_EXT | GL_MAP_READ_BIT);
        GLint name;
        glGetIntegerv(GL_SHADER_STORAGE_BUFFER_BINDING, &name);
        glBindBufferBase(GL_SHADER_STORAGE_BUFFER, 0, name);
        glBindBuffer(GL_PIXEL_UNPACK_BUFFER, name);
        compute = glCreateShaderProgramv(GL_COMPUTE_SHADER, 1, (const char *[]){"#version 310 es\nlayout(local_size_x=1) in;"
                                         "layout(binding=0) buffer Data { uint count; }; void main() { count += 0x40u; }"});
    }
    *counter = 0xff000010u;
    glUseProgram(compute);
    glDispatchCompute(1, 1, 1);
    glMemoryBarrier(GL_ALL_BARRIER_BITS);
    glCopyBufferSubData(GL_SHADER_STORAGE_BUFFER, GL_SHADER_STORAGE_BUFFER, 0, 8, 4);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 1, 1, 1, 1, GL_RGBA, GL_UNSIGNED_BYTE, (void *)8);
    glUseProgram(program);
    present(checker);
    glFinish();
    show();
}

static void explicit_flush(int n) {
    static float *kept;
    begin_window();
    if (!n) kept = persistent(GL_ARRAY_BUFFER, PAGE, GL_MAP_FLUSH_EXPLICIT_BIT), glGetIntegerv(GL_ARRAY_BUFFER_BINDING, (GLint *)&corners);
    corners_from(corners, 64);
    moving(n, kept + 16);
    glFlushMappedBufferRange(GL_ARRAY_BUFFER, 64, 32);
    sprite(n);
    corners_from(buffer(GL_ARRAY_BUFFER, PAGE, NULL, GL_STREAM_DRAW), 1056);
    moving(n + 3, (float *)glMapBufferRange(GL_ARRAY_BUFFER, 1024, 512, GL_MAP_WRITE_BIT | GL_MAP_FLUSH_EXPLICIT_BIT) + 8);
    glFlushMappedBufferRange(GL_ARRAY_BUFFER, 32, 32);
    glUnmapBuffer(GL_ARRAY_BUFFER);
    sprite(n + 8);
    show();
}

static void map_oes(int n) {
    LOAD(PFNGLMAPBUFFEROESPROC, glMapBufferOES);
    LOAD(PFNGLUNMAPBUFFEROESPROC, glUnmapBufferOES);
    moving(n, glMapBufferOES(GL_ARRAY_BUFFER, GL_WRITE_ONLY_OES));
    glUnmapBufferOES(GL_ARRAY_BUFFER);
    begin_window(); sprite(n);
    show();
}

/* One upload that is larger than any ring. */
static void large_upload(int n) {
    enum { SIDE = 2048 };
    static unsigned texels[SIDE * SIDE], name, seed = 1;
    if (!n) name = texture(GL_RGBA8, SIDE, SIDE);
    for (int i = n * 9999; i < SIDE * SIDE; i += 1 + n * 5000) texels[i] = seed = seed * 1664525 + 1013904223;
    glBindTexture(GL_TEXTURE_2D, name);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, SIDE, SIDE, GL_RGBA, GL_UNSIGNED_BYTE, texels);
    present(name);
    show();
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"client-arrays", client_arrays}, {"client-indices", client_indices}, {"indices-in-buffer", indices_in_buffer},
        {"multi-draw", multi_draw}, {"divisors", divisors}, {"pixel-store", pixel_store}, {"volume", volume},
        {"pixel-buffers", pixel_buffers}, {"strings", strings}, {"errors", errors}, {"coherent-draws", coherent_draws},
        {"coherent-transfers", coherent_transfers}, {"counter-reset", counter_reset}, {"explicit-flush", explicit_flush},
        {"map-oes", map_oes}, {"large-upload", large_upload}, {0},
    };
    return run(scenes, argc, argv);
}
