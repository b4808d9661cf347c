#define KIT_GLES2
#include "counts.h"

int main(int argc, char **argv) { return run((Scene[]){COMMON_SCENES, {0}}, argc, argv); }
