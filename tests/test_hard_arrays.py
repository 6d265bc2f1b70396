"""Inputs that break other filter tools, and values worked out by hand."""

import threading
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf

SMOOTHERS = {
    "mean": sf.mean,
    "wide mean": lambda a, **o: sf.mean(a, 21, **o),
    "disk mean": lambda a, **o: sf.mean(a, 7, footprint="disk", **o),
    "direct mean": lambda a, **o: sf.mean(a, 5, method="direct", **o),
    "gaussian": lambda a, **o: sf.gaussian(a, 2.3, **o),
    "integrated": lambda a, **o: sf.gaussian(a, 0.6, sampling="integrated", **o),
    "median": sf.median,
    "threshold_mean": lambda a, **o: sf.threshold_mean(a, threshold=0, **o),
    "adaptive_mean": sf.adaptive_mean,
    "denoise": sf.denoise,
    "denoise, told": lambda a, **o: sf.denoise(a, noise=3, **o),
}
DENSE = np.random.default_rng(0).random((41, 41)) + 0.1
WINDOWED = {
    "mean": (1, sf.mean),
    "gaussian": (6, lambda a: sf.gaussian(a, 2)),
    "banded": (3, lambda a: sf.correlate(a, DENSE[:7, :7])),
    "separable": (20, lambda a: sf.correlate(a, np.ones((41, 41)))),
    "transform": (20, lambda a: sf.correlate(a, DENSE)),
    "denoise": (4, lambda a: sf.denoise(a, noise=0.1)),
    "local_noise": (2, sf.local_noise),
}


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("reflect", [4, 7, 14, 20]),
        ("mirror", [5, 7, 14, 16]),
        ("nearest", [4, 7, 14, 20]),
        ("wrap", [11, 7, 14, 13]),
        ("constant", [3, 7, 14, 12]),
        ("shrink", [4.5, 7, 14, 18]),
        ("keep", [3, 7, 14, 24]),
        ("fill", [0, 7, 14, 0]),
        ("crop", [7, 14]),
    ],
)
def test_borders_by_hand(mode, expected):
    assert sf.mean([3.0, 6, 12, 24], 3, mode=mode).tolist() == expected


