"""Creates zarr arrays and fills in their chunks.

Assigning to a zarr array copies each chunk on one shared thread and compresses it on
others. Writing the files in the task that made the values takes half the time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final, Literal

import numpy as np

from ..._base.regions import full_slices, region_shape, split
from ..._base.types import Array, Shape

_CHUNK_SAMPLES = 1 << 20
# Fast enough to keep up with the filters.
_COMPRESSOR: Final = "lz4"
_LEVEL = 5
_SHUFFLES = {"noshuffle": 0, "shuffle": 1, "bitshuffle": 2}


@dataclass(frozen=True)
class ArrayWriter:
    """An array from `create`, and the shape of the blocks that will fill it."""

    array: Any
    path: Path
    block_shape: Shape
    codecs: Sequence[Any]

    def write(self, block: Array, block_id: Shape) -> None:
        chunk = self.array.chunks
        start = np.multiply(block_id, self.block_shape)
        dtype = self.array.dtype.newbyteorder("<")
        for piece in split(full_slices(block.shape), chunk):
            # A chunk at the edge is stored at full size.
            values = (np.empty if region_shape(piece) == chunk else np.zeros)(
                chunk, dtype
            )
            values[full_slices(region_shape(piece))] = block[piece]
            index = (start + [part.start for part in piece]) // chunk
            data: Any = values
            for codec in self.codecs:
                data = codec.encode(data)
            self._file(tuple(index.tolist())).write_bytes(data)

    def _file(self, index: Shape) -> Path:
        # A worker with another disk would otherwise leave a result of zeros.
        if not self.path.is_dir():
            raise FileNotFoundError(
                f"{self.path} is not there to write to; "
                "workers must see the output folder under the same path"
            )
        file = self.path / self.array.metadata.encode_chunk_key(index)
        file.parent.mkdir(parents=True, exist_ok=True)
        return file


def can_compress_with(compressors: Sequence[Any]) -> bool:
    return None not in map(_as_numcodecs, compressors)


def _as_numcodecs(compressor: Any) -> Any:
    """The codec that gives the bytes of a compressor of either format, if one does."""
    from numcodecs import get_codec

    if hasattr(compressor, "codec_id"):
        # Others are lossy, or depend on the shape of the chunks.
        is_exact = compressor.codec_id in (
            "blosc",
            "zstd",
            "gzip",
            "zlib",
            "lz4",
            "lzma",
            "bz2",
        )
        return compressor if is_exact else None
    entry = compressor.to_dict()
    name, options = entry["name"], dict(entry.get("configuration", {}))
    if name == "blosc":
        options["shuffle"] = _SHUFFLES[options["shuffle"]]
        del options["typesize"]
    return (
        get_codec({"id": name, **options})
        if name in ("blosc", "zstd", "gzip")
        else None
    )


def create(
    path: Path,
    like: Any,
    zarr_format: Literal[2, 3] = 3,
    *,
    names: Any = None,
    chunks: Shape | None = None,
    compressors: Sequence[Any] | None = None,
) -> ArrayWriter:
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
    return ArrayWriter(
        array, path, like.chunksize, list(map(_as_numcodecs, array.compressors))
    )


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
