/* A GBM window, as a compositor or a kiosk program has: gbm DEVICE */
// link: -lEGL -lGLESv2 -lgbm
#include "probe.h"
#include <fcntl.h>
#include <gbm.h>

int main(int argc, char **argv) {
    void *device = gbm_create_device(open(argv[argc - 1], O_RDWR));
    if (!device) die("no GBM device");
    void *window = gbm_surface_create(device, W, H, GBM_FORMAT_XRGB8888, GBM_BO_USE_RENDERING);
    display = eglGetPlatformDisplay(EGL_PLATFORM_GBM_KHR, device, NULL);
    EGLConfig configs[256];
    EGLint count = 0, format = 0;
    eglInitialize(display, NULL, NULL);
    eglChooseConfig(display, (EGLint[]){EGL_RENDERABLE_TYPE, EGL_OPENGL_ES3_BIT, EGL_DEPTH_SIZE, 24, EGL_NONE}, configs, 256, &count);
    for (int i = 0; i < count && format != GBM_FORMAT_XRGB8888; i++) eglGetConfigAttrib(display, config = configs[i], EGL_NATIVE_VISUAL_ID, &format);
    surface = eglCreatePlatformWindowSurface(display, config, window, NULL);
    if (!eglMakeCurrent(display, surface, surface, context = new_context(EGL_NO_CONTEXT))) die("no context on GBM");
    load_assets();
    /* A swap needs a DRM device, which a test machine may lack, so the frames are read back instead. */
    Target offscreen = target(W, H, 0);
    for (int n = 0; n < 6; n++) {
        begin(offscreen); sprite(n);
        show();
    }
    return glGetError();
}
