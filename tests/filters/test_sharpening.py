import numpy as np
import pytest
import reference
from cases import (
    SCIPY_MODES,
    assert_rounded,
    cases,
    float_type,
    kept_type,
    own_type,
    random_image,
)
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES
from scipy import ndimage

import napari_spatial_filters as sf


@given(case=cases(modes=MODES[:6], infinite=False))
def test_unsharp_mask_and_difference_of_gaussians(case):
    own_type(case)
    sigmas = case.rng.choice([0, 0.4, 0.7][: 5 - case.ndim], case.ndim)
    narrow, wide = (
        reference.correlate(case.image, reference.gaussian_kernel(s), **case.options)
        for s in (sigmas, 1.6 * sigmas)
    )
    pixels = case.image.astype(float)
    result = case.run("unsharp_mask", sigmas, amount=1.5)
    exact = pixels + 1.5 * (pixels - narrow)
    assert_rounded(result, exact, case.image, kept_type(case.image), 4)
    result = case.run("difference_of_gaussians", sigmas)
    assert_rounded(result, narrow - wide, case.image, float_type(case.image), 2)


@pytest.mark.parametrize("mode", SCIPY_MODES)
def test_gaussian_differences_equal_scipy(rng, mode):
    image = random_image(rng, (30, 40), "u2")

    def blur(sigma):
        return ndimage.gaussian_filter(image.astype(float), sigma, mode=mode)

    options = {"mode": mode, "truncate": 4}
    expected = np.rint(image + 0.7 * (image - blur(2))).clip(0, 65535)
    assert_array_equal(sf.unsharp_mask(image, 2, amount=0.7, **options), expected)
    result = sf.difference_of_gaussians(image, 1, high_sigma=(2, 3), **options)
    assert_allclose(result, blur(1) - blur((2, 3)), rtol=1e-6)
