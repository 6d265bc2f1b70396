"""The compiled path against the NumPy core, on images wider than any vector."""

import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from cases import KERNEL_DTYPES, LAYOUTS, random_image
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._compiled import Call, jit, routine, tile
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.compiled import dispatch, tiling
from napari_spatial_filters._engine.evaluate import evaluate, evaluate_region
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")

_RNG = np.random.default_rng(0)
RAGGED = _RNG.random((4, 7)) < 0.7
CROSS = [[0, -0.1, 0], [-0.1, 0.4, -0.1], [0, -0.1, 0]]


def job(name, *args, ndim=2, **options):
    shapes = [
        f"{np.shape(a)}" if np.ndim(a) > 1 else a for a in (*args, *options.values())
    ]
    label = "-".join(map(str, [name, *shapes, f"{ndim}D"])).replace(" ", "")
    return pytest.param(name, args, options, ndim, id=label)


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
every_dtype = pytest.mark.parametrize("dtype", KERNEL_DTYPES)


def jobs(*listed):
    return pytest.mark.parametrize(("name", "args", "options", "ndim"), listed)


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


def set_tiling(monkeypatch, **limits):
    monkeypatch.setattr(tiling, "_tiles", tiling._tiles.__wrapped__)
    for name, limit in limits.items():
        monkeypatch.setattr(tiling, name, limit)


def by_numpy(plan):
    sf.set_backend("numpy")
    try:
        return evaluate(plan)
    finally:
        sf.set_backend(None)


@every_dtype
@jobs(*EXACT, *MEANS, *ROUNDED)
def test_agrees_with_numpy(name, args, options, ndim, dtype, calls, monkeypatch):
    is_rounded = name in ("gaussian", "correlate", "convolve") or (
        name == "mean" and dtype == "f4"
    )
    for turn, plan in enumerate(random_plans(name, args, options, ndim, dtype)):
        results = evaluate(plan)
        assert calls
        for result, expected in zip(results, by_numpy(plan), strict=True):
            assert result.dtype == expected.dtype
            if not is_rounded:
                assert_array_equal(result, expected)
            elif result.dtype.kind == "f":
                assert_allclose(result, expected, rtol=2e-6, atol=1e-4)
            else:
                assert_allclose(result, expected, rtol=0, atol=1)
                assert np.count_nonzero(result != expected) <= 1 + 0.02 * result.size

        # Other tiles give the same bits. What NumPy fills in is as good as BLAS.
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
def test_kernels_for_longer_or_shorter_registers(
    name, args, options, ndim, dtype, calls, monkeypatch
):
    """LLVM splits vectors for AVX-512, so any processor can run that code."""
    (plan,) = random_plans(name, args, options, ndim, dtype, count=1)
    expected, other = evaluate(plan)[0], 96 - jit.register_bytes()
    monkeypatch.setattr(tile, "register_bytes", lambda: other)
    monkeypatch.setattr(routine, "_functions", {})
    slack = (1 if dtype == "u1" else 1e-4) * (name == "gaussian")
    assert_allclose(evaluate(plan)[0], expected, rtol=0, atol=slack)


@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
@pytest.mark.parametrize(
    ("name", "size"),
    [("gaussian", 2), ("mean", 9), ("correlate", _RNG.random((13, 15)))],
)
def test_a_part_has_the_bits_of_the_whole(name, size, nan_policy, rng):
    """Even if only the whole holds a NaN, which NumPy is asked about."""
    image = (10 ** rng.uniform(-9, 9, (90, 200))).astype("f4")
    image[80, 190], image[85, 20] = np.nan, np.inf
    options = {"nan_policy": nan_policy, "dtype": "f8" if name == "correlate" else None}
    plan = FILTERS[name].plan(image, size, **options)
    (whole,) = evaluate(plan)
    for region in np.s_[3:50, 17:160], np.s_[41:42, 0:5]:
        assert_array_equal(evaluate_region(plan, region)[0], whole[region])
    lazy = getattr(sf, name)(da.from_array(image, 37), size, **options)
    assert_array_equal(lazy[:70].compute(), whole[:70])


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


