"""Windows along one axis that is not the last, and images in Fortran order."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._base.sources import copy_into
from napari_spatial_filters._engine.rows import along_rows
from napari_spatial_filters._filters.declaration import FILTERS

KERNEL = np.array([1.0, -2, 0, 5])
JOBS = [
    ("mean", 5, lambda a, **k: ndimage.uniform_filter1d(a, 5, 0, **k)),
    ("gaussian", 1, lambda a, **k: ndimage.gaussian_filter1d(a, 1, 0, radius=3, **k)),
    ("median", 3, lambda a, **k: ndimage.median_filter(a, (3, 1, 1, 1), **k)),
    ("top_hat", (3, 1, 1), lambda a, **k: ndimage.white_tophat(a, (3, 1, 1, 1), **k)),
    ("correlate", KERNEL, lambda a, **k: ndimage.correlate1d(a, KERNEL, 0, **k)),
]


@pytest.mark.usefixtures("backend")
@pytest.mark.parametrize(("name", "size", "reference"), JOBS, ids=[j[0] for j in JOBS])
def test_a_window_along_time_slides_along_the_rows(name, size, reference, rng):
    image = rng.random((7, 5, 40, 3), "f4")
    options = {"axes": (0, 1, 2) if name == "top_hat" else 0, "channel_axis": -1}
    assert along_rows(FILTERS[name].plan(image, size, **options)).input.axes == (0, 2)
    for mode in "reflect", "wrap":
        result = getattr(sf, name)(image, size, mode=mode, **options)
        assert_allclose(result, reference(image, mode=mode), atol=1e-6)
    cropped = getattr(sf, name)(image, size, mode="crop", **options)
    start = (len(image) - len(cropped) + 1) // 2
    assert_allclose(cropped, result[start : start + len(cropped)], atol=1e-6)


@pytest.mark.parametrize("shape", [(700, 300), (3, 400, 270), (1, 300, 5, 9), (9, 1)])
def test_copying_from_fortran_order(shape, rng):
    values = np.asfortranarray(rng.random(shape, "f4"))[..., ::-1]
    copy_into(out := np.empty(shape), values)
    assert_array_equal(out, values)
