"""Weighted sums at the ends of their type's range, and in any order of memory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._core import banded

TOP = np.finfo("f8").max


@pytest.mark.parametrize(
    ("sigma", "size"),
    [
        (555000, 555),
        (129000, 129),
        (131000, 131),
        (1e7, 4001),
        (170, None),
        (900, None),
    ],
)
@pytest.mark.parametrize("mode", ["reflect", "shrink"])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2"])
def test_long_sums_keep_a_flat_level(dtype, mode, sigma, size, backend):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    levels = np.array([high, high - 1, high * 0.917, high * 0.51, low], dtype)
    image = np.repeat(levels[:, None], 40, axis=1)
    assert_array_equal(sf.gaussian(image, sigma, size=size, mode=mode, axes=1), image)


@pytest.mark.parametrize(("shape", "size"), [((2, 9), 555), ((2, 2, 2), 129)])
def test_errors_along_several_axes_do_not_add_up(shape, size, backend):
    for level in 65535, 65534, 60123:
        image = np.full(shape, level, "u2")
        result = sf.gaussian(image, (size * 1000,) * len(shape), size=size)
        assert_array_equal(result, image)


@pytest.fixture
def short_long_double(monkeypatch):
    """As on Windows and on ARM Macs."""
    monkeypatch.setattr(np, "longdouble", np.float64)


@pytest.mark.usefixtures("short_long_double")
@pytest.mark.parametrize("mode", ["reflect", "shrink"])
@pytest.mark.parametrize("side", [2, 5, 25])
@pytest.mark.parametrize("level", [1e306, -1e306, TOP])
def test_huge_flat_images_stay_flat(level, side, mode, rng):
    image, kernel = np.full((40, 50), level), rng.random((side, side))
    result = sf.correlate(image, kernel, normalize=True, mode=mode)
    assert_allclose(result, level, rtol=1e-13)
    assert_array_equal(sf.gaussian(image, side, mode=mode), image)


@pytest.mark.usefixtures("short_long_double")
def test_huge_values_leave_their_neighbours_alone(rng):
    image, kernel = rng.random((40, 160)), rng.random((25, 25)) / 625
    image[:, :30] *= 1e308
    image[20, 150] = np.nan
    expected = ndimage.correlate(image, kernel)
    assert_allclose(sf.correlate(image, kernel), expected, rtol=1e-9)


@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_huge_weights(dtype, rng):
    image = rng.integers(1, 9, (40, 50)).astype(dtype)
    kernel = rng.random((25, 25)) * 1e303
    result = sf.correlate(image, kernel, dtype="f8")
    assert_allclose(result, ndimage.correlate(image.astype("f8"), kernel), rtol=1e-12)


def test_sums_beyond_the_range_saturate():
    assert (sf.correlate(np.full((9, 9), 1e308), np.ones((3, 3))) == TOP).all()


def test_banded_sums_take_a_block_in_any_order(rng):
    block, weights = rng.random((9, 4, 7)).transpose(1, 2, 0), rng.random(3)
    expected = np.lib.stride_tricks.sliding_window_view(block, 3, -1) @ weights
    assert_allclose(banded.separable(block, [weights]), expected)
