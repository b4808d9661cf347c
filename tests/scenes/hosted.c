/* An engine with symbols and no debug information (-DENGINE), and a host with both that starts its main loop. */
#ifdef ENGINE
#include "engines.h"

void draw_map(Target map, int n) { begin(map), solids(n); }
void draw_overlay(Target map) { present(map.color); }

static void frame(int n) {
    static Target map;
    if (!n) map = target(W, H, GL_DEPTH_COMPONENT24);
    draw_map(map, n);
    draw_overlay(map);
}

int main_loop(void) { return run((Scene[]){{"", frame}, {0}}, 2, (char *[]){"", ""}); }
#else
int main_loop(void);
int main(void) { return main_loop(); }
#endif
