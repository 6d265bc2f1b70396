"""Each routine against the NumPy core, on images wider than any vector."""

import numpy as np
import pytest
from cases import LAYOUTS, random_image
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES
from routine_jobs import by_numpy, every_dtype, job, jobs, set_tiling
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._base.regions import region_shape
from napari_spatial_filters._compiled import jit, routine, tile
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")

_RNG = np.random.default_rng(0)
RAGGED = _RNG.random((4, 7)) < 0.7
CROSS = [[0, -0.1, 0], [-0.1, 0.4, -0.1], [0, -0.1, 0]]
EXACT = [
    *(job("median", size) for size in (3, 5, 15, (1, 9))),
    *(job("median", size, footprint="disk") for size in (3, 7)),
    job("median", footprint=[[1, 0, 0, 0, 1], [0, 0, 0, 0, 0], [0, 1, 0, 0, 0]]),
    job("median", 17, footprint="disk"),
    job("median", (13, 19), footprint="disk"),
    job("median", footprint=RAGGED),
    job("median", (3, 3, 3), ndim=3),
    job("median", (5, 7, 7), ndim=3),
    job("median", (201, 3)),
    job("median", (301,), ndim=1),
    job("percentile", 3, percentile=20),
    job("percentile", 15, percentile=100),
    *(job("minimum", size) for size in (3, (7, 45))),
    job("minimum", 21, footprint="imagej"),
    job("maximum", (1, 9)),
    job("maximum", (3, 7, 3), ndim=3),
    job("minimum", (15, 3, 9), ndim=3),
    job("minimum", footprint=RAGGED),
    job("maximum", (5, 5, 9), footprint="disk", ndim=3),
    job("top_hat", 9),
    job("closing", (3, 7, 3), ndim=3),
    job("remove_outliers", threshold=20, which="bright"),
    job("sobel", threshold=20),
    job("sobel", normalize=None, spacing=(2, 0.3, 0.3), ndim=3),
    job("gradient"),
]
# Exact too, for integers.
MEANS = [
    *(job("mean", size) for size in (3, (7, 1), 21, (9, 71))),
    job("mean", 13, footprint="disk"),
    job("mean", (3, 5, 7), ndim=3),
    job("mean", (9, 3, 3), ndim=3),
    job("mean", (5, 7, 9), footprint="disk", ndim=3),
    job("mean", (191, 185)),
    job("mean", 7, dtype="f4"),
]
ROUNDED = [
    *(job("gaussian", sigma) for sigma in (1, 4, (0, 2), (3, 25), (45, 0), (15, 45))),
    job("gaussian", (14, 0.5, 2), ndim=3),
    job("gaussian", (1, 2, 1.5), ndim=3),
    job("gaussian", 2, dtype="f4"),
    job("correlate", CROSS),
    job("correlate", _RNG.random((5, 5))),
    job("correlate", _RNG.random(RAGGED.shape) * RAGGED),
    job("correlate", _RNG.random((13, 15))),
    job("correlate", _RNG.normal(size=(19, 11)) / 9),
    job("correlate", _RNG.random((33, 4)) * (_RNG.random((33, 4)) < 0.7)),
    job("correlate", _RNG.random((13, 15)), dtype="f8"),
    job("correlate", _RNG.random((3, 9, 7)), ndim=3),
    job("convolve", np.outer([1, 2, 3], [1, 0, 4, 2])),
]


