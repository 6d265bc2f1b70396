"""What the runner reads from: NumPy, dask and zarr arrays, and views onto them."""

import itertools
import math
import sys
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .regions import Region, full_slices, intersection, region_shape, relative, split
from .types import Array, DType, Shape, cast
from .zarr_chunks import read_zarr

Source = Any

_SQUARE = 256


@dataclass(frozen=True, eq=False)
class View:
    """An array that is made region by region."""

    shape: Shape
    dtype: DType
    get: Callable[[Region], Array]
    chunks: Shape | None = None
    is_lazy: bool = True
    # A filter's result that stands in for an array in memory. It is best read in slabs
    # no smaller than `chunks`, since each read filters its halo anew.
    is_streamed: bool = False

    def __getitem__(self, region: Region) -> Array:
        return self.get(region)

    def __dask_tokenize__(self) -> str:
        """Nothing says what `get` reads, so a view equals only itself."""
        return vars(self).setdefault("token", uuid.uuid4().hex)


def placeholder_array(shape: Shape, dtype: DType) -> View:
    """An image with no values: enough to make a plan for."""
    return View(shape, dtype, _never_read)


def _never_read(region: Region) -> Array:
    raise AssertionError("a placeholder has no values")


@dataclass(frozen=True, eq=False)
class Mosaic:
    """An image in memory, to be read only where one of its pieces lies."""

    shape: Shape
    pieces: Sequence[tuple[Region, Array]]

    def __getitem__(self, region: Region) -> Array:
        for place, values in self.pieces:
            if intersection(region, place) == region:
                return values[relative(region, place)]
        out = np.empty(region_shape(region), self.pieces[0][1].dtype)
        self.copy(region, out)
        return out

    def copy(self, region: Region, out: Array) -> None:
        for place, values in self.pieces:
            targets, origins = [], []
            for part, held in zip(region, place, strict=True):
                start, stop = max(part.start, held.start), min(part.stop, held.stop)
                if start >= stop:
                    break
                targets.append(slice(start - part.start, stop - part.start))
                origins.append(slice(start - held.start, stop - held.start))
            else:
                out[tuple(targets)] = values[tuple(origins)]


def _is_instance(value: Any, module: str, name: str) -> bool:
    # Without importing: if the module is not loaded, the value is not from it.
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def is_dask(source: Source) -> bool:
    return _is_instance(source, "dask.array", "Array")


def is_lazy(source: Source) -> bool:
    if isinstance(source, View):
        return source.is_lazy
    return not isinstance(source, np.ndarray | Mosaic)


def is_streamed(source: Source) -> bool:
    return isinstance(source, View) and source.is_streamed


def as_source(image: Any) -> Source:
    if _is_instance(image, "xarray", "DataArray"):
        image = image.data
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        checks.warn(
            "the array's mask is ignored; to leave those pixels out, filter "
            "image.astype(float).filled(np.nan) with nan_policy='omit'"
        )
    if not (
        is_dask(image)
        or isinstance(image, View)
        or _is_instance(image, "zarr", "Array")
    ):
        return checks.real_array("image", image)
    checks.real_values("image", image)
    if any(map(math.isnan, image.shape)):
        raise ValueError(
            f"image must have a known shape, got {image.shape}; "
            "call compute_chunk_sizes() first"
        )
    return image


def chunk_shape(source: Source) -> Shape:
    """The pieces in which `source` is stored."""
    chunks = source.chunksize if is_dask(source) else getattr(source, "chunks", None)
    if isinstance(chunks, tuple) and all(isinstance(n, int) for n in chunks):
        return tuple(max(n, 1) for n in chunks)
    return (1,) * len(source.shape)


def read(source: Source, region: Region) -> Array:
    if _is_instance(source, "zarr", "Array"):
        return read_zarr(source, region)
    part = source[region]
    if is_dask(part):
        return check_chunk(_compute(part), part.dtype, part.shape)
    return np.asarray(part)


def check_chunk(chunk: Any, dtype: DType, shape: Shape) -> Array:
    """Raise unless a chunk is as declared. Readers go by a folder's first file."""
    values = np.asarray(chunk)
    if values.shape != shape:
        raise ValueError(
            f"the image has a part of shape {values.shape} where it promises {shape}; "
            "are its files of different sizes?"
        )
    converted = cast(values, dtype)
    if converted is not values and not np.array_equal(
        converted, values, equal_nan=True
    ):
        raise ValueError(
            f"the image says that it is {dtype}, but a part of it holds {values.dtype} "
            f"values that {dtype} cannot; are its files of different types?"
        )
    return converted


