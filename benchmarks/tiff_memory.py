"""Peak memory of the command on a compressed TIFF of 2 GB, here and on a cluster.

It needs about 8 GB in the temporary folder.
"""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
import zarr
from common import check_target, machine, photo, publish, table
from distributed import Client, LocalCluster
from scipy import ndimage

COMMAND = Path(sys.executable).with_name("spatial-filters")
TILE = photo("uint16") >> 6
PLANES, TARGET_MB = 256, 500


def plane(index):
    return TILE + np.uint16(index)


def make(path):
    tifffile.imwrite(
        path,
        map(plane, range(PLANES)),
        shape=(PLANES, *TILE.shape),
        dtype=TILE.dtype,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
    )


def peaks(arguments, others):
    """The greatest resident size in MB of the command, and of each other process."""
    command = psutil.Popen([COMMAND, *arguments, "--quiet"])
    processes = [command, *map(psutil.Process, others)]
    most = np.zeros(len(processes))
    while command.poll() is None:
        most = np.maximum(most, [each.memory_info().rss for each in processes])
        time.sleep(0.01)
    assert command.returncode == 0
    return most / 1e6


def row(source, suffix, cluster=None, workers=()):
    target = source.with_name(f"out{suffix}")
    flags = ["--scheduler", cluster.scheduler_address] if cluster else []
    own, *others = peaks(["median", source, "-o", target, *flags], workers)
    last = PLANES - 1
    if suffix == ".tif":
        made = tifffile.imread(target, key=last)
        target.unlink()
    else:
        made = zarr.open(target)[last]
        shutil.rmtree(target)
    assert np.array_equal(made, ndimage.median_filter(plane(last), 3))
    where = "two workers" if cluster else "locally"
    check_target(f"peak MB to {suffix}, {where}", max([own, *others]), most=TARGET_MB)
    return suffix, where, f"{own:.0f}", " and ".join(f"{mb:.0f}" for mb in others)


def rows(source):
    for suffix in ".tif", ".zarr":
        yield row(source, suffix)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        workers = list(client.run(os.getpid).values())
        for suffix in ".tif", ".zarr":
            yield row(source, suffix, cluster, workers)


def main():
    with tempfile.TemporaryDirectory() as folder:
        make(source := Path(folder) / "in.tif")
        text = table(["To", "Where", "Command, MB", "Workers, MB"], rows(source))
    publish("performance.md", "tiff-memory", f"{text}\n\nOn {machine()}.")


if __name__ == "__main__":
    main()
