import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from windowed_filters import WINDOWED

import napari_spatial_filters as sf


@pytest.mark.parametrize("radius", [1, 2, 5, 13, 50, 325])
def test_imagejs_circle(radius):
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    dot = (y == 0) & (x == 0)
    circle = sf.maximum(dot, 2 * radius + 1, footprint="imagej", mode="constant")
    assert_array_equal(circle, y * y + x * x <= radius**2 + 1)


def test_windows_by_hand():
    assert sf.mean([[5, 3, 6], [2, 1, 9], [8, 4, 7]], mode="crop") == 5
    assert sf.median([[11, 13, 15], [11, 11, 15], [12, 14, 16]], mode="crop") == 13
    assert sf.mean([0, 1, 2, 3], footprint=[1, 1], mode="crop").tolist() == [0, 2, 2]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("outlier", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("name", WINDOWED)
def test_a_value_stays_in_its_windows(name, outlier, dtype):
    reach, function = WINDOWED[name]
    image = np.ones((100, 110), dtype)
    plain = function(image)
    image[50, 60] = outlier
    result, held = function(image), np.zeros(image.shape, bool)
    held[50 - reach : 51 + reach, 60 - reach : 61 + reach] = True
    assert_allclose(result[~held], plain[~held], rtol=1e-13)
    assert_array_equal(np.isfinite(result), ~held | np.isfinite(outlier))
