"""Three lit shapes through pygfx and wgpu, drawn offscreen and read back."""

import pygfx
from rendercanvas.offscreen import RenderCanvas


def shapes() -> list[pygfx.Mesh]:
    geometries = [pygfx.box_geometry(), pygfx.sphere_geometry(0.6), pygfx.torus_knot_geometry(0.5, 0.15)]
    meshes = [pygfx.Mesh(geometry, pygfx.MeshPhongMaterial(color="#4a9")) for geometry in geometries]
    for place, mesh in enumerate(meshes):
        mesh.local.x = 2 * place - 2
    return meshes


def main() -> None:
    canvas = RenderCanvas(size=(320, 240), pixel_ratio=1)
    renderer, camera = pygfx.renderers.WgpuRenderer(canvas), pygfx.PerspectiveCamera(60, 4 / 3)
    meshes = shapes()
    scene = pygfx.Scene().add(pygfx.Background.from_color("#201830"), pygfx.AmbientLight(), pygfx.DirectionalLight(), *meshes)
    camera.local.z = 5
    canvas.request_draw(lambda: renderer.render(scene, camera))
    for frame in range(30):
        for mesh in meshes:
            mesh.local.euler_y = frame / 8
        canvas.draw()


main()
