"""Omitted NaNs are left out by routines alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from routine_jobs import by_numpy, job, jobs, set_tiling

import napari_spatial_filters as sf
from napari_spatial_filters._engine import runner
from napari_spatial_filters._engine.evaluate import evaluate
from napari_spatial_filters._filters.declaration import FILTERS

pytestmark = pytest.mark.usefixtures("compiled")


def holed(image, rng):
    """Single NaNs, and an area in which some windows hold nothing else."""
    image[rng.random(image.shape) < 0.02] = image[..., 5:25, 100:140] = np.nan
    return image


@pytest.mark.parametrize(("mode", "cval"), [("wrap", 0), ("constant", np.nan)])
@jobs(
    job("gaussian", (1, 2.5)),
    job("gaussian", (9,), ndim=1),
    job("mean", (3, 9)),
    job("correlate", np.outer([1, 2, 4], [3, 1, 1])),
    job("median", 3),
    job("percentile", 7, percentile=90, footprint="disk"),
    job("minimum", (7, 3, 3), ndim=3),
    job("top_hat", 5),
)
def test_agrees_with_numpy(name, args, options, ndim, mode, cval, monkeypatch, rng):
    image = holed(rng.normal(size=(2, 30, 230)).astype("f4"), rng)
    common = {"mode": mode, "cval": cval, "nan_policy": "omit"}
    plan = FILTERS[name].plan(image, *args, **options, **common)
    (expected,) = by_numpy(plan)
    monkeypatch.setattr(runner, "_compute_rest", None)
    (result,) = evaluate(plan)
    is_rounded = name in ("gaussian", "mean", "correlate")
    assert_allclose(result, expected, rtol=0, atol=2e-5 * is_rounded)
    set_tiling(monkeypatch, _MOST_SAMPLES=3000, _LINE_BYTES=1, _NARROWEST=75)
    turned = plan.on(np.asfortranarray(image))
    assert_array_equal(evaluate(turned)[0], result)


@pytest.mark.parametrize("level", [0.1, -1234.567, 1e-30])
def test_flat_areas_stay_flat(level, rng):
    image = holed(np.full((40, 200), level, "f4"), rng)
    for function, size in (sf.gaussian, 4), (sf.mean, 23):
        assert (function(image, size, nan_policy="omit") == np.float32(level)).all()
