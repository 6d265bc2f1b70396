import dask.array as da
import numpy as np
import pytest
import xarray as xr
from cases import random_image
from counting import Counting
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from xarray.core.indexing import (
    IndexingSupport,
    LazilyIndexedArray,
    explicit_indexing_adapter,
)

import napari_spatial_filters as sf


class Backend(xr.backends.BackendArray):
    """What xarray holds when it opens a store without dask."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key):
        support, get = IndexingSupport.BASIC, self.array.__getitem__
        return explicit_indexing_adapter(key, self.shape, support, get)


def variable(array):
    return xr.Variable([*"tyx"], LazilyIndexedArray(Backend(array)))


class Sparse(Counting):
    """Its `data` and `coords` are not what they are in xarray."""

    data = coords = np.zeros(3)


def test_colour_comes_from_the_flag_and_alpha_stays(model, rng):
    pixels = random_image(rng, (20, 24, 4), "u2")
    pixels[..., 3] |= 1  # None is transparent.
    model.add_image(pixels, rgb=False)
    (grey,) = sf.apply(model, "median")
    assert not grey.rgb
    assert_array_equal(grey.data, ndimage.median_filter(pixels, (1, 3, 3)))

    model.add_image(pixels, rgb=True)
    (colour,) = sf.apply(model, "median")
    assert colour.rgb
    assert_array_equal(
        colour.data[..., :3], ndimage.median_filter(pixels, (3, 3, 1))[..., :3]
    )
    assert_array_equal(colour.data[..., 3], pixels[..., 3])
    pixels[..., :3] //= 2
    (stretched,) = sf.apply(model, "rescale")
    assert stretched.data[..., :3].max() == 65535
    assert [layer.data.shape for layer in sf.apply(model, "sobel")] == [(20, 24)] * 2


def test_sobel_layers(model):
    y, x = np.ogrid[-40:41, -40:41]
    model.add_image(-np.hypot(y, x), name="cone", scale=(2, 2))
    magnitude, labels, arrows = sf.apply(model, "sobel", vectors=True)
    assert (magnitude.name, labels.name) == (
        "cone sobel magnitude",
        "cone sobel direction",
    )
    assert [labels.data[at] for at in [(40, 10), (10, 10), (10, 40), (40, 40)]] == [
        8,
        1,
        2,
        0,
    ]
    assert len({tuple(labels.get_color(label)) for label in range(1, 9)}) == 8
    assert "sector: 2, angle: 90, arrow: ↓" in str(
        labels.get_status((20, 80), world=True)
    )
    starts, ways = arrows.data[:, 0], arrows.data[:, 1]
    assert 100 < len(starts) < 81 * 81 / 10
    inner = (np.abs(starts - 40).max(axis=1) < 40) & (
        np.abs(starts - 40).max(axis=1) > 3
    )
    inward = (40 - starts)[inner]
    cosines = (
        (inward * ways[inner]).sum(1) / np.hypot(*inward.T) / np.hypot(*ways[inner].T)
    )
    assert cosines.min() > 0.99
    assert_array_equal(arrows.scale, (2, 2))


def test_adaptive_mean_companions(model, stack):
    model.add_image(stack)
    _, noise, marks = sf.apply(
        model, "adaptive_mean", k1=0.7, noise_map=True, corrupted=True
    )
    assert_array_equal(noise.data, sf.local_noise(stack, k1=0.7))
    assert_array_equal(marks.data, sf.corrupted_pixels(stack, k1=0.7))
    assert type(marks).__name__ == "Labels"


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_pyramid_gives_a_pyramid(model, rng, wrap):
    finest = rng.random((128, 160))
    levels = [finest, finest[::2, ::2], finest[::4, ::4]]
    source = model.add_image([wrap(level) for level in levels], scale=(2, 3))
    (result,) = sf.apply(model, "gaussian", sigma=4)
    assert result.multiscale
    for level, made, sigma in zip(levels, result.data, (4, 2, 1), strict=True):
        assert_allclose(made, ndimage.gaussian_filter(level, sigma, truncate=3))
    assert_allclose(result.extent.world, source.extent.world)
    (cropped,) = sf.apply(model, "median", size=17, mode="crop")
    assert cropped.level_shapes.tolist() == [[112, 144], [56, 72], [28, 36]]
    assert_array_equal(cropped.data[2], sf.median(levels[2], 5, mode="crop"))
    assert sf.apply(model, "sobel")[1].multiscale


@pytest.mark.parametrize("name", ["median", "sobel", "denoise", "rescale"])
def test_a_lazy_layer_reads_what_is_looked_at(model, rng, name):
    plane = rng.integers(0, 4096, (300, 300), np.uint16)
    huge = Counting(np.broadcast_to(plane, (5000, 300, 300)), chunks=(1, 300, 300))
    model.add_image(huge, contrast_limits=(0, 4096))
    options = {"percentiles": (1, 99)} if name == "rescale" else {}
    result = sf.apply(model, name, **options)[0]
    assert isinstance(result.data, da.Array)
    assert huge.samples_read < 20 * plane.size
    whole = getattr(sf, name)(plane, **options)
    assert_allclose(result.data[77], whole[0] if name == "sobel" else whole, atol=40)
    assert_array_equal(sf.Recipe.from_layer(result)(plane), result.data[77])


def test_a_result_too_large_for_memory_is_lazy(model, caplog):
    model.add_image(np.broadcast_to(np.uint8(7), (10**5, 2048, 2048)))
    (result,) = sf.apply(model, "mean")
    assert isinstance(result.data, da.Array)
    assert (result.data[12345, :99] == 7).all()
    assert "would not fit in memory" in caplog.text


@pytest.mark.parametrize("steps", [1, 2])
def test_a_dask_layer_reads_each_chunk_once(model, rng, steps):
    image, reads = rng.integers(0, 4096, (8192, 8192), "u2"), []

    def load(block):
        reads.append(block.size)
        return block

    lazy = da.from_array(image, 2048, name=False).map_blocks(load, meta=image[:0, :0])
    layer = model.add_image(lazy, contrast_limits=(0, 4096), visible=False, cache=False)
    for _ in range(steps):
        (layer,) = sf.apply(model, "median", layer=layer)
    reads.clear()
    corner = layer.data.compute()[2000:2100, 2000:2100]
    assert len(reads) == 16
    expected = image[1990:2110, 1990:2110]
    for _ in range(steps):
        expected = ndimage.median_filter(expected, 3)
    assert_array_equal(corner, expected[10:-10, 10:-10])


@pytest.mark.parametrize("lazy", [None, True])
@pytest.mark.parametrize(
    "wrap", [lambda a: xr.DataArray(variable(a)), variable, Sparse, da.from_array]
)
def test_a_lazy_layer_reads_only_the_planes_on_screen(model, rng, wrap, lazy):
    image = rng.integers(0, 4096, (40, 32, 32), "u2")
    counting = Counting(image, chunks=(1, 32, 32))
    data = (
        da.from_array(counting, (1, 32, 32))
        if wrap is da.from_array
        else wrap(counting)
    )
    model.add_image(data, contrast_limits=(0, 4096))
    (result,) = sf.apply(model, "median", lazy=lazy)
    assert_array_equal(result.data[7], ndimage.median_filter(image[7], 3))
    assert counting.touched().any(axis=(1, 2)).sum() <= 3


def test_arrows_on_a_lazy_layer_that_fits_in_memory(model, rng):
    image = rng.random((40, 40))
    expected = sf.apply(model, "sobel", layer=model.add_image(image), vectors=True)
    lazy = model.add_image(da.from_array(image, 16))
    arrows = sf.apply(model, "sobel", layer=lazy, vectors=True)[-1]
    assert len(arrows.data) == 10 * 10
    assert_array_equal(arrows.data, expected[-1].data)
