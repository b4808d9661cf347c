/* The scenes as a library that links to GL, for a program that does not. */
// link: -shared -fPIC -lEGL -lGLESv2
#include "../scenes/scenes.c"
