"""Reads a tile with its halo, continuing the image beyond its edges."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from .._base.regions import Region, expanded, region_shape, relative, replace_slice
from .._base.sources import Mosaic, Source, read, read_into
from .._base.types import Array, DType
from .filter_input import FilterInput
from .plan import Block, Plan


def _source_region(inp: FilterInput, padded: Region) -> Region:
    """What has to be read for a region with its halo. The rest follows from that.

    Only in `wrap` mode does it go beyond the image, to stand for the far side.
    """
    span = []
    for part, size in zip(padded, inp.shape, strict=True):
        inside = slice(max(part.start, 0), min(part.stop, size))
        wraps = inp.mode == "wrap" and inside.stop - inside.start < size
        span.append(part if wraps else inside)
    return tuple(span)


def _periods(part: slice, size: int) -> Iterator[tuple[slice, slice]]:
    """Cuts a span of the tiled image into (place in the span, place in the image)."""
    for shift in range(part.start // size * size, part.stop, size):
        start, stop = max(part.start, shift), min(part.stop, shift + size)
        place = slice(start - part.start, stop - part.start)
        yield place, slice(start - shift, stop - shift)


def _pieces(span: Region, source: Source) -> Iterator[tuple[Region, Region]]:
    """`_periods` over all axes."""
    for periods in itertools.product(*map(_periods, span, source.shape)):
        target, origin = zip(*periods, strict=True)
        yield target, origin


def fetch(plan: Plan, region: Region) -> Mosaic:
    """Read all that `region` needs at once, since lazy sources are slow to ask."""
    inp, source = plan.input, plan.source
    span = _source_region(inp, expanded(region, plan.depth))
    for axis in inp.joined_axes:
        span = replace_slice(span, axis, slice(0, inp.shape[axis]))
    pieces = [(origin, read(source, origin)) for _, origin in _pieces(span, source)]
    return Mosaic(inp.shape, pieces)


def border_source(indices: Array, size: int, mode: str) -> Array:
    """The pixel that stands for each position outside the image."""
    if mode == "wrap":
        return indices % size
    if mode == "reflect":
        indices = indices % (2 * size)
        return np.minimum(indices, 2 * size - 1 - indices)
    if mode == "mirror" and size > 1:
        indices = indices % (2 * size - 2)
        return np.minimum(indices, 2 * size - 2 - indices)
    return indices.clip(0, size - 1)


@lru_cache(maxsize=256)
def _border_indices(
    start: int, stop: int, origin: int, size: int, mode: str
) -> Array | slice:
    """`border_source` in a block that begins at `origin`; a slice where possible."""
    places = border_source(np.arange(start, stop) + origin, size, mode) - origin
    first, last = int(places[0]), int(places[-1])
    if (np.diff(places) == -1).all():
        return slice(first, last - 1 if last else None, -1)
    return places


def _read_padded(
    inp: FilterInput, source: Source, padded: Region, dtype: DType
) -> Array:
    """A region that may reach beyond the image, with the filtered axes last."""
    order, shape = inp.block_axes, region_shape(padded)
    span = _source_region(inp, padded)
    data = np.empty([shape[axis] for axis in order], dtype)
    view = data.transpose([order.index(axis) for axis in range(len(order))])
    filled = inside = relative(span, padded)
    for place, origin in _pieces(span, source):
        read_into(view[inside][place], source, origin)

    for axis in inp.axes:
        start, stop = inside[axis].start, inside[axis].stop
        for strip in slice(0, start), slice(stop, shape[axis]):
            if strip.start == strip.stop:
                continue
            target = view[replace_slice(filled, axis, strip)]
            if inp.mode == "constant":
                target[...] = np.array(inp.cval).astype(inp.padded_dtype)
            elif inp.mode == "shrink":
                target[...] = 0
            else:
                first, size = padded[axis].start, inp.shape[axis]
                places = _border_indices(strip.start, strip.stop, first, size, inp.mode)
                target[...] = view[(*filled[:axis], places, *filled[axis + 1 :])]
        filled = replace_slice(filled, axis, slice(0, shape[axis]))
    return data


def read_block(
    plan: Plan, source: Source, tile: Region, dtype: DType | None = None
) -> Block:
    """A tile with its halo, in `dtype` or else in the plan's type for blocks."""
    inp, padded = plan.input, plan.block_span(tile)
    if dtype is None:
        dtype = inp.padded_dtype if plan.block_dtype is None else plan.block_dtype
    data = _read_padded(inp, source, padded, dtype)

    missing = []
    if inp.mode == "shrink" and (span := _source_region(inp, padded)) != padded:
        missing.append(np.ones(data.shape, bool))
        missing[0][tuple(relative(span, padded)[a] for a in inp.block_axes)] = False
    if inp.omit_nan and inp.padded_dtype.kind == "f":
        missing.append(np.isnan(data))
    if inp.omit_transparent:
        # What pads the image is opaque.
        opaque, region = replace(inp, cval=1), inp.alpha_region(padded)
        missing.append(_read_padded(opaque, source, region, inp.dtype) == 0)

    planes, valid = (-1, *data.shape[-inp.ndim :]), None
    if missing := [marks for marks in missing if marks.any()]:
        is_missing = np.broadcast_to(reduce(np.logical_or, missing), data.shape)
        data[is_missing], valid = 0, ~is_missing.reshape(planes)
    return Block(data.reshape(planes), valid, tile, padded)
