"""What a layer's file says of it, which napari's own reader leaves out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from napari.layers import Layer

from .._base.axes import Axis, letters_of
from .._base.sources import placeholder_array
from .._base.types import Shape
from .._files import formats
from .._files.image import Image
from .kinds import has_pixels, is_rgb, shape_of

# In the metadata of layers that we make, which have no file to ask.
HEADER_KEY = "spatial_filters_image"


class Header(NamedTuple):
    # One for each of the array's, or none.
    axes: Sequence[Axis] = ()
    has_alpha: bool = False
    # Of all channels of the image, with "" for one that has no name.
    names: Sequence[str] = ()
    # Which of them the layer is, unless it holds them all.
    position: int | None = None

    def names_of(self, count: int) -> Sequence[str]:
        """For a layer with so many channels."""
        return self.names if len(self.names) == count else [""] * count

    def as_metadata(self) -> dict[str, Any]:
        axes = [[axis.letter, axis.step, axis.unit] for axis in self.axes]
        plain = self._asdict() | {"axes": axes, "names": [*self.names]}
        return {HEADER_KEY: plain} if self.axes or self.names else {}


def header_of(layer: Layer) -> Header:
    if not has_pixels(layer):
        return Header()
    with suppress(KeyError, TypeError, ValueError):
        stored = layer.metadata[HEADER_KEY]
        axes = [Axis(*each) for each in stored["axes"]]
        return Header(**stored | {"axes": axes * (len(axes) == len(shape_of(layer)))})
    if (image := file_image(layer)) is not None:
        return _header(image, image.axes)
    return _of_one_channel(layer)


def file_image(layer: Layer) -> Image | None:
    """The image in the layer's file, without pixels, if the layer holds all of it."""
    shape = shape_of(layer)
    for image in _images(layer):
        if is_rgb(layer) and image.letters[-1] not in "SC":
            continue
        if shape == image.data.shape:
            return image
        if shape[1:] == image.data.shape:  # napari stacks files along a new axis.
            return _bare(replace(image, axes=(Axis("Q"), *image.axes)), shape)
    return None


def _of_one_channel(layer: Layer) -> Header:
    """Other readers, and `viewer.open(channel_axis=…)`, give a layer per channel."""
    for image in _images(layer):
        at, shape = image.letters.find("C"), image.data.shape
        if at >= 0 and shape[:at] + shape[at + 1 :] == shape_of(layer):
            header = _header(image, image.axes[:at] + image.axes[at + 1 :])
            is_named = header.names.count(layer.name) == 1
            position = header.names.index(layer.name) if is_named else None
            return header._replace(position=position)
    return Header()


def _header(image: Image, axes: Sequence[Axis]) -> Header:
    names = [channel.name for channel in image.channels] or [""] * image.size("C")
    is_single = len(names) == 1 and "C" not in letters_of(axes)
    return Header(axes, image.has_alpha, names, 0 if is_single else None)


def _images(layer: Layer) -> Sequence[Image]:
    # A duplicate, or a stack's split channel, has its original as its parent.
    parent = layer.source.parent and layer.source.parent()
    try:
        status = (path := Path(layer.source.path)).stat()
    except (OSError, TypeError, ValueError):
        return () if parent is None else _images(parent)
    return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=64)
def _read(path: Path, *version: int) -> Sequence[Image]:
    try:
        images = formats.read(path) if formats.is_image(path) else []
    except (OSError, TypeError, ValueError):  # The layer is then all that is known.
        return ()
    shown = (
        each for image in map(as_shown, images) for each in (image, image.squeezed())
    )
    return [_bare(image, image.data.shape) for image in shown]


def as_shown(image: Image) -> Image:
    """In a viewer, three planes that may or may not be colours are a stack."""
    return (
        image.relabelled(image.letters.replace("S", "Q"))
        if image.may_be_stack
        else image
    )


def _bare(image: Image, shape: Shape) -> Image:
    return replace(image, data=placeholder_array(tuple(shape), image.data.dtype))
