"""Large images against SciPy, with nothing patched: real tiles and unchecked code."""

import numpy as np
import pytest
from cases import random_image
from numpy.testing import assert_array_equal
from reference import sobel_kernel
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._compiled import Call


@pytest.fixture(scope="module")
def large():
    return random_image(np.random.default_rng(1), (1403, 1501), "f4")


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
def test_across_seams(large, mode, monkeypatch):
    pytest.importorskip("llvmlite")
    tiles, run = [], Call.__call__
    monkeypatch.setattr(Call, "__call__", lambda *args: tiles.append(0) or run(*args))
    wide, options = large.astype(float), {"mode": mode, "cval": 7}

    def check(name, *args, expected, atol):
        for backend in "numpy", "auto":
            monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", backend)
            tiles.clear()
            with sf.watch(threads=2):
                result = getattr(sf, name)(large, *args, **options)
            assert len(tiles) > 1 if backend == "auto" else not tiles
            assert abs(np.subtract(result, expected)).max() <= atol

    means = ndimage.uniform_filter(wide, (5, 21), **options)
    check("mean", (5, 21), expected=means, atol=1e-4)
    blurred = ndimage.gaussian_filter(wide, (3, 1.5), truncate=3, **options)
    check("gaussian", (3, 1.5), expected=blurred, atol=1e-4)
    # ndimage.sobel pads its intermediate result with cval, not only the image.
    slopes = [ndimage.correlate(wide, sobel_kernel(at, 2), **options) for at in (0, 1)]
    check("gradient", expected=slopes, atol=2e-4)
    check("median", 3, expected=ndimage.median_filter(large, 3, **options), atol=0)


@pytest.mark.parametrize("name", ["gaussian", "mean", "unsharp_mask", "correlate"])
def test_a_plane_has_the_same_bits_alone_as_in_a_stack(name, monkeypatch, rng):
    pytest.importorskip("llvmlite")
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "auto")
    stack = rng.random((130, 128, 128), "f4")
    size = rng.random((5, 5)) if name == "correlate" else 5
    function = getattr(sf, name)
    assert_array_equal(function(stack[7], size), function(stack, size)[7])
