import numpy as np
import pytest
import reference
from cases import assert_rounded, draw_case, float_type, random_footprint
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf


@pytest.mark.parametrize("kernel", [np.arange(1, 10).reshape(3, 3), [[1, 2], [3, 4]]])
def test_kernel_orientation(kernel):
    image = np.zeros((7, 7))
    image[3, 3] = 1
    assert_array_equal(sf.correlate(image, kernel), ndimage.correlate(image, kernel))
    assert_array_equal(sf.convolve(image, kernel), ndimage.convolve(image, kernel))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_cancelling_weights_are_not_normalised(rng, dtype):
    image, kernel = rng.random(20), np.array([0.1, 0.2, -0.3], dtype)
    expected = ndimage.correlate(image, kernel)
    assert_allclose(sf.correlate(image, kernel, normalize=True), expected, atol=1e-15)
    assert sf.correlate([3.0] * 5, [1, 2, 5], normalize=True).tolist() == [3] * 5


@given(data=st.data(), is_separable=st.booleans())
def test_correlate(backend, data, is_separable):
    case = draw_case(data, backend)
    footprint = random_footprint(case)
    kernel = case.rng.normal(size=footprint.shape) * footprint
    if is_separable:
        kernel = np.ones(())
        for side in footprint.shape:
            kernel = np.multiply.outer(kernel, case.rng.integers(-3, 4, side))
    kernel = np.abs(kernel) if case.has_gaps else kernel
    exact = reference.correlate(case.image, kernel, **case.options)
    gain = max(1, np.abs(kernel).sum())
    result = case.run("correlate", kernel)
    assert_rounded(result, exact, case.image, float_type(case.image), gain)
