"""Plans as dask arrays. Each chunk is one request to the runner."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed
from dask.task_spec import TaskRef

from ..._base.progress import watch
from ..._base.regions import Region, intersection, region_at, region_shape
from ..._base.sources import Mosaic, is_dask, placeholder_array
from ..._base.types import Array, DType, Shape
from ..plan import Plan
from ..runner import compute
from ..tiles import slab_shape
from .graph import chunkwise
from .halo_exchange import HaloExchange


def dask_outputs(plan: Plan, chunk: Shape | None = None) -> list[da.Array]:
    """The outputs, with nothing read or computed yet.

    A source other than dask is read by each task itself, halo included, in chunks
    of `chunk`. So no task waits for another, and memory does not grow with the image.
    """
    if 0 in plan.shape:
        return [da.empty(plan.shape, dtype=output.dtype) for output in plan.outputs]
    token, inp = uuid.uuid4().hex, plan.input
    # Records let several outputs share one task.
    fields = [(f"f{index}", output.dtype) for index, output in enumerate(plan.outputs)]
    dtype = np.dtype(fields) if len(fields) > 1 else plan.outputs[0].dtype

    needs: list[Any] = []
    statistics: Any = {}
    exchange = None
    if plan.statistics:
        needs.append(delayed(plan.measure, name=f"measure-{token}")())
        statistics = TaskRef(needs[0].key)
    if is_dask(source := plan.source):
        if inp.has_alpha:
            source = source.rechunk({inp.channel_axis: -1})
        exchange = HaloExchange(source, plan.depth, inp.mode == "wrap")
        needs.extend(exchange.arrays)
        edges = exchange.edges
        # The tasks get their values as arguments and must not carry the graph along.
        plan = plan.with_source(placeholder_array(inp.shape, source.dtype))
    else:
        sides = zip(plan.result_region, chunk or slab_shape(plan), strict=True)
        edges = [[*range(part.start, part.stop, n), part.stop] for part, n in sides]

    # Names alone, since what measures a statistic holds the source too.
    names: Any = dict.fromkeys(plan.statistics)
    work = _Work(replace(plan, statistics=names), dtype, token)
    covered = zip(edges, plan.result_region, strict=True)
    sizes = [np.diff(np.clip(cuts, part.start, part.stop)) for cuts, part in covered]
    # Cropping can empty the outermost chunks.
    first = tuple(int(np.flatnonzero(each)[0]) for each in sizes)
    result = chunkwise(
        f"spatial-filter-{token}",
        [tuple(each[each > 0].tolist()) for each in sizes],
        dtype,
        partial(_call, work, edges, first, statistics, exchange),
        needs,
    )
    return [result[name] for name in dtype.names] if dtype.names else [result]


@dataclass(frozen=True, eq=False)
class _Work:
    plan: Plan
    dtype: DType
    token: str

    def __dask_tokenize__(self) -> str:
        return self.token

    def __call__(self, chunk: Region, statistics: Any, source: Mosaic | None) -> Array:
        plan = self.plan.with_statistics(statistics)
        region = intersection(chunk, plan.result_region)
        with watch(threads=1):  # dask already runs one task per core.
            results = compute(plan, region, source)
        if not self.dtype.names:
            return results[0]
        records = np.empty(region_shape(region), self.dtype)
        for name, result in zip(self.dtype.names, results, strict=True):
            records[name] = result
        return records


def _call(
    work: _Work,
    edges: Sequence[Sequence[int]],
    first: Shape,
    statistics: Any,
    exchange: HaloExchange | None,
    index: Shape,
) -> Sequence[Any]:
    index = tuple(map(sum, zip(index, first, strict=True)))
    source = exchange and exchange.around(index)
    return work, region_at(edges, index), statistics, source
