"""Computes dask arrays into zarr, here or on a cluster, with progress and cancel."""

import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .._core.interrupt import checkpoint
from .._core.types import Array, Shape
from .._engine.control import get_threads, report
from .._engine.source import as_source, is_dask
from .atomic import StrPath, staged

_CHUNK_SAMPLES = 1 << 20


def has_zarr_metadata(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zarray", ".zgroup"))


def check_replaceable(path: Path, *, as_folder: bool) -> None:
    """Overwriting must never delete a folder that is not a zarr store."""
    is_full_folder = path.is_dir() and any(path.iterdir())
    if is_full_folder and not (as_folder and has_zarr_metadata(path)):
        raise FileExistsError(f"{path} is a folder with other files in it")


def write_zarr(array: Any, path: StrPath, *, overwrite: bool = False) -> None:
    """Compute a result chunk by chunk into a zarr array.

    The array appears at `path` whole or not at all. `watch` gives progress and
    cancel. If there is a dask.distributed client, its cluster does the work.

    Parameters
    ----------
    array : dask or NumPy array
        The result of a filter.
    path : path
        The folder to make, such as "result.zarr".
    overwrite : bool
        Replace a zarr store that is there.
    """
    array, path = as_source(array), Path(path)
    check_target(path, overwrite=overwrite)
    with staged(path) as draft:
        chunked = in_regular_chunks(array)
        store([(chunked, create(draft, chunked))], current_client())


def check_target(path: Path, *, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it")
    check_replaceable(path, as_folder=True)


def current_client() -> Any:
    distributed = sys.modules.get("distributed")
    try:
        return distributed and distributed.default_client()
    except ValueError:
        return None


def in_regular_chunks(array: Any) -> Any:
    """zarr needs equal chunks, and tasks must not share one."""
    import dask.array as da

    if is_dask(array):
        return array.rechunk(tuple(max(n, 1) for n in array.chunksize))
    planes = (1,) * (array.ndim - 3) + ("auto",) * min(array.ndim, 3)
    return da.from_array(array, planes, name=False)


def _stored_chunks(array: Any) -> Shape:
    """Pieces of the array's chunks, small enough for a viewer to read one quickly."""
    chunks = [max(n, 1) for n in array.chunksize]
    while np.prod(chunks) > _CHUNK_SAMPLES:
        is_single = [count == 1 for count in array.numblocks]
        axes = [
            at for at, n in enumerate(chunks) if n > 1 and (n % 2 == 0 or is_single[at])
        ]
        if not axes:
            break
        axis = max(axes, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)


def create(path: Path, like: Any, zarr_format: int = 3, names: Any = None) -> Any:
    """An empty array for `like`, with a compressor fast enough to keep up."""
    import numcodecs
    import zarr
    from zarr.codecs import BloscCodec

    if zarr_format == 2:
        options = {
            "compressors": numcodecs.Blosc("lz4"),
            "chunk_key_encoding": {"name": "v2", "separator": "/"},
        }
    else:
        blosc = BloscCodec(cname="lz4", shuffle="shuffle")
        options = {"compressors": blosc, "dimension_names": names}
    return zarr.create_array(
        path,
        shape=like.shape,
        dtype=like.dtype,
        chunks=_stored_chunks(like),
        zarr_format=2 if zarr_format == 2 else 3,
        config={"write_empty_chunks": True},  # Looking for empty ones costs a pass.
        **options,
    )


def _write_block(
    block: Array, target: Any, chunk: Shape, block_id: Shape = ()
) -> Array:
    starts = (at * size for at, size in zip(block_id, chunk, strict=True))
    target[
        tuple(slice(at, at + n) for at, n in zip(starts, block.shape, strict=True))
    ] = block
    return np.zeros((1,) * block.ndim, bool)


def store(pairs: Sequence[tuple[Any, Any]], client: Any) -> None:
    """Write each regularly chunked dask array to its zarr array."""
    receipts = [
        array.map_blocks(
            _write_block,
            target=target,
            chunk=array.chunksize,
            chunks=(1,) * array.ndim,
            meta=np.empty((0,) * array.ndim, bool),
        )
        for array, target in pairs
    ]
    _compute(receipts, client)


def pull(array: Any, client: Any) -> Array:
    return np.asarray(_compute([array], client)[0])


def _compute(arrays: Sequence[Any], client: Any) -> Sequence[Array]:
    from dask.base import compute

    if client is not None:
        return _on_cluster(arrays, client)

    def after_task(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
        left = sum(len(state[kind]) for kind in ("ready", "waiting", "running"))
        report(len(state["finished"]) / (len(state["finished"]) + left))

    # Leaving the pool waits for running tasks, so none writes after a failure.
    with ThreadPoolExecutor(get_threads()) as pool:
        callbacks = [(None, None, None, after_task, None)]
        return compute(*arrays, scheduler="threads", pool=pool, callbacks=callbacks)


def _on_cluster(arrays: Sequence[Any], client: Any) -> Sequence[Array]:
    from distributed import futures_of

    started = client.persist(list(arrays))
    futures = futures_of(started)
    try:
        while (done := sum(future.done() for future in futures)) < len(futures):
            checkpoint()
            if failed := [future for future in futures if future.status == "error"]:
                failed[0].result()
            report(done / len(futures))
            time.sleep(0.1)
        results = client.compute(started, sync=True)
    except BaseException:
        client.cancel(futures)
        raise
    report(1.0)
    return results
