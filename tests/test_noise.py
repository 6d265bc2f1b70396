import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage, stats
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import napari_spatial_filters as sf


def noisy(image, sigma, rng):
    return np.rint(image + rng.normal(0, sigma, image.shape)).clip(0, 255).astype("u1")


@pytest.mark.parametrize("sigma", [10, 20])
@pytest.mark.parametrize("name", ["camera", "coins", "moon", "text"])
def test_estimate_and_denoise_on_photos(rng, name, sigma):
    clean = getattr(data, name)()
    image = noisy(clean, sigma, rng)
    assert sf.estimate_noise(image) == pytest.approx(sigma, rel=0.15)
    blurs = (ndimage.gaussian_filter(image * 1.0, s) for s in (0.5, 0.7, 1, 1.4, 2))
    best = max(psnr(clean, blur, data_range=255) for blur in blurs)
    assert psnr(clean, sf.denoise(image)) > best - (0.5 if name == "moon" else 0)


def test_edges_are_not_noise():
    y, x = np.ogrid[-50:50, -50:50]
    drawing = (np.hypot(y, x) < 30).astype(np.uint8) * 200
    assert sf.estimate_noise(drawing) == 0
    assert_array_equal(sf.denoise(drawing), drawing)


@pytest.mark.parametrize("shape", [(40_000,), (30, 40, 40)])
def test_estimate_in_other_dimensions(rng, shape):
    image = rng.normal(0, 1e-4, shape)
    estimate = sf.estimate_noise(image, axes=range(len(shape)))
    assert estimate == pytest.approx(1e-4, rel=0.03)


def test_no_strength_no_change(rng):
    image = rng.random((30, 30))
    assert_array_equal(sf.denoise(image, strength=0), image)


def test_gaussian_noise_is_normal_and_white():
    noise = sf.add_noise(np.zeros((400, 400)), amount=3, seed=1)
    assert stats.kstest(noise.ravel() / 3, "norm").pvalue > 0.01
    for shifted in np.roll(noise, 1, 0), np.roll(noise, 1, 1):
        assert abs(np.corrcoef(noise.ravel(), shifted.ravel())[0, 1]) < 0.01


def test_salt_and_pepper_shares():
    result = sf.add_noise(
        np.full((400, 400), 9, "u1"), "salt_pepper", amount=0.2, seed=1
    )
    values, counts = np.unique(result, return_counts=True)
    assert values.tolist() == [0, 9, 255]
    assert counts / result.size == pytest.approx([0.1, 0.8, 0.1], abs=0.004)


@pytest.mark.parametrize("kind", ["gaussian", "salt_pepper"])
def test_noise_follows_the_seed_not_the_chunks(rng, kind):
    image = rng.random((3, 50, 40))
    first = sf.add_noise(image, kind, amount=0.3, seed=5)
    chunked = sf.add_noise(da.from_array(image, (2, 17, 9)), kind, amount=0.3, seed=5)
    assert_array_equal(chunked, first)
    assert (sf.add_noise(image, kind, amount=0.3, seed=6) != first).any()
    unseeded = sf.add_noise(da.from_array(image, 20), kind, amount=0.3)
    assert_array_equal(unseeded.compute(), unseeded.compute())


def test_corrupted_pixels_are_those_that_change(rng):
    image = rng.normal(100, 20, (30, 30, 3))
    changed = sf.adaptive_mean(image, channel_axis=-1) != image
    assert 0.2 < changed.mean() < 0.9
    assert_array_equal(
        sf.corrupted_pixels(image, channel_axis=-1), changed.any(axis=-1)
    )
