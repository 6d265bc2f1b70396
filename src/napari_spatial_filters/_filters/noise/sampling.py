"""Learns each channel's noise model from a bounded, repeatable sample of patches."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.interrupt import checkpoint
from ..._base.progress import map_with_progress
from ..._base.regions import Region, region_shape, relative, replace_slice
from ..._base.sources import chunk_shape, read
from ..._base.types import Array, Shape, wide_float
from ..._core.noise.fitting import estimate_channel
from ..._core.noise.model import ChannelNoise, NoiseModel
from ..._engine.blas import serial_blas
from ..._engine.filter_input import FilterInput

# The samples in all patches of a channel, and the boxes that a large image gives.
_SAMPLES, _BOXES = 1 << 20, 64


def learn_noise_model(
    inp: FilterInput, window: Shape, regions: Sequence[Region]
) -> NoiseModel:
    """The sample depends on the regions alone, not on chunks or threads."""
    if (axis := inp.channel_axis) is not None:
        regions = [replace_slice(region, axis, slice(0, 1)) for region in regions]
    regions = [region for region in regions if 0 not in region_shape(region)]
    if not regions:
        return NoiseModel((ChannelNoise(),) * inp.colour_count)
    patch = _patch_shape(inp, window, regions)
    boxes = _boxes(inp, patch, regions)
    # Patches overlap by half along as many axes as the budget allows.
    hops, spare = list(patch), _SAMPLES // sum(map(_size, boxes))
    for at in range(inp.ndim)[::-1][: max(spare, 1).bit_length() - 1]:
        hops[at] = -(-patch[at] // 2)
    grid: Any = (
        ...,
        *(slice(None, None, hop) for hop in hops),
        *[slice(None)] * inp.ndim,
    )

    def learn(channel: int) -> ChannelNoise:
        patches = [
            sliding_window_view(values, patch, tuple(range(-inp.ndim, 0)))[grid]
            for values in _read_boxes(inp, boxes, channel)
        ]
        return estimate_channel(
            np.concatenate([p.reshape(-1, *patch) for p in patches])
        )

    with serial_blas():
        return NoiseModel(tuple(map_with_progress(learn, range(inp.colour_count))))


def _size(region: Region) -> int:
    return math.prod(region_shape(region))


def _patch_shape(inp: FilterInput, window: Shape, regions: Sequence[Region]) -> Shape:
    """8×8 along the last two axes that are really filtered, or 32 along only one."""
    lengths = np.min([region_shape(region) for region in regions], axis=0)[[*inp.axes]]
    used = [at for at in range(inp.ndim) if window[at] > 1 and lengths[at] > 1]
    sides = dict(
        zip(used[::-1], [32] if len(used) == 1 else [8, 8, 4, 2], strict=False)
    )
    return tuple(min(sides.get(at, 1), int(n)) for at, n in enumerate(lengths))


def _boxes(inp: FilterInput, patch: Shape, regions: Sequence[Region]) -> list[Region]:
    """The regions if they are small, or else boxes that are spread through them."""
    if sum(map(_size, regions)) <= _SAMPLES:
        return list(regions)
    boxes = []
    for region in regions:
        lengths, box = region_shape(region), [1] * len(region)
        for axis, side in zip(inp.axes, patch, strict=True):
            box[axis] = side
        # Grow along the last two axes, where images are stored, and then the others.
        others = [axis for axis in range(len(box)) if axis != inp.channel_axis]
        for group in others[-2:], others:
            while 2 * math.prod(box) <= _SAMPLES // _BOXES and (
                short := [axis for axis in group if box[axis] < lengths[axis]]
            ):
                axis = min(reversed(short), key=box.__getitem__)
                box[axis] = min(2 * box[axis], lengths[axis])
        grid = [length // side for length, side in zip(lengths, box, strict=True)]
        count = max(1, _SAMPLES // len(regions) // math.prod(box))
        for cell in _spread(grid, count):
            # What does not fill a box is shared out between the boxes.
            places = zip(region, cell, lengths, grid, box, strict=True)
            boxes.append(
                tuple(
                    slice(at := part.start + i * length // n, at + side)
                    for part, i, length, n, side in places
                )
            )
    return boxes


def _spread(grid: Sequence[int], count: int) -> list[Shape]:
    """Up to `count` cells of a grid, evenly spread along every axis."""
    if math.prod(grid) <= count:
        return list(np.ndindex(*grid))
    # An additive recurrence: the steps are irrational, and no multiples of each other.
    steps = 2 ** (np.arange(1, len(grid) + 1) / (len(grid) + 1)) * (1 + 5**0.5) / 2
    cells = (0.5 + np.outer(np.arange(4 * count), steps)) % 1 * grid
    return sorted(list(dict.fromkeys(map(tuple, cells.astype(int).tolist())))[:count])


def _read_boxes(inp: FilterInput, boxes: list[Region], channel: int) -> Iterator[Array]:
    """Floats with the filtered axes last, and NaN where transparent."""
    # Boxes that start in one chunk are read together, since it is decoded whole.
    groups, chunks = defaultdict(list), chunk_shape(inp.source)
    for index, box in enumerate(boxes):
        groups[*(p.start // n for p, n in zip(box, chunks, strict=True))].append(index)
    found = {}
    for indices in groups.values():
        checkpoint()
        hull = source_hull = tuple(
            slice(min(p.start for p in parts), max(p.stop for p in parts))
            for parts in zip(*(boxes[index] for index in indices), strict=True)
        )
        if (axis := inp.channel_axis) is not None:
            source_hull = replace_slice(hull, axis, slice(channel, channel + 1))
        pixels = read(inp.source, source_hull)
        alpha = read(inp.source, inp.alpha_region(hull)) if inp.has_alpha else None
        for index in indices:
            at = relative(boxes[index], hull)
            values = pixels[at].astype(wide_float(inp.dtype))
            if alpha is not None:
                values[alpha[at] == 0] = np.nan
            found[index] = values.transpose(inp.block_axes)
    return (found[index] for index in range(len(boxes)))


def plane_channels(inp: FilterInput, region: Region) -> Array:
    """The channel of each plane in the block of a tile."""
    others = inp.block_axes[: -inp.ndim]
    shape = [region_shape(region)[axis] for axis in others]
    if inp.channel_axis is None:
        return np.zeros(math.prod(shape), np.intp)
    places = np.indices(shape)[others.index(inp.channel_axis)].reshape(-1)
    return np.asarray(places + region[inp.channel_axis].start)
