"""Sums and means are rounded as exactly as their type allows."""

import numpy as np
import pytest
from cases import random_image
from numpy.testing import assert_allclose, assert_array_equal
from routine_jobs import every_dtype, job, jobs
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._engine.evaluate import evaluate, evaluate_region
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")


@every_dtype
@pytest.mark.parametrize("shape", [(11, 11), (21, 21), (33, 32), (5, 29)])
def test_large_kernels_round_the_direct_sum(shape, dtype, calls, rng):
    """Over several bands and strips, with areas of zeros, of one level, and huge."""
    weights = rng.normal(size=shape)
    weights -= weights.mean()
    image = random_image(rng, (270, 530), dtype)
    image[20:80, 40:200], image[120:190, 200:400] = 0, 77
    result = sf.correlate(image, weights)
    assert calls[0].code.emit.__module__.endswith("fourier")
    exact = ndimage.correlate(image.astype("f8"), weights)
    slack = 2e-14 * ndimage.correlate(abs(image.astype("f8")), abs(weights))
    assert (abs(result - exact) <= np.spacing(abs(result)) / 2 + slack).all()

    # These spoil every estimate, so all the rest is summed directly.
    spoilt = image.astype("f4")
    spoilt[::55, ::130] = 1e30
    is_clear = ndimage.maximum_filter(spoilt, 35) < 1e30
    assert_array_equal(sf.correlate(spoilt, weights)[is_clear], result[is_clear])


@pytest.mark.parametrize("size", [3, 5, 7, 9, 11, 15, 17, 127, 129, 181, 183])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_integer_means_round_right_beside_a_half(dtype, size, calls):
    """Plane 0 sums to just under a half above each level, and plane 1 to just over."""
    top, count = np.iinfo(dtype).max, size * size
    levels = np.array([0, 1, top // 3, top // 2, top - 2, top - 1])
    extra = np.arange(count) < np.array([[count // 2], [count // 2 + 1]])
    image = (levels[:, None, None] + extra).reshape(-1, 2, size, size).astype(dtype)
    expected = levels[:, None] + [0, 1]
    assert_array_equal(sf.mean(image, size, mode="crop")[..., 0, 0], expected)
    assert calls


@pytest.mark.parametrize("level", [0.1, -1234.567, 1e-30, 3.4e38])
@jobs(
    job("gaussian", 1),
    job("gaussian", 5),
    job("gaussian", 25),
    job("gaussian", (1, 2, 1.5), ndim=3),
    job("mean", 21),
)
def test_flat_areas_stay_flat(name, args, options, ndim, level, rng):
    image = rng.random((3, 40, 200), "f4")
    image[..., 50:] = level
    start = 125 if args == (25,) else 70  # σ 25 reaches 75 pixels.
    assert (getattr(sf, name)(image, *args)[..., start:] == np.float32(level)).all()


@pytest.mark.parametrize("size", [129, 555, 1025])
@pytest.mark.parametrize("sigmas_wide", [12, 6, 4.4, 0.001])
def test_long_sums_keep_16_bit_levels(size, sigmas_wide):
    levels = np.array([65535, 65534, 60123, 50001, 33333], "u2")
    image = np.tile(levels[:, None, None], (1, 2, 9))
    assert_array_equal(sf.gaussian(image, size / sigmas_wide, size=size), image)


@pytest.mark.parametrize("sigma", [13, 20, (45, 14), (9, 70)])
def test_wide_gaussians_weigh_each_sample_right(sigma, calls):
    """Faint tails too, and nothing beyond the window, wherever the sample lies."""
    radii = np.broadcast_to(np.multiply(sigma, 3), 2)
    for shift in 0, 1, 23, 47:
        image = np.zeros(2 * radii + 100, "f4")
        image[tuple(radii + shift)] = 1
        exact = ndimage.gaussian_filter(
            image.astype("f8"), sigma, radius=radii.tolist()
        )
        assert_allclose(sf.gaussian(image, sigma), exact, rtol=2e-6, atol=0)
        for special in np.nan, np.inf:
            image[tuple(radii + shift)] = special
            assert_array_equal(sf.gaussian(image, sigma), np.where(exact, special, 0))
    assert calls[0].code.options[3]  # It is wide.


@pytest.mark.parametrize("scale", [1, 1.6e38])
@pytest.mark.parametrize("sigma", [(50, 50), (14, 0, 22), (2, 14, 3)])
def test_wide_and_deep_gaussians_are_precise_in_any_part(sigma, scale, rng):
    shape = (400, 500) if len(sigma) == 2 else (70, 60, 200)
    image = (rng.uniform(0.5, 1, shape) * scale).astype("f4")
    image[..., 90:130] *= -1
    plan = FILTERS["gaussian"].plan(image, sigma)
    (whole,) = evaluate(plan)
    exact = ndimage.gaussian_filter(image.astype("f8"), sigma, truncate=3)
    assert_allclose(whole, exact, rtol=0, atol=5e-7 * scale)
    for _ in range(4):
        ends = (np.sort(rng.choice(side + 1, 2, replace=False)) for side in shape)
        region = tuple(slice(*pair.tolist()) for pair in ends)
        assert_array_equal(evaluate_region(plan, region)[0], whole[region])


def test_wide_sums_of_whole_numbers_stay_whole(rng):
    image = rng.integers(65536, size=(110, 300), dtype="u2")
    sums = sf.correlate(image, np.ones((101, 101)), mode="crop", dtype="f8")
    windows = np.lib.stride_tricks.sliding_window_view(image, (101, 101))
    assert_array_equal(sums, windows.sum((2, 3)))


def test_weights_that_cancel_give_zero():
    assert not sf.correlate(np.full((9, 200), 77, "u1"), [[0.1, 0, -0.1]]).any()
