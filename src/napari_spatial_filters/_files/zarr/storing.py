"""Computes dask arrays into zarr, here or on a cluster, with progress and cancel."""

import sys
import time
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import mul
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.interrupt import checkpoint
from ..._base.progress import get_threads, report
from ..._base.regions import full_slices, shifted
from ..._base.sources import as_source, checked
from ..._base.types import Array, Shape
from ..._base.zarr_chunks import ChunkFiles
from ..atomic import StrPath, check_access, staged
from .arrays import create
from .nodes import has_zarr_metadata


def check_replaceable(path: Path, *, as_folder: bool) -> None:
    """Overwriting must never delete a folder that is not a zarr store."""
    is_full_folder = path.is_dir() and any(path.iterdir())
    if is_full_folder and not (as_folder and has_zarr_metadata(path)):
        raise FileExistsError(f"{path} is a folder with other files in it")
    check_access(path)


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
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it")
    check_replaceable(path, as_folder=True)
    with staged(path, overwrite=overwrite) as draft:
        chunked = in_regular_chunks(array)
        target = create(draft, chunked)
        store([(chunked, target)], current_client())
        target.check_complete()


def current_client() -> Any:
    distributed = sys.modules.get("distributed")
    try:
        return distributed and distributed.default_client()
    except ValueError:
        return None


def in_regular_chunks(array: Any) -> Any:
    """zarr needs equal chunks, and tasks must not share one."""
    from ..._engine.dask.arrays import as_dask

    array = checked(as_dask(array))
    return array.rechunk(tuple(max(n, 1) for n in array.chunksize))


def _write_block(
    block: Array, target: ChunkFiles, sides: Shape, block_id: Shape = ()
) -> Array:
    target.write(block, shifted(full_slices(block.shape), map(mul, block_id, sides)))
    return np.zeros((1,) * block.ndim, bool)


def store(pairs: Sequence[tuple[Any, ChunkFiles]], client: Any) -> None:
    """Write each dask array to the target that was created for it."""
    receipts = [
        array.map_blocks(
            partial(_write_block, target=target, sides=array.chunksize),
            name=f"write-zarr-{uuid.uuid4().hex}",
            chunks=(1,) * array.ndim,
            meta=np.empty((0,) * array.ndim, bool),
        )
        for array, target in pairs
    ]
    _compute(receipts, client)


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
