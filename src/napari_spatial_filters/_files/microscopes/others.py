"""Other formats through bioio, and whichever of its plugins the user has."""

from pathlib import Path

from bioio import BioImage
from bioio_base.exceptions import UnsupportedFileFormatError

from ..._base.axes import axes_of
from ..image import Channel, Image


def read(path: Path) -> list[Image]:
    try:
        file = BioImage(path)
    except UnsupportedFileFormatError as error:
        raise ValueError(f"no plugin of bioio opens it. {error}") from error
    images = []
    for index, name in enumerate(file.scenes):
        file.set_scene(index)
        channels = tuple(Channel(str(each)) for each in file.channel_names)
        axes = axes_of(file.dims.order)
        image = Image(file.dask_data, axes, name=name, channels=channels)
        sizes = zip("ZYX", file.physical_pixel_sizes, strict=True)
        images.append(image.calibrated({k: (size, "µm") for k, size in sizes if size}))
    return images
