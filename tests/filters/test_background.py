"""The rolling ball: its values, its seams, and what it does with gaps."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import reference
from cases import assert_rounded, cases, kept_type, random_image
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES

import napari_spatial_filters as sf
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS

RADII = [3, 12, 31, 101]


@given(
    case=cases(ndims=[2], modes=MODES[:6]),
    radius=st.sampled_from([0.5, 2, 4.5, 11, 31]),
    is_light=st.booleans(),
    smooth=st.booleans(),
)
def test_against_the_brute_force(case, radius, is_light, smooth):
    case.image = image = np.nan_to_num(case.image, posinf=0, neginf=0)
    axes, mode, cval = (case.options[key] for key in ("axes", "mode", "cval"))
    exact, sign = np.empty(image.shape), -1 if is_light else 1
    planes, targets = (np.moveaxis(a, axes, (-2, -1)) for a in (image, exact))
    for at in np.ndindex(planes.shape[:-2]):
        plane = sign * planes[at].astype(float)
        targets[at] = sign * reference.background(
            plane, radius, smooth, mode, sign * cval
        )

    options, dtype = {"light_background": is_light, "smooth": smooth}, kept_type(image)
    result = case.run("background", radius, **options)
    assert_rounded(result, exact, image, dtype, 4 + radius)
    white = 0
    if is_light and image.dtype.kind in "bu":
        white = 1 if image.dtype == bool else float(np.iinfo(image.dtype).max)
    result = case.run("subtract_background", radius, **options)
    scale = np.append(image.astype(float), white)
    assert_rounded(result, image - exact + white, scale, dtype, 4 + radius)


@pytest.mark.parametrize("radius", RADII)
@pytest.mark.parametrize("mode", ["shrink", "wrap", "reflect"])
def test_tiles_give_the_same_bits(rng, radius, mode):
    side = 6 * radius + 3
    ramp = np.add.outer(np.arange(side), 3 * np.arange(side + 10))
    image = (ramp + 100 * rng.random(ramp.shape)).astype("f4")
    image[rng.random(image.shape) < 0.01] = np.nan
    image[: side // 3, : side // 2] = np.nan
    plan = FILTERS["background"].plan(image, radius, mode=mode, nan_policy="omit")
    whole, tiled = (evaluate(replace(plan, tile_samples=n))[0] for n in (1 << 30, 1))
    assert_array_equal(tiled, whole)
    assert np.isfinite(whole[np.isfinite(image)]).all()


@pytest.mark.parametrize("radius", RADII)
@pytest.mark.parametrize("dtype", ["u2", "f4", "f8"])
def test_a_flat_image_is_all_background(radius, dtype):
    image = np.full((19, 30), 1234.567).astype(dtype)
    assert_array_equal(sf.background(image, radius), image, strict=True)
    assert not sf.subtract_background(image, radius).any()


@pytest.mark.parametrize("radius", RADII[:3])
def test_omitted_pixels_neither_spread_nor_move_the_background(rng, radius):
    image = np.full((90, 120), 50.0)
    image[40:43, 50:53] += 500
    image[:, 61:100] = image[rng.random(image.shape) < 0.01] = np.nan
    result = sf.subtract_background(image, radius, smooth=False, nan_policy="omit")
    assert_allclose(result, image - 50, atol=2)


@pytest.mark.parametrize("radius", RADII[:3])
@pytest.mark.parametrize("value", [np.nan, -np.inf, -1e30])
def test_a_bad_pixel_reaches_no_further_than_the_ball(rng, radius, value):
    image = rng.random((160, 160))
    expected = sf.background(image, radius)
    image[80, 80] = value
    result = sf.background(image, radius)
    assert not result[80, 80] > -1e20
    near = (slice(80 - 2 * radius - 1, 80 + 2 * radius + 2),) * 2
    result[near] = expected[near]
    assert_array_equal(result, expected)


@pytest.mark.parametrize("mode", ["keep", "fill", "crop"])
def test_an_uncomputed_border_is_as_wide_as_the_ball_reaches(rng, mode):
    image = random_image(rng, (70, 80), "u2")
    inner = np.s_[24:-24, 24:-24]
    expected = image.copy() if mode == "keep" else np.full_like(image, 7)
    expected[inner] = sf.subtract_background(image, 11)[inner]
    result = sf.subtract_background(image, 11, mode=mode, cval=7)
    assert_array_equal(result, expected[inner] if mode == "crop" else expected)


@pytest.mark.parametrize("is_light", [False, True])
@pytest.mark.parametrize("function", [sf.subtract_background, sf.background])
def test_one_background_in_the_brightness(rng, function, is_light):
    image = rng.integers(20, 256, (40, 50, 3), "u1")
    image[5:9, 5:9] = 0
    brightness, options = image.max(axis=-1), {"light_background": is_light}
    new = function(brightness, 12, dtype="f8", **options).clip(0, 255)[..., None]
    with np.errstate(invalid="ignore"):
        exact = np.nan_to_num(image / brightness[..., None], nan=1) * new
    for source in image, da.from_array(image, (20, 50, 1)):
        result = function(
            source, 12, channel_axis=-1, separate_colours=False, **options
        )
        assert_allclose(result, exact, rtol=0, atol=0.501)
    grey = function(brightness, 12, separate_colours=False)
    assert_array_equal(grey, function(brightness, 12))
    with pytest.raises(ValueError, match="needs RGB, got 2 channels"):
        function(image[..., :2], channel_axis=-1, separate_colours=False)
