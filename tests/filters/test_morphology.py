import numpy as np
import pytest
import reference
from cases import (
    SCIPY_MODES,
    assert_exact,
    cases,
    own_type,
    random_footprint,
    random_image,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from reference import MODES
from scipy import ndimage

import napari_spatial_filters as sf


def two_stages(case, closes):
    """A footprint, and the opening or closing under it."""
    shape = case.rng.integers(1, 7 - case.ndim, case.ndim)
    has_border = case.options["mode"] in ("keep", "fill", "crop")
    # The brute force reflects only odd sides; SciPy checks the even ones.
    footprint = case.rng.random(shape | 1) < case.rng.choice([0.7, 1])
    footprint[tuple(shape // 2)] = True
    if has_border:
        case.assume_fits(2 * np.array(footprint.shape) - 1)
    stages = [(reference.minimum, footprint), (reference.maximum, np.flip(footprint))]
    exact = case.image
    for function, window in reversed(stages) if closes else stages:
        # As NumPy scalars, which the brute force expects.
        exact = function(exact, window, **case.options)
        is_whole = all(isinstance(value, int) for value in exact.flat)
        exact = exact.astype(case.image.dtype if is_whole else float)
    return footprint, exact.astype(object)


@given(case=cases(), name=st.sampled_from(["minimum", "maximum"]))
def test_minimum_and_maximum(case, name):
    dtype, footprint = own_type(case), random_footprint(case)
    exact = getattr(reference, name)(case.image, footprint, **case.options)
    assert_exact(case.run(name, footprint=footprint), exact, dtype)


@given(case=cases(), closes=st.booleans())
def test_opening_and_closing(case, closes):
    dtype, (footprint, exact) = own_type(case), two_stages(case, closes)
    result = case.run("closing" if closes else "opening", footprint=footprint)
    assert_exact(result, exact, dtype)


@given(case=cases(modes=MODES[:6], infinite=False), is_light=st.booleans())
def test_top_hat(case, is_light):
    dtype, (footprint, base) = own_type(case), two_stages(case, is_light)
    pixels = case.image.astype(object)
    result = case.run("top_hat", footprint=footprint, light_background=is_light)
    assert_exact(result, base - pixels if is_light else pixels - base, dtype)


@pytest.mark.parametrize("mode", SCIPY_MODES)
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_ranks_and_morphology_equal_scipy(rng, mode, dtype):
    image = random_image(rng, (23, 31), dtype)
    y, x = np.ogrid[-4:5, -4:5]
    uneven = rng.random((4, 5)) < 0.6
    for ours, footprint in [
        ({"size": (3, 7)}, np.ones((3, 7))),
        ({"size": 9, "footprint": "disk"}, y * y + x * x <= 16),
        ({"size": 9, "footprint": "imagej"}, y * y + x * x <= 17),
        ({"footprint": uneven}, uneven),
    ]:
        ours = ours | {"mode": mode, "cval": 3}
        theirs = {"footprint": footprint, "mode": mode, "cval": 3}
        for function, peer in [
            (sf.minimum, ndimage.minimum_filter),
            (sf.maximum, ndimage.maximum_filter),
            (sf.median, ndimage.median_filter),
            (sf.opening, ndimage.grey_opening),
            (sf.closing, ndimage.grey_closing),
        ]:
            assert_array_equal(function(image, **ours), peer(image, **theirs))
        assert_array_equal(
            sf.percentile(image, percentile=70, **ours),
            ndimage.percentile_filter(image, 70, **theirs),
        )
        # In floats, since SciPy's integers wrap around below 0.
        for is_light, peer in enumerate([ndimage.white_tophat, ndimage.black_tophat]):
            assert_array_equal(
                sf.top_hat(image, light_background=is_light, dtype="f8", **ours),
                peer(image.astype(float), **theirs),
            )


def test_a_signed_top_hat_saturates():
    image = np.array([-30000, -30000, 30000, -30000, -30000], np.int16)
    assert sf.top_hat(image, 3)[2] == 32767
    assert sf.top_hat(image, 3, dtype="i4")[2] == 60000