def checked(source: Source) -> Source:
    """A dask array whose chunks go through `check_chunk`. Any other stays as it is.

    Joining or storing chunks would pad or convert them in silence, so this comes first.
    """
    if not is_dask(source):
        return source
    from dask.array.blockwise import blockwise
    from dask.layers import ArrayChunkShapeDep

    axes, meta = tuple(range(source.ndim)), np.empty((0,) * source.ndim, source.dtype)
    shapes = ArrayChunkShapeDep(source.chunks)
    arguments = source, axes, source.dtype, None, shapes, axes
    return blockwise(check_chunk, axes, *arguments, meta=meta, align_arrays=False)


def rechunked(array: Any, chunks: Any) -> Any:
    is_same = array.rechunk(chunks).chunks == array.chunks
    return array if is_same else checked(array).rechunk(chunks)


def read_into(out: Array, source: Source, region: Region) -> None:
    if isinstance(source, Mosaic):
        source.copy(region, out)
    else:
        copy_into(out, read(source, region))


def copy_into(out: Array, values: Array) -> None:
    """Quick from Fortran order too, where NumPy would miss the cache on each value."""
    steps = [abs(step) for step in values.strides]
    if not steps or steps[-1] < 1024 or min(out.shape[-1], out[..., :1].size) < 8:
        out[...] = values
        return
    # A square at a time, through a buffer whose lines fall into all sets of the cache.
    dense = min(range(out.ndim - 1), key=lambda at: (out.shape[at] == 1, steps[at]))
    square = [1] * (out.ndim - 1) + [_SQUARE]
    for axis in dense, *(at for at in reversed(range(out.ndim - 1)) if at != dense):
        square[axis] = min(out.shape[axis], _SQUARE**2 // math.prod(square))
    others = square[:dense] + square[dense + 1 :]
    buffer = np.moveaxis(np.empty((*others, square[dense] | 8), out.dtype), -1, dense)
    for part in split(full_slices(out.shape), tuple(square)):
        between = buffer[full_slices(region_shape(part))]
        between[...] = values[part]
        out[part] = between


def _compute(array: Any) -> Array:
    """Compute a small dask array, possibly from inside a task."""
    array = checked(array) if array.npartitions > 1 else array
    distributed = sys.modules.get("distributed")
    if distributed is None or not distributed.futures_of(_needed_tasks(array)):
        return np.asarray(array.compute(scheduler="synchronous", callbacks=()))
    try:
        distributed.get_worker()
    except ValueError:
        return np.asarray(array.compute())
    with distributed.worker_client() as client:
        return np.asarray(client.compute(array).result())


def _needed_tasks(array: Any) -> list[Any]:
    """Only the tasks that a slice needs: the whole array's graph can be huge."""
    keys = set(itertools.product([array.name], *map(range, array.numblocks)))
    return list(array.dask.cull(keys).values())


def as_view(source: Source) -> View:
    """Any array that can be sliced, to be read only where needed."""
    if _is_instance(source, "tensorstore", "TensorStore"):
        source = source.translate_to[0]  # A slice of one keeps the whole's indices.
    # TensorStore and PyTorch have types of their own.
    dtype = getattr(source.dtype, "numpy_dtype", source.dtype)
    is_torch = type(dtype).__module__ == "torch"
    dtype = np.dtype(str(dtype).removeprefix("torch.") if is_torch else dtype)
    return View(
        tuple(map(int, source.shape)),
        dtype,
        lambda region: check_chunk(read(source, region), dtype, region_shape(region)),
        chunk_shape(source),
    )


def without_reading(array: Any) -> Source:
    """A layer's data as NumPy if it is in memory, as dask if it is, else as a view."""
    if _is_instance(array, "xarray", "DataArray"):
        array = array.variable
    if _is_instance(array, "xarray", "Variable"):
        # `data` would load a variable that is neither dask nor in memory.
        is_loaded = getattr(array, "_in_memory", False)
        array = array.data if array.chunks or is_loaded else array
    return array if isinstance(array, np.ndarray) or is_dask(array) else as_view(array)


def reduce_axis(
    source: Source, axis: int, reduce: Callable[[Array, int], Array], dtype: DType
) -> Source:
    """`reduce(source, axis)`, put off until a region of it is read."""
    if is_dask(source):
        meta = np.empty((0,) * (source.ndim - 1), dtype)
        joined = rechunked(source, {axis: -1})
        return joined.map_blocks(reduce, axis, drop_axis=axis, meta=meta)

    def get(region: Region) -> Array:
        part = (*region[:axis], slice(0, source.shape[axis]), *region[axis:])
        return reduce(read(source, part), axis)

    shape, chunks = (
        (*sides[:axis], *sides[axis + 1 :])
        for sides in (source.shape, chunk_shape(source))
    )
    return View(shape, dtype, get, chunks, is_lazy(source), is_streamed(source))