@pytest.mark.parametrize("missing", ["NaN", "alpha"])
@jobs(
    job("median", 5),
    job("maximum", 9, footprint="disk"),
    job("mean", 7),
    job("gaussian", 2),
    job("median", (3, 3, 3), ndim=3),
)
def test_numpy_fills_in_only_around_missing_samples(
    name, args, options, ndim, missing, monkeypatch, rng
):
    image = rng.random((4, 300, 700, 2), "f4") + 1
    gone = np.zeros(image.shape[:-1], bool)
    gone[1, :4] = gone[1, :, -3:] = gone[3, 90:120, 200:230] = gone[2, 250, 0] = True
    image[gone, 1] = 0 if missing == "alpha" else np.nan
    common = {"alpha": True} if missing == "alpha" else {"nan_policy": "omit"}
    plan = FILTERS[name].plan(image, *args, **options, channel_axis=-1, **common)
    (expected,), filled, compute = by_numpy(plan), [], runner._compute_block

    def counted(plan, pixels, tile, outs):
        filled.append(outs[0].size)
        compute(plan, pixels, tile, outs)

    monkeypatch.setattr(runner, "_compute_block", counted)
    is_rounded = name in ("mean", "gaussian")
    assert_allclose(evaluate(plan)[0], expected, rtol=1e-6 * is_rounded)
    assert 0 < sum(filled) < image.size / 3


@pytest.mark.parametrize("has_nan", [False, True])
@pytest.mark.parametrize("axes", [(2, 3), (0, 3), (1, 2, 3)])
def test_tiles_written_in_place(axes, has_nan, calls, monkeypatch, rng):
    set_tiling(monkeypatch, _THREAD_CYCLES=1, _TILE_CYCLES=1)
    image = rng.random((3, 5, 90, 260), "f4")[::-1]
    image[2, 3, 80, 100] = np.nan if has_nan else 0
    plan = FILTERS["median"].plan(image, 3, axes=axes)
    sides = [3 if axis in axes else 1 for axis in range(4)]
    expected = ndimage.median_filter(image, sides)
    expected[ndimage.maximum_filter(np.isnan(image), sides)] = np.nan
    if not has_nan:
        monkeypatch.setattr(dispatch, "fill", None)
    region = np.s_[1:3, 1:5, 7:88, 30:250]
    for threads in 1, 3:
        with sf.watch(threads=threads):
            assert_array_equal(evaluate(plan)[0], expected)
            assert_array_equal(evaluate_region(plan, region)[0], expected[region])
    assert len(calls) > 8


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("mean", 3),
        ("gaussian", 20),
        ("median", 41),
        ("correlate", _RNG.random((21, 9))),
    ],
)
def test_tiles_cover_a_region_once(name, size):
    @given(st.tuples(st.integers(1, 9), *[st.integers(1, 9000)] * 2), st.integers(1, 9))
    def check(shape, threads):
        plan = FILTERS[name].plan(np.broadcast_to(np.uint16(0), shape), size)
        with sf.watch(threads=threads):
            parts = tiling.routine_tiles(
                plan, plan.result_region, dispatch.routine_of(plan)
            )
        starts, stops = np.array([[(p.start, p.stop) for p in t] for t in parts]).T
        assert (starts < stops).all()
        assert (shape >= stops.T).all()
        assert (stops - starts).prod(0).sum() == np.prod(shape)
        overlaps = (starts[:, None] < stops[..., None]).all(0)
        assert np.count_nonzero(overlaps & overlaps.T) == len(parts)

    check()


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


def test_wide_sums_of_whole_numbers_stay_whole(rng):
    image = rng.integers(65536, size=(110, 300), dtype="u2")
    sums = sf.correlate(image, np.ones((101, 101)), mode="crop", dtype="f8")
    windows = np.lib.stride_tricks.sliding_window_view(image, (101, 101))
    assert_array_equal(sums, windows.sum((2, 3)))


def test_weights_that_cancel_give_zero():
    assert not sf.correlate(np.full((9, 200), 77, "u1"), [[0.1, 0, -0.1]]).any()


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


def test_prepare_compiles_all_that_a_plan_needs(monkeypatch, rng):
    monkeypatch.setattr(routine, "_functions", {})
    image = rng.random((40, 64), "f4")
    plans = [
        FILTERS["sobel"].plan(image, spacing=2),
        FILTERS["maximum"].plan(np.zeros((9, 200, 3), "u2"), channel_axis=-1),
        FILTERS["top_hat"].plan(image, (1, 5)),
        FILTERS["gaussian"].plan(np.zeros((9, 9, 64), "u1"), (1, 1, 1)),
        FILTERS["median"].plan(image.astype("f8"), 19, footprint="disk"),
    ]
    for plan in plans:
        runner.prepare(plan)
    monkeypatch.setattr(jit, "compile_function", None)
    for plan in plans:
        evaluate(plan)


