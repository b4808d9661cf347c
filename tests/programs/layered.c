/* A plain scene on a driver that calls its own exports. */
// link: programs/layered_driver.c -lEGL -lGLESv2
#include "probe.h"

static void plain(int n) { begin_window(); solids(n); show(); }

int main(int argc, char **argv) { return run((Scene[]){{"plain", plain}, {0}}, argc, argv); }
