"""The coarser levels of an image, which only a viewer needs."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._base import views
from .._base.sources import Source
from . import formats
from .image import Image
from .orientation import ORIENTATION_TAG
from .zarr.nodes import Node


def coarse_levels(path: Path, index: int, image: Image) -> list[Source]:
    """Those that the file stores for its image at `index`, or else every nth pixel."""
    stored: list[Source] = []
    with suppress(LookupError, OSError, ValueError):
        if image.levels and formats.is_zarr(path):
            stored = _of_zarr(path, index)
        elif image.levels and formats.is_tiff(path):
            stored = _of_tiff(path, index)
    sampled = (views.subsampled(image.data, factors) for factors in image.levels)
    return [next(_alike(stored, level), level) for level in sampled]


def _alike(stored: list[Source], level: Source) -> Iterator[Source]:
    """Writers round a level's size either way, and may keep axes of length 1."""
    wanted = views.without_ones(level.shape)
    for own in stored:
        sides = views.without_ones(own.shape)
        is_near = all(0 <= b - a <= 1 for a, b in zip(sides, wanted, strict=False))
        if is_near and (len(sides), own.dtype) == (len(wanted), level.dtype):
            rest = iter(sides)
            yield views.reshaped(
                own, tuple(n if n == 1 else next(rest) for n in level.shape)
            )


def _of_zarr(path: Path, index: int) -> list[Source]:
    group = formats.image_group(path)
    node = group.images[index] if group else Node.open(path)
    datasets = node.ome["multiscales"][0]["datasets"]
    return [(node / each["path"]).array() for each in datasets[1:]]


def _of_tiff(path: Path, index: int) -> list[Source]:
    import tifffile

    from .tiff.pages import Page, stack

    with tifffile.TiffFile(path) as file:
        first: Any = file.pages.first
        # The finest level's values were then turned or looked up.
        if first.tags.valueof(ORIENTATION_TAG, 1) != 1 or first.colormap is not None:
            return []
        levels = file.series[index].levels[1:]
        return [stack([*map(Page, level)], level.shape) for level in levels]
