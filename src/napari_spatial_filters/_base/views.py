"""Arrays rearranged without being read. NumPy and dask arrays stay what they are."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .regions import Region, full_slices, region_shape, relative, replace_slice, split
from .sources import Source, View, chunk_shape, is_dask, is_lazy, read
from .types import Array, DType, Shape

PIECE_BYTES = 1 << 25


def _is_native(source: Source) -> bool:
    return isinstance(source, np.ndarray) or is_dask(source)


def nbytes(source: Source) -> int:
    return int(math.prod(source.shape) * np.dtype(source.dtype).itemsize)


def load(source: Source) -> Array:
    return read(source, full_slices(source.shape))


def raw_file(
    path: Path, offset: int, shape: Shape, dtype: DType, order: Literal["C", "F"] = "C"
) -> View:
    """Uncompressed values in a file.

    It is mapped anew for each region: a lasting map would count towards the
    process's memory, and be pickled with all its values.
    """

    def get(region: Region) -> Array:
        if order == "C" and dtype.isnative and region == full_slices(shape):
            return _read_whole(path, offset, np.empty(shape, dtype))
        values = np.memmap(path, dtype, "r", offset, shape, order)[region]
        return np.array(values, dtype.newbyteorder("="), order="C")

    chunks = (1,) * (len(shape) - 1) + shape[-1:] if order == "C" else None
    return View(shape, dtype.newbyteorder("="), get, chunks)


def _read_whole(path: Path, offset: int, out: Array) -> Array:
    with path.open("rb") as file:
        file.seek(offset)
        if file.readinto(out.reshape(-1).view(np.uint8).data) < out.nbytes:
            raise ValueError(f"{path.name} is cut short")
    return out


def transposed(source: Source, order: Sequence[int]) -> Source:
    if list(order) == sorted(order):
        return source
    if _is_native(source):
        return source.transpose(order)
    inverse = np.argsort(order).tolist()

    def get(region: Region) -> Array:
        return read(source, tuple(region[at] for at in inverse)).transpose(order)

    shape, stored = tuple(source.shape[at] for at in order), chunk_shape(source)
    chunks = tuple(stored[at] for at in order)
    return View(shape, source.dtype, get, chunks)


def taken(source: Source, axis: int, index: int) -> Source:
    """One place along an axis, without that axis."""
    if _is_native(source):
        return source[*[slice(None)] * axis, index]

    def get(region: Region) -> Array:
        part = *region[:axis], slice(index, index + 1), *region[axis:]
        return read(source, part).squeeze(axis)

    shape, chunks = (
        (*sides[:axis], *sides[axis + 1 :])
        for sides in (source.shape, chunk_shape(source))
    )
    return View(shape, source.dtype, get, chunks, is_lazy(source))


def flipped(source: Source, axis: int) -> Source:
    if isinstance(source, np.ndarray):
        return np.flip(source, axis)
    size = source.shape[axis]

    def get(region: Region) -> Array:
        part = slice(size - region[axis].stop, size - region[axis].start)
        return np.flip(read(source, replace_slice(region, axis, part)), axis)

    return View(source.shape, source.dtype, get, chunk_shape(source))


def without_ones(shape: Shape) -> Shape:
    return tuple(n for n in shape if n != 1)


def reshaped(source: Source, shape: Shape) -> Source:
    """Only adding and removing axes of length 1 is done without reading."""
    if without_ones(shape) != without_ones(source.shape):
        return load(source).reshape(shape)
    if _is_native(source):
        return source.reshape(shape)

    def moved(items: Sequence[Any], old: Shape, new: Shape, filler: Any) -> Any:
        kept = (item for item, n in zip(items, old, strict=True) if n != 1)
        return tuple(filler if n == 1 else next(kept) for n in new)

    def get(region: Region) -> Array:
        if 0 in (wanted := region_shape(region)):
            return np.empty(wanted, source.dtype)
        inner = moved(region, shape, source.shape, slice(0, 1))
        return read(source, inner).reshape(wanted)

    chunks = moved(chunk_shape(source), source.shape, shape, 1)
    return View(shape, source.dtype, get, chunks)


def mapped(source: Source, function: Callable[[Array], Array]) -> Source:
    """`function` of each pixel.

    It gets the last axis whole, which it may resize, and it may add axes behind it.
    """
    if isinstance(source, np.ndarray):
        return function(source)
    last = len(source.shape) - 1
    probe = function(np.zeros((1,) * last + source.shape[last:], source.dtype))
    get = partial(_mapped_region, source, function, last)
    chunks = chunk_shape(source)[:last] + probe.shape[last:]
    return View(source.shape[:last] + probe.shape[last:], probe.dtype, get, chunks)


def _mapped_region(
    source: Source, function: Callable[[Array], Array], last: int, region: Region
) -> Array:
    values = read(source, (*region[:last], slice(0, source.shape[last])))
    return function(values)[(slice(None),) * last + region[last:]]


def subsampled(source: Source, factors: Shape) -> Source:
    """Every nth pixel, which suits labels as well as intensities."""
    steps = tuple(slice(None, None, factor) for factor in factors)
    if isinstance(source, np.ndarray):
        return source[steps]
    stored = chunk_shape(source)

    def get(region: Region) -> Array:
        out = np.empty(region_shape(region), source.dtype)
        # Piece by piece, as a coarse level's region spans much of the finest.
        sides = zip(stored, factors, strict=True)
        piece_shape = tuple(max(n // f, 1) for n, f in sides)
        for piece in split(region, piece_shape):
            fine = tuple(
                slice(part.start * f, (part.stop - 1) * f + 1)
                for part, f in zip(piece, factors, strict=True)
            )
            out[relative(piece, region)] = read(source, fine)[steps]
        return out

    shape = tuple(-(-n // f) for n, f in zip(source.shape, factors, strict=True))
    return View(shape, source.dtype, get, stored)


def in_file_order(source: Source) -> Iterator[Array]:
    """All values in C order, a few megabytes at a time."""
    shape, room = [], PIECE_BYTES // np.dtype(source.dtype).itemsize
    for size in reversed(source.shape):
        shape.append(max(min(size, room), 1))
        room //= max(size, 1)
    for region in split(full_slices(source.shape), tuple(reversed(shape))):
        yield read(source, region)
