import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import napari_spatial_filters as sf


def test_gaussian_noise_is_normal_and_white():
    noise = sf.add_noise(np.zeros((400, 400)), amount=3, seed=1)
    assert stats.kstest(noise.ravel() / 3, "norm").pvalue > 0.01
    for shifted in np.roll(noise, 1, 0), np.roll(noise, 1, 1):
        assert abs(np.corrcoef(noise.ravel(), shifted.ravel())[0, 1]) < 0.01


@pytest.mark.parametrize("photons", [0.5, 8, 29, 31, 1000])
def test_shot_noise_is_poisson(photons):
    image = np.full((300, 300), 4.0 * photons)
    counts = sf.add_noise(image, "poisson", amount=4, seed=1) / 4
    assert_array_equal(counts, np.rint(counts))
    values, often = np.unique(counts, return_counts=True)
    distance = often.cumsum() / counts.size - stats.poisson.cdf(values, photons)
    assert np.abs(distance).max() < 0.006


def test_only_light_has_shot_noise():
    image = np.array([0, -3, np.nan, np.inf])
    assert_array_equal(sf.add_noise(image, "poisson", amount=1), image)
    assert_array_equal(sf.add_noise([2.5], "poisson", amount=0), [2.5])


@pytest.mark.parametrize(("kind", "amount"), [("gaussian", 20), ("poisson", 4)])
def test_correlated_noise_keeps_its_strength(kind, amount):
    image = np.full((2, 300, 300), 100.0)
    options = {"amount": amount, "correlation_length": 1, "seed": 1}
    noisy = sf.add_noise(image, kind, **options)
    assert noisy.std() == pytest.approx(20, rel=0.02)
    for axis, expected in enumerate([0, np.exp(-1 / 4), np.exp(-1 / 4)]):
        measured = np.corrcoef(noisy.ravel(), np.roll(noisy, 1, axis).ravel())[0, 1]
        assert measured == pytest.approx(expected, abs=0.02)
    assert_allclose(sf.add_noise(da.from_array(image, 170), kind, **options), noisy)


def test_specks_cannot_be_correlated():
    with pytest.raises(ValueError, match="correlation_length for salt_pepper"):
        sf.add_noise(np.eye(3), "salt_pepper", amount=0.1, correlation_length=1)


def test_salt_and_pepper_shares():
    result = sf.add_noise(
        np.full((400, 400), 9, "u1"), "salt_pepper", amount=0.2, seed=1
    )
    values, counts = np.unique(result, return_counts=True)
    assert values.tolist() == [0, 9, 255]
    assert counts / result.size == pytest.approx([0.1, 0.8, 0.1], abs=0.004)


@pytest.mark.parametrize("kind", ["gaussian", "salt_pepper", "poisson"])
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
