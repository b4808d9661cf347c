// Passes that begin through a virtual method.
#include "engines.h"

namespace gpu {
struct Device {
    virtual void start(const Target &target) const = 0;
};

struct Gles : Device {
    void start(const Target &target) const override {
        bind(target);
        clear_all();
    }
};

template <int Side> struct Renderer {
    const Device *device = new Gles;
    Target shadow = shadow_map(Side), scene = named("scene", W, H, GL_DEPTH_COMPONENT24);

    void draw(int n) {
        device->start(shadow);
        solids(n);
        device->start(scene);
        solids(n);
        quad(shadow.depth, 0, 0, 0.5f, 0);
        device->start(WINDOW);
        cover(scene.color);
    }
};
}

int main(int argc, char **argv) {
    static const Scene scenes[] = {{"frame", [](int n) { static gpu::Renderer<64> renderer; renderer.draw(n); }}, {}};
    return run(scenes, argc, argv);
}
