"""Any source as a dask array."""

import math
import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from dask.array.core import from_array, normalize_chunks

from ..._base.regions import region_at
from ..._base.sources import Source, chunk_shape, is_dask, read
from ..._base.views import PIECE_BYTES
from .graph import chunkwise


def as_dask(source: Source, along: Sequence[int] | None = None) -> Any:
    """A lazy array is read in chunks of a few megabytes, made of whole stored ones.

    They are joined only `along` some axes, if those are given.
    """
    if is_dask(source):
        return source
    if isinstance(source, np.ndarray):
        planes = (1,) * (source.ndim - 3) + ("auto",) * min(source.ndim, 3)
        return from_array(source, planes, name=False)

    sides = list(map(min, chunk_shape(source), source.shape))
    for at in reversed(range(len(sides)) if along is None else along):
        room = PIECE_BYTES // 4 // max(math.prod(sides) * source.dtype.itemsize, 1)
        sides[at] = max(min(sides[at] * max(room, 1), source.shape[at]), 1)
    chunks = normalize_chunks(tuple(sides), source.shape)
    edges = [np.cumsum([0, *each]).tolist() for each in chunks]
    reader = partial(read, source)
    name = f"read-{uuid.uuid4().hex}"
    return chunkwise(
        name, chunks, source.dtype, lambda at: (reader, region_at(edges, at)), []
    )
