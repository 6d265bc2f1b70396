import threading

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from dask.callbacks import Callback
from dask.task_spec import DataNode
from lazy_filters import CALLS, first
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf

every_call = pytest.mark.parametrize(("name", "options"), CALLS)


def largest_task(array):
    """In bytes, among a few of each kind. The source's own data is no task."""
    kinds = {}
    for key, task in dict(array.dask).items():
        if not isinstance(task, np.ndarray | DataNode):
            kinds.setdefault(dask.utils.key_split(key), []).append(task)
    return max(len(cloudpickle.dumps(t)) for each in kinds.values() for t in each[-2:])


@every_call
@pytest.mark.parametrize("storage", ["dask", "zarr"])
def test_tasks_do_not_grow_with_the_image(name, options, storage, rng):
    def size(planes):
        image = rng.integers(999, size=(planes, 16, 16), dtype="u2")
        source = da.from_array(image, (1, 16, 16))
        if storage == "zarr":
            source = zarr.create_array({}, data=image, chunks=(4, 16, 16))
        return largest_task(first(getattr(sf, name)(source, **options)))

    assert size(256) < size(64) + 100


@every_call
def test_the_same_call_has_the_same_name(name, options, tmp_path):
    stored = zarr.create_array(tmp_path, shape=(2, 40, 40, 3), dtype="u2")
    for source in da.from_zarr(stored), stored:
        names = [
            first(getattr(sf, name)(source, channel_axis=-1, **options, **more)).name
            for more in ({}, {}, {"cval": 0}, {"axes": (0, 1)})
        ]
        assert names[0] == names[1] == names[2] != names[3]


def test_calls_that_differ_have_other_names():
    ones, kernel = da.ones((40, 40)), np.ones((33, 33))
    changed = kernel + np.eye(33)[16] * np.eye(33)[:, 16:17]
    results = [
        sf.gaussian(ones),
        sf.gaussian(ones, 2),
        sf.gaussian(2 * ones),
        sf.gaussian(ones, dtype="f4"),
        sf.correlate(ones, kernel),
        sf.correlate(ones, changed),
        sf.add_noise(ones, amount=1),
        sf.add_noise(ones, amount=1),
    ]
    assert len({result.name for result in results}) == len(results)


@pytest.mark.parametrize("percentiles", [None, (1, 99)])
def test_the_image_is_not_held_until_its_statistic_is_known(percentiles):
    reads, held, lock = [], [], threading.Lock()

    def plane(index):
        with lock:
            reads.append(index)
        return np.full((30, 30), index, "u2")

    def count(key, value, graph, state, worker):
        held.append(sum(np.shape(v)[-2:] == (30, 30) for v in state["cache"].values()))

    planes = [
        da.from_delayed(dask.delayed(plane)(at), (30, 30), "u2") for at in range(60)
    ]
    result = sf.rescale(da.stack(planes), percentiles=percentiles).sum()
    with Callback(posttask=count):
        total = result.compute(scheduler="synchronous")
    assert sorted(reads) == sorted(2 * [*range(60)])
    assert max(held) < 15
    whole = np.stack([plane(at) for at in range(60)])
    assert total == sf.rescale(whole, percentiles=percentiles).sum()


def test_a_chain_measures_each_statistic_once(rng):
    reads, image = [], rng.random((4, 20, 20))

    def read(block):
        reads.append(1)
        return block

    def chain(x):
        return sf.rescale(sf.gamma(sf.sobel(x).magnitude, 2))

    source = da.from_array(image, (1, 20, 20)).map_blocks(read, meta=image[:0, :0, :0])
    assert_array_equal(chain(source), chain(image))
    assert len(reads) == 4 * 4


@pytest.mark.parametrize(
    "odd", [np.ones((6, 6), "u1"), np.ones((9, 9), "u1"), np.full((8, 8), 300)]
)
@pytest.mark.parametrize(
    "how", ["write_zarr", ".ome.zarr", ".ome.tif", "statistic", "joined"]
)
def test_a_plane_that_is_not_as_declared_is_an_error(odd, how, model, tmp_path):
    planes = [np.ones((8, 8), "u1")] * 3 + [odd]
    stack = da.stack([da.from_delayed(dask.delayed(p), (8, 8), "u1") for p in planes])
    actions = {
        "write_zarr": lambda: sf.write_zarr(stack, tmp_path / "out.zarr"),
        "statistic": lambda: sf.rescale(stack)[0].compute(),
        "joined": lambda: sf.mean(stack, (5, 1, 1)).compute(),
    }

    def save():
        sf.save(model.add_image(stack, contrast_limits=(0, 1)), tmp_path / f"out{how}")

    with pytest.raises(ValueError, match="are its files of different"):
        actions.get(how, save)()
    assert not list(tmp_path.iterdir())
