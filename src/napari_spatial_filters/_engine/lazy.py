"""Plans as dask arrays. Each chunk is one request to the runner."""

import uuid
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.overlap import ensure_minimum_chunksize, overlap
from dask.delayed import delayed

from .._core.types import Array, Shape
from .borders import held
from .control import watch
from .plan import Plan
from .runner import compute
from .source import common_part, extent, hollow, is_dask
from .tiles import slab_shape


def as_dask(plan: Plan, chunk: Shape | None = None) -> list[da.Array]:
    """The outputs, with nothing read or computed yet.

    A source other than dask is read by each task itself, margin included, in chunks
    of `chunk`. So no task waits for another, and memory does not grow with the image.
    """
    if 0 in plan.shape:
        return [da.empty(plan.shape, dtype=output.dtype) for output in plan.outputs]
    token, frame = uuid.uuid4().hex, plan.frame
    # Records let several outputs share one task.
    fields = [(f"f{index}", output.dtype) for index, output in enumerate(plan.outputs)]
    dtype = np.dtype(fields) if len(fields) > 1 else plan.outputs[0].dtype
    statistics = (
        delayed(plan.measure, name=f"measure-{token}")() if plan.statistics else {}
    )

    blocks: list[da.Array] = []
    if is_dask(frame.source):
        chunks = tuple(map(_wide_enough, frame.source.chunks, plan.margins))
        edges = [np.cumsum((0, *sizes)) for sizes in chunks]
        depth = dict(enumerate(_depth(plan, edges)))
        edge = "periodic" if frame.mode == "wrap" else "none"
        blocks = [overlap(frame.source.rechunk(chunks), depth, edge)]
        # The tasks get their values from `blocks` and must not carry the graph along.
        frame = replace(frame, source=hollow(frame.shape, frame.dtype))
        plan = replace(plan, frame=frame)
    else:
        sides = zip(plan.coverage, chunk or slab_shape(plan), strict=True)
        edges = [np.r_[part.start : part.stop : n, part.stop] for part, n in sides]

    covered = zip(edges, plan.coverage, strict=True)
    result = da.map_blocks(
        _Task(replace(plan, statistics={}), edges, dtype),
        *blocks,
        statistics=statistics,
        chunks=tuple(
            tuple(np.diff(cuts.clip(part.start, part.stop)).tolist())
            for cuts, part in covered
        ),
        dtype=dtype,
        meta=np.empty((0,) * len(edges), dtype),
        name=f"spatial-filter-{token}",
    )
    # Cropping can empty the outermost chunks.
    if any(0 in sizes for sizes in result.chunks):
        filled = (np.flatnonzero(sizes) for sizes in result.chunks)
        result = result.blocks[tuple(slice(at[0], at[-1] + 1) for at in filled)]
    return [result[name] for name in dtype.names] if dtype.names else [result]


def _wide_enough(sizes: Shape, margin: int) -> Shape:
    """Join chunks until a margin reaches no further than the next one."""
    if margin >= sum(sizes):
        return (sum(sizes),)
    return tuple(ensure_minimum_chunksize(max(margin, 1), sizes))


def _depth(plan: Plan, edges: list[Array]) -> Shape:
    """The overlap per axis. An axis in one piece needs none."""
    sides = zip(plan.margins, edges, strict=True)
    return tuple(margin if len(cuts) > 2 else 0 for margin, cuts in sides)


class _Task:
    def __init__(self, plan: Plan, edges: list[Array], dtype: np.dtype[Any]) -> None:
        self._plan, self._dtype = plan, dtype
        self._depth = _depth(plan, edges)
        self._edges = [cuts.tolist() for cuts in edges]
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(
        self, block: Array | None = None, *, statistics: Any, block_id: Shape = ()
    ) -> Array:
        plan = replace(self._plan, compute=partial(self._plan.compute, **statistics))
        chunk = tuple(
            slice(edges[at], edges[at + 1])
            for edges, at in zip(self._edges, block_id, strict=True)
        )
        source = None
        if block is not None:
            floor = -np.inf if plan.frame.mode == "wrap" else 0
            starts = (
                int(max(part.start - depth, floor))
                for part, depth in zip(chunk, self._depth, strict=True)
            )
            span = tuple(
                slice(at, at + n) for at, n in zip(starts, block.shape, strict=True)
            )
            source = held(block, span, plan.frame.shape)
        region = common_part(chunk, plan.coverage)
        with watch(threads=1):  # dask already runs one task per core.
            results = compute(plan, region, source)
        if not self._dtype.names:
            return results[0]
        records = np.empty(extent(region), self._dtype)
        for name, result in zip(self._dtype.names, results, strict=True):
            records[name] = result
        return records