def random_plans(name, args, options, ndim, dtype, count=6):
    rng = np.random.default_rng([ndim, len(name), np.dtype(dtype).itemsize])
    for turn in range(count):
        longest = [(3, 700), (2, 70, 300), (2, 9, 20, 170)][ndim - 1]
        shape = [rng.integers(1 + side // 2 * (turn < 2), side + 1) for side in longest]
        specials = [(), (np.nan,), (np.inf, -np.inf, 3e38, -0.0)][turn % 3]
        image = random_image(rng, shape, dtype)
        for special in specials if image.dtype.kind == "f" else ():
            image.flat[rng.integers(image.size, size=3)] = special
        image = LAYOUTS["C" if turn < 3 else rng.choice(list(LAYOUTS))](image)
        common = {"axes": tuple(range(1, 1 + ndim)), "cval": 200}
        common["mode"] = "reflect" if turn == 0 else rng.choice(MODES).item()
        common["nan_policy"] = "omit" if turn == 4 else "propagate"
        try:
            yield FILTERS[name].plan(image, *args, **options, **common)
        except ValueError:  # Not every filter has every mode, and crop needs room.
            assert turn


def is_left_to_numpy(plan):
    """No routine has mode="shrink", and a small image may be all border."""
    has_pixels = 0 not in region_shape(plan.computed(plan.result_region))
    return plan.input.mode == "shrink" or not has_pixels


@every_dtype
@jobs(*EXACT, *MEANS, *ROUNDED)
def test_agrees_with_numpy(name, args, options, ndim, dtype, calls, monkeypatch):
    is_rounded = name in ("gaussian", "correlate", "convolve") or (
        name == "mean" and dtype == "f4"
    )
    for turn, plan in enumerate(random_plans(name, args, options, ndim, dtype)):
        calls.clear()
        results = evaluate(plan)
        assert calls or (turn and is_left_to_numpy(plan)), f"plan {turn}"
        for result, expected in zip(results, by_numpy(plan), strict=True):
            assert result.dtype == expected.dtype
            if not is_rounded:
                assert_array_equal(result, expected)
            elif result.dtype.kind == "f":
                assert_allclose(result, expected, rtol=2e-6, atol=1e-4)
            else:
                assert_allclose(result, expected, rtol=0, atol=1)
                assert np.count_nonzero(result != expected) <= 1 + 0.02 * result.size

        # Other tiles give the same bits. What NumPy fills in may differ.
        if turn < 2:
            with monkeypatch.context() as patch:
                set_tiling(patch, _MOST_SAMPLES=3000, _LINE_BYTES=1, _NARROWEST=75)
                for result, tiled in zip(results, evaluate(plan), strict=True):
                    assert_array_equal(tiled, result)


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@jobs(
    *(job("median", size) for size in (3, 5, 15)),
    *(job("gaussian", sigma) for sigma in (1, 4, (9, 25))),
    *(job("mean", size) for size in (3, (7, 45))),
    *(job("correlate", _RNG.random(shape)) for shape in [(5, 5), (7, 7), (13, 15)]),
    job("maximum", (7, 45)),
    job("maximum", 9, footprint="disk"),
    job("sobel"),
)
def test_routines_for_longer_or_shorter_registers(
    name, args, options, ndim, dtype, calls, monkeypatch
):
    """LLVM splits vectors for AVX-512, so any processor can run that code."""
    (plan,) = random_plans(name, args, options, ndim, dtype, count=1)
    expected, other = evaluate(plan)[0], 96 - jit.register_bytes()
    monkeypatch.setattr(tile, "register_bytes", lambda: other)
    monkeypatch.setattr(routine, "_functions", {})
    slack = (1 if dtype == "u1" else 1e-4) * (name == "gaussian")
    assert_allclose(evaluate(plan)[0], expected, rtol=0, atol=slack)


@given(
    hnp.arrays(
        bool, st.sampled_from([(1, 5, 7), (1, 9, 3), (3, 3, 5)]), fill=st.nothing()
    )
)
def test_any_footprint(mask):
    assume(mask.any())
    image = random_image(np.random.default_rng(0), (4, 9, 40), "u2")
    result = sf.maximum(image, footprint=mask)
    assert_array_equal(result, ndimage.maximum_filter(image, footprint=mask))
    sums = ndimage.correlate(image.astype("f8"), mask)
    result = sf.mean(image, footprint=mask, dtype="f4")
    assert_array_equal(result, (sums / mask.sum()).astype("f4"))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_sobel_of_extreme_floats(scale, rng):
    image = rng.random((40, 200), "f4")
    image[20:] *= np.float32(scale)
    for normalize in ("max", None):
        plan = FILTERS["sobel"].plan(image, normalize=normalize)
        for result, expected in zip(evaluate(plan), by_numpy(plan), strict=True):
            assert_array_equal(result, expected)


@pytest.mark.parametrize("dtype", ["?", "i2", "u4", "i8", "f2", "f8"])
def test_large_medians_of_other_types(dtype, calls, rng):
    plan = FILTERS["median"].plan(
        random_image(rng, (50, 150), dtype), 23, mode="shrink"
    )
    assert_array_equal(evaluate(plan)[0], by_numpy(plan)[0], strict=True)
    assert calls


@pytest.mark.parametrize(
    ("name", "dtype", "channels", "alpha"),
    [
        ("mean", "u1", 3, False),
        ("median", "f4", 2, False),
        ("gradient", "u2", 4, False),
        ("median", "u1", 4, True),
        ("gaussian", "u1", 4, True),
    ],
)
def test_colour_and_transparency(name, dtype, channels, alpha, calls, rng):
    image = random_image(rng, (2, 20, 210, channels), dtype, [np.nan])
    image[..., 3:][rng.random(image[..., 3:].shape) < 0.01] = 0
    plan = FILTERS[name].plan(image, channel_axis=-1, alpha=alpha)
    for result, expected in zip(evaluate(plan), by_numpy(plan), strict=True):
        assert_allclose(result, expected, rtol=0, atol=int(name == "gaussian"))
    assert calls or (alpha and name == "median")
