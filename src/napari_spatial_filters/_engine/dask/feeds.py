"""How a task gets the part of the source that it needs, without holding the source."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from dask.array.overlap import ensure_minimum_chunksize
from dask.task_spec import Task, TaskRef

from ..._base.regions import Region, full_slices, region_at, region_shape, replace_slice
from ..._base.sources import Mosaic, check_chunk, is_dask, rechunked
from ..._base.types import Array, DType, Shape
from ..plan import Plan
from ..tiles import slab_shape
from .graph import as_node

# An axis, and whether it is the far end of it.
Side = tuple[int, bool]


class Whole:
    """The source is one node of the graph, from which each task reads for itself.

    So no task waits for another, and memory does not grow with the image.
    """

    def __init__(self, plan: Plan, chunk: Shape | None, token: str) -> None:
        sides = zip(plan.result_region, chunk or slab_shape(plan), strict=True)
        self.edges = [[*range(at.start, at.stop, n), at.stop] for at, n in sides]
        self.needs = [as_node(f"source-{token}", plan.source)]

    def around(self, index: Shape) -> TaskRef:
        return TaskRef(self.needs[0].key)


class HaloExchange:
    """Gives each chunk of a dask array its halo, from the edges of those around it.

    dask's `overlap` takes a task for each side and corner, and then copies the chunk.
    """

    def __init__(self, plan: Plan) -> None:
        source, inp, depth = plan.source, plan.input, plan.depth
        chunks = list(map(_wide_enough, source.chunks, depth))
        for axis in inp.joined_axes:
            chunks[axis] = (inp.shape[axis],)
        source = rechunked(source, tuple(chunks))
        self.edges = [list(itertools.accumulate(n, initial=0)) for n in source.chunks]
        # An axis in one piece has its whole halo in that piece.
        sides = zip(depth, source.numblocks, strict=True)
        self._depths = tuple(halo if count > 1 else 0 for halo, count in sides)
        self._shape, self._wraps = source.shape, inp.mode == "wrap"
        meta = np.empty((0,) * source.ndim, source.dtype)
        self.needs = source, source.map_blocks(_halos, self._depths, meta=meta)

    def around(self, index: Shape) -> Task:
        """A task for the image, holding the chunk at `index` and its halo alone."""
        source, halos = self.needs
        places, references = [], []
        for neighbour, side in self._touching(index):
            halo = _halo(region_at(self.edges, neighbour), side, self._depths)
            places.append((halo, side))
            references.append(TaskRef((halos.name, *neighbour)))
        own = region_at(self.edges, index), TaskRef((source.name, *index))
        return Task(None, _joined, self._shape, source.dtype, *own, places, *references)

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


Feed = Whole | HaloExchange


def feed_of(plan: Plan, chunk: Shape | None, token: str) -> Feed:
    """`chunk` is the shape of the tasks, unless the source is a dask array."""
    return HaloExchange(plan) if is_dask(plan.source) else Whole(plan, chunk, token)


def _wide_enough(sizes: Shape, halo: int) -> Shape:
    """Join chunks until a halo reaches no further than the next one."""
    if halo >= sum(sizes):
        return (sum(sizes),)
    return tuple(ensure_minimum_chunksize(max(halo, 1), sizes))


def _halo(chunk: Region, side: Side, depths: Shape) -> Region:
    axis, is_far = side
    start = chunk[axis].stop - depths[axis] if is_far else chunk[axis].start
    return replace_slice(chunk, axis, slice(start, start + depths[axis]))


def _halos(chunk: Array, depths: Shape) -> dict[Side, Array]:
    """Copies, so that the rest of the chunk can be freed."""
    sides = itertools.product(np.flatnonzero(depths).tolist(), (False, True))
    whole = full_slices(chunk.shape)
    return {side: np.array(chunk[_halo(whole, side, depths)]) for side in sides}


def _joined(
    shape: Shape,
    dtype: DType,
    region: Region,
    chunk: Array,
    places: Sequence[tuple[Region, Side]],
    *halos: Any,
) -> Mosaic:
    found = zip(places, halos, strict=True)
    pieces = [(region, chunk), *((at, sides[side]) for (at, side), sides in found)]
    checked = [(at, check_chunk(part, dtype, region_shape(at))) for at, part in pieces]
    return Mosaic(shape, checked)