def test_a_slow_kernel_can_be_cancelled_between_tiles(calls):
    cancel = threading.Event()
    with (
        sf.watch(lambda share: cancel.set(), cancel, threads=1),
        pytest.raises(sf.Cancelled),
    ):
        sf.median(np.zeros((2000, 2000), "u2"), 51)
    assert len(calls) == 1


@pytest.mark.parametrize("error", [sf.Cancelled, KeyboardInterrupt])
@jobs(
    job("median", 201),
    job("gaussian", 7),
    job("maximum", 101, footprint="disk"),
    job("correlate", _RNG.random((21, 21))),
)
def test_machine_code_stops_within_a_tile(
    name, args, options, ndim, error, monkeypatch, rng
):
    plan = FILTERS[name].plan(rng.random((1500, 2700), "f4"), *args, **options)
    tile, run = np.s_[0 : 300 if name == "median" else 1500, 0:2700], Call.__call__
    monkeypatch.setattr(runner, "routine_tiles", lambda *_: [tile])
    events = []

    def is_set():
        if events and error is KeyboardInterrupt:
            raise error
        return bool(events)

    def logged(*args):
        events.append("entered")
        run(*args)
        events.append("finished")

    monkeypatch.setattr(Call, "__call__", logged)
    with sf.watch(cancel=SimpleNamespace(is_set=is_set)), pytest.raises(error):
        evaluate(plan)
    assert events == ["entered"]


def test_the_backend_can_be_turned_off(calls, monkeypatch):
    image = np.ones((9, 9), "u1")
    sf.set_backend("numpy")
    try:
        lazy = sf.mean(da.from_array(image))
        sf.mean(image)
    finally:
        sf.set_backend(None)
    lazy.compute()
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "numpy")
    sf.mean(image)
    monkeypatch.delenv("SPATIAL_FILTERS_BACKEND")
    monkeypatch.setenv("SPATIAL_FILTERS_NUMBA", "0")
    sf.mean(image)
    assert not calls
    monkeypatch.delenv("SPATIAL_FILTERS_NUMBA")
    sf.mean(image)
    assert calls

    with pytest.raises(ValueError, match=r"backend must be.*'numpy'.*'gpu'"):
        sf.set_backend("gpu")
    monkeypatch.setenv("SPATIAL_FILTERS_BACKEND", "gpu")
    with pytest.raises(ValueError, match="SPATIAL_FILTERS_BACKEND must be"):
        sf.mean(image)


def run_script(code):
    environment = {k: v for k, v in os.environ.items() if "SPATIAL_FILTERS" not in k}
    prelude = "import os, signal, sys, threading, warnings, numpy as np\n"
    prelude += "import napari_spatial_filters as sf\n"
    command = [sys.executable, "-c", prelude + code]
    subprocess.run(command, env=environment, check=True, timeout=120)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_only_large_images_compile_and_the_process_is_left_as_found():
    run_script("""
for name in ("mean", "gaussian", "median", "sobel"):
    getattr(sf, name)(np.zeros((1024, 1024), "u1"))
sf.median(np.zeros((400, 400), "u2"), 21)
assert "llvmlite" not in sys.modules
image, filters = np.ones((2048, 1024), "u1"), list(warnings.filters)
sf.mean(image)
assert "llvmlite" in sys.modules and "numba" not in sys.modules
assert threading.active_count() == 1 and warnings.filters == filters

# A child that is forked while another thread compiles can compile too.
compiling = threading.Thread(target=sf.median, args=(image, 7))
compiling.start()
compiling.join(0.05)
if not (child := os.fork()):
    signal.alarm(30)
    os._exit(int(sf.gaussian(image).min() != 1))
assert os.waitpid(child, 0)[1] == 0
""")


def test_python_can_exit_while_a_kernel_runs():
    run_script("""
image, started = np.zeros((1500, 1500), "u2"), threading.Event()

def forever():
    with sf.watch(lambda share: started.set()):
        while True:
            sf.median(image, 201)

threading.Thread(target=forever, daemon=True).start()
started.wait()
""")


def test_numpy_serves_without_llvmlite():
    run_script("""
sys.modules["llvmlite"] = None
assert (sf.gaussian(np.full((2048, 1024), 9, "u1")) == 9).all()
""")
