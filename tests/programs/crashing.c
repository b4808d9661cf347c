/* Makes the real driver seem to crash in the command that CRASH_IN names, for whoever finds it with dlsym. */
// link: -shared -fPIC -ldl
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

static void crash(void) { raise(SIGSEGV); }

void *dlsym(void *handle, const char *name) {
    void *(*real)(void *, const char *) = (void *(*)(void *, const char *))dlvsym(RTLD_NEXT, "dlsym", "GLIBC_2.34");
    return strcmp(name, getenv("CRASH_IN")) ? real(handle, name) : (void *)crash;
}
