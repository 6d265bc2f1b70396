"""Results that are pictures, whose colours the engine holds packed."""

import numpy as np

from .._base.sources import Source, is_dask
from .._core.hues import unpacked
from .._engine.plan import Output

PICTURE = Output(np.dtype(np.uint32), role="picture", blank=0)


def in_rgb(packed: Source) -> Source:
    """A NumPy or dask result with a last axis of red, green and blue."""
    if not is_dask(packed):
        return unpacked(packed)
    meta, chunks = np.empty((0,) * (packed.ndim + 1), np.uint8), (*packed.chunks, (3,))
    return packed.map_blocks(unpacked, new_axis=packed.ndim, chunks=chunks, meta=meta)
