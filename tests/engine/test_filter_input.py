import warnings

import dask.array as da
import numpy as np
import pytest
import reference
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf

RGBA = {"channel_axis": -1, "alpha": True}


@pytest.mark.parametrize("shape", [(0,), (0, 5), (3, 0, 4)])
def test_empty_in_empty_out(shape):
    image = np.zeros(shape, np.uint16)
    for function in sf.mean, sf.gaussian, sf.median, sf.denoise, sf.gamma, sf.rescale:
        assert_array_equal(function(image), image, strict=True)
    assert sf.sobel(image).direction.shape == shape


def test_memory_mapped_input(tmp_path, rng):
    image = rng.random((20, 30))
    np.save(tmp_path / "image.npy", image)
    result = sf.median(np.load(tmp_path / "image.npy", mmap_mode="r"))
    assert type(result) is np.ndarray
    assert_array_equal(result, ndimage.median_filter(image, 3))


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gaussian", {"sigma": 2}),
        ("mean", {"size": 5}),
        ("median", {"size": 9}),
        ("correlate", {"kernel": np.ones((3, 3)) / 9}),
        ("denoise", {"noise": 50}),
        ("threshold_mean", {"threshold": 1}),
    ],
)
def test_transparent_pixels_give_no_colour(name, options, dtype):
    image = np.zeros((20, 20, 4), dtype)
    image[...] = 0, 255, 0, 0
    image[:, 8:11] = 255, 0, 0, 255
    assert_allclose(getattr(sf, name)(image, **options, **RGBA), image, atol=1e-3)


@pytest.mark.parametrize("mode", ["reflect", "wrap", "constant", "shrink"])
@pytest.mark.parametrize("storage", ["numpy", "dask", "zarr"])
@pytest.mark.parametrize("axis", [0, -1])
def test_transparent_pixels_are_missing_samples(rng, mode, storage, axis):
    image = rng.random((4, 9, 11))
    image[3] *= (is_visible := rng.random((9, 11)) < 0.6)
    holes = np.where(is_visible, image[:3], np.nan)
    means = reference.mean(holes, np.ones((3, 3)), mode=mode, nan_policy="omit")
    expected = image.copy()
    expected[:3] = np.where(is_visible, means, image[:3])
    source = np.ascontiguousarray(np.moveaxis(image, 0, axis))
    if storage == "dask":
        source = da.from_array(source, 3)
    elif storage == "zarr":
        source = zarr.create_array({}, data=source, chunks=(3, 3, 3))
    result = sf.mean(source, mode=mode, channel_axis=axis, alpha=True)
    assert_allclose(np.moveaxis(np.asarray(result), axis, 0), expected)


def test_transparent_pixels_are_left_out_of_statistics():
    image = np.array([[[10, 10, 10, 255], [20, 20, 20, 9], [255, 0, 0, 0]]], "u1")
    assert sf.rescale(image, **RGBA)[0, :2, 0].tolist() == [0, 255]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gaussian", {"sigma": (1, 4)}),
        ("median", {"size": (3, 5)}),
        ("mean", {"footprint": [[1, 1, 1]]}),
        ("correlate", {"kernel": [[1, 2, 3]]}),
        ("gradient", {"spacing": (1, 2)}),
    ],
)
def test_axes_out_of_order_warn(model, rng, name, options):
    image, function = rng.random((20, 20)), getattr(sf, name)
    with pytest.warns(UserWarning, match="array order") as caught:
        result = function(image, **options, axes=(1, 0))
    assert caught[0].filename == __file__
    assert_array_equal(result, function(image, **options, axes=(0, 1)))
    model.add_image(image)
    with pytest.warns(UserWarning, match="array order"):
        sf.apply(model, name, **options, axes=(1, 0))


def test_the_order_of_axes_does_not_matter_for_equal_values(rng):
    image = rng.random((20, 20))
    with warnings.catch_warnings(action="error"):
        result = sf.gaussian(image, (2, 2), axes=(1, 0))
    assert_allclose(result, ndimage.gaussian_filter(image, 2, truncate=3))


def test_a_mask_that_is_ignored_is_named(model, rng):
    masked = np.ma.masked_greater(rng.random((9, 9)), 0.8)
    with pytest.warns(UserWarning, match="mask is ignored"):
        assert_array_equal(sf.median(masked), ndimage.median_filter(masked.data, 3))
    model.add_image(masked)
    for lazy in False, True:
        with pytest.warns(UserWarning, match="mask is ignored"):
            sf.apply(model, "median", lazy=lazy)


@pytest.mark.parametrize("size", [3, 7, (3, 5)])
def test_a_size_that_is_ignored_is_named(rng, size):
    image, footprint = rng.random((9, 9)), np.ones((5, 5), bool)
    with pytest.warns(UserWarning, match="size .* is ignored"):
        result = sf.median(image, size, footprint=footprint)
    assert_array_equal(result, sf.median(image, 5, footprint=footprint))
    with pytest.warns(UserWarning, match="size 7 is ignored"):
        sf.Recipe().then("mean", size=7, footprint=footprint)
