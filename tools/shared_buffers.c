/* Says that the kernel can share buffers. Mesa's stand-in kernels do not say so, and GBM then makes none. */
#include <dlfcn.h>
#include <stdint.h>

enum { CAP_PRIME = 5, IMPORT_AND_EXPORT = 3 };

int drmGetCap(int device, uint64_t capability, uint64_t *value) {
    int (*real)(int, uint64_t, uint64_t *) = dlsym(dlopen("libdrm.so.2", RTLD_NOW), "drmGetCap");
    if (capability != CAP_PRIME) return real(device, capability, value);
    *value = IMPORT_AND_EXPORT;
    return 0;
}
