"""Reads a tile with its margin, continuing the image beyond its edges."""

import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from .._core.types import Array, Shape
from .._core.window import element_steps
from .frame import Frame
from .plan import Block, Plan
from .regions import Region, extent, relative, with_part
from .source import Patchwork, Source, read, read_into


def flat_indices(frame: Frame, block: Block) -> Array:
    """The place of each pixel of a block with no margin in the flattened image."""
    grids = zip(np.ogrid[block.region], element_steps(frame.shape), strict=True)
    indices = np.asarray(sum(grid.astype(np.uint64) * step for grid, step in grids))
    return indices.transpose(frame.block_axes).reshape(block.data.shape)


def _grown(region: Region, margins: Shape) -> Region:
    return tuple(
        slice(part.start - margin, part.stop + margin)
        for part, margin in zip(region, margins, strict=True)
    )


def stored_span(plan: Plan, region: Region) -> Region:
    """What has to be read for `region`. The rest of its margin follows from that.

    Only in `wrap` mode does it go beyond the image, to stand for the far side.
    """
    span = []
    for part, size in zip(_grown(region, plan.margins), plan.frame.shape, strict=True):
        inside = slice(max(part.start, 0), min(part.stop, size))
        wraps = plan.frame.mode == "wrap" and inside.stop - inside.start < size
        span.append(part if wraps else inside)
    return tuple(span)


def _periods(part: slice, size: int) -> Iterator[tuple[slice, slice]]:
    """Cuts a span of the tiled image into (place in the span, place in the image)."""
    for shift in range(part.start // size * size, part.stop, size):
        start, stop = max(part.start, shift), min(part.stop, shift + size)
        yield (
            slice(start - part.start, stop - part.start),
            slice(start - shift, stop - shift),
        )


def _pieces(span: Region, source: Source) -> Iterator[tuple[Region, Region]]:
    """`_periods` over all axes."""
    for periods in itertools.product(*map(_periods, span, source.shape)):
        target, origin = zip(*periods, strict=True)
        yield target, origin


def fetch(plan: Plan, region: Region) -> Patchwork:
    """Read all that `region` needs at once, since lazy sources are slow to ask."""
    span, source = stored_span(plan, region), plan.frame.source
    pieces = [(origin, read(source, origin)) for _, origin in _pieces(span, source)]
    return Patchwork(plan.frame.shape, pieces)


def _mapped(indices: Array, size: int, mode: str) -> Array:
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
def _stand_ins(
    start: int, stop: int, origin: int, size: int, mode: str
) -> Array | slice:
    """`_mapped` within a block that begins at `origin`; a slice if it can be one."""
    places = _mapped(np.arange(start, stop) + origin, size, mode) - origin
    first, last = int(places[0]), int(places[-1])
    if (np.diff(places) == -1).all():
        return slice(first, last - 1 if last else None, -1)
    return places


def read_block(plan: Plan, source: Source, tile: Region) -> Block:
    frame, order = plan.frame, plan.frame.block_axes
    padded, span = _grown(tile, plan.margins), stored_span(plan, tile)
    shape = extent(padded)
    data = np.empty([shape[axis] for axis in order], plan.block_type)
    view = data.transpose([order.index(axis) for axis in range(len(order))])
    filled = inside = relative(span, padded)
    for place, origin in _pieces(span, source):
        read_into(view[inside][place], source, origin)

    for axis in frame.axes:
        for strip in (
            slice(0, inside[axis].start),
            slice(inside[axis].stop, shape[axis]),
        ):
            if strip.start == strip.stop:
                continue
            target = view[with_part(filled, axis, strip)]
            if frame.mode == "constant":
                target[...] = np.array(frame.cval).astype(frame.sample_type)
            elif frame.mode == "shrink":
                target[...] = 0
            else:
                places = _stand_ins(
                    strip.start,
                    strip.stop,
                    padded[axis].start,
                    frame.shape[axis],
                    frame.mode,
                )
                target[...] = view[(*filled[:axis], places, *filled[axis + 1 :])]
        filled = with_part(filled, axis, slice(0, shape[axis]))

    valid = None
    if frame.mode == "shrink" and span != padded:
        valid = np.zeros(data.shape, bool)
        valid[tuple(inside[axis] for axis in order)] = True
    may_omit = frame.omits_nan and frame.sample_type.kind == "f"
    if may_omit and (nans := np.isnan(data)).any():
        data[nans] = 0
        valid = ~nans if valid is None else valid & ~nans
    planes = (-1, *data.shape[-frame.ndim :])
    return Block(
        data.reshape(planes), None if valid is None else valid.reshape(planes), tile
    )
