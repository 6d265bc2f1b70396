"""Creates zarr arrays, with chunks that suit the tasks that fill them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np

from ..._base.types import Shape
from ..._base.zarr_chunks import ChunkFiles

_CHUNK_SAMPLES = 1 << 20
# Fast enough to keep up with the filters.
_COMPRESSOR: Final = "lz4"
_LEVEL = 5


def create(
    path: Path,
    like: Any,
    zarr_format: Literal[2, 3] = 3,
    *,
    names: Any = None,
    chunks: Shape | None = None,
    compressors: Sequence[Any] | None = None,
) -> ChunkFiles:
    """An empty array for `like`, a regularly chunked dask array.

    `chunks` are taken along the axes where they are not 0 and fit into those of `like`.
    """
    import zarr
    from numcodecs import Blosc
    from zarr.codecs import BloscCodec, BytesCodec

    options: dict[str, Any]
    if zarr_format == 2:
        blosc = Blosc(_COMPRESSOR, _LEVEL, Blosc.SHUFFLE)
        options = {"chunk_key_encoding": {"name": "v2", "separator": "/"}, "order": "C"}
    else:
        blosc = BloscCodec(cname=_COMPRESSOR, clevel=_LEVEL, shuffle="shuffle")
        options = {"serializer": BytesCodec(endian="little"), "dimension_names": names}
    # All that shapes a chunk's bytes is spelled out, whatever zarr's settings are.
    array = zarr.create_array(
        path,
        shape=like.shape,
        # By its name, as zarr knows only one of C's two 64-bit integers.
        dtype=np.dtype(like.dtype.name).newbyteorder("<"),
        chunks=_stored_chunks(like, chunks or (0,) * like.ndim),
        compressors=blosc if compressors is None else list(compressors) or None,
        filters=None,
        zarr_format=zarr_format,
        **options,
    )
    files = ChunkFiles.of(array)
    assert files
    return files


def _stored_chunks(array: Any, wanted: Shape) -> Shape:
    """Pieces of the array's chunks, small enough for a viewer to read one quickly."""
    is_single = [count == 1 for count in array.numblocks]
    chunks, free = [max(n, 1) for n in array.chunksize], []
    for at, size in enumerate(wanted):
        if size and (is_single[at] or chunks[at] % size == 0):
            chunks[at] = min(size, chunks[at])
        else:
            free.append(at)
    while np.prod(chunks) > _CHUNK_SAMPLES:
        axes = [
            at
            for at in free
            if chunks[at] > 1 and (chunks[at] % 2 == 0 or is_single[at])
        ]
        if not axes:
            break
        axis = max(axes, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)
