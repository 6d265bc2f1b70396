"""Cuts a region into tiles that stay in cache."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from .._compiled import MOST_LANES, Kernel
from .._core.types import Shape
from .control import get_threads
from .plan import Plan
from .regions import Region, region_shape, split
from .source import Source, as_view, chunk_shape, is_dask

# Rows are copied as a whole, so tiles are cut this much wider than high.
_WIDTH_BIAS = 16
# About one cache line of the axis along which memory runs.
_INTERLEAVED = 16
# How much of a lazy source, and of its results, is held at once.
_SLAB_SAMPLES, _MOST_SLAB_BYTES = 1 << 22, 1 << 26
# Slabs grow only while there are enough of them to keep every core busy.
_FEWEST_SLABS = 32
_LONGEST_CHUNK_SIDE = 2048
# In processor cycles: starting a thread, and a tile's Python.
_THREAD_CYCLES, _TILE_CYCLES = 1 << 20, 1 << 19
# A longer tile would hold up the progress bar.
_MOST_CYCLES = 1 << 26
# Limits on the copies that a tile may need, and on a kernel's scratch lines.
_MOST_SAMPLES, _LINE_BYTES = 1 << 22, 1 << 22
_NARROWEST, _WIDEST = 512, 1 << 15


def tile_shape(plan: Plan, region: Region) -> Shape:
    """Shrink the axis that wastes least on halos until a block is small enough."""
    shape, axes = list(region_shape(region)), plan.input.axes
    halos = [2 * halo for halo in plan.depth]
    # A tile narrower than its halo would mostly repeat its neighbours' work.
    least = [max(halo, 1) for halo in halos]
    if (axis := _interleaved_axis(plan)) is not None:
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


def kernel_tiles(plan: Plan, region: Region, kernel: Kernel) -> list[Region]:
    """A kernel streams rows through the cache, so its tiles are few and wide.

    The last ones are ever smaller, so that the threads end together.
    """
    shape, axes = list(region_shape(region)), plan.input.axes
    halos, last = [2 * halo for halo in plan.depth], axes[-1]
    grains = dict(zip(reversed(axes), reversed(kernel.grain), strict=False))
    interleaved = _interleaved_axis(plan)

    def halve(axis: int) -> None:
        grain = grains.get(axis, 1)
        grain = grain if shape[axis] > grain else 1
        shape[axis] = -(-shape[axis] // (2 * grain)) * grain

    def gain(axis: int) -> float:
        if shape[axis] <= grains.get(axis, 1):  # A last resort.
            return (shape[axis] - 1) / _MOST_SAMPLES
        if axis not in axes and axis != interleaved:
            return math.inf
        # A kernel starts anew in each plane, so their halo costs at most a copy.
        if axis in axes[:-2] and math.prod(shape) <= _MOST_SAMPLES:
            return shape[axis] ** 2 / (halos[axis] + 1)
        return shape[axis] / (halos[axis] + (8 * MOST_LANES if axis == last else 8))

    fitting = min(_LINE_BYTES // (kernel.lines * kernel.code.work.itemsize), _WIDEST)
    while shape[last] > max(fitting, 2 * halos[last], _NARROWEST):
        halve(last)
    cycles = math.prod(region_shape(region)) * kernel.cycles
    threads = max(1, min(get_threads(), int(cycles / _THREAD_CYCLES / 2)))
    most = min(cycles / threads * 1.25, _MOST_CYCLES) / kernel.cycles
    while (pixels := math.prod(shape)) > 1:
        if (
            pixels <= most
            and pixels * max(1, MOST_LANES / shape[last]) <= _MOST_SAMPLES
        ):
            break
        halve(max(range(len(shape)), key=gain))
    tiles = list(split(region, tuple(shape)))

    while threads > 1 and gain(axis := max(range(len(shape)), key=gain)) > 1:
        pixels = math.prod(shape)
        extra = _TILE_CYCLES + kernel.halo_cycles * pixels / shape[axis] * halos[axis]
        # On average, halving saves an eighth of a tile's time in waiting.
        if pixels * kernel.cycles < 8 * extra:
            break
        halve(axis)
        tiles[-threads:] = [
            half for tile in tiles[-threads:] for half in split(tile, tuple(shape))
        ]
    return tiles


def _interleaved_axis(plan: Plan) -> int | None:
    """An unfiltered axis whose elements lie side by side, as colours do."""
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
    shape = [
        max(1, min(n, size))
        for n, size in zip(chunk_shape(plan.source), inp.shape, strict=True)
    ]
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


def thin_chunks(source: Source, kept: Collection[int]) -> Source:
    """A lazy `source` for a viewer, which looks at one plane: thin except in `kept`."""
    stored = chunk_shape(source)
    chunks = tuple(
        min(side, _LONGEST_CHUNK_SIDE) if axis in kept else 1
        for axis, side in enumerate(stored)
    )
    if is_dask(source):
        return source.rechunk({a: n for a, n in enumerate(chunks) if n < stored[a]})
    return replace(as_view(source), chunks=chunks)
