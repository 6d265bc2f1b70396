"""Boxes around the few pixels of a tile that a routine has left to NumPy."""

import math
from collections.abc import Iterator

import numpy as np

from ..._base.regions import (
    Region,
    expanded,
    full_slices,
    hull,
    region_shape,
    replace_slice,
    split,
)
from ..._base.types import Array, Shape

# The Python overhead of one block, as the number of samples that take as long.
_BLOCK_SAMPLES = 1 << 15
_BANDS = 6


def boxes_around(marks: Array, axes: Shape, depth: Shape) -> list[Region]:
    """Boxes that cover `marks`; the whole if that is quicker, with halos of `depth`."""

    def cost(*boxes: Region) -> int:
        padded = (region_shape(expanded(box, depth)) for box in boxes)
        return sum(_BLOCK_SAMPLES + math.prod(shape) for shape in padded)

    whole, boxes = full_slices(marks.shape), list[Region]()
    if 2 * np.count_nonzero(marks) > marks.size:
        return [whole]
    for box in _boxes(marks, axes, depth):
        if boxes and cost(both := hull([boxes[-1], box])) <= cost(boxes[-1], box):
            boxes[-1] = both
        else:
            boxes.append(box)
        if cost(*boxes) > cost(whole):
            return [whole]
    return boxes


def _boxes(marks: Array, axes: Shape, depth: Shape) -> Iterator[Region]:
    """Bands across the first filtered axis, cut along the last at their long gaps."""
    band, x = list(marks.shape), axes[-1]
    band[axes[0]] = -(-band[axes[0]] // _BANDS)
    gap = 2 * depth[x] + _BLOCK_SAMPLES * band[x] // math.prod(band)
    for part in split(full_slices(marks.shape), tuple(band)):
        for box in _cut(marks, part, x, gap):
            for axis in set(range(marks.ndim)) - {x}:
                (box,) = _cut(marks, box, axis, marks.shape[axis])
            yield box


def _cut(marks: Array, box: Region, axis: int, gap: int) -> Iterator[Region]:
    """The parts of `box` along `axis` whose marks lie more than `gap` apart."""
    others = tuple(other for other in range(marks.ndim) if other != axis)
    places = box[axis].start + np.flatnonzero(marks[box].any(others))
    if places.size:
        for run in np.split(places, 1 + np.flatnonzero(np.diff(places) > gap)):
            yield replace_slice(box, axis, slice(int(run[0]), int(run[-1]) + 1))
