"""Tiles, parts and leftovers add up to the whole image."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from routine_jobs import by_numpy, job, jobs, set_tiling
from scipy import ndimage

import napari_spatial_filters as sf
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.compiled import dispatch, tiling
from napari_spatial_filters._engine.evaluate import evaluate, evaluate_region
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")

_RNG = np.random.default_rng(0)


@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
@pytest.mark.parametrize(
    ("name", "size"),
    [("gaussian", 2), ("mean", 9), ("correlate", _RNG.random((13, 15)))],
)
def test_a_part_has_the_bits_of_the_whole(name, size, nan_policy, rng):
    """Even if only the whole holds a NaN, whose windows are computed anew."""
    image = (10 ** rng.uniform(-9, 9, (90, 200))).astype("f4")
    image[80, 190], image[85, 20] = np.nan, np.inf
    options = {"nan_policy": nan_policy, "dtype": "f8" if name == "correlate" else None}
    plan = FILTERS[name].plan(image, size, **options)
    (whole,) = evaluate(plan)
    for region in np.s_[3:50, 17:160], np.s_[41:42, 0:5]:
        assert_array_equal(evaluate_region(plan, region)[0], whole[region])
    lazy = getattr(sf, name)(da.from_array(image, 37), size, **options)
    assert_array_equal(lazy[:70].compute(), whole[:70])


@pytest.mark.parametrize("missing", ["NaN", "alpha"])
@jobs(
    job("median", 5),
    job("maximum", 9, footprint="disk"),
    job("mean", 7),
    job("gaussian", 2),
    job("median", (3, 3, 3), ndim=3),
    job("gaussian", (0.5, 1, 1), ndim=3),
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
    has_routine = missing == "NaN" and (name, ndim) != ("gaussian", 3)
    assert not filled if has_routine else 0 < sum(filled) < image.size / 3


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
            cost = tiling.Cost.of([dispatch.routine_of(plan)])
            parts = tiling.routine_tiles(plan, plan.result_region, cost)
        starts, stops = np.array([[(p.start, p.stop) for p in t] for t in parts]).T
        assert (starts < stops).all()
        assert (shape >= stops.T).all()
        assert (stops - starts).prod(0).sum() == np.prod(shape)
        overlaps = (starts[:, None] < stops[..., None]).all(0)
        assert np.count_nonzero(overlaps & overlaps.T) == len(parts)

    check()
