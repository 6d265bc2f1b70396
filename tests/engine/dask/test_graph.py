import threading

import cloudpickle
import dask.array as da
import numpy as np
import pytest
import zarr
from cases import random_image
from counting import Counting
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf
from napari_spatial_filters._filters.declaration import FILTERS

NEEDS = {"kernel": [[1, 2], [3, 4]], "threshold": 5, "amount": 5, "seed": 1}
NEEDS["percentile"] = 30


def parts(result):
    return result if isinstance(result, tuple) else (result,)


@pytest.mark.parametrize("name", sorted(set(FILTERS) - {"direction_labels"}))
def test_every_filter_stays_lazy(rng, name):
    image = random_image(rng, (2, 30, 33, 3), "u2")
    options = {key: v for key, v in NEEDS.items() if key in FILTERS[name].options}
    function, counting = getattr(sf, name), Counting(image)
    expected = parts(function(image, channel_axis=-1, **options))
    chunked = da.from_array(counting, (1, 7, 12, 2), meta=image[:0, :0, :0, :0])
    stored = zarr.create_array({}, data=image, chunks=(1, 16, 16, 1))
    results = [function(lazy, channel_axis=-1, **options) for lazy in (chunked, stored)]
    assert counting.samples_read == 0
    for result in results:
        for part, whole in zip(parts(result), expected, strict=True):
            assert isinstance(part, da.Array)
            assert_array_equal(part.compute(), whole, strict=True)
    shipped = cloudpickle.loads(cloudpickle.dumps(parts(results[1])[0]))
    assert_array_equal(shipped.compute(), expected[0])


def test_tasks_start_no_threads(monkeypatch):
    result = sf.gaussian(da.ones((2000, 2000), chunks=2000))
    monkeypatch.setattr(threading, "Thread", None)
    assert result.compute(scheduler="synchronous").min() == 1


def test_a_plane_of_a_huge_array_needs_no_look_at_the_rest(model):
    pytest.importorskip("distributed")
    huge = da.ones((10_000, 64, 64), chunks=(1, 16, 16), dtype="u1")
    layer = model.add_image(huge, contrast_limits=(0, 1))
    whole = huge.dask.layers[huge.name]
    sf.apply(model, "median", layer=layer)
    for result in sf.median(huge), model.layers[-1].data:
        assert_array_equal(result[5], np.ones((64, 64)))
    assert not whole.is_materialized()
