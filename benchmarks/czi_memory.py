"""Peak memory of the command on CZI files of 2 GB, which go to OME-TIFF.

It needs about 8 GB in the temporary folder.
"""

import tempfile
from pathlib import Path

import numpy as np
import tifffile
from common import check_target, machine, publish, table
from pylibCZIrw import czi
from scipy import ndimage
from tiff_memory import PLANES, TARGET_MB, TILE, peaks, plane

SIDE, ACROSS = len(TILE), int(PLANES**0.5)
# Where each plane goes.
LAYOUTS = {
    "A stack of 256×2048×2048": lambda at: {"plane": {"Z": at}},
    "A mosaic of 32768×32768": lambda at: {
        "location": (at % ACROSS * SIDE, at // ACROSS * SIDE)
    },
}


def row(name, place):
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.czi"), Path(folder, "out.ome.tif")
        with czi.create_czi(str(source)) as file:
            for at in range(PLANES):
                file.write(plane(at), **place(at))
        (most,) = peaks(["median", source, "-o", target], ())
        with tifffile.TiffFile(target) as file:
            last = file.pages[-1].asarray(out="memmap")[-SIDE:, -SIDE:].copy()
    # In the mosaic, its first row and column have other neighbours.
    expected = ndimage.median_filter(plane(PLANES - 1), 3)
    assert np.array_equal(last[1:, 1:], expected[1:, 1:])
    check_target(f"peak MB: {name}", most, most=TARGET_MB)
    return name, f"{most:.0f}"


def main():
    text = table(["CZI", "Peak MB"], [row(*each) for each in LAYOUTS.items()])
    publish("files.md", "czi-memory", f"{text}\n\nOn {machine()}.")


if __name__ == "__main__":
    main()
