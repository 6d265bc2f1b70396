"""Cuts a region into tiles that stay in cache."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._base.regions import Region, region_shape
from .._base.sources import (
    Source,
    as_view,
    chunk_shape,
    is_dask,
    is_streamed,
    rechunked,
)
from .._base.types import Shape
from .plan import Plan

# Rows are copied as a whole, so tiles are cut this much wider than high.
_WIDTH_BIAS = 16
# About one cache line of the axis along which memory runs.
_INTERLEAVED = 16
# How much of a lazy source, and of its results, is held at once.
_SLAB_SAMPLES, _MOST_SLAB_BYTES = 1 << 22, 1 << 26
# Slabs grow only while there are enough of them to keep every core busy.
_FEWEST_SLABS = 32
_LONGEST_CHUNK_SIDE = 2048
# A slab that goes through all steps of a recipe, and its least side in halos.
_STREAMED_SAMPLES, _LEAST_HALOS = 1 << 21, 16


def tile_shape(plan: Plan, region: Region) -> Shape:
    """Shrink the axis that wastes least on halos until a block is small enough."""
    shape, axes = list(region_shape(region)), plan.input.axes
    halos = [2 * halo for halo in plan.depth]
    # A tile narrower than its halo would mostly repeat its neighbours' work.
    least = [max(halo, 1) for halo in halos]
    if (axis := interleaved_axis(plan)) is not None:
        least[axis] = _INTERLEAVED
    samples = plan.tile_samples() if callable(plan.tile_samples) else plan.tile_samples

    def gain(axis: int) -> float:
        if axis not in axes:
            return math.inf
        bias = _WIDTH_BIAS if axis == axes[-1] else 1
        return shape[axis] / (halos[axis] + 8 * bias)

    while math.prod(map(sum, zip(shape, halos, strict=True))) > samples:
        cuttable = [axis for axis, n in enumerate(shape) if n > least[axis]]
        if not cuttable:
            break
        axis = max(cuttable, key=gain)
        # Halving leaves no sliver at the end, and an even share for each thread.
        shape[axis] = max(least[axis], -(-shape[axis] // 2))
    return tuple(shape)


def interleaved_axis(plan: Plan) -> int | None:
    """The unfiltered axis with the smallest stride, if any, such as RGB's colours."""
    source = plan.source
    if not isinstance(source, np.ndarray):
        return plan.input.channel_axis
    sides = zip(source.shape, source.strides, strict=True)
    steps = [abs(step) if n > 1 else math.inf for n, step in sides]
    axis = steps.index(min(steps))
    return None if axis in plan.input.axes else axis


def slab_shape(plan: Plan, samples: int = 0) -> Shape:
    """Whole chunks of a lazy source, joined along the filtered axes up to `samples`."""
    inp = plan.input
    sides = zip(chunk_shape(plan.source), inp.shape, strict=True)
    shape = [max(1, min(n, size)) for n, size in sides]
    if inp.channel_axis is not None and (
        inp.has_alpha or inp.shape[inp.channel_axis] == 3
    ):
        shape[inp.channel_axis] = max(1, inp.shape[inp.channel_axis])
    if not samples:
        # A halo costs the decoding of every chunk around, so larger is cheaper.
        wanted = max(4 * math.prod(shape), math.prod(inp.shape) // _FEWEST_SLABS)
        pixel = inp.dtype.itemsize + plan.result_bytes
        samples = max(_SLAB_SAMPLES, min(wanted, _MOST_SLAB_BYTES // pixel))
    while 2 * math.prod(shape) <= samples:
        short = [axis for axis in inp.axes if shape[axis] < inp.shape[axis]]
        if not short:
            break
        axis = min(reversed(short), key=lambda axis: shape[axis])
        shape[axis] = min(2 * shape[axis], inp.shape[axis])
    return tuple(shape)


def least_slab(plan: Plan) -> Shape:
    """The smallest part in which the halos of this and earlier steps cost little."""
    inp, least = plan.input, [max(_LEAST_HALOS * halo, 1) for halo in plan.depth]
    least[-1] = max(least[-1], _LONGEST_CHUNK_SIDE)
    for axis in inp.channel_axes if inp.joined_axes or inp.colour_count <= 4 else ():
        least[axis] = inp.shape[axis]
    earlier = chunk_shape(plan.source) if is_streamed(plan.source) else least
    return tuple(map(max, least, earlier))


def streamed_slab(plan: Plan, region: Region) -> Shape:
    """Halve the region, first along the axes that have no halo."""
    shape, least = list(region_shape(region)), least_slab(plan)
    while math.prod(shape) > _STREAMED_SAMPLES:
        cuttable = [axis for axis, n in enumerate(shape) if n >= 2 * least[axis]]
        if not cuttable:
            break
        axis = max(cuttable, key=lambda at: (least[at] == 1, shape[at] / least[at]))
        shape[axis] = -(-shape[axis] // 2)
    return tuple(shape)


def thin_chunks(source: Source, kept: Collection[int]) -> Source:
    """A lazy `source` for a viewer, which looks at one plane: thin except in `kept`."""
    stored = chunk_shape(source)
    chunks = tuple(
        min(side, _LONGEST_CHUNK_SIDE) if axis in kept else 1
        for axis, side in enumerate(stored)
    )
    if is_dask(source):
        return rechunked(source, {a: n for a, n in enumerate(chunks) if n < stored[a]})
    return replace(as_view(source), chunks=chunks)
