"""Other formats through bioio, and whichever of its plugins the user has."""

import threading
from pathlib import Path
from typing import Any

from ..._base.axes import axes_of
from ..._base.regions import Region
from ..._base.sources import View
from ..._base.types import Array, Shape
from ..image import Channel, Image
from .frames import stacked


def read(path: Path) -> list[Image]:
    # Here, as no extra brings it and the search for doctests imports every module.
    from bioio import BioImage
    from bioio_base.exceptions import UnsupportedFileFormatError

    try:
        file = BioImage(path)
    except UnsupportedFileFormatError as error:
        raise ValueError(
            "no installed plugin of bioio opens it; bioio-bioformats reads most formats"
        ) from error
    images, lock = [], threading.Lock()
    for index, name in enumerate(file.scenes):
        file.set_scene(index)
        channels = tuple(Channel(str(each)) for each in file.channel_names)
        axes = axes_of(file.dims.order)
        image = Image(
            _pixels(path, file.dask_data, lock), axes, name=name, channels=channels
        )
        sizes = zip("ZYX", file.physical_pixel_sizes, strict=True)
        images.append(image.calibrated({k: (size, "µm") for k, size in sizes if size}))
    return images


def _pixels(path: Path, data: Any, lock: threading.Lock) -> View:
    def read_frame(index: Shape, region: Region) -> Array:
        # Some plugins open and close their one file around each `compute`.
        with lock:
            return data[index + region].compute(scheduler="synchronous")

    # The axes start with T, C and Z.
    return stacked(path, data.shape[:3], data.shape[3:], data.dtype, read_frame)
