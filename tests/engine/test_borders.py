import dask.array as da
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from windowed_filters import DENSE

import napari_spatial_filters as sf


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("reflect", [4, 7, 14, 20]),
        ("mirror", [5, 7, 14, 16]),
        ("nearest", [4, 7, 14, 20]),
        ("wrap", [11, 7, 14, 13]),
        ("constant", [3, 7, 14, 12]),
        ("shrink", [4.5, 7, 14, 18]),
        ("keep", [3, 7, 14, 24]),
        ("fill", [0, 7, 14, 0]),
        ("crop", [7, 14]),
    ],
)
def test_borders_by_hand(mode, expected):
    assert sf.mean([3.0, 6, 12, 24], 3, mode=mode).tolist() == expected


@pytest.mark.parametrize("mode", [m for m in reference.MODES if m != "crop"])
def test_a_window_larger_than_the_image(rng, mode):
    image, box = rng.random((3, 3)), np.ones((11, 11), bool)
    for name in "mean", "median":
        expected = getattr(reference, name)(image, box, mode=mode).astype(float)
        assert_allclose(getattr(sf, name)(image, 11, mode=mode), expected, rtol=1e-14)
    expected = reference.correlate(image, DENSE[:11, :11], mode=mode).astype(float)
    assert_allclose(sf.correlate(image, DENSE[:11, :11], mode=mode), expected)


def test_wrap_across_chunks():
    values, kernel = np.arange(1.0, 13), [1, 2, 4, 8, 16]
    result = sf.correlate(da.from_array(values, 5), kernel, mode="wrap")
    assert_array_equal(result, ndimage.correlate(values, kernel, mode="wrap"))
