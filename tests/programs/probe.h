/* For programs that test the recorder. Each prints what it sees, so that a run under the shim can be
 * compared with a bare one. */
#define _GNU_SOURCE
#include "../scenes/kit.h"
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#define LOAD(type, name) type name = (type)eglGetProcAddress(#name)
enum { PAGE = 4096 };

/* Prints a hash of the read framebuffer's corner, and any GL error. */
static void show(void) {
    static __thread unsigned pixels[W * H];
    unsigned hash = 0;
    glReadPixels(0, 0, W, H, GL_RGBA, GL_UNSIGNED_BYTE, pixels);
    for (int i = 0; i < W * H; i++) hash = hash * 31 + pixels[i];
    printf("picture %08x, error %x\n", hash, glGetError());
}

/* A copy of `data` with an unreadable page on either side, ending where the second begins. */
static void *at_page_end(const void *data, size_t size) {
    size_t room = (size + PAGE - 1) / PAGE * PAGE;
    char *map = mmap(NULL, room + 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(map + PAGE, room, PROT_READ | PROT_WRITE);
    return memcpy(map + PAGE + room - size, data, size);
}

static void *unreadable(void) { return (char *)at_page_end("", 1) + 1; }

/* Corners that differ from frame to frame. */
static float *moving(int n, float out[8]) {
    memcpy(out, CORNERS, sizeof CORNERS);
    out[6] += n * 0.1f;
    out[1] -= n * 0.05f;
    return out;
}

static void place(int n) {
    glBindTexture(GL_TEXTURE_2D, checker);
    glUniform4f(u_rect, -0.8f + n * 0.1f, -0.5f, 0.7f, 0.9f);
}

static EGLContext new_context(EGLContext share) {
    return eglCreateContext(display, config, share, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 3, EGL_NONE});
}

static void on_thread(void *(*work)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, argument);
    pthread_join(thread, NULL);
}

static void fill_texture(GLuint name, unsigned color) {
    unsigned texels[16];
    for (int i = 0; i < 16; i++) texels[i] = color + i * 0x0f0b07u;
    glBindTexture(GL_TEXTURE_2D, name);
    glTexSubImage2D(GL_TEXTURE_2D, 0, 0, 0, 4, 4, GL_RGBA, GL_UNSIGNED_BYTE, texels);
}
