import dask.array as da
import numpy as np
import pytest
import reference
from cases import cases
from hypothesis import given, settings
from numpy.testing import assert_array_equal
from skimage import data, filters

import napari_spatial_filters as sf


@settings(max_examples=40)
@given(case=cases(modes=reference.MODES[:6], infinite=False))
def test_a_value_and_a_local_mean(case):
    window = np.ones(case.rng.choice([1, 3], case.ndim), bool)
    pixels, means = (
        case.image.astype(object),
        reference.mean(case.image, window, **case.options),
    )
    with np.errstate(invalid="ignore"):
        for options, level in ({"value": 2}, 2), ({"size": window.shape}, means):
            result = case.run("threshold", offset=0.25, **options)
            below = case.run("threshold", offset=0.25, light_background=True, **options)
            # A mean of 64-bit integers is rounded to a float.
            sure = ~(abs(pixels - level) < 1e-15 * abs(pixels))
            assert_array_equal(result[sure], (pixels - level > 0.25)[sure], strict=True)
            assert_array_equal(below[sure], (level - pixels > 0.25)[sure])


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [("u1", 1, 0), ("i2", 90, -9000), ("i8", 3, 10**9), ("f4", 0.01, -1), ("f8", 3, 0)],
)
def test_otsu_equals_scikit_image(dtype, gain, offset):
    image = (data.coins().astype(dtype) * gain + offset).astype(dtype)
    expected = image - offset > filters.threshold_otsu(image - offset)
    for source in image, da.from_array(image, 200):
        assert_array_equal(sf.threshold(source), expected)
        assert_array_equal(sf.threshold(source, light_background=True), ~expected)


def test_a_local_mean_equals_scikit_image():
    image = data.page()
    level = filters.threshold_local(image, 35, "mean", offset=10.01)
    result = sf.threshold(image, size=35, offset=10.01, light_background=True)
    assert_array_equal(result, image < level)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_each_channel_has_its_own(dtype):
    image = np.stack([data.coins(), data.coins() // 8, data.coins() * 0]).astype(dtype)
    result = sf.threshold(image, channel_axis=0)
    assert_array_equal(result, [sf.threshold(channel) for channel in image])
    assert not result[2].any()
    result = sf.threshold(image, [100, 9, -1], channel_axis=0)
    assert_array_equal(result, image > np.reshape([100, 9, -1], (3, 1, 1)))


def test_one_mask_of_the_luminance(rng):
    image = rng.random((9, 9, 3))
    result = sf.threshold(image, 0.5, channel_axis=-1, separate_colours=False)
    assert_array_equal(result, image @ [0.2125, 0.7154, 0.0721] > 0.5)


@pytest.mark.parametrize("options", [{}, {"size": 3, "mode": "shrink"}])
def test_transparent_pixels_are_left_out_of_one_mask(rng, options):
    image, options = rng.random((9, 9, 4)), options | {"channel_axis": -1}
    image[:4] = 5, 5, 5, 0
    result = sf.threshold(image, alpha=True, separate_colours=False, **options)
    assert not result[:4].any()
    assert_array_equal(
        result[4:], sf.threshold(image[4:], separate_colours=False, **options)
    )


def test_two_levels_and_values_that_are_not_finite():
    image = np.array([0, 0, 255], "u1")
    assert sf.threshold(image, light_background=True).tolist() == [True, True, False]
    assert sf.threshold(image, -3).all()
    assert not sf.threshold(image, 300).any()
    assert sf.threshold([1, 2, np.nan, 9, np.inf]).tolist() == [0, 0, 0, 1, 1]
    assert sf.threshold([2**62, 2**62 + 1], 2**62).tolist() == [False, True]


def test_bad_options():
    with pytest.raises(ValueError, match="value or size, not both"):
        sf.threshold(np.ones((9, 9)), 1, size=3)
    with pytest.raises(ValueError, match="value must be a number, got"):
        sf.threshold(np.ones((9, 9)), [1, 2])
