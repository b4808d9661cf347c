/* Another preloaded library, which finds the driver for itself. */
// link: -shared -fPIC -ldl
#include <dlfcn.h>
#include <stdio.h>

unsigned eglSwapBuffers(void *display, void *surface) {
    unsigned (*real)(void *, void *) = (unsigned (*)(void *, void *))dlsym(dlopen("libEGL.so.1", RTLD_NOW), "eglSwapBuffers");
    puts("interposed");
    return real(display, surface);
}
