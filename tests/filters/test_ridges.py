import itertools
from functools import reduce

import numpy as np
import pytest
import reference
from cases import assert_rounded, cases, float_type
from derivatives import derivative
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, filters

import napari_spatial_filters as sf

CONTINUED = reference.MODES[:6]


def hessian(image, sigmas, options):
    entries = np.empty((*image.shape, len(sigmas), len(sigmas)))
    for a, b in itertools.combinations_with_replacement(range(len(sigmas)), 2):
        entry = sigmas[a] * sigmas[b] * derivative(image, sigmas, (a, b), **options)
        entries[..., a, b] = entries[..., b, a] = entry
    return entries


def sato(entries):
    has_nan = np.isnan(entries).any(axis=(-2, -1))
    curves = (-np.linalg.eigvalsh(np.nan_to_num(entries))[..., :-1]).clip(0)
    return np.where(has_nan, np.nan, curves.prod(axis=-1))


@settings(max_examples=40)
@given(case=cases(modes=CONTINUED, infinite=False))
def test_laplacian_and_ridges(case):
    sigmas = case.rng.choice([0.2, 0.5, 0.8][: 5 - case.ndim], case.ndim)
    entries, dtype = hessian(case.image, sigmas, case.options), float_type(case.image)
    result = case.run("laplacian_of_gaussian", sigmas)
    assert_rounded(result, -np.trace(entries, 0, -2, -1), case.image, dtype, 8)
    if case.ndim > 1:
        is_light = case.rng.random() < 0.5
        result = case.run("ridges", sigmas, light_background=is_light)
        assert result.dtype == dtype
        # Before the root, which magnifies an error near 0.
        exact = sato(-entries if is_light else entries)
        scale = np.nanmax(abs(case.image.astype(float)), initial=3) ** (case.ndim - 1)
        product = result.astype(float) ** (case.ndim - 1)
        assert_allclose(product, exact, rtol=0, atol=4e-6 * scale)


def test_agreement_with_scipy_and_scikit_image(rng):
    image = data.camera()[100:260, 180:340].astype(float)
    expected = -4 * ndimage.gaussian_laplace(image, 2, truncate=8)
    result = sf.laplacian_of_gaussian(image)
    assert_allclose(result, expected, atol=0.005 * expected.max())

    volume = ndimage.gaussian_filter(rng.normal(size=(44, 44, 44)), 1.5)
    for pixels, sigmas in (image, [2, 8**0.5, 4]), (volume, [2]):
        expected = filters.sato(pixels, sigmas, black_ridges=False)
        result = sf.ridges(pixels, (2,) * pixels.ndim, high_sigma=sigmas[-1])
        inner = (slice(8 * len(sigmas), -8 * len(sigmas)),) * pixels.ndim
        assert abs(result - expected)[inner].mean() < 0.01 * expected[inner].mean()


@pytest.mark.parametrize("function", [sf.ridges, sf.laplacian_of_gaussian])
@pytest.mark.parametrize(
    ("dtype", "offset"), [("u2", 65000), ("f4", 1e7), ("f8", -1e15), ("i8", 2**62)]
)
def test_a_ramp_has_no_curvature(function, dtype, offset):
    y, x = np.indices((40, 50))
    ramp = (3 * y + 5 * x + offset).astype(dtype)
    assert not function(ramp, 1.3, mode="shrink").any()
    assert not function(np.stack([ramp] * 9), (1, 2, 2), mode="crop").any()


def test_scales_are_a_root_of_two_apart(rng):
    image = rng.random((30, 40))
    single = [sf.ridges(image, (s, 2 * s)) for s in (1, 2**0.5, 2)]
    for high in 2, 2.8:
        result = sf.ridges(image, (1, 2), high_sigma=(high, 2 * high))
        assert_array_equal(result, reduce(np.maximum, single))


def test_a_tube_is_as_bright_on_unequal_voxels():
    def peak(depth):
        z, y, x = np.ogrid[-24:25:depth, -24:25, -24:25]
        tube = np.exp(-((z - x) ** 2 / 2 + y**2) / 18)
        return sf.ridges(tube, (3 / depth, 3, 3))[24 // depth, 24, 24]

    assert_allclose([peak(1), peak(3)], 0.25, rtol=0.01)


@pytest.mark.parametrize("factor", [2.0**-100, 2.0**100])
@pytest.mark.parametrize("sigma", [(1, 1), (1, 1, 1)])
def test_any_magnitude(rng, sigma, factor):
    image = rng.random((9, 10, 11), "f4")
    result = sf.ridges(image * np.float32(factor), sigma).astype(float) / factor
    assert_allclose(result, sf.ridges(image, sigma), atol=1e-7)


def test_colour_is_reduced_to_luminance(rng):
    image = rng.random((20, 20, 3))
    expected = sf.ridges(image @ [0.2125, 0.7154, 0.0721])
    assert_allclose(sf.ridges(image, channel_axis=-1), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": 0}, "two or three"),
        ({"sigma": (0, 2)}, "sigma must be above 0"),
        ({"high_sigma": 1}, "high_sigma must be at least sigma"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        sf.ridges(np.ones((9, 9)), **options)


@pytest.mark.parametrize(
    ("function", "depth"),
    [
        (sf.ridges, 4),
        (sf.laplacian_of_gaussian, 4),
        (lambda *args, **options: sf.orientation(*args, **options).angle, 8),
    ],
)
def test_uncomputed_borders(rng, function, depth):
    image = rng.random((20, 23))
    inner = function(image, 1)[depth:-depth, depth:-depth]
    assert_allclose(function(image, 1, mode="crop"), inner, atol=1e-11)
    filled = np.pad(inner, depth, constant_values=7)
    assert_allclose(function(image, 1, mode="fill", cval=7), filled, atol=1e-11)
