"""zarr to zarr: peak memory on 8 GB, speed beside dask-image, and a worker that dies.

It needs about 20 GB in the temporary folder.
"""

import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np
import psutil
import zarr
from common import check_target, figure, machine, photo, publish, seconds, table
from dask_image import ndfilters
from distributed import Client, LocalCluster
from zarr.codecs import BloscCodec

import napari_spatial_filters as sf

COMMAND = Path(sys.executable).with_name("spatial-filters")
TILE = photo("uint16")


class Job(NamedTuple):
    name: str
    ours: Callable
    theirs: Callable
    target: int
    rounds: int
    tolerance: int = 0

    def check(self, ours, theirs):
        assert np.abs(ours.astype("i4") - theirs).max() <= self.tolerance


JOBS = [
    Job(
        "Gaussian σ 3",
        partial(sf.gaussian, sigma=3),
        partial(ndfilters.gaussian_filter, sigma=3, truncate=3),
        target=5,
        rounds=9,
        tolerance=2,  # SciPy truncates integers after each axis.
    ),
    Job(
        "median 5×5",
        partial(sf.median, size=5),
        partial(ndfilters.median_filter, size=5),
        target=15,
        rounds=2,
    ),
]


def make(path, shape, chunk=2048):
    """The photo, tiled and brightened differently in each tile."""
    array = zarr.create_array(
        path,
        shape=shape,
        chunks=(chunk, chunk),
        dtype="u2",
        compressors=BloscCodec(cname="lz4"),
    )
    for y, x in np.ndindex(shape[0] // 2048, shape[1] // 2048):
        array[2048 * y : 2048 * (y + 1), 2048 * x : 2048 * (x + 1)] = (
            TILE // 2 + 97 * y + x
        )
    return array


def memory_row(folder):
    source = make(folder / "huge.zarr", (65536, 65536))
    start, peak = time.perf_counter(), 0
    arguments = ["median", folder / "huge.zarr", "-o", folder / "huge-out.zarr"]
    process = psutil.Popen([COMMAND, *arguments, "--size", "5", "--quiet"])
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    took = time.perf_counter() - start
    assert process.returncode == 0
    check_target("peak MB on 8.6 GB", peak / 1e6, most=1000)
    seam = np.s_[30_000:31_000, 40_500:41_500]
    made = zarr.open(folder / "huge-out.zarr")[seam]
    assert np.array_equal(made[2:-2, 2:-2], sf.median(source[seam], 5, mode="crop"))
    return (
        "median 5×5 of 65536×65536 uint16 (8.6 GB)",
        f"{took:.0f} s, peak memory {peak / 1e6:.0f} MB",
    )


def peer_writes(result, path, like):
    """dask's own way into zarr, with the compressor that we wrote with."""
    ours = zarr.open(like)
    target = zarr.create_array(
        path,
        shape=ours.shape,
        dtype=ours.dtype,
        # Tasks must not share a chunk.
        chunks=tuple(map(min, ours.chunks, result.chunksize)),
        compressors=ours.compressors,
        config={"write_empty_chunks": True},
    )
    da.store(result, target, lock=False)


def best_in_turns(pair, rounds, before=lambda: None):
    times = []
    for _ in range(rounds):
        before()
        times.append([seconds(run) for run in pair])
    return np.min(times, axis=0)


def from_zarr_to_zarr(job, source, folder):
    ours, theirs = folder / "ours.zarr", folder / "theirs.zarr"
    times = best_in_turns(
        (
            lambda: sf.write_zarr(job.ours(source), ours),
            lambda: peer_writes(job.theirs(da.from_zarr(source)), theirs, ours),
        ),
        job.rounds,
        lambda: [shutil.rmtree(path, ignore_errors=True) for path in (ours, theirs)],
    )
    job.check(zarr.open(ours)[...], zarr.open(theirs)[...])
    return times


def in_memory(job, source):
    array = da.from_zarr(source).persist()
    job.check(job.ours(array).compute(), job.theirs(array).compute())
    pair = lambda: job.ours(array).persist(), lambda: job.theirs(array).persist()
    return best_in_turns(pair, job.rounds)


def peer_rows(folder):
    sources = {n: make(folder / f"{n}.zarr", (8192, 8192), n) for n in (512, 2048)}
    for job in JOBS:
        for side, source in sources.items():
            for way, (own, peer) in {
                "zarr to zarr": from_zarr_to_zarr(job, source, folder),
                "dask in memory": in_memory(job, source),
            }.items():
                what = f"{job.name}, {way}, chunks of {side}: dask-image / ours"
                check_target(what, peer / own, least=job.target)
                yield (
                    job.name,
                    f"{side}×{side}",
                    way,
                    f"{figure(peer / own)}×",
                    f"{own:.2f}",
                    f"{peer:.2f}",
                )


def cluster_row(folder):
    source = make(folder / "medium.zarr", (16384, 16384))
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        killed = threading.Event()

        def kill_midway():
            written = ".cluster.zarr.*/new/c/*/*"
            while len(list(folder.glob(written))) < source.nchunks // 3:
                time.sleep(0.05)
            psutil.Process(
                next(iter(client.run(lambda: psutil.Process().pid).values()))
            ).kill()
            killed.set()

        threading.Thread(target=kill_midway, daemon=True).start()
        arguments = [
            "median",
            folder / "medium.zarr",
            "-o",
            folder / "cluster.zarr",
            "--size",
            "9",
        ]
        subprocess.run(
            [COMMAND, *arguments, "--scheduler", cluster.scheduler_address], check=True
        )
    assert killed.is_set()
    assert (
        (da.from_zarr(folder / "cluster.zarr") == sf.median(source, 9)).all().compute()
    )
    return (
        "median 9×9 of 16384×16384 on two workers, one killed midway",
        "identical to the local result",
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        compared = list(peer_rows(Path(name)))
        rows = [cluster_row(Path(name)), memory_row(Path(name))]
    header = ["Job", "Chunks", "Way", "dask-image / ours", "Ours, s", "dask-image, s"]
    tables = f"{table(header, compared)}\n\n{table(['Job', 'Result'], rows)}"
    publish("performance.md", "large", f"{tables}\n\nOn {machine()}.")


if __name__ == "__main__":
    main()
