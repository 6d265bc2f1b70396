import numpy as np
import pytest
import reference
from cases import DTYPES, assert_rounded, cases, draw_case, kept_type, random_footprint
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from reference import as_type
from windowed_filters import WINDOWED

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


def check_mean(case, method):
    is_fractional = case.options["mode"] == "constant" and case.options["cval"] % 1
    needs_integers = method in ("running", "lookup")
    is_long = case.image.dtype.str[1:] in ("u8", "i8")
    assume(not (is_fractional and (needs_integers or is_long)))
    footprint, dtype = random_footprint(case), kept_type(case.image)
    result = case.run("mean", footprint=footprint, method=method)
    exact = reference.mean(case.image, footprint, **case.options)
    if dtype.kind == "f":
        assert_rounded(result, exact, case.image, dtype)
    else:
        assert_array_equal(result, as_type(exact, dtype), strict=True)


def check_median(case, method):
    is_fractional = (
        case.options["mode"] in ("constant", "fill") and case.options["cval"] % 1
    )
    assume(not (is_fractional and case.image.dtype.str[1:] in ("b1", "u8", "i8")))
    footprint, dtype = random_footprint(case), case.image.dtype.newbyteorder("=")
    assume(dtype.kind != "b" or footprint.all())
    result = case.run("median", footprint=footprint, method=method)
    exact = reference.median(case.image, footprint, **case.options)
    assert_array_equal(result, as_type(exact, dtype), strict=True)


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
@pytest.mark.filterwarnings("ignore:Denoise found no noise")
def test_flat_stays_flat(name, value, dtype, mode):
    image = np.full((30, 37), value, dtype)
    assert_array_equal(SMOOTHERS[name](image, mode=mode), image, strict=True)


@pytest.mark.parametrize("function", [sf.mean, sf.gaussian, sf.median, sf.denoise])
@pytest.mark.filterwarnings("ignore:Denoise found no noise")
def test_time_points_never_mix(function):
    image = np.zeros((2, 5, 8, 8))
    image[1] = 100
    assert_array_equal(function(image, (3, 3, 3)), image)


@given(data=st.data())
def test_mean(backend, data):
    check_mean(draw_case(data, backend), "auto")


@pytest.mark.parametrize(
    ("method", "dtypes"),
    [
        ("direct", DTYPES),
        ("running", ["?", "u1", "i1", "u2", "i4", "u8", "i8"]),
        ("lookup", ["?", "u1", "i1", "i2"]),
    ],
)
@given(data=st.data())
def test_mean_by_other_methods(method, dtypes, data):
    check_mean(data.draw(cases(dtypes=dtypes)), method)


@given(data=st.data())
def test_median(backend, data):
    check_median(draw_case(data, backend), "auto")


@pytest.mark.parametrize("method", ["quick", "selection", "bubble"])
@given(case=cases())
def test_median_by_sorting(method, case):
    check_median(case, method)


@given(case=cases())
def test_median_by_histogram(backend, case):
    check_median(case, "histogram")


@given(data=st.data())
def test_gaussian(backend, data):
    case = draw_case(data, backend)
    sigmas = case.rng.choice([0, 0.4, 0.7, 1.2][: 6 - case.ndim], case.ndim).tolist()
    kernel = reference.gaussian_kernel(sigmas)
    case.assume_fits(kernel.shape)
    exact = reference.correlate(case.image, kernel, **case.options)
    assert_rounded(
        case.run("gaussian", sigmas), exact, case.image, kept_type(case.image)
    )
