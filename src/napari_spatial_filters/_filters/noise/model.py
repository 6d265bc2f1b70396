"""Learns each channel's noise model from a bounded, repeatable sample of patches."""

import math
import operator
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.regions import Region, full_slices, region_shape, replace_slice, shifted
from ..._base.sources import Mosaic
from ..._base.types import Array, Shape, wide_float
from ..._core.noise.fitting import estimate_channel
from ..._core.noise.model import ChannelNoise, NoiseModel
from ..._core.window import trailing
from ..._engine.blas import serial_blas
from ..._engine.filter_input import FilterInput
from ..._engine.plan import Block, Reduction
from ..._engine.ranges import value_reader

# The samples in all patches of a channel, and the boxes that a large image gives.
_SAMPLES, _BOXES = 1 << 20, 64


def learn_noise_model(
    inp: FilterInput, window: Shape, regions: Sequence[Region]
) -> Reduction:
    """The sample depends on the regions alone, not on chunks or threads."""
    regions = [_with_channels(inp, region, 1) for region in regions]
    regions = [region for region in regions if 0 not in region_shape(region)]

    def keep(block: Block) -> list[tuple[Region, Array]]:
        values, place = block.data, _with_channels(inp, block.region, 1)
        if block.valid is not None:
            values = np.where(block.valid, values.astype(wide_float(inp.dtype)), np.nan)
        values = values.reshape([region_shape(place)[axis] for axis in inp.block_axes])
        return [(place, values.transpose(np.argsort(inp.block_axes)))]

    def learn(pieces: list[tuple[Region, Array]] | None) -> ChannelNoise:
        if pieces is None:
            return ChannelNoise()
        with serial_blas():
            sample = Mosaic(inp.shape, pieces)
            return estimate_channel(_patches(inp, window, regions, sample))

    boxes = regions and _boxes(inp, _patch_shape(inp, window, regions), regions)
    return Reduction(
        value_reader(inp),
        [_with_channels(inp, box, inp.colour_count) for box in boxes],
        keep,
        operator.add,
        learn,
        apart=inp.channel_axes,
        gather=lambda channels: NoiseModel(tuple(channels.values())),
    )


def _with_channels(inp: FilterInput, region: Region, count: int) -> Region:
    axis = inp.channel_axis
    return region if axis is None else replace_slice(region, axis, slice(0, count))


def _patches(
    inp: FilterInput, window: Shape, regions: Sequence[Region], sample: Mosaic
) -> Array:
    """Floats as (patches, *filtered axes), with NaN where transparent."""
    patch = _patch_shape(inp, window, regions)
    boxes = _boxes(inp, patch, regions)
    # Patches overlap by half along as many axes as the budget allows.
    hops, spare = list(patch), _SAMPLES // sum(map(_size, boxes))
    for at in range(inp.ndim)[::-1][: max(spare, 1).bit_length() - 1]:
        hops[at] = -(-patch[at] // 2)
    grid = [*(slice(None, None, hop) for hop in hops), *[slice(None)] * inp.ndim]
    patches = []
    for box in boxes:
        sample.copy(box, values := np.empty(region_shape(box), wide_float(inp.dtype)))
        planes, axes = values.transpose(inp.block_axes), tuple(range(-inp.ndim, 0))
        windows = trailing(sliding_window_view(planes, patch, axes), grid)
        patches.append(windows.reshape(-1, *patch))
    return np.concatenate(patches)


def _size(region: Region) -> int:
    return math.prod(region_shape(region))


def _patch_shape(inp: FilterInput, window: Shape, regions: Sequence[Region]) -> Shape:
    """8×8 along the last two axes that are really filtered, or 32 along only one."""
    lengths = np.min([region_shape(region) for region in regions], axis=0)[[*inp.axes]]
    used = [at for at in range(inp.ndim) if window[at] > 1 and lengths[at] > 1]
    usual = [32] if len(used) == 1 else [8, 8, 4, 2]
    sides = dict(zip(used[::-1], usual, strict=False))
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
            places = zip(region, cell, lengths, grid, strict=True)
            starts = [part.start + i * length // n for part, i, length, n in places]
            boxes.append(shifted(full_slices(tuple(box)), starts))
    return boxes


def _spread(grid: Sequence[int], count: int) -> list[Shape]:
    """Up to `count` cells of a grid, evenly spread along every axis."""
    if math.prod(grid) <= count:
        return list(np.ndindex(*grid))
    # An additive recurrence: the steps are irrational, and no multiples of each other.
    steps = 2 ** (np.arange(1, len(grid) + 1) / (len(grid) + 1)) * (1 + 5**0.5) / 2
    cells = (0.5 + np.outer(np.arange(4 * count), steps)) % 1 * grid
    return sorted(list(dict.fromkeys(map(tuple, cells.astype(int).tolist())))[:count])
