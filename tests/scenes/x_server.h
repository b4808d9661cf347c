/* An X server for one program. Include it after the kit. */
#include <X11/Xlib.h>
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

/* The server picks a free display, and ends with this process. */
static Display *start_server(void) {
    int ends[2];
    char name[16] = ":", descriptor[16];
    if (pipe(ends)) die("no pipe");
    if (!fork()) {
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        unsetenv("LD_PRELOAD");
        snprintf(descriptor, sizeof descriptor, "%d", ends[1]);
        execlp("Xvfb", "Xvfb", "-displayfd", descriptor, "-nolisten", "tcp", "-screen", "0", "640x480x24", NULL);
        _exit(1);
    }
    close(ends[1]);
    FILE *answer = fdopen(ends[0], "r");
    if (!fgets(name + 1, sizeof name - 1, answer)) die("Xvfb did not start");
    name[strcspn(name, "\n")] = 0;
    Display *server = XOpenDisplay(name);
    if (!server) die("no X display");
    return server;
}
