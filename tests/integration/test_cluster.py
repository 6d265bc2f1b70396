"""Whole jobs on a dask.distributed cluster."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from cases import random_image
from file_checks import median
from lazy_filters import CALLS, first
from numpy.testing import assert_array_equal
from readers import run

import napari_spatial_filters as sf
from napari_spatial_filters._cli.main import main
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def check_statistics(image, persisted):
    """Of every filter that has any, on chunks that only the workers have."""
    calls = [(n, o) for n, o in CALLS if FILTERS[n].plan(image, **o).statistics]
    assert len(calls) >= 11
    for source in persisted, persisted.rechunk((3, 90, 30)):
        for name, options in calls:
            lazy, whole = (getattr(sf, name)(x, **options) for x in (source, image))
            assert_array_equal(first(lazy).compute(), first(whole), name)
    # Nothing but the graph then keeps the chunks that the statistic needs.
    x = (persisted + 1).persist()
    x = sf.rescale(x)[:2].persist()
    assert_array_equal(x.compute(), sf.rescale(image + 1)[:2])


def check_small_files(folder, planes, client):
    """Each is one task, and both workers get some."""
    from distributed import get_task_stream

    (source := folder / "small").mkdir()
    for at, plane in enumerate([*planes, *planes]):
        tifffile.imwrite(source / f"{at}.tif", plane)
    np.save(source / "last.npy", planes)
    with get_task_stream(client) as stream:
        run(f"median small -o results --scheduler {client.scheduler.address}")
    assert len(stream.data) == 13
    assert len({task["worker"] for task in stream.data}) == 2
    results = [tifffile.imread(f"results/{at}.tif") for at in range(6, 12)]
    assert_array_equal(results, median(planes))
    assert_array_equal(np.load("results/last.npy"), median(planes))


def test_a_cluster_reads_and_writes_the_files_itself(rng):
    distributed = pytest.importorskip("distributed")
    image = rng.integers(0, 4096, (4, 600, 500), "u2")
    tifffile.imwrite("in.tif", image, compression="zlib", photometric="minisblack")
    options = {
        "n_workers": 1,
        "threads_per_worker": 1,
    }
    options |= {
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(
        processes=False, protocol="tcp", host="127.0.0.1", **options
    ) as cluster:
        for name in "out.tif", "out.zarr":
            run(f"median in.tif -o {name} --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count >= 8
    assert_array_equal(tifffile.imread("out.tif"), median(image))
    assert_array_equal(zarr.open("out.zarr"), median(image))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_on_a_cluster_of_two_processes(tmp_path, rng):
    distributed = pytest.importorskip("distributed")
    image = random_image(rng, (6, 90, 100), "u2")
    zarr.create_array(tmp_path / "in.zarr", data=image, chunks=(1, 32, 32))
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        persisted = client.persist(da.from_array(image, (2, 40, 40)))
        check_statistics(image, persisted)
        assert sf.estimate_noise(persisted) == sf.estimate_noise(image)
        for name in "out.zarr", "out.npy":
            files = [str(tmp_path / "in.zarr"), "-o", str(tmp_path / name)]
            with distributed.get_task_stream() as stream:
                assert (
                    main(["median", *files, "--scheduler", cluster.scheduler_address])
                    == 0
                )
            assert stream.data
        check_small_files(tmp_path, image, client)
    assert_array_equal(zarr.open(tmp_path / "out.zarr"), sf.median(image))
    assert_array_equal(np.load(tmp_path / "out.npy"), sf.median(image))
