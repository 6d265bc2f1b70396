"""Reads plainly stored zarr arrays from their files, on the caller's threads.

zarr passes every chunk through one event loop and a thread pool of its own, which
costs more than decoding it and competes with dask. Anything unusual is left to zarr.
"""

import itertools
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .progress import for_each, watch
from .regions import Region, intersection, region_shape, relative
from .types import Array, DType, Shape

# Their streams say all that it takes to decode them.
_PLAIN_COMPRESSORS = {"blosc", "gzip", "zlib", "zstd"}


def read_zarr(array: Any, region: Region) -> Array:
    encoding = _plain_encoding(array)
    if encoding is None:
        return np.asarray(array[region])
    dtype, compressors = encoding
    folder, chunk = array.store.root / array.path, array.chunks
    out = np.empty(region_shape(region), array.dtype)

    def load(index: Shape) -> None:
        sides = zip(index, chunk, strict=True)
        place = tuple(slice(at * n, (at + 1) * n) for at, n in sides)
        wanted = intersection(place, region)
        file = folder / array.metadata.encode_chunk_key(index)
        try:
            values = _decoded(file, compressors, dtype, chunk)[relative(wanted, place)]
        except FileNotFoundError:
            values = array[wanted]  # The fill value.
        out[relative(wanted, region)] = values

    sides = zip(region, chunk, strict=True)
    spans = (range(part.start // n, -(-part.stop // n)) for part, n in sides)
    with watch(progress=lambda _: None):  # Progress counts what is filtered.
        for_each(list(itertools.product(*spans)), load)
    return out


def _decoded(file: Path, codecs: Sequence[Any], dtype: DType, shape: Shape) -> Array:
    data = file.read_bytes()
    try:
        for codec in reversed(codecs):
            # Blosc trusts the length in its header, and would return what lies beyond.
            is_blosc = codec.codec_id == "blosc"
            if is_blosc and len(data) < max(16, int.from_bytes(data[12:16], "little")):
                raise EOFError("it is cut short")
            data = codec.decode(data)
        return np.frombuffer(data, dtype).reshape(shape)
    except (EOFError, OSError, RuntimeError, ValueError, zlib.error) as error:
        raise ValueError(f"the chunk {file} is damaged: {error}") from error


def _plain_encoding(array: Any) -> tuple[DType, Sequence[Any]] | None:
    """The stored type and compressors, if each chunk is a local file in C order."""
    from numcodecs import get_codec
    from zarr.storage import LocalStore

    if type(array.store) is not LocalStore or array.filters:
        return None
    metadata = array.metadata.to_dict()
    if metadata["zarr_format"] == 2:
        dtype, names = array.dtype, [codec.codec_id for codec in array.compressors]
        is_plain = metadata["order"] == "C"
    else:
        serializer, *compressors = metadata["codecs"]
        endian = serializer.get("configuration", {}).get("endian", "little")
        dtype, names = (
            array.dtype.newbyteorder(endian),
            [c["name"] for c in compressors],
        )
        is_regular = metadata["chunk_grid"]["name"] == "regular"
        is_plain = is_regular and serializer["name"] == "bytes"
    if not (is_plain and set(names) <= _PLAIN_COMPRESSORS):
        return None
    return dtype, [get_codec({"id": name}) for name in names]
