"""Reductions as dask graphs: a task for each chunk, and a tree that combines them."""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import dask.core
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from ..._base.progress import watch
from ..._base.regions import Region, intersection, region_at
from ..._base.sources import Source
from ..._base.types import Shape
from ..plan import Reduction
from ..reductions import Totals, combine, counted_regions, finish, summarize
from .feeds import feed_of
from .graph import as_delayed

_PREFIX, _FAN_IN = "statistic-", 8


def lazy_statistic(reduction: Reduction, source: Source, token: str) -> Delayed:
    feed, token = feed_of(reduction.reader.on(source), None, token), tokenize(token)
    needs: list[Any] = [*feed.needs]
    known = None
    if reduction.earlier:
        needs.append(lazy_statistic(reduction.earlier, source, token))
        known = TaskRef(needs[-1].key)
    parts = _by_cell(counted_regions(reduction), feed.edges)
    bare = replace(reduction, regions=(), earlier=None)
    tasks: dict[Any, Task] = {}

    def add(name: str, *call: Any) -> TaskRef:
        key = f"{name}-{token}", len(tasks)
        tasks[key] = Task(key, *call)
        return TaskRef(key)

    level = [
        add("summarize", partial(_summarize, bare, regions), known, feed.around(index))
        for index, regions in sorted(parts.items())
    ]
    while len(level) > _FAN_IN:
        groups = (level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN))
        level = [add("combine", partial(combine, bare), *group) for group in groups]
    key = _PREFIX + token
    tasks[key] = Task(key, partial(_finish, bare), known, *level)
    graph = HighLevelGraph.from_collections(key, tasks, needs).cull({key})
    return as_delayed(key, _with_own_reads(graph, tasks, token))


def _by_cell(
    regions: Sequence[Region], edges: Sequence[Sequence[int]]
) -> dict[Shape, list[Region]]:
    parts = defaultdict(list)
    for region in regions:
        spans = (
            range(bisect.bisect(cuts, at.start) - 1, bisect.bisect_left(cuts, at.stop))
            for at, cuts in zip(region, edges, strict=True)
        )
        for index in itertools.product(*spans):
            parts[index].append(intersection(region, region_at(edges, index)))
    return parts


def _summarize(
    reduction: Reduction, regions: Sequence[Region], known: Any, source: Source
) -> Totals:
    with watch(threads=1):  # dask already runs one task per core.
        reduction = reduction if known is None else reduction.after(known)
        return summarize(reduction, regions, source)


def _finish(reduction: Reduction, known: Any, *parts: Totals) -> Any:
    reduction = reduction if known is None else reduction.after(known)
    return finish(reduction, combine(reduction, *parts))


def _with_own_reads(
    graph: HighLevelGraph, tasks: dict[Any, Task], token: str
) -> dict[Any, Any]:
    """The graph, in which `tasks` get the source from copies of the tasks that make it.

    Were they shared with the filter, dask would hold the whole image until the
    statistic is known. Persisted chunks and other statistics do stay shared.
    """
    nodes, needs, copies = dict(graph), graph.get_all_dependencies(), dict[Any, Any]()
    queue = [key for task in tasks.values() for key in task.dependencies]
    while queue:
        key = queue.pop()
        name, *index = key if isinstance(key, tuple) else (key,)
        if key in copies or key in tasks or key in needs.get(key, [key]):
            continue
        is_data = not (needs[key] or dask.core.istask(nodes[key]))
        if not (is_data or str(name).startswith(_PREFIX)):
            copies[key] = (f"{name}-{token}", *index)
            queue.extend(needs[key])
    for key, copy in copies.items():
        keys = list(needs[key])
        inputs = (TaskRef(copies.get(each, each)) for each in keys)
        nodes[copy] = Task(copy, partial(_run, key, nodes[key], keys), *inputs)
    nodes |= {key: task.substitute(copies) for key, task in tasks.items()}
    return dict(HighLevelGraph.from_collections(token, nodes).cull({_PREFIX + token}))


def _run(key: Any, node: Any, keys: Sequence[Any], *values: Any) -> Any:
    """Run a task in any of dask's notations, given what it refers to."""
    given = {k: DataNode(k, value) for k, value in zip(keys, values, strict=True)}
    return dask.core.get({**given, key: node}, [key])[0]
