import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_spatial_filters as sf

IMAGE = np.arange(400, dtype=np.uint16).reshape(20, 20)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mean", {"size": 0}, "size .* at least 1.* got 0"),
        ("mean", {"size": 2.5}, "size .* whole number, got 2.5"),
        ("mean", {"size": "3"}, "size must be a number, got '3'"),
        ("mean", {"size": 8193}, "size .* at most 8191"),
        ("mean", {"size": (3, 3, 3)}, "3 axes.*allows 1 to 2"),
        ("mean", {"size": (3, 3), "axes": 0}, "size must be one number, or 1"),
        ("mean", {"mode": "edge"}, "mode must be one of 'reflect'.* got 'edge'"),
        ("mean", {"axes": (0, 0)}, "axes must be distinct"),
        ("mean", {"axes": 2}, "axes .* at most 1, got 2"),
        ("mean", {"axes": 1, "channel_axis": 1}, "axes must be distinct"),
        ("mean", {"dtype": complex}, "dtype must be an integer or float"),
        ("mean", {"sizes": 3}, "no option 'sizes'"),
        ("mean", {"size": 21, "mode": "crop"}, "leaves nothing"),
        ("mean", {"mode": "fill", "cval": np.nan}, "cval .* uint16"),
        ("mean", {"size": 21, "method": "lookup"}, "lookup.*use 'auto'"),
        ("mean", {"footprint": np.zeros((3, 3))}, "at least one True"),
        ("median", {"size": 2001}, "4,004,001 samples; the limit is 4,000,000"),
        ("median", {"size": 17, "method": "bubble"}, "up to 225 samples, got 289"),
        ("gaussian", {"sigma": -1}, "sigma .* at least 0, got -1"),
        ("gaussian", {"sigma": 1e9}, "sigma .* the limit is 8,191"),
        ("gaussian", {"sigma": np.nan}, "sigma must be a finite"),
        ("correlate", {"kernel": [[1, 2], [3]]}, "kernel .* equally long"),
        ("correlate", {"kernel": [[1, np.nan]]}, r"finite, got nan at \(0, 1\)"),
        ("correlate", {"kernel": [1, -1], "mode": "shrink"}, "non-negative.*-1"),
        ("correlate", {"kernel": [1, -1], "nan_policy": "omit"}, "non-negative"),
        ("sobel", {"mode": "keep"}, "keep.* no meaning"),
        ("sobel", {"normalize": 0}, "normalize must be above 0"),
        ("sobel", {"spacing": (1, 0)}, "spacing must be above 0"),
        ("sobel", {"channel_axis": 0}, "grey, RGB or RGBA"),
        ("local_noise", {"axes": 0}, "two axes"),
        ("local_noise", {"k2": 0.5}, "k2 .* at least 1"),
        ("gamma", {"gamma": 0}, "gamma must be above 0"),
        ("rescale", {"in_range": (0, 1), "percentiles": (1, 99)}, "not both"),
        ("rescale", {"percentiles": (1, 101)}, "percentiles .* at most 100"),
        ("add_noise", {"kind": "salt_pepper", "amount": 2}, "amount .* at most 1"),
        ("direction_labels", {}, "from -1 to 7, got 0 to 399"),
    ],
)
def test_errors_name_the_cause(name, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(sf, name)(IMAGE, **options)


@pytest.mark.parametrize(
    "image", [None, "a.tif", 5, np.zeros(3, complex), [[1], [1, 2]]]
)
def test_bad_images(image):
    with pytest.raises((ValueError, TypeError), match="image must be"):
        sf.mean(image)


def test_running_sums_refuse_floats():
    with pytest.raises(ValueError, match="only for integers"):
        sf.mean(IMAGE * 1.0, method="running")


def test_even_sizes_grow_with_a_warning_at_the_caller():
    with pytest.warns(UserWarning, match=r"using \(3, 17\)") as caught:
        result = sf.median(IMAGE, (2, 16))
    assert caught[0].filename == __file__
    assert_array_equal(result, sf.median(IMAGE, (3, 17)))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("percentile", {"percentile": 101}, "percentile must be .* at most 100"),
        ("minimum", {"footprint": "ball"}, "one of 'box', 'disk', 'imagej'"),
        ("remove_outliers", {"which": "hot"}, "which must be one of"),
        ("remove_outliers", {"threshold": -1}, "threshold must be"),
        ("remove_outliers", {"threshold": {"noise_curves": [[1]]}}, "threshold must"),
        ("subtract_background", {"radius": 0}, "radius must be above 0"),
        ("subtract_background", {"radius": 1e6}, "radius must be .* at most"),
        ("background", {"axes": (0, 1, 2)}, "axes must be two axes"),
        ("unsharp_mask", {"amount": -1}, "amount must be"),
        ("difference_of_gaussians", {"sigma": 2, "high_sigma": 1}, "at least sigma"),
    ],
)
def test_errors_name_the_argument(name, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(sf, name)(np.zeros((4, 5, 6)), **options)
