"""Reads and writes the chunk files of plainly stored zarr arrays.

zarr passes every chunk through one event loop and a thread pool of its own, which
costs more than the codec and competes with dask. Anything unusual is left to zarr.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .progress import for_each, unreported
from .regions import (
    Region,
    chunks_in,
    full_slices,
    intersection,
    region_shape,
    relative,
)
from .types import Array, DType, Shape

# Others are lossy, or depend on the shape of the chunks.
_CODECS = "blosc", "zstd", "gzip", "zlib", "lz4", "lzma", "bz2"
_SHUFFLES = {"noshuffle": 0, "shuffle": 1, "bitshuffle": 2}


def plain_codecs(compressors: Sequence[Any]) -> list[Any] | None:
    """numcodecs' own for the compressors of either format, or None if one has none."""
    from numcodecs import get_codec

    codecs = []
    for compressor in compressors:
        if hasattr(compressor, "codec_id"):
            config = compressor.get_config()
        else:
            entry = compressor.to_dict()
            config = {"id": entry["name"], **entry.get("configuration", {})}
            if config.pop("typesize", None):
                config["shuffle"] = _SHUFFLES[config["shuffle"]]
        if config["id"] not in _CODECS:
            return None
        codecs.append(get_codec(config))
    return codecs


@dataclass(frozen=True)
class ChunkFiles:
    array: Any
    folder: Path
    # With the byte order of the files.
    dtype: DType
    codecs: Sequence[Any]

    @classmethod
    def of(cls, array: Any) -> "ChunkFiles | None":
        """None unless each chunk is a local file in C order."""
        from zarr.storage import LocalStore

        if type(array.store) is not LocalStore or array.filters:
            return None
        metadata, dtype = array.metadata.to_dict(), array.dtype
        if metadata["zarr_format"] == 2:
            is_plain = metadata["order"] == "C"
        else:
            serializer = metadata["codecs"][0]
            endian = serializer.get("configuration", {}).get("endian", "little")
            is_regular = metadata["chunk_grid"]["name"] == "regular"
            dtype = dtype.newbyteorder(endian)
            is_plain = is_regular and serializer["name"] == "bytes"
        if not is_plain or (codecs := plain_codecs(array.compressors)) is None:
            return None
        return cls(array, array.store.root / array.path, dtype, codecs)

    def _file(self, index: Shape) -> Path:
        return self.folder / self.array.metadata.encode_chunk_key(index)

    def read(self, index: Shape) -> Array:
        data = (file := self._file(index)).read_bytes()
        try:
            for codec in reversed(self.codecs):
                # Blosc trusts the length in its header, and would read beyond the data.
                length = max(16, int.from_bytes(data[12:16], "little"))
                if codec.codec_id == "blosc" and len(data) < length:
                    raise EOFError("it is cut short")
                data = codec.decode(data)
            return np.frombuffer(data, self.dtype).reshape(self.array.chunks)
        except Exception as error:  # Codecs raise all kinds.
            raise ValueError(f"the chunk {file} is damaged: {error}") from error

    def write(self, values: Array, region: Region) -> None:
        """`region` starts and ends where chunks do."""
        # A worker with another disk would otherwise leave a result of zeros.
        if not self.folder.is_dir():
            raise FileNotFoundError(
                f"{self.folder} is not there to write to; "
                "workers must see the output folder under the same path"
            )
        for index, place in chunks_in(region, self.array.chunks):
            part = values[relative(intersection(place, region), region)]
            # A chunk at the edge is stored at full size.
            make = np.empty if part.shape == self.array.chunks else np.zeros
            data: Any = make(self.array.chunks, self.dtype)
            data[full_slices(part.shape)] = part
            for codec in self.codecs:
                data = codec.encode(data)
            (file := self._file(index)).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(data)

    def check_complete(self) -> None:
        """For an array that was written whole. zarr reads a missing chunk as zeros."""
        for index, _ in chunks_in(full_slices(self.array.shape), self.array.chunks):
            if not self._file(index).is_file():
                raise FileNotFoundError(
                    f"a part of the result is missing from {self.folder}; "
                    "did something delete it?"
                )


def read_zarr(array: Any, region: Region) -> Array:
    if (files := ChunkFiles.of(array)) is None:
        return np.asarray(array[region])
    out = np.empty(region_shape(region), array.dtype)

    def load(chunk: tuple[Shape, Region]) -> None:
        (index, place), wanted = chunk, intersection(chunk[1], region)
        try:
            values = files.read(index)[relative(wanted, place)]
        except FileNotFoundError:
            values = array[wanted]  # The fill value.
        out[relative(wanted, region)] = values

    with unreported():
        for_each(list(chunks_in(region, array.chunks)), load)
    return out
