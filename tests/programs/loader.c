/* Finds GL at run time, as SDL and glmark2 do: loader EGL_LIBRARY dlsym|getproc */
// link: -ldl
#define _GNU_SOURCE
#define EGL_EGL_PROTOTYPES 0
#define GL_GLES_PROTOTYPES 0
#include <EGL/egl.h>
#include <EGL/eglext.h>
#include <GLES2/gl2.h>
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#define FROM(library, type, name) type name = (type)dlsym(library, #name)

int draw(const char *library, const char *way) {
    /* A loader takes any of these as a sign that the library is there. */
    printf("%d %d %d\n", !!dlsym(RTLD_DEFAULT, "eglInitialize"), !!dlsym(dlopen(NULL, RTLD_NOW), "glClear"), !!dlsym(RTLD_DEFAULT, "glXSwapBuffers"));
    void *egl = dlopen(library, RTLD_NOW | RTLD_LOCAL), *gles = dlopen("libGLESv2.so.2", RTLD_NOW | RTLD_LOCAL);
    printf("%d %d ", !!dlsym(egl, "glClear"), !!dlsym(gles, "glFramebufferTexture2DDownsampleIMG"));
    printf("%d %d\n", !!dlerror(), !!dlsym(RTLD_NEXT, "puts"));
    FROM(egl, PFNEGLGETPROCADDRESSPROC, eglGetProcAddress);
    FROM(egl, PFNEGLGETPLATFORMDISPLAYPROC, eglGetPlatformDisplay);
    FROM(egl, PFNEGLINITIALIZEPROC, eglInitialize);
    FROM(egl, PFNEGLCHOOSECONFIGPROC, eglChooseConfig);
    FROM(egl, PFNEGLCREATEPBUFFERSURFACEPROC, eglCreatePbufferSurface);
    FROM(egl, PFNEGLCREATECONTEXTPROC, eglCreateContext);
    FROM(egl, PFNEGLMAKECURRENTPROC, eglMakeCurrent);
    FROM(egl, PFNEGLSWAPBUFFERSPROC, eglSwapBuffers);
    FROM(gles, PFNGLCLEARCOLORPROC, glClearColor);
    FROM(gles, PFNGLCLEARPROC, glClear);
    printf("%d\n", !!eglGetProcAddress("eglStreamConsumerAcquireKHR"));
    if (!strcmp(way, "getproc")) {
        glClearColor = (PFNGLCLEARCOLORPROC)eglGetProcAddress("glClearColor");
        glClear = (PFNGLCLEARPROC)eglGetProcAddress("glClear");
    }
    EGLDisplay display = eglGetPlatformDisplay(EGL_PLATFORM_SURFACELESS_MESA, NULL, NULL);
    EGLConfig config;
    EGLint count;
    eglInitialize(display, NULL, NULL);
    eglChooseConfig(display, (EGLint[]){EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_ES2_BIT, EGL_NONE}, &config, 1, &count);
    EGLSurface surface = eglCreatePbufferSurface(display, config, (EGLint[]){EGL_WIDTH, 8, EGL_HEIGHT, 8, EGL_NONE});
    eglMakeCurrent(display, surface, surface, eglCreateContext(display, config, NULL, (EGLint[]){EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE}));
    for (int n = 0; n < 3; n++) {
        glClearColor(n * 0.3f, 0.5f, 0, 1);
        glClear(GL_COLOR_BUFFER_BIT);
        eglSwapBuffers(display, surface);
    }
    return 0;
}

/* With `plugin PATH`, runs that library's `main` instead. */
int main(int argc, char **argv) {
    if (strcmp(argv[1], "plugin")) return draw(argv[1], argv[2]);
    int (*plugin)(int, char **) = (int (*)(int, char **))dlsym(dlopen(argv[2], RTLD_NOW | RTLD_LOCAL), "main");
    return plugin(argc - 2, argv + 2);
}
