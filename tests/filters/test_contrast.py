import itertools
import math

import dask.array as da
import numpy as np
import pytest
import reference
from cases import cases, kept_type
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from skimage import color, data

import napari_spatial_filters as sf


def equalized(plane, sizes, clip_limit, low, high, is_whole, mode, cval):
    """One plane or volume, pixel by pixel."""
    sizes = np.minimum(sizes, plane.shape)
    counts, step = (
        -(-np.array(plane.shape) // sizes),
        is_whole * min(1, (high - low) / 255),
    )

    def place(value):
        return (min(max(value, low), high) - low + step) * 256 / (high - low + step)

    def curve(tile):
        histogram = np.zeros(256)
        for offset in np.ndindex(*sizes):
            sides = zip(tile * sizes + offset, plane.shape, strict=True)
            at = tuple(reference.inside(index, n, mode) for index, n in sides)
            value = (
                plane[at]
                if None not in at
                else cval
                if mode == "constant"
                else math.nan
            )
            if math.isfinite(value):
                histogram[max(math.ceil(place(value)) - 1, 0)] += 1
        clipped = np.minimum(histogram / (histogram.sum() or 1), clip_limit / 256)
        return np.append(0, np.cumsum(clipped + (1 - clipped.sum()) / 256))

    curves = {tile: curve(np.array(tile)) for tile in np.ndindex(*counts)}
    result = np.zeros(plane.shape)
    for pixel in np.ndindex(plane.shape):
        position = ((np.add(pixel, 0.5)) / sizes - 0.5).clip(0, counts - 1)
        for tile in itertools.product(*({int(p), math.ceil(p)} for p in position)):
            share = np.interp(place(plane[pixel]), range(257), curves[tile])
            result[pixel] += np.prod(1 - abs(position - tile)) * share
    return low + (high - low) * result


@given(case=cases(modes=reference.MODES[:6]))
def test_clahe(case):
    sizes, limit = case.rng.integers(1, 7, case.ndim), case.rng.choice([1, 3, 60, 300])
    options, values = case.options, case.image.astype(float)
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0) - 1.37, finite.max(initial=1) * 0.937
    result = case.run("clahe", sizes, clip_limit=limit, value_range=(low, high))

    dtype, last = kept_type(case.image), range(-case.ndim, 0)
    planes = np.moveaxis(values, options["axes"], last)
    rest = case.image.dtype.kind != "f", options["mode"], options["cval"]
    exact = [
        equalized(plane, sizes, limit, low, high, *rest)
        for plane in planes.reshape(-1, *planes.shape[-case.ndim :])
    ]
    exact = np.moveaxis(np.reshape(exact, planes.shape), last, options["axes"])
    error = (high - low) * (1e-3 if dtype == "f2" else 1e-4)
    if dtype.kind != "f":
        error, exact = error + 0.5, exact.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    assert result.dtype == dtype
    assert_allclose(result.astype(float), exact, rtol=0, atol=error)


@pytest.mark.parametrize("limit", [2, 3, 10])
def test_agreement_with_opencv(limit):
    cv2 = pytest.importorskip("cv2")
    expected = cv2.createCLAHE(limit, (4, 4)).apply(data.camera())
    errors = abs(sf.clahe(data.camera(), 128, clip_limit=limit) - expected.astype(int))
    assert errors.max() <= 2
    assert errors.mean() < 0.5


def test_sixteen_bits_keep_their_steps():
    ramp = np.arange(1000, 5096, dtype="u2").reshape(64, 64)
    assert_allclose(sf.clahe(ramp), ramp, rtol=0, atol=1)
    assert len(np.unique(sf.clahe(ramp, value_range=(0, 65535)))) == ramp.size


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_a_flat_image_stays_flat(dtype):
    assert np.ptp(sf.clahe(np.full((50, 70), 99, dtype), 16)) == 0


def test_colour_keeps_its_hue():
    image = data.astronaut()[100:180, 200:300]
    result = sf.clahe(image, 31, channel_axis=-1)
    assert_array_equal(result.max(axis=-1), sf.clahe(image.max(axis=-1), 31))
    exact = sf.clahe(image, 31, channel_axis=-1, dtype="f8")
    lit = image.any(axis=-1)
    assert_allclose(
        color.rgb2hsv(exact)[lit, :2], color.rgb2hsv(image)[lit, :2], atol=1e-6
    )
    planes = da.from_array(np.moveaxis(image, -1, 0), (1, 40, 50))
    assert_array_equal(sf.clahe(planes, 31, channel_axis=0), np.moveaxis(result, -1, 0))


def test_transparent_pixels_are_left_out(rng):
    image = rng.integers(1, 256, (30, 30, 4), "u1")
    image[:10, :, 3] = 0
    result = sf.clahe(image, channel_axis=-1, alpha=True)
    assert_array_equal(result[:10], image[:10])
    assert_array_equal(result[..., 3], image[..., 3])
    assert_array_equal(result[10:, :, :3], sf.clahe(image[10:, :, :3], channel_axis=-1))


def test_the_border_is_half_a_tile(rng):
    image = rng.integers(0, 256, (30, 41), "u1")
    inner = sf.clahe(image, 9, mode="shrink")[4:-4, 4:-4]
    assert_array_equal(sf.clahe(image, 9, mode="crop"), inner)
