"""Against results of real ImageJ, which scripts/imagej_results.py stored."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_spatial_filters as sf

with np.load(Path(__file__).parents[1] / "data" / "imagej.npz") as stored:
    IMAGEJ = dict(stored)
CIRCLE = {"footprint": "imagej", "mode": "nearest"}


def assert_within(result, request, tolerance):
    """Integers differ by 1 at ties, which ImageJ rounds up."""
    assert result.dtype == IMAGEJ[request].dtype
    assert_allclose(result.astype(float), IMAGEJ[request], rtol=0, atol=tolerance)


@pytest.mark.parametrize("radius", [1, 3, 7])
@pytest.mark.parametrize("name", ["minimum", "maximum", "median"])
def test_ranks_are_equal(name, radius):
    result = getattr(sf, name)(IMAGEJ["uint16"], 2 * radius + 1, **CIRCLE)
    assert_array_equal(result, IMAGEJ[f"uint16 {name} {radius}"], strict=True)


def test_mean_and_variance():
    assert_within(sf.mean(IMAGEJ["uint16"], 5, **CIRCLE), "uint16 mean 2", 0)
    for dtype in "uint16", "float32":
        result = sf.variance(IMAGEJ[dtype], 7, **CIRCLE)
        assert_allclose(result, IMAGEJ["float32 variance 3"], rtol=1e-6)


@pytest.mark.parametrize(("radius", "threshold", "dark"), [(2, 200, 0), (1, 60, 1)])
def test_remove_outliers_is_equal(radius, threshold, dark):
    options = {"threshold": threshold, "which": "dark" if dark else "bright"}
    result = sf.remove_outliers(IMAGEJ["uint16"], 2 * radius + 1, **options, **CIRCLE)
    assert_within(result, f"uint16 outliers {radius} {threshold} {dark}", 0)


@pytest.mark.parametrize("words", [key for key in IMAGEJ if "background" in key])
def test_the_rolling_ball(words):
    dtype, name, *numbers = words.split()
    radius, is_light, smooth = map(float, numbers)
    result = getattr(sf, name)(
        IMAGEJ[dtype], radius, light_background=bool(is_light), smooth=bool(smooth)
    )
    assert_within(result, words, 1e-3 if dtype == "float32" else 1)
    assert np.mean(abs(result.astype(float) - IMAGEJ[words]) > 0.5) < 0.02


def test_the_other_commands_in_the_manual():
    image, nearest = IMAGEJ["uint8"], {"mode": "nearest"}
    assert_within(sf.mean(image, 3, **nearest), "uint8 smooth", 0)
    kernel = [[-1, -1, -1], [-1, 12, -1], [-1, -1, -1]]
    sharp = sf.correlate(image, kernel, normalize=True, dtype="u1", **nearest)
    assert_within(sharp, "uint8 sharpen", 1)
    edges = sf.sobel(image, normalize=None, dtype="u1", **nearest).magnitude
    assert_within(edges, "uint8 edges", 1)
    sharp = sf.unsharp_mask(IMAGEJ["uint16"], 2, amount=1.5, truncate=4, **nearest)
    assert_within(sharp, "uint16 unsharp 2 0.6", 2)
