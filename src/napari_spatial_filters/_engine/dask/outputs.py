"""Plans as dask arrays. Each chunk is one request to the runner."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import TaskRef

from ..._base.progress import watch
from ..._base.regions import Region, full_slices, intersection, region_at, region_shape
from ..._base.sources import Source
from ..._base.types import Array, DType, Shape
from ..plan import Plan
from ..runner import compute
from .feeds import Feed, feed_of
from .graph import as_node, chunkwise
from .statistics import lazy_statistic


def dask_outputs(plan: Plan, chunk: Shape | None = None) -> list[da.Array]:
    """The outputs, with nothing read or computed yet."""
    if 0 in plan.shape:
        return [da.empty(plan.shape, dtype=output.dtype) for output in plan.outputs]
    token = tokenize(plan.identity or uuid.uuid4(), plan.mask, plan.backend, chunk)
    # Records let several outputs share one task.
    fields = [(f"f{index}", output.dtype) for index, output in enumerate(plan.outputs)]
    dtype = np.dtype(fields) if len(fields) > 1 else plan.outputs[0].dtype

    feed, whole = feed_of(plan, chunk, token), [full_slices(plan.input.shape)]
    statistics = [
        lazy_statistic(statistic(whole), plan.source, f"{name}-{token}")
        for name, statistic in plan.statistics.items()
    ]
    shared = [as_node(f"mask-{token}", plan.mask), *statistics]
    work = _Work(replace(plan.on(None), mask=None), dtype, token)
    covered = zip(feed.edges, plan.result_region, strict=True)
    sizes = [np.diff(np.clip(cuts, part.start, part.stop)) for cuts, part in covered]
    # Cropping can empty the outermost chunks.
    first = tuple(int(np.flatnonzero(each)[0]) for each in sizes)
    result = chunkwise(
        f"spatial-filter-{token}",
        [tuple(each[each > 0].tolist()) for each in sizes],
        dtype,
        partial(_call, work, feed, first, [each.key for each in shared]),
        [*feed.needs, *shared],
    )
    return [result[name] for name in dtype.names] if dtype.names else [result]


@dataclass(frozen=True, eq=False)
class _Work:
    plan: Plan
    dtype: DType
    token: str

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(
        self, chunk: Region, source: Source, mask: Source, *statistics: Any
    ) -> Array:
        known = dict(zip(self.plan.statistics, statistics, strict=True))
        plan = replace(self.plan, mask=mask).with_statistics(known).on(source)
        if known:
            plan.warn()
        region = intersection(chunk, plan.result_region)
        with watch(threads=1):  # dask already runs one task per core.
            results = compute(plan, region)
        if not self.dtype.names:
            return results[0]
        records = np.empty(region_shape(region), self.dtype)
        for name, result in zip(self.dtype.names, results, strict=True):
            records[name] = result
        return records


def _call(
    work: _Work, feed: Feed, first: Shape, shared: Sequence[str], index: Shape
) -> Sequence[Any]:
    index = tuple(map(sum, zip(index, first, strict=True)))
    chunk = region_at(feed.edges, index)
    return work, chunk, feed.around(index), *map(TaskRef, shared)
