/* Scenes whose GL calls all go through one back end.
 *
 *   SIDE=N       the size of the scene's target
 *   SPRITES=N    how many sprites there are
 *   BIG=1        a second, large buffer goes through the executor
 */
#include "engines.h"

static Target shadow, scene, minimap;

static void make_targets(void) {
    int side = setting("SIDE", 256);
    shadow = shadow_map(64);
    minimap = named("minimap", 64, 64, GL_DEPTH_COMPONENT24);
    scene = named("scene", side, side, GL_DEPTH_COMPONENT24);
}

typedef struct { Target *into; GLuint *reads[2]; } Node;

__attribute__((noinline)) static void execute(const Node *nodes, volatile int count, int n) {
    for (int i = 0; i < count; i++) {
        begin(nodes[i].into ? *nodes[i].into : WINDOW);
        if (nodes[i].into) solids(n);
        for (int k = 0; k < 2 && nodes[i].reads[k]; k++) quad(*nodes[i].reads[k], k - 1, -1, 1, 0);
    }
}

static void render_graph(int n) {
    if (!n) make_targets();
    execute((Node[]){{&shadow}, {&scene, {&shadow.depth}}, {NULL, {&scene.color}}}, 3, n);
}

static void one_target(int n) {
    if (!n) make_targets();
    execute((Node[]){{&minimap}, {NULL, {&minimap.color}}}, 2, n);
}

static void second_target(int n) {
    if (!n) make_targets();
    execute((Node[]){{&minimap}, {&scene}, {NULL, {&minimap.color, &scene.color}}}, 3, n);
}

#define LAYER(name, inner) __attribute__((noinline)) static void name(Target into) { inner(into); }
LAYER(state_cache, begin)
LAYER(device, state_cache)
LAYER(queue, device)
LAYER(encoder, queue)
LAYER(frame_graph, encoder)
LAYER(renderer, frame_graph)

static void wrappers(int n) {
    if (!n) make_targets();
    renderer(shadow); solids(n);
    renderer(scene); solids(n); quad(shadow.depth, 0, 0, 0.5f, 0);
    renderer(WINDOW); cover(scene.color);
}

__attribute__((noinline)) static void rewrite_each(const GLuint *buffers, volatile int count, int n) {
    begin_window();
    for (int i = 0; i < count; i++) {
        corners_from(buffers[i], 0);
        glBufferSubData(GL_ARRAY_BUFFER, 0, sizeof CORNERS, CORNERS);
        sprite(n + i);
    }
}

static void executor(int n) {
    static GLuint buffers[2];
    for (int i = 0; i < 2 && !n; i++) buffers[i] = buffer(GL_ARRAY_BUFFER, i ? 1 << 20 : 64, NULL, GL_DYNAMIC_DRAW);
    rewrite_each(buffers, 1 + setting("BIG", 0), n);
}

static void sprites(int n) {
    static GLuint buffers[2000];
    int count = setting("SPRITES", 1000);
    for (int i = 0; i < count && !n; i++) buffers[i] = buffer(GL_ARRAY_BUFFER, 64, NULL, GL_DYNAMIC_DRAW);
    rewrite_each(buffers, count, n);
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {
        {"render-graph", render_graph}, {"one-target", one_target}, {"second-target", second_target},
        {"wrappers", wrappers}, {"executor", executor}, {"sprites", sprites}, {0},
    };
    return run(scenes, argc, argv);
}
