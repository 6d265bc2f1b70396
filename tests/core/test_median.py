import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._core.median.select import RankFilter
from napari_spatial_filters._core.window import Window


@given(
    percentile=st.floats(0, 100),
    side=st.sampled_from([3, 5, 9]),
    method=st.sampled_from(["auto", "histogram", "quick"]),
)
def test_the_median_core_selects_any_rank(percentile, side, method):
    image, window = np.random.default_rng(0).random((30, 30)), Window((side, side))
    select = RankFilter(method, window, image.dtype, image.size, percentile)
    expected = ndimage.percentile_filter(image, percentile, side)
    assert_array_equal(select(image[None], None)[0], window.centres(expected))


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
