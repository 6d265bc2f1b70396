"""Denoise's compiled windows against NumPy's."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf

NOISE = {
    "brightness": [20, 60, 90],
    "std": [3, 9, 7],
    "gain": 0.5,
    "spectrum": [[3, 1], [1, 0.2]],
    "stripes": [2, 1],
}


def image_of(rng, shape):
    ramp = np.linspace(0, 120, shape[-1]) * (rng.random(shape[-2])[:, None] > 0.1)
    return rng.normal(ramp, 6, shape).astype("f4")


@pytest.mark.parametrize(
    ("shape", "size", "gain"),
    [((2, 21, 150), None, 0.5), ((30, 20), (5, 13), -0.5), ((9, 70), (1, 7), 0)],
)
def test_it_agrees_with_numpy(calls, monkeypatch, rng, shape, size, gain):
    image = image_of(rng, shape)
    options = {"noise_model": {"channels": [NOISE | {"gain": gain}]}, "strength": 1.2}
    result = sf.denoise(image, size, **options)
    assert calls
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "numpy")
    assert_allclose(result, sf.denoise(image, size, **options), atol=2e-4)


def test_chunks_give_the_same_bits(calls, rng):
    image, options = image_of(rng, (12, 160)), {"noise_model": {"channels": [NOISE]}}
    chunked = sf.denoise(da.from_array(image, (7, 83)), 9, **options)
    assert_array_equal(chunked, sf.denoise(image, 9, **options))
    assert calls


@pytest.mark.parametrize("outlier", [np.nan, 1e30])
def test_a_value_stays_in_its_windows(calls, rng, outlier):
    image, options = image_of(rng, (20, 60)), {"noise_model": {"channels": [NOISE]}}
    plain = sf.denoise(image, 9, **options)
    image[10, 20] = outlier
    result = sf.denoise(image, 9, **options)
    assert_array_equal(result[:, 29:], plain[:, 29:])
    assert np.isfinite(result).all() == np.isfinite(outlier)
    assert calls
