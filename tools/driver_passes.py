"""Reads the passes out of what Mesa's tile drivers print. A field that a driver does not show is left out."""
import re
from collections.abc import Callable, Iterator

Pass = dict[str, int | list[str]]


def panfrost(dump: str) -> Iterator[Pass]:
    """Read Panfrost's decoded fragment jobs. A pre-frame shader is how a Mali loads an attachment."""
    for job in re.findall(r"^Framebuffer @.*?^Fragment Job Payload:", dump, re.M | re.S):
        def field(name: str) -> str:
            return re.search(rf"^ +{name}: (.*)$", job, re.M).group(1)

        colors = job.split("  Color Render Target ")[1:]
        loads = {"color": field("Pre Frame 0") != "Never", "depth-stencil": field("Pre Frame 1") != "Never"}
        stores = {f"color{i}": "\n    Write Enable: true" in color for i, color in enumerate(colors)}
        stores["depth-stencil"] = "true" in (field("Z Write Enable"), field("S Write Enable"))
        yield {
            "width": int(field("Width")), "height": int(field("Height")), "samples": int(field("Sample Count")),
            "loads": [name for name, on in loads.items() if on],
            "stores": [name for name, on in stores.items() if on],
        }


def v3d(dump: str) -> Iterator[Pass]:
    """Read V3D's render control lists. Buffers 0 to 7 are colour, 8 is none, and the rest are depth and stencil."""
    for job in dump.split("@add_render")[:-1]:
        def field(name: str) -> int:
            return int(re.search(rf"^ +{re.escape(name)}: (\d+)", job, re.M).group(1))

        def moved(verb: str) -> list[str]:
            buffers = {int(found) for found in re.findall(rf"^ +Buffer to {verb}: (\d+)", job, re.M)} - {8}
            return sorted({f"color{buffer}" if buffer < 8 else "depth-stencil" for buffer in buffers})

        yield {
            "width": field("Image Width (pixels)"), "height": field("Image Height (pixels)"),
            "samples": 4 if field("Multisample Mode (4x)") else 1, "loads": moved("Load"), "stores": moved("Store"),
        }


def freedreno(dump: str) -> Iterator[Pass]:
    """Read Freedreno's trace points. In a mask, bits 0 and 1 are depth and stencil, and colour follows."""
    for batch in re.findall(r"start_render_pass: .*?end_render_pass", dump, re.S):
        def field(name: str) -> int:
            return int(re.search(rf" {name}=(\d+)", batch).group(1))

        def moved(prefix: str) -> list[str]:
            found = re.search(rf"{prefix}0x(\w+)", batch)
            mask = int(found.group(1), 16) if found else 0
            return [f"color{i}" for i in range(field("mrts")) if mask >> 2 + i & 1] + ["depth-stencil"] * (
                mask & 3 != 0 and "zs_format=none" not in batch
            )

        yield {
            "width": field("width"), "height": field("height"), "samples": field("samples"),
            "loads": moved("load="), "stores": moved("store: "),
        }


def lima(dump: str) -> Iterator[Pass]:
    """Read Lima's dump of one job. It loads with a blit whose first word of state says if colour is written."""
    def words(title: str) -> list[list[int]]:
        blocks = re.findall(rf"^{title}.*?\n{{\n(.*?)^}}", dump, re.M | re.S)
        return [[int(word, 16) for word in re.findall(r"(0x\w+),", block)] for block in blocks]

    for frame in words("add pp frame"):
        loads = {"color" if blit[2] >> 28 else "depth-stencil" for blit in words("blit plbu cmd")}
        written = {frame[24], frame[36]}
        yield {
            "width": frame[10] + 1, "height": frame[11] + 1, "loads": sorted(loads),
            "stores": [name for name, kind in (("color0", 2), ("depth-stencil", 1)) if kind in written],
        }


def vc4(dump: str) -> Iterator[Pass]:
    """Read VC4's binning lists. The kernel makes the render list, so loads and stores do not show."""
    pattern = r"Width \(in tiles\): (\d+)\n +Height \(in tiles\): (\d+)\n +Multisample Mode \(4x\): (\d)"
    for width, height, has_samples in re.findall(pattern, dump):
        side = 32 if int(has_samples) else 64
        yield {"width": int(width) * side, "height": int(height) * side, "tile": side}


# For each driver: the variables that make it print, with {} for a folder, and what reads that.
READERS: dict[str, tuple[dict[str, str], Callable[[str], Iterator[Pass]]]] = {
    "panfrost": ({"PAN_MESA_DEBUG": "trace", "PANDECODE_DUMP_FILE": "{}/dump"}, panfrost),
    "v3d": ({"V3D_DEBUG": "cl_nobin"}, v3d),
    # `gmem` keeps it from rendering small batches straight to memory, and without `nohw` it waits for their times.
    "freedreno": ({"FD_MESA_DEBUG": "gmem,nohw", "MESA_GPU_TRACES": "print", "MESA_GPU_TRACEFILE": "{}/dump"}, freedreno),
    "lima": ({"LIMA_DEBUG": "dump", "LIMA_DUMP_FILE": "{}/dump"}, lima),
    "vc4": ({"VC4_DEBUG": "cl"}, vc4),
}