def test_windows_by_hand():
    assert sf.mean([[5, 3, 6], [2, 1, 9], [8, 4, 7]], mode="crop") == 5
    assert sf.median([[11, 13, 15], [11, 11, 15], [12, 14, 16]], mode="crop") == 13
    assert sf.mean([0, 1, 2, 3], footprint=[1, 1], mode="crop").tolist() == [0, 2, 2]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("outlier", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("name", WINDOWED)
def test_a_value_stays_in_its_windows(name, outlier, dtype):
    reach, function = WINDOWED[name]
    image = np.ones((100, 110), dtype)
    plain = function(image)
    image[50, 60] = outlier
    result, held = function(image), np.zeros(image.shape, bool)
    held[50 - reach : 51 + reach, 60 - reach : 61 + reach] = True
    assert_allclose(result[~held], plain[~held], rtol=1e-13)
    assert_array_equal(np.isfinite(result), ~held | np.isfinite(outlier))


@pytest.mark.parametrize("name", ["mean", "gaussian", "banded", "transform"])
def test_zeros_after_fractions_are_exact(rng, name):
    reach, function = WINDOWED[name]
    image = np.zeros((60, 200), "f4")
    image[:, :100] = rng.random((60, 100))
    result = function(image)
    assert not result[:, 100 + reach :].any()
    assert result.min() == 0


@pytest.mark.parametrize("method", ["auto", "direct", "running"])
@pytest.mark.parametrize("size", [3, 5, 7, 9])
def test_a_window_of_ones_gives_one(size, method):
    result = sf.mean(np.repeat([0, 1, 0], 9), size, method=method)
    assert (result[9 + size // 2 : 18 - size // 2] == 1).all()


def test_integers_are_blurred_as_floats_are():
    image = np.zeros((21, 21), np.int64)
    image[10, 10] = 100
    assert_array_equal(sf.gaussian(image, 2, dtype=float), sf.gaussian(image * 1.0, 2))


@pytest.mark.parametrize("mode", ["reflect", "shrink"])
@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        (1.0, "f8"),
        (0.1, "f8"),
        (0.1, "f4"),
        (65535, "u2"),
        (60000, "f2"),
        (3e38, "f4"),
        (1.7e308, "f8"),
        (2**63 - 1, "i8"),
        (2**64 - 3, "u8"),
    ],
)
@pytest.mark.parametrize("name", SMOOTHERS)
def test_flat_stays_flat(name, value, dtype, mode):
    image = np.full((30, 37), value, dtype)
    assert_array_equal(SMOOTHERS[name](image, mode=mode), image, strict=True)


@pytest.mark.parametrize(
    "method", ["auto", "histogram", "quick", "selection", "bubble"]
)
def test_median_keeps_float64_values(rng, backend, method):
    image = (1 + rng.permutation(1000) * 2.0**-52).reshape(25, 40)
    expected = ndimage.median_filter(image, 5)
    assert_array_equal(sf.median(image, 5, method=method), expected, strict=True)


def test_median_tells_zeros_apart_in_every_method(rng, backend):
    image = rng.choice([-0.0, 0.0], (20, 20))
    expected = ndimage.median_filter(np.signbit(image), 3)
    for method in "auto", "histogram", "quick", "bubble":
        assert_array_equal(np.signbit(sf.median(image, 3, method=method)), expected)


def test_a_huge_median_is_modest_and_can_be_cancelled(rng, backend):
    image, cancel, shares = rng.random((2000, 2500), "f4"), threading.Event(), []

    def stop_after_a_tile(share):
        shares.append(share)
        cancel.set()

    tracemalloc.start()
    try:
        with (
            sf.watch(stop_after_a_tile, cancel, threads=1),
            pytest.raises(sf.Cancelled),
        ):
            sf.median(image, 513)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0 < shares[-1] < 0.2
    assert peak < image.nbytes * 10  # All the windows would be 263,169 times it.
    corner = sf.median(image[:520, :520], 513, mode="crop")
    assert corner[3, 5] == np.median(image[3:516, 5:518])


@pytest.mark.parametrize("mode", [m for m in reference.MODES if m != "crop"])
def test_a_window_larger_than_the_image(rng, mode):
    image, box = rng.random((3, 3)), np.ones((11, 11), bool)
    for name in "mean", "median":
        expected = getattr(reference, name)(image, box, mode=mode).astype(float)
        assert_allclose(getattr(sf, name)(image, 11, mode=mode), expected, rtol=1e-14)
    expected = reference.correlate(image, DENSE[:11, :11], mode=mode).astype(float)
    assert_allclose(sf.correlate(image, DENSE[:11, :11], mode=mode), expected)


def test_wrap_across_chunks():
    values, kernel = np.arange(1.0, 13), [1, 2, 4, 8, 16]
    result = sf.correlate(da.from_array(values, 5), kernel, mode="wrap")
    assert_array_equal(result, ndimage.correlate(values, kernel, mode="wrap"))


@pytest.mark.parametrize("function", [sf.mean, sf.gaussian, sf.median, sf.denoise])
def test_time_points_never_mix(function):
    image = np.zeros((2, 5, 8, 8))
    image[1] = 100
    assert_array_equal(function(image, (3, 3, 3)), image)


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


def test_a_step_in_both_directions():
    step = np.repeat([[0, 0, 255, 255]], 4, axis=0).astype(np.uint8)
    for image, sector in (step, 0), (step[:, ::-1], 4), (step.T, 2), (step.T[::-1], 6):
        magnitude, direction = sf.sobel(image, normalize=None)
        assert (magnitude[1, 1], direction[1, 1]) == (1020, sector)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_sector_edges(dtype):
    y, x = np.mgrid[-2:3, -2:3]
    angles = {45 * n + off: n for n in range(8) for off in (-22.49, 0, 22.49)}
    for angle, sector in (angles | {359: 0}).items():
        ramp = np.cos(np.radians(angle)) * x + np.sin(np.radians(angle)) * y
        assert sf.sobel(ramp.astype(dtype)).direction[2, 2] == sector


def test_an_edge_between_planes_has_no_direction():
    magnitude, direction = sf.sobel(np.indices((3, 3, 3))[0], axes=(0, 1, 2))
    assert magnitude[1, 1, 1] == 255
    assert (direction == -1).all()


def test_sobel_options():
    image = np.repeat([[0, 0, 10, 10, 110, 110.0]], 5, axis=0)
    magnitude, direction = sf.sobel(image, normalize=80, threshold=127.5)
    assert magnitude[2].tolist() == [0, 127.5, 127.5, 255, 255, 0]
    assert direction[2].tolist() == [-1, -1, -1, 0, 0, -1]
    assert sf.sobel(image, normalize=None, spacing=(1, 4)).magnitude[2, 3] == 100
    red = np.stack([image, 0 * image, 0 * image], axis=-1)
    assert_allclose(sf.sobel(red, normalize=None, channel_axis=2).magnitude[2, 3], 85)
    filled = sf.sobel(image, mode="fill", cval=9)
    assert (filled.magnitude[0, 3], filled.direction[0, 3]) == (9, -1)
    flat = sf.sobel(np.ones((4, 4)))
    assert not flat.magnitude.any()
    assert (flat.direction == -1).all()
    image[2, 3] = np.nan
    magnitude, direction = sf.sobel(image)
    assert np.nanmax(magnitude) == 255
    assert np.isnan(magnitude).sum() == 8
    assert (direction[1:4, 2:5] == -1).all()


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_sobel_survives_extreme_floats(scale):
    image = np.repeat([[0, 0, scale, scale]], 3, axis=0).astype("f4")
    assert_allclose(
        sf.sobel(image, normalize=None).magnitude[1, 1], 4 * scale, rtol=1e-6
    )


@pytest.mark.parametrize("function", [sf.local_noise, sf.adaptive_mean, sf.denoise])
def test_noise_filters_on_flat_patches(rng, function):
    image = rng.normal(100, 10, (60, 60))
    image[10:45, 10:45] = 100
    assert np.isfinite(function(image)).all()
    assert np.isfinite(function(np.zeros((9, 9)))).all()
    assert sf.estimate_noise(image) == pytest.approx(10, rel=0.1)
    assert sf.estimate_noise(np.zeros((9, 9))) == 0


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4", "f8"])
def test_gamma_one_changes_nothing(dtype):
    ramp = np.arange(256).astype(dtype)
    assert_array_equal(sf.gamma(ramp, 1), ramp, strict=True)


def test_results_saturate():
    image = np.array([-5.5, 0.5, 1.5, 300, 1e30, np.inf, np.nan])
    assert sf.mean(image, 1, dtype="u1").tolist() == [0, 0, 2, 255, 255, 255, 0]
    assert sf.mean(image, 1, dtype="i8")[4] == 2**63 - 1
    assert sf.mean(image, 1, dtype="f2")[4:6].tolist() == [65504, np.inf]
    assert sf.median(np.array([-1, 300]), 1, dtype="u1").tolist() == [0, 255]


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
