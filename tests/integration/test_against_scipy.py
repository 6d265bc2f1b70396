"""Images large enough for real tiles and every algorithm, against scipy.ndimage."""

import numpy as np
import pytest
from cases import random_image
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage.morphology import disk

import napari_spatial_filters as sf

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8"])
@pytest.mark.parametrize("size", [5, 7, 9, (5, 17), 13, 21, (1, 31), (41, 3)])
def test_median_windows(rng, backend, dtype, size):
    image = random_image(rng, (150, 131), dtype)
    assert_array_equal(sf.median(image, size), ndimage.median_filter(image, size))


@pytest.mark.parametrize("radius", [1, 3, 5, 13])
def test_disks(rng, backend, radius):
    image, size = random_image(rng, (90, 70), "u2"), 2 * radius + 1
    expected = ndimage.median_filter(image, footprint=disk(radius))
    assert_array_equal(sf.median(image, size, footprint="disk"), expected)
    sums = ndimage.correlate(image.astype(float), disk(radius))
    expected = np.rint(sums / disk(radius).sum())
    assert_array_equal(sf.mean(image, size, footprint="disk"), expected)


@pytest.mark.parametrize("size", [(3, 3, 3), (3, 5, 5), (7, 9, 5)])
def test_median_in_3d(rng, backend, size):
    image = random_image(rng, (2, 12, 30, 31), "u1")
    assert_array_equal(sf.median(image, size), ndimage.median_filter(image, (1, *size)))


@pytest.mark.parametrize("size", [9, 25, 81])
def test_median_omits_nans_in_large_windows(rng, backend, size):
    image = random_image(rng, (90, 100), "f4", [np.nan])
    result = sf.median(image, size, nan_policy="omit", mode="shrink")
    for y, x in rng.integers(0, 90, (100, 2)):
        r = size // 2
        window = image[max(y - r, 0) : y + r + 1, max(x - r, 0) : x + r + 1]
        values = np.sort(window[~np.isnan(window)])
        assert result[y, x] == values[values.size // 2]


@pytest.mark.parametrize(
    "shape", [(2, 2), (3, 4), (5, 5), (12, 13), (21, 21), (2, 40), (40, 2), (3, 4, 5)]
)
@pytest.mark.parametrize("mode", MODES)
def test_kernels(rng, shape, mode):
    image, kernel = rng.normal(size=(6, 60, 70)[-len(shape) :]), rng.normal(size=shape)
    for name in "correlate", "convolve":
        expected = getattr(ndimage, name)(image, kernel, mode=mode, cval=2)
        result = getattr(sf, name)(image, kernel, mode=mode, cval=2)
        assert_allclose(result, expected, atol=1e-12)


def test_channels_are_filtered_on_their_own(rng):
    image = random_image(rng, (40, 50, 3), "u1")
    expected = ndimage.median_filter(image, (5, 5, 1))
    assert_array_equal(sf.median(image, 5, channel_axis=-1), expected)
    moved = sf.median(np.moveaxis(image, 2, 1), 5, channel_axis=1)
    assert_array_equal(np.moveaxis(moved, 1, 2), expected)


def test_gaussian_options(rng):
    image = rng.normal(size=(40, 50))
    expected = ndimage.gaussian_filter(image, 2, radius=3)
    assert_allclose(sf.gaussian(image, 2, size=7), expected, atol=1e-14)
    expected = ndimage.gaussian_filter(image, 2, truncate=4)
    assert_allclose(sf.gaussian(image, 2, truncate=4), expected, atol=1e-14)
