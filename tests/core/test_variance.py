from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf


@pytest.mark.parametrize("footprint", ["box", "disk"])
@pytest.mark.parametrize(
    ("dtype", "offset"), [("u2", 65000), ("f4", 2**23), ("f8", 2**52), ("u8", 2**63)]
)
def test_an_offset_does_not_change_the_variance(rng, footprint, dtype, offset):
    image = rng.integers(0, 9, (20, 24)).astype(dtype)
    moved = image + np.array(offset, dtype)
    results = (sf.variance(each, 7, footprint=footprint) for each in (image, moved))
    assert_array_equal(*results)


@pytest.mark.parametrize("value", [1e30, 1e300, np.inf])
def test_a_huge_value_stays_in_its_windows_variance(rng, value):
    image = rng.random((20, 24))
    expected = sf.variance(image, 5)
    image[9, 9] = value
    result, near = sf.variance(image, 5), np.s_[7:12, 7:12]
    assert not (result[near] < 1e58).any()
    result[near] = expected[near]
    assert_array_equal(result, expected)


@pytest.mark.parametrize("side", [255, 257])
def test_the_greatest_variance_of_a_wide_window(side):
    stripes = np.tile(np.array([0, 65535], np.uint16), (side, side))[:, :side]
    share = Fraction(side // 2, side)
    result = sf.variance(stripes, side, mode="crop", dtype="f8")
    assert_allclose(result, [[float(share * (1 - share) * 65535**2)]], rtol=1e-14)
