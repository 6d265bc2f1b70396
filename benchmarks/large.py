"""zarr to zarr: peak memory on 8 GB, speed beside dask-image, and a worker that dies.

It needs about 20 GB in the temporary folder.
"""

import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import zarr
from common import figure, machine, photo, publish, seconds, table
from dask_image import ndfilters
from distributed import Client, LocalCluster
from zarr.codecs import BloscCodec

import napari_spatial_filters as sf

COMMAND = Path(sys.executable).with_name("spatial-filters")
TILE = photo("uint16")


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
    seam = np.s_[30_000:31_000, 40_500:41_500]
    made = zarr.open(folder / "huge-out.zarr")[seam]
    assert np.array_equal(made[2:-2, 2:-2], sf.median(source[seam], 5, mode="crop"))
    return (
        "median 5×5 of 65536×65536 uint16 (8.6 GB)",
        f"{took:.0f} s, peak memory {peak / 1e6:.0f} MB",
    )


def peer_rows(folder):
    stored = make(folder / "small.zarr", (8192, 8192))
    in_memory = da.from_array(stored[...], 2048).persist()
    jobs = {
        "Gaussian σ 3": (
            lambda a: sf.gaussian(a, 3),
            lambda a: ndfilters.gaussian_filter(a, 3, truncate=3),
        ),
        "median 5×5": (
            lambda a: sf.median(a, 5),
            lambda a: ndfilters.median_filter(a, 5),
        ),
    }

    def write(result, name):
        sf.write_zarr(result, folder / name, overwrite=True)

    for name, (ours, theirs) in jobs.items():
        for way, pair in {
            "zarr to zarr": (
                lambda f=ours: write(f(stored), "ours.zarr"),
                lambda f=theirs: write(f(da.from_zarr(stored)), "theirs.zarr"),
            ),
            "dask in memory": (
                lambda f=ours: f(in_memory).persist(),
                lambda f=theirs: f(in_memory).persist(),
            ),
        }.items():
            runs = [
                [seconds(run) for run in pair] for _ in range(5 if "σ" in name else 2)
            ]
            own, peer = np.min(runs, axis=0)
            yield (
                f"{name} of 8192×8192 uint16, {way}",
                f"{own:.2f} s; dask-image {peer:.2f} s: {figure(peer / own)}× as fast",
            )
        a, b = (
            zarr.open(folder / each)[...].astype(int)
            for each in ("ours.zarr", "theirs.zarr")
        )
        # SciPy truncates integers after each axis.
        assert np.abs(a - b).max() <= (2 if "σ" in name else 0)


def cluster_row(folder):
    source = make(folder / "medium.zarr", (16384, 16384))
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        killed = threading.Event()

        def kill_midway():
            while len(list(folder.glob(".cluster.zarr.*/new/c/*/*"))) < 100:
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
        rows = [*peer_rows(Path(name)), cluster_row(Path(name)), memory_row(Path(name))]
    publish(
        "performance.md",
        "large",
        f"{table(['Job', 'Result'], rows)}\n\nOn {machine()}.",
    )


if __name__ == "__main__":
    main()
