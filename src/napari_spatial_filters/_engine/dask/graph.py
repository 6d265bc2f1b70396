"""dask arrays whose tasks are made only for the chunks that are asked for."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import DataNode, Task

from ..._base.types import DType, Shape

# From the index of a chunk to the function that makes it, and its arguments.
Call = Callable[[Shape], Sequence[Any]]


def chunkwise(
    name: str, chunks: Sequence[Shape], dtype: DType, call: Call, needs: Sequence[Any]
) -> da.Array:
    """An array of one task per chunk. They may refer to the collections in `needs`."""
    layer = _Grid(name, tuple(map(len, chunks)), call)
    graph = HighLevelGraph.from_collections(name, layer, needs)
    meta = np.empty((0,) * len(chunks), dtype)
    return da.Array(graph, name, tuple(chunks), meta=meta)


def as_delayed(key: str, tasks: Mapping[Any, Any]) -> Delayed:
    """The value at `key`, among tasks that need no others."""
    return Delayed(key, HighLevelGraph.from_collections(key, tasks))


def as_node(key: str, value: Any) -> Delayed:
    """A value that is in the graph once, for many tasks to refer to."""
    return as_delayed(key, {key: DataNode(key, value)})


class _Grid(Layer):
    has_legacy_tasks = False

    def __init__(self, name: str, counts: Shape, call: Call) -> None:
        super().__init__()
        self._name, self._counts, self._call = name, counts, call

    def __contains__(self, key: object) -> bool:
        return (
            isinstance(key, tuple)
            and key[:1] == (self._name,)
            and len(key) == 1 + len(self._counts)
            and all(0 <= at < n for at, n in zip(key[1:], self._counts, strict=True))
        )

    def __getitem__(self, key: Any) -> Task:
        if key not in self:
            raise KeyError(key)
        return Task(key, *self._call(key[1:]))

    def __iter__(self) -> Iterator[Any]:
        return itertools.product([self._name], *map(range, self._counts))

    def __len__(self) -> int:
        return math.prod(self._counts)

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Any]:
        return set(self)

    def cull(self, keys: set[Any], all_hlg_keys: Collection[Any]) -> tuple[Layer, Any]:
        tasks = {key: self[key] for key in keys if key in self}
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs
