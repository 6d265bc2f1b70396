"""Gives each chunk of a dask array its margin, from the rims of the chunks around it.

dask's own `overlap` takes a task for each side and corner, and then copies the chunk.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize
from dask.task_spec import Task, TaskRef

from .._core.types import Array, Shape
from .regions import Region, region_at, whole, with_part
from .source import Patchwork

# An axis, and whether it is the far end of it.
Side = tuple[int, bool]


class Neighbours:
    def __init__(self, source: da.Array, margins: Shape, wraps: bool) -> None:
        source = source.rechunk(tuple(map(_wide_enough, source.chunks, margins)))
        self.edges = [list(itertools.accumulate(n, initial=0)) for n in source.chunks]
        # An axis in one piece has its whole margin in that piece.
        sides = zip(margins, source.numblocks, strict=True)
        self._depths = tuple(margin if count > 1 else 0 for margin, count in sides)
        self._shape, self._wraps = source.shape, wraps
        meta = np.empty((0,) * source.ndim, source.dtype)
        self.arrays = source, source.map_blocks(_rims, self._depths, meta=meta)

    def around(self, index: Shape) -> Task:
        """A task for the image, holding the chunk at `index` and its margin alone."""
        source, rims = self.arrays
        places, references = [], []
        for neighbour, side in self._touching(index):
            rim = _rim(region_at(self.edges, neighbour), side, self._depths)
            places.append((rim, side))
            references.append(TaskRef((rims.name, *neighbour)))
        own = region_at(self.edges, index), TaskRef((source.name, *index))
        return Task(None, _joined, self._shape, *own, places, *references)

    def _touching(self, index: Shape) -> Iterator[tuple[Shape, Side]]:
        """Each chunk around `index`, and a side of it that covers what they share."""
        steps = [(-1, 0, 1) if depth else (0,) for depth in self._depths]
        counts = [len(cuts) - 1 for cuts in self.edges]
        for step in filter(any, itertools.product(*steps)):
            beside = tuple(map(sum, zip(index, step, strict=True)))
            wrapped = tuple(at % n for at, n in zip(beside, counts, strict=True))
            if self._wraps or wrapped == beside:
                axis = next(axis for axis, by in enumerate(step) if by)
                yield wrapped, (axis, step[axis] < 0)


def _wide_enough(sizes: Shape, margin: int) -> Shape:
    """Join chunks until a margin reaches no further than the next one."""
    if margin >= sum(sizes):
        return (sum(sizes),)
    return tuple(ensure_minimum_chunksize(max(margin, 1), sizes))


def _rim(chunk: Region, side: Side, depths: Shape) -> Region:
    axis, is_far = side
    start = chunk[axis].stop - depths[axis] if is_far else chunk[axis].start
    return with_part(chunk, axis, slice(start, start + depths[axis]))


def _rims(chunk: Array, depths: Shape) -> dict[Side, Array]:
    """Copies, so that the rest of the chunk can be freed."""
    sides = itertools.product(np.flatnonzero(depths).tolist(), (False, True))
    return {
        side: np.array(chunk[_rim(whole(chunk.shape), side, depths)]) for side in sides
    }


def _joined(
    shape: Shape,
    region: Region,
    chunk: Array,
    places: Sequence[tuple[Region, Side]],
    *rims: Any,
) -> Patchwork:
    found = zip(places, rims, strict=True)
    margins = [(place, sides[side]) for (place, side), sides in found]
    return Patchwork(shape, [(region, np.asarray(chunk)), *margins])
